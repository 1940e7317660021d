"""Tables of numbers as text: CSV, TSV, columns between spaces, and instruments' exports."""

from functools import partial
from pathlib import Path

from napari_pai.io.columns.sheets import Sheets
from napari_pai.io.contents import MOST_TEXT_BYTES, check_limit
from napari_pai.io.contents import Facts as Facts
from napari_pai.io.damage import refuse_impostor
from napari_pai.io.formats.binary import needs_layout
from napari_pai.io.formats.decoding import is_binary, text_lines
from napari_pai.io.formats.text import labview
from napari_pai.io.formats.text.numbers import parse_table


def read_tables(path: Path) -> Sheets:
    if is_binary(path):
        refuse_impostor(path)
        raise needs_layout(path)
    check_limit(f"The size of {path.name} in bytes", path.stat().st_size, MOST_TEXT_BYTES)
    lines = partial(text_lines, path)
    first = next(lines(), "")
    if not first.startswith("#"):  # Octave's text is a table like any other.
        refuse_impostor(path)
    parse = labview.parse_measurement if first.startswith(labview.MARK) else parse_table
    return Sheets("text", {"table": parse(lines, path.name)}, {})
