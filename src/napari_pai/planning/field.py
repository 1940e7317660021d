"""The field of view: a sensible default, and the refusal of grids that the scan cannot fill."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_pai.execution.stage import Stage
from napari_pai.model.acquisition import Acquisition
from napari_pai.model.errors import CHECK_UNITS, InputError
from napari_pai.model.geometry.base import Geometry, box_around, distance_range
from napari_pai.model.grid import Grid
from napari_pai.model.units import show
from napari_pai.planning.placement import Placement
from napari_pai.planning.rotation import rotate_grid, rotating_stage

# A tilt spreads the fine steps of depth over every axis. Past this many pixels they are coarsened.
_MOST_TILTED = {2: 2048**2, 3: 256**3}


@dataclass(frozen=True)
class FieldOfView:
    """The wanted `grid`, and the grid `own` that a method works on, in the geometry's own axes."""

    grid: Grid
    own: Grid
    rotation: np.ndarray | None

    @classmethod
    def of(cls, grid: Grid, rotation: np.ndarray | None) -> Self:
        own = grid if rotation is None else rotate_grid(grid, rotation.T, for_splines=True)
        return cls(grid, own, rotation)

    def after(self, stages: Sequence[Stage]) -> list[Stage]:
        """`stages`, which end on `own`, and what then brings their result onto `grid`."""
        if self.rotation is None:
            return list(stages)
        return [*stages, rotating_stage(self.own, self.grid, self.rotation, stages[-1].dtype)]


def checked_field(placement: Placement, grid: Grid | None) -> FieldOfView:
    """The field of `grid`, or the default one, if the scan's record reaches it."""
    check_record(placement.acquisition)
    field = FieldOfView.of(fitting_grid(placement, grid), placement.rotation)
    _check_reach(placement.acquisition, field)
    return field


def fitting_grid(placement: Placement, grid: Grid | None) -> Grid:
    """Return `grid`, or the default one, if it has the axes that the scan's image has."""
    grid, geometry = usual_grid(placement) if grid is None else grid, placement.geometry
    if not isinstance(grid, Grid):
        raise InputError(f"grid is {grid!r}. Give a Grid, such as Grid.centered(shape, spacing).")
    if grid.ndim != geometry.ndim:
        axes = "(ny, nx)" if geometry.ndim == 2 else "(nz, ny, nx)"
        raise InputError(
            f"The grid is {grid.ndim}D and a {geometry.kind} scan makes a "
            f"{geometry.ndim}D image. Give it the shape {axes}."
        )
    return grid


def usual_grid(placement: Placement) -> Grid:
    """The file's field of view, or else all that the detectors cover, as finely as they do."""
    return named_grid(placement) or in_file_axes(placement, covered_field(placement.acquisition))


def named_grid(placement: Placement) -> Grid | None:
    grid = placement.given.metadata.grid
    return grid if grid is not None and grid.ndim == placement.geometry.ndim else None


def in_file_axes(placement: Placement, own: Grid) -> Grid:
    if placement.rotation is None:
        return own
    grid = rotate_grid(own, placement.rotation)
    if grid.size <= max(own.size, _MOST_TILTED[grid.ndim]):
        return grid
    return box_around(np.array(grid.bounds[::-1]).T, min(own.spacing))


def covered_field(acquisition: Acquisition[Geometry]) -> Grid:
    return acquisition.geometry.default_field(acquisition.detector_shape, acquisition.record)


def check_record(acquisition: Acquisition[Geometry]) -> None:
    """Refuse a record that is out of all proportion to the detectors."""
    record, geometry = acquisition.record, acquisition.geometry
    covers = f"The record covers {show(record.start, 'm')} to {show(record.end, 'm')} of travel"
    if record.end <= 0:
        raise InputError(f"{covers}, all before the laser pulse. {CHECK_UNITS}")
    size = geometry.size(acquisition.detector_shape)
    needed, latest = geometry.travel_range(acquisition.detector_shape, record)
    if record.end < needed:
        raise InputError(
            f"{covers} and never reaches the object inside detectors this far apart ({geometry}). "
            f"{CHECK_UNITS}"
        )
    if record.step > size / 2:
        raise InputError(
            f"Sound travels {show(record.step, 'm')} in one sample, past the detectors as a whole "
            f"({geometry}). {CHECK_UNITS}"
        )
    if record.start > latest:
        raise InputError(f"{covers}, far beyond what these detectors can see. {CHECK_UNITS}")


def _check_reach(acquisition: Acquisition[Geometry], field: FieldOfView) -> None:
    record, geometry, grid = acquisition.record, acquisition.geometry, field.own
    where = ", ".join(
        f"{axis} {show(first, 'm')} to {show(last, 'm')}"
        for axis, (first, last) in zip("xyz", field.grid.bounds[::-1], strict=False)
    )
    if blind_spot := geometry.blind_spot(grid):
        raise InputError(f"The grid ({where}) lies {blind_spot}")
    # Blunt for circles, whose every point listens, so their radius counts in their favour.
    slack = geometry.detector_radius
    near, far = distance_range(acquisition.positions, np.array(grid.bounds[::-1]).T)
    nearest, furthest = near.min() - slack, far.max() + slack
    if record.end < nearest or record.start > furthest:
        raise InputError(
            f"The record covers {show(record.start, 'm')} to {show(record.end, 'm')} of travel and "
            f"never reaches the grid, which is {show(max(nearest, 0), 'm')} to "
            f"{show(furthest, 'm')} from the detectors. {CHECK_UNITS}"
        )
    pixel = max(grid.spacing[axis] if grid.shape[axis] > 1 else 0 for axis in (-2, -1))
    if pixel > geometry.largest_pixel(record):
        raise InputError(
            f"A pixel of {show(pixel, 'm')} is larger than all that the record reaches, so it "
            f"never reaches most of the grid ({where}). {CHECK_UNITS}"
        )
