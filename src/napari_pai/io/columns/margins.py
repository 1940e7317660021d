"""Finding the columns of a table that count, time or place the samples, and are not samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_pai.io.columns.headings import Heading, heading_of
from napari_pai.io.columns.ramps import even_ramp, is_monotonic, rounded_ramp

# A table with more columns than this is no list of positions, so its x and y are margins.
_WIDE = 12
_SURE = 8
_UNNAMED = heading_of("")


@dataclass(frozen=True)
class Margin:
    """`role` is that of a heading, "ramp" for one known by its values alone, or "monotonic"."""

    role: str
    heading: Heading
    values: np.ndarray
    is_guess: bool = False


def find_margins(values: np.ndarray, names: Sequence[str], skip: int = 0) -> dict[int, Margin]:
    """The margins among the columns. The first `skip` rows may be margins too, and say nothing."""
    count = values.shape[1]
    headings = [heading_of(name) for name in names]
    if count > 2 and sum(_is_of_time(one) for one in headings) > 0.6 * count:
        # t0, t1, t2 name samples.
        headings = [_UNNAMED if _is_of_time(one) else one for one in headings]
    found = {
        index: Margin(role, heading, values[:, index])
        for index, heading in enumerate(headings)
        if (role := _named_role(heading, values[skip:, index], count))
    }
    # A title above the table heads at most its first column.
    if not any(names[1:2]) and count > _WIDE and _lie_on_a_ring(*values[skip:, :2].T):
        return {
            n: Margin(role, heading_of(role), values[:, n], True) for n, role in enumerate("xy")
        }
    for index, role in _unnamed(values[skip:], found).items():
        found[index] = Margin(role, headings[index] if headings else _UNNAMED, values[:, index])
    return dict(sorted(found.items()))


def _lie_on_a_ring(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether these go round the origin at most once. Three digits leave radii within 1%."""
    radii = np.hypot(x, y)
    if len(radii) < _SURE or not np.ptp(radii) < 0.01 * radii.mean():
        return False
    turns = np.diff(np.unwrap(np.arctan2(y, x)))
    return bool(((turns > 0).all() or (turns < 0).all()) and 1 < abs(turns.sum()) < 1.01 * math.tau)


def _is_of_time(heading: Heading) -> bool:
    return heading.role == "time" or heading.size("s") is not None


def _named_role(heading: Heading, column: np.ndarray, count: int) -> str:
    role = heading.role
    if role == "time" and (not heading.is_numbered or _rises(column)):
        return role
    if heading.size("s") and _rises(column):
        return "time"
    if heading.is_numbered and role != "index":
        return ""
    if role == "angle" or (heading.size("rad") and not role):
        return "angle"
    if role in ("x", "y", "z", "radius") and (heading.size("m") or count > _WIDE):
        return role
    # Among an oscilloscope's few channels, the user chooses.
    if role == "reading" and count > 5:
        return role
    if role in ("channel", "detector") and is_numbering(column):
        return "detector"
    return "ramp" if role == "index" and even_ramp(column) else ""


def _rises(column: np.ndarray) -> bool:
    """Whether it mostly goes up; times start again with each of several acquisitions."""
    start = column[:4096]
    rising = np.count_nonzero(start[1:] >= start[:-1])
    return bool(rising > 0.9 * (len(start) - 1) > 0 and start.max() > start.min())


def is_numbering(column: np.ndarray) -> bool:
    """Whether it holds whole numbers from zero or more, none twice."""
    is_whole = np.isfinite(column).all() and (column == np.rint(column)).all()
    return bool(is_whole and column.min() >= 0 and len(np.unique(column)) == len(column))


def _unnamed(values: np.ndarray, named: dict[int, Margin]) -> dict[int, str]:
    """Margins in the places where tables have them: first, last, or beside each channel."""
    count = values.shape[1]
    others = [index for index in range(min(count, len(named) + 3)) if index not in named]
    if len(others) < 2:
        return {}

    def is_margin(index: int, beside: int) -> bool:
        # Neighbouring samples of a smooth simulation are alike, so both would be ramps.
        return _is_ramp(values[:, index]) and not _is_ramp(values[:, beside], loosely=True)

    if count > 3 and not named and all(is_margin(n, n + 1) for n in range(0, count - 1, 2)):
        return dict.fromkeys(range(0, count - 1, 2), "ramp")
    found: dict[int, str] = {}
    for index in others[: min(2, len(others) - 1)]:
        column = values[:, index]
        if index > 2 or index != len(found) + sum(earlier < index for earlier in named):
            break
        if is_margin(index, others[-1]):
            found[index] = "ramp"
        elif is_monotonic(column) and not is_monotonic(values[:, index + 1]):
            if rounded_ramp(column):
                found[index] = "ramp"
            elif np.diff(column).all() and not found:
                found[index] = "monotonic"
    if not {count - 1, count - 2} & named.keys() and is_margin(count - 1, count - 2):
        found[count - 1] = "ramp"
    return found


def _is_ramp(column: np.ndarray, loosely: bool = False) -> bool:
    ramp = even_ramp(column)
    if loosely or ramp is None:
        return ramp is not None or (loosely and is_monotonic(column))
    # A few samples fall in line by chance, but not exactly, and from zero or one.
    is_exact = ramp.uncertainty < 1e-6 and (ramp.start == 0 or ramp.start == ramp.step == 1)
    return is_exact or len(column) >= _SURE
