"""Tables of numbers as text: CSV, TSV and columns between spaces."""

import csv
import re
import statistics
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.execution.memory import require_memory
from napari_pai.io.contents import MOST_TEXT_BYTES, Contents, Source, too_large
from napari_pai.io.formats.decoding import decode
from napari_pai.io.formats.text_margins import numbers_the_columns, strip_margins
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note

_NUMBER = re.compile(r"[-+]?(?:(?:\d[\d.,]*|[.,]\d+)(?:[eEdD][-+]?\d+)?|nan|inf)", re.I)
# A spreadsheet's #N/A or #DIV/0! is a damaged cell, not a comment.
_COMMENT = re.compile(r'[ "]*(#(?![A-Z/0]+[!?]|N/[AV])|%|//|sep=)')
_FACT = re.compile(
    r"([^\W\d][\w ]*?)\s*(?:[(\[]([\w/]+)[)\]])?\s*[=:,;\t]\s*"
    r"([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)(?![\d.]|,\d)\s*([^\W\d][\w/]*)?"
)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
# Spreadsheets and word processors have their own minus signs and spaces.
_PLAIN = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\x1a": None})

Row = tuple[int, list[str]]


def open_text(path: Path, answers: Mapping[str, Any]) -> Contents:
    size = path.stat().st_size
    if size > MOST_TEXT_BYTES:
        raise too_large(f"The size of {path.name} in bytes", MOST_TEXT_BYTES)
    require_memory(16 * size, path.name, "Save the table as .npy.")
    lines = decode(path.read_bytes(), path.name).translate(_PLAIN).splitlines()
    kept = [
        (number, line)
        for number, line in enumerate(lines, 1)
        if line.strip(' \t,;|"') and not _COMMENT.match(line)
    ]
    if not kept:
        raise InputError(f"{path.name} has no rows of numbers. Export the signals again.")
    delimiter = _delimiter([line for _, line in kept[len(kept) // 2 :][:5]])
    rows = [(number, _split(line, delimiter)) for number, line in kept]
    rows, has_remarks = _without_remarks(rows)
    above, body, labels = _find_body(rows, path.name)
    places = 0 if delimiter == " " else lines[body[0][0] - 1].count(delimiter) + 1
    if above and len(body[0][1]) < len(above[-1][1]) == places:
        raise InputError(
            f"The column {above[-1][1][-1]!r} of {path.name} is empty on line {body[0][0]}. "
            "Fill it with zeros, or remove it."
        )
    values = _numbers(body, labels, path.name)
    variables: dict[str, Source] = {}
    for line in lines[: body[0][0] - 1]:
        for name, bracketed, number, unit in _FACT.findall(line[:1000]):
            variables[f"{name} {bracketed or unit}".replace("/", "").strip()] = np.array(
                float(number)
            )
    # MATLAB and NumPy put a heading behind a comment sign.
    heading = (
        above[-1][1] if above else _split("".join(lines[: body[0][0] - 1][-1:])[1:], delimiter)
    )
    contents = Contents("text", variables, signals="table")
    if has_remarks:
        contents.notes.append(Note("The last column holds text, and is left out.", "inferred"))
    row_names = [cells[0] for _, cells in body] if labels else []
    variables["table"] = strip_margins(values, heading, row_names, contents)
    return contents


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in line.split()]
    cells = [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _delimiter(lines: list[str]) -> str:
    """The first separator that cuts rows from the middle of the table into numbers."""
    for delimiter in "\t;|, ":
        rows = [_split(line, delimiter) for line in lines]
        cells = [cell for row in rows for cell in row[1:]]
        # In "1,5 2,5" the commas are decimal, and cutting at them leaves "5 2".
        spaced = delimiter == "," and any(re.fullmatch(r"\d\S* +[-+]?\d+", cell) for cell in cells)
        if cells and not spaced and sum(map(_is_number, cells)) >= len(cells) / 2:
            return delimiter
    return next((mark for mark in "\t;," if mark in lines[0]), " ")


def _typical(rows: list[Row]) -> list[str]:
    """A row of the usual width, from past any heading."""
    later = [cells for _, cells in rows[len(rows) // 2 :]]
    width = statistics.mode(map(len, later))
    return next(cells for cells in later if len(cells) == width)


def _without_remarks(rows: list[Row]) -> tuple[list[Row], bool]:
    """Drop a last column that has words in every row."""
    width = len(_typical(rows))
    ends = [cells[-1] for _, cells in rows if len(cells) == width]
    if width < 3 or not all(end[:1].isalpha() and not _is_number(end) for end in ends):
        return rows, False
    return [(number, cells[: width - 1]) for number, cells in rows], True


def _find_body(rows: list[Row], name: str) -> tuple[list[Row], list[Row], int]:
    """Split off titles and headings. Also return how many columns of names come first."""
    middle = _typical(rows)
    labels = 0
    while labels < min(2, len(middle) - 1) and not _is_number(middle[labels]):
        labels += 1
    for start, (_, cells) in enumerate(rows):
        numeric = [_is_number(cell) for cell in cells]
        is_data = all(numeric[labels:]) and len(cells) > labels
        # One bad cell in a full row is damage, not a heading, unless the others number the columns.
        if is_data or (len(cells) == len(middle) and sum(numeric[1:]) > (len(cells) - 1) / 2):
            if not is_data and numbers_the_columns(cells[max(labels, 1) :]):
                continue
            return rows[:start], rows[start:], labels
    raise InputError(f"{name} has no rows of numbers. Give a table of signals.")


def _numbers(body: list[Row], labels: int, name: str) -> np.ndarray:
    width = len(_typical(body))
    for number, cells in body:
        if len(cells) != width:
            raise InputError(
                f"Line {number} of {name} has {len(cells)} cells where others have {width}. The "
                "file is ragged or cut off; complete or remove that line."
            )
    cells = [cell for _, row in body for cell in row[labels:]]
    joined = "\n".join(cells)
    if "," in joined:
        joined = _without_commas(cells, joined, name)
    try:
        if "_" in joined:  # Python would read 1_0 as ten.
            raise ValueError
        values = np.array(joined.replace("D", "e").replace("d", "e").split("\n"), float)
    except ValueError:
        raise _bad_cell(joined.split("\n"), cells, body, name) from None
    return values.reshape(len(body), -1)


def _without_commas(cells: list[str], joined: str, name: str) -> str:
    """Decide, for the whole table, whether commas are decimal or group thousands."""
    with_commas = [cell for cell in cells if "," in cell]
    if not all(_GROUPED.fullmatch(cell) for cell in with_commas):
        pointed = (cell for cell in cells if "." in cell)
        if odd := next(
            (c for c in pointed if not re.fullmatch(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?", c)), None
        ):
            raise InputError(
                f"{name} has both decimal commas ({with_commas[0]}) and points ({odd}). Use one."
            )
        return joined.replace(".", "").replace(",", ".")
    if "." in joined or any(cell.count(",") > 1 for cell in with_commas):
        return joined.replace(",", "")
    raise InputError(
        f"In {name}, the comma in {with_commas[0]} may be decimal or may group thousands. Export "
        "the table with decimal points and no grouping."
    )


def _bad_cell(cleaned: list[str], cells: list[str], body: list[Row], name: str) -> InputError:
    plain = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|nan|inf)", re.I)
    index = next((i for i, cell in enumerate(cleaned) if not plain.fullmatch(cell)), 0)
    line, cell = body[index * len(body) // len(cells)][0], cells[index]
    if re.fullmatch(r"\(?[-+\d.eE ]+[ij]\)?", cell):
        return InputError(f"Line {line} of {name} is complex: {cell!r}. Save the real pressure.")
    what = f"{cell[:30]!r}, which is not a number" if cell else "an empty cell"
    return InputError(f"Line {line} of {name} has {what}. Correct or remove that line.")
