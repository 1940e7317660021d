"""Reading a text table's numbers block by block, into an array that is made once."""

import contextlib
import itertools
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from napari_pai.execution.memory import require_memory
from napari_pai.io.columns.ramps import even_ramp
from napari_pai.io.columns.table import Table, Unread
from napari_pai.io.damage import Damaged
from napari_pai.io.formats.text.cells import (
    PIECE,
    Lines,
    NumberedLine,
    is_number,
    pieces,
    rows_of,
    split,
)
from napari_pai.io.formats.text.layout import TextLayout, find_layout
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note
from napari_pai.model.unit_names import is_unit

# More rows than this are samples, whose names say nothing.
_MOST_NAMES = 2**14
_UNITS = re.compile(r"(?i)(?<![a-z])(units?|unité|unidad|einheit|uom)(?![a-z])")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
_GROUPED_BY_POINTS = re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?")
_PLAIN = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|nan|inf)", re.I)


def parse_table(lines: Lines, name: str, delimiter: str | None = None) -> Table:
    layout = find_layout(lines, name, delimiter)
    shape = layout.count, len(layout.columns)
    require_memory(8 * shape[0] * shape[1], name, "Save the table as .npy.")
    table = Table(np.empty(0), layout.headings, preamble=layout.preamble, timing=layout.timing)
    commas, done, has_remarks = None, 0, False
    texts = {index: _TextColumn(is_spoilt) for index, is_spoilt in layout.texts.items()}
    # A unit that is written once stands in the first row.
    texts |= {n: _TextColumn(False) for n, text in enumerate(layout.names) if _UNITS.search(text)}
    texts = {n: column for n, column in texts.items() if n not in layout.columns}
    for block in _blocks(lines, layout):
        values = None if texts else _plain_block(block, layout, commas)
        if values is None:
            rows = [(number, _checked_cells(number, line, layout, name)) for number, line in block]
            has_remarks |= any(len(cells) > shape[1] + layout.columns[0] for _, cells in rows)
            if layout.label is not None and shape[0] <= _MOST_NAMES:
                table.row_names += [cells[layout.label] for _, cells in rows]
            for index, column in texts.items():
                column.add([(n, row[index] if index < len(row) else "") for n, row in rows])
            cells = [row[index] for _, row in rows for index in layout.columns]
            if commas is None and any("," in cell for cell in cells):
                commas = _meaning_of_commas(lines, layout, name)
            values = _as_numbers(cells, commas, block, name).reshape(len(block), -1)
        if not done:
            table.values = np.empty(shape)
        table.values[done : done + len(values)] = values
        done += len(values)
    if done != shape[0]:
        raise Damaged("it changed while it was being read")
    if has_remarks and not layout.has_settings_beside:
        table.notes.append(Note("Columns that hold no numbers are left out.", "inferred"))
    table.names, table.unread = list(map(layout.name_of, layout.columns)), layout.unread
    for index, column in texts.items():
        heading, numbers = layout.name_of(index), list(filter(is_number, column.cells))
        # A row's name may be a whole number.
        is_label = index < layout.columns[0] and all(map(str.isdecimal, numbers))
        if not numbers and column.is_units(heading):
            table.row_units.append(column.cells)
            table.row_names = [] if index == layout.label else table.row_names
        elif column.first and (column.is_spoilt or (numbers and not is_label)):
            table.unread.append(Unread(heading, _not_a_number(*column.first, name)))
    if layout.timing and (counts := even_ramp(table.values[:, 0])) and counts.step > 0:
        # Rigol's start is the time of sample 0, which need not be among those saved.
        start, step = layout.timing
        table.timing = start + counts.start * step, counts.step * step
    return table


@dataclass
class _TextColumn:
    """`first` is its first cell that is no number. A blank among its `cells` repeats the last."""

    is_spoilt: bool
    first: NumberedLine | None = None
    cells: list[str] = field(default_factory=list)

    def add(self, cells: list[NumberedLine]) -> None:
        for line, cell in cells:
            if cell and not self.first and not is_number(cell):
                self.first = line, cell
            self.cells.append(sys.intern(cell) or (self.cells[-1] if self.cells else ""))

    def is_units(self, heading: str) -> bool:
        return bool(self.first and (_UNITS.search(heading) or all(map(is_unit, set(self.cells)))))


def _blocks(lines: Lines, layout: TextLayout) -> Iterator[list[NumberedLine]]:
    block, letters = [], 0
    for row in itertools.islice(
        (one for one in rows_of(lines) if one[0] >= layout.first), layout.count
    ):
        block.append(row)
        if (letters := letters + len(row[1]) + 1) > PIECE:
            yield block
            block, letters = [], 0
    if block:
        yield block


def _plain_block(
    block: list[NumberedLine], layout: TextLayout, commas: str | None
) -> np.ndarray | None:
    """NumPy's parser is several times as fast, for rows of nothing but plain numbers."""
    if layout.columns[-1] >= len(layout.columns):
        return None
    lines = [line.rstrip(layout.delimiter + " ") for _, line in block]
    if commas == "decimal":
        if layout.delimiter == "," or any("." in line for line in lines):
            return None
        lines = [line.replace(",", ".") for line in lines]
    with contextlib.suppress(ValueError):
        delimiter = None if layout.delimiter == " " else layout.delimiter
        load = partial(np.loadtxt, delimiter=delimiter, comments=None, ndmin=2)
        if max(map(len, lines)) > PIECE:
            values = np.vstack(
                [np.hstack([load([p]) for p in pieces(line, layout.delimiter)]) for line in lines]
            )
        else:
            values = load(lines)
        return values if values.shape == (len(block), len(layout.columns)) else None
    return None


def _checked_cells(number: int, line: str, layout: TextLayout, name: str) -> list[str]:
    cells, width = split(line, layout.delimiter), layout.columns[-1] + 1
    if len(cells) == width and (strays := layout.strays(cells)):
        raise InputError(
            f"Line {number} of {name} has {strays[0]} in a column where later lines have no "
            "number. Complete or remove that column."
        )
    if len(cells) < width or layout.strays(cells):
        may_be_decimal = layout.delimiter == "," and width == 2 and "." not in line
        raise InputError(
            f"Line {number} of {name} has {len(cells)} cells where others have {width}. The "
            "file is ragged or cut off; complete or remove that line."
            + " If its commas may be decimal, export it with points."
            * may_be_decimal
        )
    return cells


def _meaning_of_commas(lines: Lines, layout: TextLayout, name: str) -> str:
    """Decide, for the whole table, whether commas are "decimal" or "grouping"."""
    with_comma, with_point, is_grouping = "", "", False
    for block in _blocks(lines, layout):
        for number, line in block:
            row = _checked_cells(number, line, layout, name)
            for cell in (row[index] for index in layout.columns):
                if "." in cell and not _GROUPED_BY_POINTS.fullmatch(cell):
                    with_point = cell
                if "," in cell and not _GROUPED.fullmatch(cell):
                    if with_point:
                        raise _mixed(cell, with_point, name)
                    return "decimal"
                with_comma = cell if "," in cell else with_comma
                is_grouping |= "." in cell or cell.count(",") > 1
    if is_grouping:
        return "grouping"
    raise InputError(
        f"In {name}, the comma in {with_comma} may be decimal or may group thousands. Export "
        "the table with decimal points and no grouping."
    )


def _mixed(with_comma: str, with_point: str, name: str) -> InputError:
    return InputError(
        f"{name} has both decimal commas ({with_comma[:30]}) and points ({with_point[:30]}). "
        "Use one."
    )


def _as_numbers(
    cells: list[str], commas: str | None, block: list[NumberedLine], name: str
) -> np.ndarray:
    joined = "\n".join(cells).replace("D", "e").replace("d", "e")
    if commas == "decimal":
        for cell in cells if "." in joined else ():
            if "." in cell and not _GROUPED_BY_POINTS.fullmatch(cell):
                raise _mixed(next((one for one in cells if "," in one), "0,5"), cell, name)
        joined = joined.replace(".", "").replace(",", ".")
    cleaned = joined.replace(",", "").split("\n")
    with contextlib.suppress(ValueError):
        if "_" not in joined:  # Python would read 1_0 as ten.
            return np.array(cleaned, float)
    index = next((n for n, cell in enumerate(cleaned) if not _PLAIN.fullmatch(cell)), 0)
    raise InputError(_not_a_number(block[index * len(block) // len(cells)][0], cells[index], name))


def _not_a_number(line: int, cell: str, name: str) -> str:
    if re.fullmatch(r"\(?[-+\d.eE ]+[ij]\)?", cell):
        return f"Line {line} of {name} is complex: {cell!r}. Save the real pressure."
    if "∞" in cell:
        return f"Line {line} of {name} is over range. Record it again, or fill it in."
    what = f"{cell[:30]!r}, which is not a number" if cell else "an empty cell"
    return f"Line {line} of {name} has {what}. Correct or remove that line."
