"""Filtered backprojection, for detectors on any curve or surface.

Formula (16) of Haltmeier, Scherzer and Zangerl in 2D, and Xu and Wang's universal formula in 3D.

Notes
-----
With d the distance from a detector at s to the pixel x, n the normal there, and Ω the angle or
solid angle that the detectors fill as seen from x::

    2D:  f(x) = −(2/Ω) ∫ n·(x − s) ∫ ∂τ(p/τ) / √(τ² − d²) dτ ds
    3D:  f(x) = −(2/Ω) ∫ n·(x − s) ∂τ(p/τ)|_d / d ds

Ω is taken as at least half of all directions, which is its value for an endless line or plane,
and as all of them inside a full ring or cylinder. An arc of more than half a turn hears some
directions twice, so there the detectors towards its middle count, and the others fade out.
"""

import math
from functools import partial

import numpy as np

from napari_pai.execution.stage import Stage
from napari_pai.methods.method import Method
from napari_pai.model.acquisition import Acquisition
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.grid import Grid
from napari_pai.numerics import backprojection as numerics
from napari_pai.numerics.angular import HANDOVER
from napari_pai.numerics.cache import cached
from napari_pai.numerics.time_transform import as_2d_waves
from napari_pai.planning.pixel_band import fading, finest_pixel, shown_band, volume_band
from napari_pai.planning.survey import survey_of


@cached
def _surface(
    acquisition: Acquisition[Geometry], center: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray, float, np.ndarray | None]:
    """The positions, their normals times their sizes, the least Ω, and the side that counts."""
    geometry, shape = acquisition.geometry, acquisition.detector_shape
    normals, least = geometry.surface(shape, center)
    if (favoured := geometry.favoured_direction(shape)) is None:
        return acquisition.positions, normals, least, None
    # The fade's own error falls as it widens, until it reaches well into the gap.
    ideal, ideal_shape = geometry.likeness(shape)
    overlap = (ideal.coverage(ideal_shape) - math.pi) / 2
    fade = math.sin(min(overlap + HANDOVER, math.pi / 2))
    # A pixel that sees just half of all directions loses the end of the fade on either side.
    least = geometry.half_view - (3 / 8 * fade if geometry.ndim == 2 else 0)
    return acquisition.positions, normals, least, favoured / fade


def _band_end(acquisition: Acquisition[Geometry], grid: Grid, block: np.ndarray) -> float:
    if len(shape := acquisition.detector_shape) > 1:
        return volume_band(grid, acquisition.geometry.size(shape))
    if shown_band(grid, acquisition.record.step / 2) == math.inf:
        return math.inf
    band = survey_of(block, acquisition).band
    if band is None:
        return math.inf
    # Where there is only noise beyond the pixels' band, filtering costs nothing either.
    return shown_band(grid, band.width if band.above(math.pi / finest_pixel(grid)) else 0)


def _filtered(
    acquisition: Acquisition[Geometry], grid: Grid, block: np.ndarray, _: slice
) -> np.ndarray:
    record = acquisition.record
    gain = partial(fading, end=_band_end(acquisition, grid, block) * record.step)
    if acquisition.geometry.ndim == 3:
        return numerics.filter_for_surfaces(block, record, gain)
    traces = as_2d_waves(block, record) if acquisition.is_thin else block
    return numerics.filter_for_curves(traces, record, gain)


def _summed(
    acquisition: Acquisition[Geometry], grid: Grid, tables: np.ndarray, part: slice
) -> np.ndarray:
    record, geometry = acquisition.record, acquisition.geometry
    positions, normals, least, lean = _surface(acquisition, grid.center[::-1])
    coords = (grid.coords[0][part], *grid.coords[1:])
    start = record.start - _early(acquisition) * record.step
    step = record.step / numerics.FINER
    tables = tables.reshape(len(positions), -1)
    sums, angles = numerics.sum_weighted(tables, start, step, positions, normals, coords, lean)
    image = sums * (2 / numerics.FINER**grid.ndim) / np.maximum(angles, least)
    image *= geometry.sees(coords)
    return image


def _early(acquisition: Acquisition[Geometry]) -> int:
    return numerics.early_samples(acquisition.record) if acquisition.geometry.ndim == 2 else 0


def stages(acquisition: Acquisition[Geometry], grid: Grid) -> list[Stage]:
    record = acquisition.record
    if (count := acquisition.geometry.detector_count or 3) < 3:
        raise InputError(
            f"backprojection needs detectors in at least 3 places, and these are all at "
            f"{'one place' if count == 1 else 'two'}. Check their positions, or use delay-and-sum."
        )
    shape = (
        *acquisition.detector_shape,
        numerics.finer_length(_early(acquisition) + record.samples),
    )
    size, dtype = math.prod(shape) * record.dtype.itemsize, record.dtype
    by_rows = 0 if len(shape) > 2 else None
    filtering = 3 * size // (shape[0] if len(shape) > 2 else 1)
    summing = 2 * size + 64 * math.prod(grid.shape[1:]) * dtype.itemsize
    return [
        Stage(
            "Filtering",
            partial(_filtered, acquisition, grid),
            shape,
            dtype,
            working_bytes=filtering,
            axis_in=by_rows,
            axis_out=by_rows,
        ),
        summing_stage(partial(_summed, acquisition, grid), grid, dtype, summing),
    ]


def summing_stage(work: partial, grid: Grid, dtype: np.dtype, working: int) -> Stage:
    """A stage in which every block of rows or slices hears all detectors."""
    most = 128 if grid.ndim == 2 else 8
    return Stage("Summing", work, grid.shape, dtype, working_bytes=working, axis_out=0, most=most)


def needs_points(acquisition: Acquisition[Geometry]) -> str | None:
    geometry = acquisition.geometry
    return None if geometry.has_point_detectors else f"A {geometry.kind} has no point detectors."


METHOD = Method(
    "backprojection",
    "Backprojection",
    "True amplitudes from point detectors anywhere. Slower than the Fourier methods.",
    geometries=(Geometry,),
    settings=(),
    stages=stages,
    objection=needs_points,
)
