"""Where a file puts its detectors and its field of view."""

import math
from collections.abc import Callable

import numpy as np

from napari_pai.io.columns.positions import Places
from napari_pai.io.contents import Facts, Overrides, as_rows, assumption
from napari_pai.io.infer.finder import Finder
from napari_pai.io.names import LENGTHS
from napari_pai.model.errors import InputError, positive
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.geometry.lattice import neighbour_steps
from napari_pai.model.geometry.layout import DetectorMapping
from napari_pai.model.geometry.recognition import recognise
from napari_pai.model.geometry.table import GEOMETRY, REGULAR, build_geometry
from napari_pai.model.grid import Grid
from napari_pai.model.notes import Note, no_effect
from napari_pai.model.scan import SOUND_SPEED
from napari_pai.model.wording import keyword


def sample_travel(facts: Facts) -> float:
    """Roughly how far sound goes in one sample; zero while the rate is unknown."""
    rate = facts["sampling_rate"]
    return 0.0 if rate is None else SOUND_SPEED.default / positive("sampling_rate", rate)


def find_positions(
    own: Facts,
    overrides: Overrides,
    finder: Finder,
    shape: tuple[int, ...],
    facts: Facts,
    channels: Callable[[], int],
) -> np.ndarray | None:
    places: Places | None = overrides.get("positions")
    unit = overrides.get("positions_unit")
    if places is not None and places.rows is not None:
        rows, has_unit = as_rows(places.rows, shape), places.has_unit
        if rows is None:
            raise InputError(
                f"Positions of shape {places.rows.shape} do not fit signals of shape {shape}. "
                "Give a row of x, y[, z] for each detector."
            )
    elif own.get("positions") is not None:
        rows, has_unit = own["positions"], True
    elif "geometry" not in own and (found := finder.positions(shape) or finder.line(channels)):
        rows, has_unit = found
    else:
        rows, has_unit = None, True
    if has_unit and unit:
        finder.notes.append(no_effect("positions_unit", "unless there are positions without one"))
    if rows is not None and len(rows) > 1 and not np.ptp(rows, axis=0).any():
        text = f"All {len(rows)} detectors are at one place, which gives no image."
        finder.note(f"{text} Give their true {keyword('positions')}.", "limit", "positions")
    if rows is None or has_unit:
        return rows
    return rows * LENGTHS[unit or _likely_unit(rows, max(shape), sample_travel(facts), finder)]


def _likely_unit(rows: np.ndarray, samples: int, step: float, finder: Finder) -> str:
    """The largest unit in which the array fits a bench, and neighbouring traces correlate."""
    size, travel = float(np.ptp(rows, axis=0).max()), samples * step
    widest = max(1.0, 10 * travel)
    if not size > widest:
        return "m"
    pitch = float(np.median(np.linalg.norm(neighbour_steps(np.unique(rows, axis=0), 1), axis=-1)))
    is_too_sparse = 0 < 2 * travel < pitch * 1e-3 and pitch * 1e-6 > step
    unit = "um" if size * 1e-3 > widest or is_too_sparse else "mm"
    text = f"The positions span {size:g} with no unit, and are taken as {unit.replace('u', 'µ')}."
    finder.notes.append(assumption(text, "positions_unit"))
    return unit


def named_geometry(overrides: Overrides, finder: Finder) -> Geometry | None:
    """The geometry that `overrides` give. A length that they leave out may be in the file."""
    geometry, places = overrides.get("geometry"), overrides.get("positions")
    has_only_angles = places is not None and places.rows is None
    if places is not None and geometry is not None and not has_only_angles:
        raise InputError("Both a geometry and positions are given. Give one of them.")
    geometry = geometry or ("ring" if has_only_angles else None)
    if geometry is None or isinstance(geometry, Geometry):
        return geometry
    arguments = REGULAR[GEOMETRY.check(geometry)].arguments()
    needed = [name for name, is_needed in arguments.items() if is_needed]
    found = {name: finder.length(name) for name in needed if overrides.get(name) is None}
    return build_geometry({**overrides, **found, "geometry": geometry})


def at_listed_angles(
    geometry: Geometry, shape: tuple[int, ...], overrides: Overrides, finder: Finder
) -> Geometry:
    """Put the detectors of a geometry that has no angles of its own at those that a file lists."""
    places = overrides.get("positions")
    if "angle" not in geometry.detector_axes or geometry.has_own_angles:
        if places is not None:
            raise InputError("The positions are angles. Give a ring without angles of its own.")
        return geometry
    count = shape[geometry.detector_axes.index("angle")]
    if places is not None and len(places.angles) != count:
        raise InputError(f"There are {len(places.angles)} angles and {count} traces. Check both.")
    found = ("the positions", places.angles) if places else finder.angles(count)
    if found is None or (listed := geometry.at_angles(found[1])) == geometry:
        return geometry
    finder.note(f"The detectors' angles are from {found[0]}.", "inferred", "angle_step")
    return listed


def angle_warnings(geometry: Geometry, degrees: np.ndarray | None) -> list[Note]:
    """Names are too loose to place detectors by, but they can show a full turn to be wrong."""
    if degrees is None or geometry.has_own_angles:
        return []
    step = (degrees[-1] - degrees[0]) / (len(degrees) - 1)
    if abs(step * len(degrees) - 360) < step or step == 1:
        return []
    text = (
        f"The detectors are assumed to share a full turn, but the files' names go in steps of "
        f"{step:.4g}°. Give {keyword('angle_step')} if those are their angles."
    )
    return [Note(text, "guess", "angle_step")]


def layout_of(positions: np.ndarray, traces: int, facts: Facts, own: Facts) -> DetectorMapping:
    if len(positions) != traces:
        raise InputError(
            f"There are {len(positions)} positions and {traces} traces. Check "
            f"{keyword('time_axis')}, or give the geometry."
        )
    return recognise(positions, sample_travel(facts) or math.inf, own.get("depth_axis", 1))


def field_grid(bounds: np.ndarray, axes: tuple[str, ...], pixel: float) -> Grid | None:
    """A grid over the file's (start, end) for each of x, y and z."""
    if not set(axes) <= set("xyz"):
        return None
    low, high = np.sort(bounds[["xyz".index(axis) for axis in axes]]).T
    if not (high > low).all() or not np.isfinite(high - low).all():
        return None
    widest = (high - low).max()
    spacing = float(np.clip(pixel, widest / (1023 if len(axes) == 2 else 191), widest / 16))
    shape = np.maximum(np.rint((high - low) / spacing), 1) + 1
    return Grid.centered(shape.tolist(), spacing, tuple((low + high) / 2))


def orient_towards(geometry: Geometry, grid: Grid | None, finder: Finder) -> Geometry:
    """Turn a line or plane towards the file's field of view."""
    if grid is not None and grid.ndim == geometry.ndim:
        return geometry.orient_towards(grid.center[::-1])
    if geometry.is_two_sided:
        text = (
            f"The file does not say on which side of the {geometry.kind} the object lies. The "
            "default grid takes the side of larger coordinates; the other holds its mirror image."
        )
        finder.note(text, "convention", "facing")
    return geometry
