"""Excel workbooks. Each sheet is read as the text table that it would be saved as."""

import re
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from napari_pai.execution.memory import require_memory
from napari_pai.io.columns.positions import names_places
from napari_pai.io.columns.sheets import Sheets
from napari_pai.io.columns.table import stated_numbers
from napari_pai.io.contents import MOST_TEXT_BYTES, check_limit
from napari_pai.io.damage import Damaged
from napari_pai.io.formats.text.numbers import parse_table
from napari_pai.model.errors import InputError

_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br=["\']([A-Za-z]{1,9})(\d{1,12})')
_CELL_BYTES = 32
# A sheet with fewer cells holds settings or remarks, and may be any shape.
_FEWEST_CELLS = 256
_CURE = "Save the signals as CSV."


def read_tables(path: Path) -> Sheets:
    """The sheets that are tables of numbers, and what the lines of the small ones state."""
    tables, remarks, refusal = {}, [], None
    for name, sheet in _sheets(path).items():
        lines, is_small = partial(_lines, sheet), sheet.height * sheet.width < _FEWEST_CELLS
        remarks += list(lines()) if is_small else []
        try:
            table = parse_table(lines, f"the sheet {name!r} of {path.name}", "\t")
            if not names_places(table):
                table.require_whole()
            tables[name] = table
        except InputError as error:
            refusal = refusal or error
            if not is_small and any(re.search(r"\d\t-?\d", line) for line in lines()):
                raise
    if not tables:
        raise refusal or InputError(f"{path.name} has no sheet with cells. Give one with signals.")
    return Sheets("workbook", tables, stated_numbers(remarks))


def _sheets(path: Path) -> dict[str, Any]:
    import python_calamine as calamine

    _check_size(path)
    try:
        with path.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    except BaseException as error:
        # The parser is Rust, whose panics are no Exception.
        if isinstance(error, calamine.CalamineError) or type(error).__name__ == "PanicException":
            raise Damaged(str(error)) from None
        raise
    return {name: sheet for name, sheet in sheets.items() if sheet.height}


def _check_size(path: Path) -> None:
    """The parser fills in the whole rectangle round a sheet's cells, and aborts if it cannot."""
    with zipfile.ZipFile(path) as archive:
        members = [one for one in archive.infolist() if one.filename.endswith(".xml")]
        check_limit(
            f"The size of {path.name} once unpacked",
            sum(member.file_size for member in members),
            MOST_TEXT_BYTES,
        )
        cells = 0
        for member in members:
            column, row, rest = b"", 0, b""
            with archive.open(member) as file:
                while piece := file.read(2**20):
                    letters, rows = zip((column, row), *_CELL.findall(rest + piece), strict=True)
                    column = max(set(letters), key=lambda one: (len(one), one.upper()))
                    row, rest = max(map(int, set(rows))), piece[-200:]
            cells += row * sum(26**n * (code - 64) for n, code in enumerate(column.upper()[::-1]))
    require_memory(cells * (_CELL_BYTES + 8), path.name, _CURE)


def _lines(sheet: Any) -> Iterator[str]:
    for cells in sheet.iter_rows():
        yield "\t".join(
            repr(cell) if isinstance(cell, float) else " ".join(str(cell).replace('"', "").split())
            for cell in cells
        )
