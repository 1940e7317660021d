"""A table as the places of detectors."""

import dataclasses
import itertools
import math
import re
from dataclasses import dataclass, field

import numpy as np

from napari_pai.io.columns.headings import Heading, as_quantities, heading_of
from napari_pai.io.columns.margins import is_numbering
from napari_pai.io.columns.ramps import even_ramp
from napari_pai.io.columns.reshaping import without_column_numbers
from napari_pai.io.columns.table import Table
from napari_pai.io.contents import assumption
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note
from napari_pai.model.unit_names import is_unit, size_of

_STATED_UNIT = re.compile(r"(?i)(?:\bunits?\W+|\bin +|[(\[])([^\W\d]+)")
_LENGTHS = ("x", "y", "z", "radius", "height")
_CURE = "Head the columns x, y and z, or angle and radius, with their units."

Column = tuple[Heading, np.ndarray]


@dataclass
class Places:
    """Rows of x, y[, z], in metres if `has_unit`; or only `angles`, in radians."""

    rows: np.ndarray | None
    has_unit: bool = True
    angles: np.ndarray | None = None
    notes: list[Note] = field(default_factory=list)

    def as_variables(self, owner: str) -> dict[str, np.ndarray]:
        """Under names by which they are found again."""
        if self.rows is None:
            return {f"{owner}/angles_rad": np.asarray(self.angles)}
        return {f"{owner}/positions{'_m' if self.has_unit else ''}": self.rows}


def names_places(table: Table) -> bool:
    """Whether its headings make it a list of positions, and leave too few columns for signals."""
    roles = [heading_of(name).role for name in table.headings[:13]]
    return len(roles) < 13 and "time" not in roles and bool({"x", "angle"} & set(roles))


@np.errstate(all="ignore")  # NaN and infinity are refused later.
def places_in(table: Table) -> Places:
    table = without_column_numbers(table)
    values, names, row_names = table.values.astype(float), table.headings, table.row_names
    units = table.row_units
    is_across = {"x", "angle"} & {heading_of(name).role for name in row_names[:12]}
    if (is_across and len(values) <= 12) or (not names and len(values) <= 4 < values.shape[1]):
        if units:
            row_names = list(map("{} ({})".format, row_names or "xyz", units[0]))
        table.require_whole()
        values, names, row_names, units = values.T, row_names, names, []
    columns = [
        (heading_of(names[index] if names else ""), values[:, index])
        for index in range(min(values.shape[1], 64))
    ]
    notes: list[Note] = []
    named = _by_role(columns)
    if not {"x", "y", "z", "angle"} & named.keys():
        table.require_whole()
        named |= _by_place(columns, named, notes)
    for column in table.unread:
        role = heading_of(column.heading).role
        if role in (*_LENGTHS, "angle") and not (column.is_empty and role in ("z", "height")):
            raise InputError(column.refusal)
    named = _in_row_units(named, units, columns)
    places = _located(named, _stated_size(table.preamble), notes)
    numbers = next(
        (named[role] for role in ("channel", "detector", "index") if role in named), None
    )
    unknown = [one for one in columns if not one[0].role and one[0].text]
    wiring = [one for one in unknown if _is_count(one[1]) and (np.diff(one[1]) < 0).any()]
    if wiring and "channel" not in named and not any(wiring[0] is one for one in named.values()):
        numbers = wiring[0]
        text = f"The column {numbers[0].text!r} is assumed to give each detector's trace."
        notes.append(Note(f"{text} If it does not, remove it.", "guess", "geometry"))
    if numbers is None and row_names and (found := as_quantities(row_names)):
        numbers = heading_of("the first column"), np.abs(found[0])
    if numbers is not None and (np.diff(numbers[1]) < 0).any():
        order = np.argsort(numbers[1])
        places.rows = None if places.rows is None else places.rows[order]
        places.angles = None if places.angles is None else places.angles[order]
        text = f"The positions are sorted by {numbers[0].text or 'their numbers'}, to match traces"
        notes.append(Note(f"{text} in that order.", "inferred", "geometry"))
    return places


def _is_count(numbers: np.ndarray) -> bool:
    """Whether it has each whole number from 0 or 1 on, once."""
    return bool(
        is_numbering(numbers) and np.ptp(numbers) == len(numbers) - 1 and numbers.min() <= 1
    )


def _by_role(columns: list[Column]) -> dict[str, Column]:
    found: dict[str, Column] = {}
    for heading, values in columns:
        role = heading.role or ("angle" if heading.size("rad") else "")
        if role in ("channel", "detector", "index") and not is_numbering(values):
            if role == "channel":
                raise InputError(
                    f"The column {heading.text!r} does not give each detector a whole number of "
                    "its own. Correct or remove it."
                )
            continue
        # Beside x and y, angles say where a detector faces.
        is_needed = role != "angle" or not any(other.role == "x" for other, _ in columns)
        if role in found and role in ("x", "y", "z", "radius", "angle") and is_needed:
            raise InputError(
                f"The columns {found[role][0].text!r} and {heading.text!r} could both be the "
                f"{role}. Keep one; on a sphere, give azimuth and elevation."
            )
        found.setdefault(role, (heading, values))
    return found


def _by_place(
    columns: list[Column], named: dict[str, Column], notes: list[Note]
) -> dict[str, Column]:
    """Columns without telling names are x, y and z, perhaps beside one that numbers them."""
    found = {}
    rest = [one for one in columns if not one[0].role or one[0].role not in named]
    is_line = len(rest) == 2 and even_ramp(rest[1][1]) is not None
    for place in (0, -1) if len(rest) == 4 else (0,) if len(rest) == 3 or is_line else ():
        # Alone, such a column is a line with a pitch of one.
        if _is_count(rest[place][1]) and any(np.ptp(other) for _, other in rest[1:]):
            if len(rest) < 4:
                text = "The positions' first column is assumed to number the detectors, and not"
                notes.append(Note(f"{text} to be x. {_CURE}", "guess", "geometry"))
            found["index"] = rest.pop(place)
            break
    if not 2 - len(found) <= len(rest) <= 3:
        raise InputError(f"The positions have {len(rest)} columns of no clear meaning. {_CURE}")
    return found | dict(zip("xyz", rest, strict=False))


def _in_row_units(
    named: dict[str, Column], units: list[list[str]], columns: list[Column]
) -> dict[str, Column]:
    """A column of units serves all lengths or all angles; several serve one each, in order."""
    found, order = dict(named), [id(values) for _, values in columns]
    for si, roles in (("m", _LENGTHS), ("rad", ("angle",))):
        served = sorted(named.keys() & roles, key=lambda role: order.index(id(named[role][1])))
        own = [cells for cells in units if any(size_of(cell, si) for cell in set(cells))]
        if si == "m" and not own and not any(named[role][0].unit for role in served):
            own = [cells for cells in units if not is_unit(cells[0])]
        if served and len(own) not in (0, 1, len(served)):
            raise InputError(f"It is unclear which column each unit is for. {_CURE}")
        for role, cells in zip(served, itertools.cycle(own)):
            heading, values = named[role]
            sizes = [size_of(cell, si) or 0.0 for cell in cells]
            if not all(sizes):
                odd = cells[sizes.index(0)]
                raise InputError(f"The unit {odd!r} is unknown. Use m, mm or um, and deg or rad.")
            if not heading.unit:
                found[role] = dataclasses.replace(heading, unit=si), values * sizes
            elif heading.size(si) and set(sizes) != {heading.size(si)}:
                raise InputError(f"{heading.text!r} and the column of units differ. Keep one.")
    return found


def _stated_size(preamble: list[str]) -> float | None:
    words = [word for line in preamble for word in _STATED_UNIT.findall(line[:1000])]
    sizes = {size_of(word, "m") for word in words if word != "in"} - {None}
    return sizes.pop() if len(sizes) == 1 else None


def _located(named: dict[str, Column], stated: float | None, notes: list[Note]) -> Places:
    is_polar = "angle" in named and not {"x", "y"} & named.keys()
    if is_polar and "height" in named:
        named = {"z": named["height"]} | named
    if "elevation" in named and not is_polar and named["elevation"][0].size("m"):
        named = {"y": named["elevation"]} | named
    lengths = {
        role: named[role] for role in (("radius", "z") if is_polar else "xyz") if role in named
    }
    for heading, _ in lengths.values():
        if heading.unit and not heading.size("m"):
            raise InputError(f"The unit of {heading.text!r} is no known length. Use m, mm or um.")
    usual = next((h.size("m") for h, _ in lengths.values() if h.unit), stated)
    metres: dict[str, np.ndarray] = {
        role: v * (h.size("m") or usual or 1) for role, (h, v) in lengths.items()
    }
    if is_polar:
        angles = in_radians(named["angle"][1], named["angle"][0], notes)
        if "radius" not in metres:
            if "z" in metres:
                raise InputError("The positions have angles and heights. Add a column of radii.")
            return Places(None, angles=angles, notes=notes)
        radius = metres.pop("radius")
        if "elevation" in named:
            heading, values = named["elevation"]
            if not heading.size("rad"):
                raise InputError(f"{heading.text!r} has no unit of angle. Add (deg) or (rad).")
            tilt = in_radians(values, heading, notes)
            radius, metres["z"] = radius * np.cos(tilt), radius * np.sin(tilt)
        metres |= {"x": radius * np.cos(angles), "y": radius * np.sin(angles)}
    zeros = 0 * next(iter(metres.values()))
    rows = np.column_stack([metres.get(axis, zeros) for axis in "xyz"[: 2 + ("z" in metres)]])
    return Places(rows, usual is not None, notes=notes)


def in_radians(angles: np.ndarray, heading: Heading, notes: list[Note]) -> np.ndarray:
    """Without a unit, numbers that span more than a turn in radians are degrees."""
    if not np.isfinite(angles).all():
        raise InputError(f"The angles in {heading.text!r} are not all numbers. Correct them.")
    if size := heading.size("rad"):
        return angles.astype(float) * size
    is_degrees = np.ptp(angles) > 1.05 * math.tau
    unit = "degrees" if is_degrees else "radians"
    text = f"{heading.text} has no known unit, and is taken as {unit}."
    notes.append(assumption(text, "angle_step", "likely" if is_degrees else "guess"))
    return np.radians(angles, dtype=float) if is_degrees else angles.astype(float)
