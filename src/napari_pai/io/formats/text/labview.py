"""LabVIEW's measurement files, .lvm.

A file header is followed by segments. Each has a header with a column for each channel, a row of
names that begins with X_Value, and rows of numbers. Later segments may go without the first two.
"""

import contextlib
import itertools
import re
from collections.abc import Iterator

from napari_pai.io.columns.table import Table
from napari_pai.io.columns.timing import SLOWEST_STEP
from napari_pai.io.formats.text.cells import Lines
from napari_pai.io.formats.text.numbers import parse_table
from napari_pai.model.errors import InputError

MARK = "LabVIEW Measurement"
_TIMES = "X_Value"
_KEY = re.compile(r"Channels|Notes|X_Value|LabVIEW Measurement|(Test|UUT)_\w+")
_MOST_ABOVE = 5000
# Writing a few samples at a time is logging, and its segments are no acquisitions.
_SHORTEST_SEGMENT = 16


def parse_measurement(lines: Lines, name: str) -> Table:
    separator = next(lines())[len(MARK) :][:1].strip(" ") or "\t"
    header: dict[str, list[str]] = {}
    for line in itertools.islice(lines(), _MOST_ABOVE):
        key, *cells = line.rstrip(separator + " ").split(separator)
        header[key] = cells
        if key == _TIMES:
            break
    else:
        raise InputError(f"{name} has no row of names that begins with {_TIMES}. Export it again.")
    names = [_TIMES, *header[_TIMES]]
    names = names[:-1] if names[-1].startswith("Comment") else names
    lengths: list[int] = []

    def rows() -> Iterator[str]:
        """Other lines stay as blanks, so that messages count as an editor does."""
        lengths.clear()
        is_data = is_special = False
        for line in lines():
            cells = line.rstrip(" ").split(separator)[: len(names)]
            is_special |= cells[0] == "***Start_Special***"
            # The next segment's header begins with one of its keys.
            is_data &= is_special or not _KEY.fullmatch(cells[0])
            if is_data and any(cells) and not is_special:
                lengths[-1] += 1
                yield "\t".join(cells).replace(",", ".")
            else:
                yield ""
            is_special &= cells[0] != "***End_Special***"
            if cells[0] == _TIMES:
                is_data = True
                lengths.append(0)

    table = parse_table(rows, name, "\t")
    if len(names) - table.values.shape[1] not in (0, 1):
        raise InputError(f"A channel of {name} is empty. Export it again without that one.")
    units = iter(filter(None, header.get("Y_Unit_Label", [])))
    headings = ["Time (s)" if one == _TIMES else f"{one} ({next(units, '')})" for one in names]
    table.headings = [one.removesuffix(" ()") for one in headings[-table.values.shape[1] :]]
    step, start = _first_number(header, "Delta_X"), _first_number(header, "X0")
    if step and 1e-15 < step < SLOWEST_STEP:
        table.timing = start or 0.0, step
    table.segment = _segment(lengths, _first_number(header, "Samples"), name)
    return table


def _first_number(header: dict[str, list[str]], key: str) -> float | None:
    with contextlib.suppress(LookupError, ValueError):
        number = float(header[key][0].replace(",", "."))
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
