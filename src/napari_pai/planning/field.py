"""The field of view: a sensible default, and the refusal of grids that the scan cannot fill."""

import math

import numpy as np

from napari_pai.model.errors import InputError
from napari_pai.model.geometry import CircleStack, Cylinder, Flat, Round
from napari_pai.model.grid import Grid
from napari_pai.model.points import Sphere
from napari_pai.model.scan import Acquisition, Scan, acquisition_of
from napari_pai.model.units import show
from napari_pai.planning.rotation import rotation_of, turned, upright

# The widest default grid across a ring, for images and for volumes.
_MOST_PIXELS = {2: 1024, 3: 256}
_CHECK_UNITS = "Check the units of the lengths, the sampling rate and t0; Python takes m, Hz and s."


def checked_grid(scan: Scan, grid: Grid | None) -> Grid:
    """Return `grid`, or the default one, if the scan's record reaches it."""
    acquisition = acquisition_of(scan)
    _check_record(acquisition)
    grid = fitting_grid(scan, grid)
    _check_reach(acquisition, grid)
    return grid


def fitting_grid(scan: Scan, grid: Grid | None) -> Grid:
    """Return `grid`, or the default one, if it has the axes that the scan's image has."""
    grid = default_grid(scan) if grid is None else grid
    if not isinstance(grid, Grid):
        raise InputError(f"grid is {grid!r}. Give a Grid, such as Grid.centered(shape, spacing).")
    if grid.ndim != scan.geometry.ndim:
        axes = "(ny, nx)" if scan.geometry.ndim == 2 else "(nz, ny, nx)"
        raise InputError(
            f"The grid is {grid.ndim}D and a {scan.geometry.kind} scan makes a "
            f"{scan.geometry.ndim}D image. Give it the shape {axes}."
        )
    return grid


def default_grid(scan: Scan) -> Grid:
    """The file's field of view, or else all that the detectors cover, as finely as they do."""
    acquisition = acquisition_of(scan)
    suggested = scan.metadata.grid
    if suggested is not None and suggested.ndim == scan.geometry.ndim:
        return suggested
    if (rotation := rotation_of(scan)) is not None:
        return turned(default_grid(upright(scan)), rotation)
    return covered_field(acquisition)


def covered_field(acquisition: Acquisition) -> Grid:
    """All that upright detectors cover."""
    geometry = acquisition.geometry
    if isinstance(geometry, Flat):
        return _in_front(acquisition, geometry)
    if isinstance(geometry, Round):
        return _inside(acquisition, geometry)
    if isinstance(geometry, Sphere):
        radius = geometry.radius
        count = int(np.clip(2 * radius / acquisition.record.step + 1, 8, _MOST_PIXELS[3] // 2))
        return Grid.centered([count] * 3, 2 * radius / (count - 1), geometry.center[::-1])
    return _around(acquisition)


def _in_front(acquisition: Acquisition, geometry: Flat) -> Grid:
    record = acquisition.record
    skipped = max(0, math.ceil(-record.start / record.step - 1e-9))
    rows = max(1, record.samples - skipped)
    depth = record.start + record.step * (skipped + (rows - 1) / 2)
    shape, spacing = [rows], [record.step]
    for count, pitch in zip(acquisition.detector_shape, geometry.pitches, strict=True):
        # A coarse line is drawn with a few pixels a detector, or it would look like bricks.
        finer = int(np.clip(pitch / record.step / 2 + 1e-9, 1, 4)) if geometry.ndim == 2 else 1
        shape.append((count - 1) * finer + 1)
        spacing.append(pitch / finer)
    center = list(geometry.center[::-1])
    center[0] += (geometry.facing or 1) * depth
    return Grid.centered(shape, spacing, center)


def _inside(acquisition: Acquisition, geometry: Round) -> Grid:
    record, radius = acquisition.record, geometry.radius
    half = radius
    if not isinstance(geometry, CircleStack):
        # A record that starts late and ends early hears only the middle.
        half = min(radius, max(radius - record.start, record.end - radius, radius / 10))
    elif geometry.detector_radius < radius:
        half = radius - geometry.detector_radius
    count = min(math.ceil(2 * half / record.step - 1e-6) + 1, _MOST_PIXELS[geometry.ndim])
    count = max(count, 8)
    shape, spacing = [count] * 2, [2 * half / (count - 1)] * 2
    if isinstance(geometry, Cylinder | CircleStack):
        shape.insert(0, acquisition.count("z"))
        spacing.insert(0, geometry.pitch)
    return Grid.centered(shape, spacing, geometry.center[::-1])


def _around(acquisition: Acquisition) -> Grid:
    positions = acquisition.positions[:, ::-1]
    low, high = positions.min(axis=0), positions.max(axis=0)
    width = max(float((high - low).max()), 8 * acquisition.record.step)
    most = _MOST_PIXELS[len(low)] // 2
    count = min(math.ceil(width / acquisition.record.step) + 1, most)
    return Grid.centered([count] * len(low), width / (count - 1), tuple((low + high) / 2))


def _check_record(acquisition: Acquisition) -> None:
    """Refuse a record that is out of all proportion to the detectors."""
    record, geometry = acquisition.record, acquisition.geometry
    heard = f"The record covers {show(record.start, 'm')} to {show(record.end, 'm')} of travel"
    if record.end <= 0:
        raise InputError(f"{heard}, all before the laser pulse. {_CHECK_UNITS}")
    if isinstance(geometry, Flat):
        size, needed = (
            max(geometry.pitches) * max(acquisition.detector_shape),
            max(geometry.pitches),
        )
    elif isinstance(geometry, Round):
        size, needed = 2 * geometry.radius, geometry.radius / 5
    else:
        size = float(np.ptp(acquisition.positions, axis=0).max()) or math.inf
        needed = size / 50 if size < math.inf else 0
    if record.end < needed:
        raise InputError(
            f"{heard} and never reaches the object inside detectors this far apart ({geometry}). "
            f"{_CHECK_UNITS}"
        )
    if record.step > size / 2:
        raise InputError(
            f"Sound travels {show(record.step, 'm')} in one sample, past the detectors as a whole "
            f"({geometry}). {_CHECK_UNITS}"
        )
    if isinstance(geometry, Flat) and record.start > 100 * max(size, record.end - record.start):
        raise InputError(f"{heard}, far beyond what these detectors can see. {_CHECK_UNITS}")


def _check_reach(acquisition: Acquisition, grid: Grid) -> None:
    record, geometry = acquisition.record, acquisition.geometry
    low, high = np.array(grid.bounds[::-1]).T
    where = ", ".join(
        f"{axis} {show(first, 'm')} to {show(last, 'm')}"
        for axis, first, last in zip("xyz", low, high, strict=False)
    )
    if isinstance(geometry, Round):
        gaps = np.maximum(np.maximum(low - geometry.center, geometry.center - high), 0)
        if math.hypot(*gaps[:2]) > geometry.radius:
            raise InputError(f"The grid ({where}) lies outside the {geometry}. {_CHECK_UNITS}")
    elif isinstance(geometry, Flat):
        depths = geometry.facing * (np.array(grid.bounds[0]) - geometry.center[-1])
        if depths.max() < 0:
            raise InputError(
                f"The grid ({where}) lies behind the detectors. Move it in front of them, or give "
                f"the geometry facing={-geometry.facing}."
            )
    # Blunt for circles, whose every point listens, so their radius counts in their favour.
    slack = geometry.detector_radius if isinstance(geometry, CircleStack) else 0.0
    positions = acquisition.positions
    below, above = low - positions, positions - high
    nearest = np.linalg.norm(np.maximum(np.maximum(below, above), 0), axis=1).min() - slack
    furthest = np.linalg.norm(np.minimum(below, above), axis=1).max() + slack
    if record.end < nearest or record.start > furthest:
        raise InputError(
            f"The record covers {show(record.start, 'm')} to {show(record.end, 'm')} of travel and "
            f"never reaches the grid, which is {show(max(nearest, 0), 'm')} to "
            f"{show(furthest, 'm')} from the detectors. {_CHECK_UNITS}"
        )
    widest = geometry.radius if isinstance(geometry, Round) else record.end
    pixel = max(grid.spacing[axis] if grid.shape[axis] > 1 else 0 for axis in (-2, -1))
    if pixel > widest:
        raise InputError(
            f"A pixel of {show(pixel, 'm')} is larger than all that the record reaches, so it "
            f"never reaches most of the grid ({where}). {_CHECK_UNITS}"
        )
