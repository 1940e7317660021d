"""LabVIEW's measurement files, .lvm.

A file header is followed by segments. Each has a header with a column for each channel, a row of
names that begins with X_Value, and rows of numbers. Later segments may go without the first two.
"""

import contextlib
import itertools
import re
from collections.abc import Iterator

import numpy as np

from napari_pai.io.columns.levels import in_one_unit
from napari_pai.io.columns.table import Table, empty_channels
from napari_pai.io.columns.timing import take_stated_step
from napari_pai.io.formats.text.cells import Lines
from napari_pai.io.formats.text.numbers import parse_table
from napari_pai.model.errors import InputError

MARK = "LabVIEW Measurement"
_TIMES = "X_Value"
_KEY = re.compile(r"Channels|Notes|X_Value|LabVIEW Measurement|(Test|UUT)_\w+")
_STATED = ("Delta_X", "X0", "Samples", "Y_Unit_Label")
_MOST_ABOVE = 5000
# Writing a few samples at a time is logging, and its segments are no acquisitions.
_SHORTEST_SEGMENT = 16


def parse_measurement(lines: Lines, name: str) -> Table:
    separator = next(lines())[len(MARK) :][:1].strip(" ") or "\t"
    above = (line.rstrip(separator + " ").split(separator) for line in lines())
    names = next((row for row in itertools.islice(above, _MOST_ABOVE) if row[0] == _TIMES), [])
    if not names:
        raise InputError(f"{name} has no row of names that begins with {_TIMES}. Export it again.")
    names = names[:-1] if names[-1].startswith("Comment") else names
    lengths: list[int] = []
    headers: list[dict[str, list[str]]] = []

    def rows() -> Iterator[list[str]]:
        """Other lines stay as blanks, so that messages count as an editor does."""
        lengths.clear()
        headers.clear()
        is_data = is_special = False
        latest: dict[str, list[str]] = {}
        for line in lines():
            cells = (line.rstrip(" ").split(separator) + [""] * len(names))[: len(names)]
            is_special |= cells[0] == "***Start_Special***"
            # The next segment's header begins with one of its keys.
            is_data &= is_special or not _KEY.fullmatch(cells[0])
            if is_data and any(cells) and not is_special:
                lengths[-1] += 1
                yield cells
            else:
                latest |= {cells[0]: cells} if cells[0] in _STATED and not is_special else {}
                yield []
            is_special &= cells[0] != "***End_Special***"
            if cells[0] == _TIMES:
                is_data = True
                lengths.append(0)
                headers.append(dict(latest))

    kept = _filled(rows(), len(names))

    def text() -> Iterator[str]:
        return ("\t".join(row[n] for n in kept if row).replace(",", ".") for row in rows())

    table = parse_table(text, name, "\t")
    channels = [n for n in kept if names[n] != _TIMES]
    if table.values.shape[1] != len(kept) or not channels:
        raise InputError(f"A channel of {name} lacks samples. Export it again without that one.")
    table.notes += empty_channels([o for n, o in enumerate(names) if n not in kept and o != _TIMES])
    step, start, samples = (_number(headers[0], key, channels[0]) for key in _STATED[:3])
    take_stated_step(table, start, step)
    if table.timing and {_number(one, "Delta_X", n) for one in headers for n in channels} - {
        step,
        None,
    }:
        raise InputError(f"{name} has several values of Delta_X. Export all at one rate.")
    table.segment = _segment(lengths, samples, name)
    table.headings = ["Time (s)" if names[n] == _TIMES else names[n] for n in kept]
    for n in channels:
        labels = [one.get("Y_Unit_Label", [""] * len(names))[n] for one in headers]
        factors, unit, notes = in_one_unit(labels)
        table.values[:, kept.index(n)] *= np.repeat(factors, lengths)
        table.headings[kept.index(n)] += f" ({unit or labels[0]})".removesuffix(" ()")
        table.notes += notes
    return table


def _filled(rows: Iterator[list[str]], width: int) -> list[int]:
    """The columns that have anything in them."""
    found: set[int] = set()
    for row in rows:
        found.update(n for n, cell in enumerate(row) if cell)
        if len(found) == width:
            break
    return sorted(found)


def _number(header: dict[str, list[str]], key: str, column: int) -> float | None:
    with contextlib.suppress(LookupError, ValueError):
        number = float(header[key][column].replace(",", "."))
        return number if abs(number) < 1e15 else None
    return None


def _segment(lengths: list[int], samples: float | None, name: str) -> int | None:
    if len(set(lengths)) > 1 and max(lengths) >= _SHORTEST_SEGMENT:
        odd = next(index for index, length in enumerate(lengths) if length != lengths[0])
        raise InputError(
            f"Segment {odd + 1} of {name} has {lengths[odd]} samples where the first has "
            f"{lengths[0]}. Complete or remove it."
        )
    length = lengths[0] if len(lengths) > 1 else int(samples or 0)
    if sum(lengths) < length:
        raise InputError(
            f"{name} has {sum(lengths)} of its {length} samples. It is cut off; copy it again."
        )
    return length if length >= _SHORTEST_SEGMENT else None
