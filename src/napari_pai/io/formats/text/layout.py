"""Where the numbers of a text table begin, which columns hold them, and what those are called."""

import collections
import itertools
import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from napari_pai.io.columns.headings import WAVELENGTH, as_quantities, heading_of
from napari_pai.io.columns.ramps import even_ramp
from napari_pai.io.columns.table import Unread
from napari_pai.io.formats.text.cells import (
    COMMENT,
    Lines,
    find_delimiter,
    is_number,
    is_word,
    pieces,
    rows_of,
    split,
)
from napari_pai.model.errors import InputError
from napari_pai.model.unit_names import is_unit

_SAMPLES = 25
_SAMPLE_LETTERS = 2**18
_MOST_ABOVE = 5000
_MOST_BELOW, _LONGEST_BELOW = 64, 200
_MOST_LABELS = 3
_NAMING = ("time", "angle", "x")
# Tektronix's older exports have six columns a channel: settings in three, then time and volts.
_SETTINGS_BESIDE = re.compile(r'"?Record Length"?,[^,]*,[^,]*, *[-+]?[\d.]')
_LABELS = re.compile(r"(?i)comments?|remarks?|notes?|names?|labels?|units?")
_REMARKS = re.compile(rf"{_LABELS.pattern}|.*=.*")
_OTHER_UNITS = re.compile(r"(?i)[(\[].*[)\]]|a\.?u\.?|[km]?pa|counts?|lsb|ampere|sequence|-")
# Such as cm-1/M, 1/mm and L/(mol cm).
_OF_ABSORPTION = re.compile(
    r"(?i)(?=.*[a-z%])(?:[^a-zµμ]|(?:[cmuµμ]?(?:m|mol|g|l)|od|abs|arb|units?|per)(?![a-z]))+"
)
_VERTICAL = re.compile(r'(?i)"?(vertical|y)[ _]?units?\b')


@dataclass
class TextLayout:
    """`columns` are those with numbers, and `first` is the line of the first of `count` rows.

    `texts` are the columns of mostly something else: True for those that may be spoilt numbers.
    """

    delimiter: str
    columns: Sequence[int]
    has_settings_beside: bool
    label: int | None = None
    first: int = 0
    count: int = 0
    headings: list[str] = field(default_factory=list)
    preamble: list[str] = field(default_factory=list)
    timing: tuple[float, float] | None = None
    texts: dict[int, bool] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)
    unread: list[Unread] = field(default_factory=list)

    def name_of(self, index: int) -> str:
        return self.names[index] if index < len(self.names) else ""

    def strays(self, cells: list[str]) -> list[str]:
        """Those of the cells outside `columns` that cannot be left out."""
        if self.has_settings_beside or len(cells) == len(self.columns):
            return []
        # What stands apart to the right is someone's notes.
        end = self.columns[-1] + 1 if cells[self.columns[-1] + 1 :][:1] == [""] else len(cells)
        others = set(range(self.columns[0], end)).difference(self.columns)
        if len(cells) <= max([self.columns[-1], *self.texts]) + 1:
            others -= self.texts.keys()
        return [cells[index] for index in others if is_number(cells[index])]

    def fits(self, cells: list[str]) -> bool:
        is_full = len(cells) > self.columns[-1] and not self.strays(cells)
        is_setting = (
            self.label is None and any(cells[: self.columns[0]]) and not self.has_settings_beside
        )
        return is_full and not is_setting and all(is_number(cells[index]) for index in self.columns)


def find_layout(lines: Lines, name: str, delimiter: str | None) -> TextLayout:
    total, last = 0, collections.deque[str](maxlen=_MOST_BELOW)
    for _, line in rows_of(lines):
        total += 1
        last.append(line[:_LONGEST_BELOW])
    samples = _later_lines(lines, total)
    delimiter = delimiter or (find_delimiter(samples) if samples else " ")
    if samples and _SETTINGS_BESIDE.match(next(rows_of(lines))[1]):
        layout = _with_settings_beside(lines, len(split(samples[-1], ",")))
    else:
        layout = _typical(samples, delimiter, name)
    above: list[tuple[int, list[str]]] = []
    for number, line in itertools.islice(rows_of(lines), _MOST_ABOVE):
        is_long = next(pieces(line, layout.delimiter)) != line and not layout.columns[0]
        if is_long or layout.fits(cells := split(line, layout.delimiter)):
            layout.first, layout.count = number, total - len(above)
            break
        above.append((number, cells))
        if layout.columns[0] and len(cells) > layout.columns[-1] and _LABELS.fullmatch(cells[0]):
            layout.label = 0  # So a row that has a name, among rows without, is no setting.
    # A damaged row counts into the table, so that it is refused by its line and not skipped.
    if damaged := _damaged(above, layout):
        layout.first, layout.count = damaged[0][0], total - len(above) + len(damaged)
    if not layout.first:
        raise _no_numbers(name)
    below = itertools.takewhile(lambda line: _is_below(line, layout), reversed(last))
    layout.count = max(1, layout.count - sum(1 for _ in below))
    if not layout.has_settings_beside:
        layout.preamble = list(itertools.islice(lines(), min(layout.first - 1, 4 * _MOST_ABOVE)))
        _read_headings(layout, next(itertools.islice(lines(), layout.first - 1, None)), name)
    return layout


def _is_below(line: str, layout: TextLayout) -> bool:
    """Whether a last line is a remark, or a time at which an oscilloscope has no values."""
    cells = split(line, layout.delimiter)
    if len(cells) == 1 and is_number(cells[0]):
        return layout.delimiter != " " and line.count(layout.delimiter) >= layout.columns[-1] > 1
    return len(line) < _LONGEST_BELOW and all(map(is_word, filter(None, cells)))


def _no_numbers(name: str) -> InputError:
    return InputError(f"{name} has no rows of numbers. Give a table of plain ones, such as -1.5.")


def _later_lines(lines: Lines, total: int) -> list[str]:
    """Some rows from past any heading; fewer if they are long."""
    wanted = set(np.linspace(total // 2, total - 1, _SAMPLES).round().tolist())
    found: list[str] = []
    for index, (_, line) in enumerate(rows_of(lines)):
        if index in wanted and (len(found) < 3 or sum(map(len, found)) < _SAMPLE_LETTERS):
            found.append(line)
    return found


def _typical(samples: list[str], delimiter: str, name: str) -> TextLayout:
    """Go by the commonest pattern of numbers (n), words (w), gaps (_) and anything else (?)."""

    def kind(cell: str) -> str:
        return "n" if is_number(cell) else "w" if is_word(cell) else "?" if cell else "_"

    patterns = [
        "".join("".join(map(kind, split(piece, delimiter))) for piece in pieces(line, delimiter))
        for line in samples
    ]
    if not (usable := [pattern for pattern in patterns if "n" in pattern]):
        if samples and re.search(r"\d[-+][\d.eE+-]+[ij]\b", samples[0][:200]):
            raise InputError(f"The numbers in {name} are complex. Save the real pressure.")
        raise _no_numbers(name)
    width = statistics.mode(len(pattern.rstrip("w_")) for pattern in usable)
    alike = [pattern for pattern in usable if len(pattern.rstrip("w_")) == width]
    pattern, texts = alike[0], {}
    if set("".join(alike)) != {"n"}:
        kinds = ["".join(column) for column in itertools.zip_longest(*alike, fillvalue="_")]
        is_text = [2 * len(re.findall("[w?]", one)) > len(one) for one in kinds]
        # Any other column with a number in one of these rows is one of numbers, with faults.
        pattern = "".join(
            "w" if text else "n" if "n" in one or one[0] == "?" else one[0]
            for one, text in zip(kinds, is_text, strict=True)
        )
        texts = {n: "w" not in one or "n" in one for n, one in enumerate(kinds) if is_text[n]}
    if "n" not in pattern:
        raise _no_numbers(name)
    start = pattern.index("n")
    if len(pattern[:start].replace("_", "")) > _MOST_LABELS:
        pattern, start, texts = "n" * start + pattern[start:], 0, {}
    if re.search(r"\d", split(samples[0], delimiter)[0].replace("#DIV/0", "")):
        texts |= {n: False for n in texts if n < start and "n" not in kinds[n]}  # Such as 10°.
    columns: Sequence[int] = range(start, pattern.rindex("n") + 1)
    if set(pattern[start : columns[-1]]) - {"n"}:
        columns = [n for n in columns if pattern[n] == "n"]
    label = next((n for n in range(start) if pattern[n] != "_"), None)
    return TextLayout(delimiter, columns, False, label, texts=texts)


def _with_settings_beside(lines: Lines, width: int) -> TextLayout:
    layout = TextLayout(",", [index for index in range(max(width, 5)) if index % 6 in (3, 4)], True)
    rows = [split(line, ",") for _, line in itertools.islice(rows_of(lines), 40)]
    layout.preamble = [",".join(cells[:2]) for cells in rows if cells and cells[0]]
    layout.headings = [
        "Time (s)" if index % 6 == 3 else f"CH{index // 6 + 1}" for index in layout.columns
    ]
    return layout


def _damaged(above: list[tuple[int, list[str]]], layout: TextLayout) -> list[tuple[int, list[str]]]:
    """The rows from the first one below the headings that is mostly numbers, and no setting."""
    width = layout.columns[-1] + 1
    is_headed = False
    found: list[tuple[int, list[str]]] = []
    for number, cells in above:
        numbers = sum(map(is_number, cells))
        is_only_a_time = is_headed and len(cells) == numbers == 1 < width
        is_the_size = len(cells) == numbers == 2 < width and str(len(layout.columns)) in cells
        if (
            is_only_a_time
            or is_the_size
            or (layout.label is None and any(cells[: layout.columns[0]]))
        ):
            continue
        expected = sum(n not in layout.texts for n in range(len(cells))) or 1
        if 2 * numbers < expected or _numbers_the_columns(cells[layout.columns[0] + 1 :]):
            if len(cells) >= width:
                found = []
                is_headed = heading_of(cells[0]).role == "time" or is_unit(cells[0])
        elif (
            not cells or not is_word(cells[0]) or (len(cells) == width and (width > 2 or is_headed))
        ):
            # The numbers in "angle,0,15,45" name the columns.
            is_heading = cells and heading_of(cells[0]).role in ("time", "angle")
            if is_headed or not is_heading:
                found.append((number, cells))
    return [row for row in above if found and row[0] >= found[0][0]]


def _numbers_the_columns(cells: list[str]) -> bool:
    """Whether `cells` are the indices, times or angles of a heading, rather than samples."""
    found = as_quantities(cells) if len(cells) > 1 else None
    return found is not None and bool(even_ramp(found[0]) or (np.diff(found[0]) == 1).all())


def _read_headings(layout: TextLayout, first_row: str, name: str) -> None:
    """Find a row of names and a row of units, either of which may be behind a comment sign."""
    width, delimiter = layout.columns[-1] + 1, layout.delimiter
    written = [line for line in layout.preamble if re.search(r"[\w°]", line)]
    while written and len(cells := split(written[-1], delimiter)) == 1 and is_number(cells[0]):
        written.pop()
    names: list[str] = []
    units: list[str] = []
    is_doubtful = False
    for line in written[:-5:-1]:
        is_comment = bool(COMMENT.match(line)) and not re.match(r" *#[,;\t]\S", line)
        cells = _heading_cells(line.lstrip('#%/ "') if is_comment else line, delimiter, width)
        stated = [cell for cell in cells[:width] if cell]
        known = sum(map(_is_any_unit, stated))
        is_names = any(
            heading_of(cell).role in _NAMING and not is_unit(cell) for cell in stated[:9]
        )
        if not units and known and (2 * known >= len(stated) or is_unit(cells[0])) and not is_names:
            units, is_doubtful = cells, 2 * known <= len(stated)
        elif len(cells) >= width or (
            cells and heading_of(cells[0]).role == "time" and cells[0][-1] in ")]"
        ):
            # Origin puts a row of comments below the names and units.
            names = cells if is_names or not names else names
            if is_names or units or len(written) < 3 or line is not written[-1]:
                break
        elif len(cells) == len(layout.columns) and layout.label is not None:
            names = [""] * layout.columns[0] + cells
            break
    if [cell.lower() for cell in names[width:]] == ["start", "increment"]:  # Rigol.
        if len(units) == len(names) and all(map(is_number, units[width:])):
            start, step = (cell.replace(",", ".") for cell in units[width:])
            layout.timing = (float(start), float(step)) if 1e-15 < float(step) < 1 else None
        names = names[:width]
    # In "nm,dye" a unit stands for a name, and a line above it is a title.
    first = names[0] if names else ""
    if is_doubtful and not (heading_of(first).role in _NAMING or WAVELENGTH.search(first)):
        names, units = units, []
    layout.names = names
    _find_empty_columns(layout, names, first_row, name)
    units = units or _units_above(layout)
    if names or units:
        units = [re.sub(r"^[(\[]([^()\[\]]*)[)\]]$", r"\1", one) for one in units] + [""] * width
        layout.headings = [
            f"{layout.name_of(n)} ({units[n]})".strip() if units[n] else layout.name_of(n)
            for n in layout.columns
        ]


def _is_any_unit(cell: str) -> bool:
    is_numbered = re.fullmatch(r"\w+ ?\d+", cell)  # M1 and L2 are names.
    is_of_absorption = not is_numbered and len(cell) > 1 and _OF_ABSORPTION.fullmatch(cell[:40])
    return is_unit(cell) or bool(_OTHER_UNITS.fullmatch(cell) or is_of_absorption)


def _units_above(layout: TextLayout) -> list[str]:
    """An oscilloscope's "Vertical Units,V,mV" has a cell above each channel."""
    for line in filter(_VERTICAL.match, layout.preamble):
        cells = [re.sub(r"^CH\d:", "", cell) for cell in split(line, layout.delimiter)]
        if len(cells) == len(layout.names) > 2:
            return ["", *cells[1:]]
    return []


def _find_empty_columns(layout: TextLayout, names: list[str], first_row: str, name: str) -> None:
    """Leaving a dead channel out would shift the others. One headed by a blank is a spacer."""
    if not names and len(layout.columns) > layout.columns[-1]:
        return
    cells = split(first_row, layout.delimiter)
    inner = set(range(layout.columns[0], min(len(cells), layout.columns[-1])))
    empty = [
        names[index] if index < len(names) else str(index + 1)
        for index in sorted(inner.difference(layout.columns))
        if not cells[index] and index not in layout.texts
    ]
    is_open = layout.delimiter != " " and first_row.rstrip(' "').endswith(layout.delimiter)
    places = first_row.count(layout.delimiter) + 1 if is_open else 0
    empty += names[max(len(cells), layout.columns[-1] + 1) :] if len(names) == places else []
    for column in empty:
        if column and not _REMARKS.fullmatch(column):
            text = f"The column {column!r} of {name} is empty on line {layout.first}. Fill it with"
            layout.unread.append(Unread(column, f"{text} zeros, or remove it.", is_empty=True))


def _heading_cells(line: str, delimiter: str, width: int) -> list[str]:
    """Names between spaces have spaces of their own, or another separator than the numbers."""
    if delimiter != " ":
        cells = split(line, delimiter)
        return cells if len(cells) > 1 or width == 1 else _heading_cells(line, " ", width)
    ways = [
        re.split(r" *[,;\t] *", line.strip()),
        re.split(r"\s{2,}", line.strip()),
        [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: [(\[][^)\]\s]*[)\]])?', line)],
        line.split(),
    ]
    return next((cells for cells in ways if len(cells) == width), ways[2][:1])
