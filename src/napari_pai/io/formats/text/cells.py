"""Cutting lines of text into cells, and telling numbers from words."""

import csv
import re
from collections.abc import Callable, Iterator

# A table is gone through several times, so that it never has to be held as text.
Lines = Callable[[], Iterator[str]]
NumberedLine = tuple[int, str]

PIECE = 2**16
_NUMBER = re.compile(r"[-+]?(?:(?:\d[\d.,]*|[.,]\d+)(?:[eEdD][-+]?\d+)?|nan|inf)", re.I)
# A spreadsheet's #N/A or #DIV/0! is a damaged cell, not a comment.
COMMENT = re.compile(r'[ "]*(#(?![A-Z/0]+[!?]|N/[AV])|%|//|sep=)')
_WORD = re.compile(r"[^\W\d_]|\d+[-/.:]\d+[-/.:]\d|\d+:\d\d")
_SPACED = re.compile(r"[-+]?\d[\d.eE+-]* +[-+]?\d+")
_ONE_DECIMAL = re.compile(r"([-+]?\d+)(?:,(\d+(?:[eE][-+]?\d+)?))?")
_MISSING = re.compile(r"(?i)n/?a|null|none|err(or)?|over(load|range|flow)?|missing|true|false")


def rows_of(lines: Lines) -> Iterator[NumberedLine]:
    """The lines that are neither blank nor comments, each with its number."""
    for number, line in enumerate(lines(), 1):
        if line[:1].isdigit() or (line.strip(' \t,;|"') and not COMMENT.match(line)):
            yield number, line


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in line.split()]
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def pieces(line: str, delimiter: str) -> Iterator[str]:
    """A long line of nothing but numbers in parts, since its cells take ten times its memory."""
    start = 0
    if len(line) > 2 * PIECE and _is_plain(line, delimiter):
        while (end := line.find(delimiter, start + PIECE)) > 0 and len(line) - end > 100:
            yield line[start:end]
            start = end + 1
    yield line[start:]


def _is_plain(line: str, delimiter: str) -> bool:
    gap = rf"{re.escape(delimiter)} *{re.escape(delimiter)}" if delimiter != " " else '"'
    return re.search(rf"[^-+\d.,;|eE\s]|{gap}", line) is None


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    """Whether it is a name, a remark or a date, and not a number or the mark of a lost one."""
    return bool(_WORD.match(cell)) and not is_number(cell) and not _MISSING.fullmatch(cell)


def find_delimiter(lines: list[str]) -> str:
    """The first separator that cuts rows from the middle of the table into numbers."""
    starts = [line[:2000] for line in lines]
    for delimiter in "\t;|, ":
        rows = [split(line, delimiter) for line in starts]
        cells = [cell for row in rows for cell in row[1:] if cell]
        # In "1,5 2,5" the commas are decimal, and cutting at them leaves "5 2".
        spaced = delimiter == "," and any(_SPACED.fullmatch(c) for row in rows for c in row[:-1])
        if delimiter == "," and _is_one_decimal_column(rows):
            return "\t"
        if cells and not spaced and sum(map(is_number, cells)) >= len(cells) / 2:
            return delimiter
    return next((mark for mark in "\t;," if mark in starts[0]), " ")


def _is_one_decimal_column(rows: list[list[str]]) -> bool:
    """Two whole numbers are never written -0,5 or 1,05 or 1,25e-3, nor is the second left out."""
    found = [match.groups("") for row in rows if (match := _ONE_DECIMAL.fullmatch(",".join(row)))]
    if len(found) < len(rows) or not any(part for _, part in found):
        return False
    is_cut_off = all(part for _, part in found[:-1])
    return not is_cut_off or any(w == "-0" or re.match(r"0\d|\d\d+[eE]", p) for w, p in found)
