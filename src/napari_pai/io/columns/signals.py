"""A table as signals, without the rows and columns that are none."""

import dataclasses
import itertools
import re

import numpy as np

from napari_pai.io.columns.headings import as_quantities, heading_of
from napari_pai.io.columns.levels import in_one_unit
from napari_pai.io.columns.margins import Margin, find_margins
from napari_pai.io.columns.positions import in_radians, places_in
from napari_pai.io.columns.ramps import even_ramp
from napari_pai.io.columns.reshaping import in_usual_form
from napari_pai.io.columns.table import Table, stated_numbers
from napari_pai.io.columns.timing import read_times, restart_period, take_timing
from napari_pai.io.contents import Contents, assumption
from napari_pai.model.errors import InputError

_NUMBERED = re.compile(r"(\D*)(\d{1,9})(\D*)")
_PLACES = ("angle", "x", "y", "z", "radius")
# Instruments print a step with seven digits.
_PRINTED = 1e-6
_PIECE = 2**16


@np.errstate(all="ignore")  # NaN and infinity are refused later, by their place.
def signals_in(table: Table, format: str, name: str = "table") -> Contents:
    """The table's values are rearranged where they lie, so that no second copy is needed."""
    table.require_whole()
    table = in_usual_form(table)
    contents = Contents(format, {**stated_numbers(table.preamble)}, name, notes=list(table.notes))
    values, headings, row_names = table.values, table.headings, table.row_names
    if row_names:
        contents.note("The first column names the rows.", "inferred")
    if table.timing:
        take_timing(*table.timing, _PRINTED, "The header", contents)
        contents.time_axis = 0
    # A corner cell belongs to both margins, so it is left out of the tests.
    columns = find_margins(values, headings, skip=int(not headings))
    first = next(index for index in itertools.count() if index not in columns)
    is_timed = table.timing or any(margin.role == "time" for margin in columns.values())
    rows = {} if headings and is_timed else find_margins(values[:, first:].T, row_names)
    rows = rows if table.segment is None else {}
    values, row_names = _without(values.T, rows).T, _others(row_names, rows)
    columns = {n: dataclasses.replace(m, values=values[:, n]) for n, m in columns.items()}
    down = [*columns.values(), *_in_names(row_names)]
    period = table.segment or next(
        (restart_period(margin.values) for margin in down if margin.role == "time"), None
    )
    down = [_of_segments(margin, period) for margin in down]
    headings = _others(headings, columns)
    across = [*rows.values(), *_in_names(headings)]
    if read_times(down, "column", contents):
        contents.time_axis = 0
    if contents.time_axis is None and read_times(across, "row", contents):
        contents.time_axis = 1
    _read_places(down, "column", None if period else 1, contents)
    _read_places(across, "row", 0, contents)
    values = _without(values, columns)
    _warn_of_order("columns", headings, contents)
    _warn_of_order("rows", row_names, contents)
    contents.channels = row_names if contents.time_axis == 1 else headings
    if contents.time_axis != 1 and not table.timing and len(values) > values.shape[1]:
        _warn_of_late_numbers(down, contents)
    units = [_others(one, rows) for one in table.row_units]
    for traces, labels in ((values, headings), *((values.T, one) for one in (row_names, *units))):
        _to_one_unit(traces, labels, contents)
    contents.variables[name] = _as_segments(values, period, contents) if period else values
    return contents


def _others(names: list[str], margins: dict[int, Margin]) -> list[str]:
    return [name for index, name in enumerate(names) if index not in margins]


def _without(values: np.ndarray, margins: dict[int, Margin]) -> np.ndarray:
    """`values` without the columns of `margins`, which get copies if those are overwritten."""
    if not margins:
        return values
    kept = np.delete(np.arange(values.shape[1]), list(margins))
    if not len(kept):
        raise InputError("The table has times or positions, but no signals. Give one with both.")
    if len(set(np.diff(kept))) <= 1:
        return values[:, kept[0] : kept[-1] + 1 : kept[1] - kept[0] if len(kept) > 1 else 1]
    for index, margin in margins.items():
        margins[index] = dataclasses.replace(margin, values=margin.values.copy())
    for start in range(0, len(values), step := _PIECE // len(kept) + 1):
        values[start : start + step, : len(kept)] = values[start : start + step, kept]
    return values[:, : len(kept)]


def _in_names(names: list[str]) -> list[Margin]:
    """Names such as 0°, 10°, 20° are a margin too."""
    if len(names) < 4 or (found := as_quantities(names)) is None:
        return []
    numbers, heading = found[0], heading_of(found[1])
    if heading.role == "angle" or heading.size("rad"):
        # angle1, angle2 count the views.
        is_count = not heading.unit and (np.diff(numbers) == 1).all()
        return [] if is_count else [Margin("angle", heading, numbers)]
    if (ramp := even_ramp(numbers)) is None or (ramp.step == 1 and not found[1][-1:].isalpha()):
        return []
    is_time = ramp.step != 1 and (heading.role == "time" or heading.size("s"))
    is_time = is_time or (heading.size("s") or 1) < 1
    return [Margin("time" if is_time else "ramp", heading, numbers)] * bool(is_time or not found[1])


def _of_segments(margin: Margin, period: int | None) -> Margin:
    """The times of one segment, or the one place of each."""
    part = slice(None, None, period) if margin.role in _PLACES else slice(period)
    return dataclasses.replace(margin, values=margin.values[part])


def _as_segments(values: np.ndarray, period: int, contents: Contents) -> np.ndarray:
    count, spare = divmod(len(values), period)
    if spare:
        raise InputError(
            f"The last acquisition has {spare} samples where the others have {period}. The file "
            "is cut off; complete or remove that one."
        )
    if count == 1:
        return values
    segments = values.reshape(count, period, -1).swapaxes(1, 2)
    is_single = segments.shape[1] == 1
    text = f"The {count} acquisitions that follow one another are"
    contents.note(f"{text} {'detectors' if is_single else 'frames'}.", "inferred")
    contents.time_axis, contents.channels = 1 if is_single else 2, []
    return segments[:, 0] if is_single else segments


def _read_places(
    margins: list[Margin], kind: str, time_axis: int | None, contents: Contents
) -> None:
    """Angles, positions and detectors' numbers run along the detectors, so time does not."""
    for margin in margins:
        name = f"The {kind} {margin.heading.text!r}" if margin.heading.text else f"The first {kind}"
        if margin.role == "monotonic":
            text = f"{name} never turns back, and is assumed to be no signal. If it is time,"
            contents.note(f"{text} it is uneven: resample the signals.", "guess")
        elif margin.role == "detector" and (np.diff(margin.values) < 0).any():
            text = f"{name} is out of order, and the file's order is assumed to be right. If it"
            contents.note(f"{text} is not, sort the table by it.", "guess")
        elif margin.role == "reading":
            contents.note(f"{name} is no detector's, and is left out.", "inferred")
        elif margin.role == "ramp" and _may_be_degrees(margin.values):
            contents.variables[f"the first {kind}/angles"] = margin.values.copy()
        elif margin.role == "angle":
            contents.variables[f"the angle {kind}/angles_rad"] = in_radians(
                margin.values, margin.heading, contents.notes
            )
        if margin.role in ("angle", "detector") and contents.time_axis is None:
            contents.time_axis = time_axis
    placed = [margin for margin in margins if margin.role in _PLACES]
    if any(margin.is_guess for margin in placed):
        text = f"The first two {kind}s lie on a circle, and are taken as the detectors' x and y."
        contents.note(f"{text} If they are signals, give them headings.", "guess")
    if {"x"} <= (roles := {margin.role for margin in placed}) or {"angle", "radius"} <= roles:
        columns = np.column_stack([margin.values for margin in placed])
        places = places_in(Table(columns, [margin.heading.text for margin in placed]))
        contents.variables |= places.as_variables("the table")


def _may_be_degrees(values: np.ndarray) -> bool:
    """Only a ring without angles of its own will ask for them."""
    return bool(30 <= np.ptp(values) <= 360 and abs(values[1] - values[0]) != 1)


def _to_one_unit(columns: np.ndarray, labels: list[str], contents: Contents) -> None:
    """Units may stand above the columns, in the rows' names, or in a column of their own."""
    if len(labels) == columns.shape[1]:
        factors, unit, notes = in_one_unit(labels)
        columns *= factors
        contents.facts |= {"unit": unit} if unit else {}
        contents.notes += notes


def _warn_of_late_numbers(margins: list[Margin], contents: Contents) -> None:
    """Samples may be numbered from the trigger, or from wherever the instrument's memory began."""
    if any(margin.role == "time" for margin in margins):
        return
    for margin in margins:
        ramp = even_ramp(margin.values) if margin.role == "ramp" else None
        if ramp and abs(ramp.step - 1) < 1e-6 and ramp.start not in (0, 1):
            text = f"The rows are numbered from {ramp.start:g}, which is assumed not to delay them."
            contents.notes.append(assumption(text, "t0"))


def _warn_of_order(kind: str, labels: list[str], contents: Contents) -> None:
    """A spreadsheet sorts ch10 before ch2, but a lab may also have wired its channels so."""
    if any(name.endswith("angles_rad") for name in contents.variables):
        return
    numbered = [found for label in labels if (found := _NUMBERED.fullmatch(label))]
    for earlier, later in itertools.pairwise(numbered):
        if earlier.group(1, 3) == later.group(1, 3) and int(earlier[2]) > int(later[2]):
            text = (
                f"{earlier[0]!r} comes before {later[0]!r}, and the file's order is assumed to be "
                f"right. If it is not, sort the {kind} by number."
            )
            contents.note(text, "guess")
            return
