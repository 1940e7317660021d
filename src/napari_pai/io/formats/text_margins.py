"""Rows and columns of a text table that count or time the samples, and are not samples."""

import itertools
import re

import numpy as np

from napari_pai.io.contents import Contents
from napari_pai.io.names import time_unit
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note
from napari_pai.model.wording import keyword

_TIME = re.compile(r"(t|time|zeit|temps|tiempo)([\W_].*)?", re.I)
_AXIS = re.compile(r"([xyz])([\W_].*)?", re.I)
_ANGLE = re.compile(r"(theta|phi|angle|azimuth|elevation|winkel|[θφ])", re.I)
_LENGTH = re.compile(r"x[\W_]+(mm|cm|m)\W*", re.I)
_NUMBERED = re.compile(r"(\D*)(\d{1,9})(\D*)")


def strip_margins(
    values: np.ndarray, heading: list[str], row_names: list[str], contents: Contents
) -> np.ndarray:
    """Return `values` without index and time columns and rows, and tell `contents` of them."""
    if row_names:
        contents.notes.append(Note("The first column names the rows.", "inferred"))
    names = heading[-values.shape[1] :] if len(heading) >= values.shape[1] else []
    if unit := next((found[1] for name in names if (found := _LENGTH.fullmatch(name))), None):
        contents.facts["length_unit"] = {"mm": 1e-3, "cm": 1e-2, "m": 1.0}[unit.lower()]
    timed = [index for index, name in enumerate(names) if _TIME.fullmatch(name)]
    if len(timed) == 1:
        order = [*timed, *(index for index in range(len(names)) if index != timed[0])]
        values, names = values[:, order], [names[index] for index in order]
    elif min(values.shape) <= 4 and max(values.shape) > 4:
        return _positions(values, names)
    # A corner cell belongs to both margins, so it is left out of the tests.
    columns = 0
    while columns < 2 and _rises_evenly(values[1:, columns]):
        columns += 1
    has_row = _rises_evenly(values[0, columns:])
    if has_row:
        _note_margin("row", values[0, columns:], (row_names or [""])[0], 1, contents)
    elif heading and (times := _as_numbers(heading[1:])) is not None and _rises_evenly(times):
        fits = len(times) == values.shape[1] - columns
        if fits and not np.array_equal(np.diff(times), np.ones(len(times) - 1)):
            _note_margin("row", times, heading[0], 1, contents)
    for column in range(columns):
        name = names[column] if names else ""
        _note_margin("column", values[int(has_row) :, column], name, 0, contents)
    if _has_time(names[columns:]):
        raise InputError("The time column does not rise evenly. Resample the signals in time.")
    _doubt_order("columns", names[columns:], contents)
    _doubt_order("rows", row_names[int(has_row) :], contents)
    return values[int(has_row) :, columns:]


def _doubt_order(kind: str, labels: list[str], contents: Contents) -> None:
    """A spreadsheet sorts ch10 before ch2, but a lab may also have wired its channels so."""
    numbered = [found for label in labels if (found := _NUMBERED.fullmatch(label))]
    for earlier, later in itertools.pairwise(numbered):
        if earlier.group(1, 3) == later.group(1, 3) and int(earlier[2]) > int(later[2]):
            text = (
                f"{earlier[0]!r} comes before {later[0]!r}, and the file's order is assumed to be "
                f"right. If it is not, sort the {kind} by number."
            )
            contents.notes.append(Note(text, "guess"))
            return


def _positions(values: np.ndarray, names: list[str]) -> np.ndarray:
    """A table too narrow for signals holds positions, which may well rise evenly."""
    axes = {
        found[1].lower(): index
        for index, name in enumerate(names)
        if (found := _AXIS.fullmatch(name))
    }
    if len(axes) > 1:
        return values[:, [axes[axis] for axis in sorted(axes)]]
    if angle := next(filter(_ANGLE.match, names), None):
        raise InputError(f"The column {angle!r} holds angles. Give the positions as x, y[, z].")
    counts = values.shape[1] > 2 and (np.diff(values[:, 0]) == 1).all()
    return values[:, 1:] if counts and (values.shape[1] == 4 or names) else values


def numbers_the_columns(cells: list[str]) -> bool:
    """Whether `cells` are the indices or times of a heading, rather than samples."""
    values = _as_numbers(cells)
    if values is None or len(values) < 2:
        return False
    return _rises_evenly(values) or bool((np.diff(values) == 1).all())


def _has_time(names: list[str]) -> bool:
    """Whether the first column is called time. t0, t1, ... name samples instead."""
    return len(names) > 1 and bool(_TIME.fullmatch(names[0])) and not _TIME.fullmatch(names[1])


def _as_numbers(cells: list[str]) -> np.ndarray | None:
    try:
        return np.array([cell.replace(",", ".") for cell in cells], float)
    except ValueError:
        return None


def _rises_evenly(values: np.ndarray) -> bool:
    """Whether `values` is a ramp, give or take rounding. No trace of pressure is."""
    if len(values) < 4 or not np.isfinite(values).all() or values[-1] <= values[0]:
        return False
    ramp = np.linspace(values[0], values[-1], len(values))
    return bool(np.abs(values - ramp).max() < 0.3 * (ramp[1] - ramp[0]))


def _note_margin(kind: str, ramp: np.ndarray, name: str, axis: int, contents: Contents) -> None:
    step = float(np.polyfit(np.arange(len(ramp) - 1), ramp[1:], 1)[0])
    unit = time_unit(name) or (1.0 if step < 1e-5 else None)
    if unit is None and not _TIME.fullmatch(name):
        contents.notes.append(
            Note(f"A {kind} that rises in steps of {step:.4g} is no signal.", "inferred")
        )
        if abs(step - 1) > 1e-6 and _rises_evenly(ramp) and ramp[0]:
            contents.variables[f"the first {kind}/t"] = ramp  # The sampling rate may tell its unit.
        return
    if not _rises_evenly(ramp):
        raise InputError(f"The time {kind} does not rise evenly. Check its first value.")
    contents.time_axis = axis
    if unit is None:
        contents.variables[f"the time {kind}/t"] = ramp
        return
    contents.facts["sampling_rate"] = float(f"{1 / (step * unit):.9g}")
    contents.facts["t0"] = float(ramp[0] * unit)
    contents.notes.append(
        Note(
            f"The time {kind} gives the sampling rate and {keyword('t0')}.",
            "inferred",
            "sampling_rate",
        )
    )
