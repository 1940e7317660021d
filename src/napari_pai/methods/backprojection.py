"""Filtered backprojection, for detectors on any curve or surface.

Formula (16) of Haltmeier, Scherzer and Zangerl in 2D, and Xu and Wang's universal formula in 3D.

Notes
-----
With d the distance from a detector at s to the pixel x, n the normal there, and Ω the angle or
solid angle that the detectors fill as seen from x::

    2D:  f(x) = −(2/Ω) ∫ n·(x − s) ∫ ∂τ(p/τ) / √(τ² − d²) dτ ds
    3D:  f(x) = −(2/Ω) ∫ n·(x − s) ∂τ(p/τ)|_d / d ds

Ω is taken as at least half of all directions, which is its value for an endless line or plane,
and as all of them inside a full ring or cylinder.
"""

import math
from functools import partial

import numpy as np

from napari_pai.execution.stage import Stage
from napari_pai.methods.method import Method
from napari_pai.model.errors import InputError
from napari_pai.model.geometry import Cylinder, Flat, Line, Plane, Ring, Round
from napari_pai.model.grid import Grid
from napari_pai.model.lattice import lie_on_a_curve
from napari_pai.model.points import Points, Sphere
from napari_pai.model.scan import Acquisition
from napari_pai.numerics import backprojection as numerics
from napari_pai.numerics.angular import arc_shares, is_full_turn
from napari_pai.numerics.cache import cached
from napari_pai.numerics.patches import patches
from napari_pai.numerics.time_transform import as_2d_waves

POINT_DETECTORS = (Line, Plane, Ring, Cylinder, Sphere, Points)


@cached
def _surface(
    acquisition: Acquisition, center: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray, float]:
    """The positions, their normals times their sizes, and the least Ω."""
    geometry, positions = acquisition.geometry, acquisition.positions
    half = math.pi * (geometry.ndim - 1)
    if isinstance(geometry, Flat):
        normal = np.eye(geometry.ndim)[-1] * math.prod(geometry.pitches)
        return positions, np.tile(normal, (len(positions), 1)), half
    if isinstance(geometry, Round):
        angles = geometry.detector_angles(acquisition.count("angle"))
        normals = positions - geometry.center
        normals[:, 2:] = 0
        sizes = np.resize(arc_shares(angles), len(positions)) * getattr(geometry, "pitch", 1)
        return positions, normals * sizes[:, None], 2 * half if is_full_turn(angles) else half
    if geometry.ndim == 3 and lie_on_a_curve(np.unique(positions, axis=0)):
        # A curve in space has no surface, so its detectors share half of the view evenly.
        offsets = positions - center
        return (
            positions,
            offsets * np.linalg.norm(offsets, axis=1)[:, None] * half / len(offsets),
            half,
        )
    normals, sizes = patches(positions)
    if isinstance(geometry, Sphere):
        normals = (positions - geometry.center) / geometry.radius
    return positions, normals * sizes[:, None], half


def _filtered(acquisition: Acquisition, block: np.ndarray, _: slice) -> np.ndarray:
    record = acquisition.record
    if acquisition.geometry.ndim == 3:
        return numerics.filter_for_surfaces(block, record)
    traces = as_2d_waves(block, record) if acquisition.waves == "3d" else block
    return numerics.filter_for_curves(traces, record)


def _summed(acquisition: Acquisition, grid: Grid, tables: np.ndarray, part: slice) -> np.ndarray:
    record, geometry = acquisition.record, acquisition.geometry
    positions, normals, least = _surface(acquisition, grid.center[::-1])
    coords = (grid.coords[0][part], *grid.coords[1:])
    start = record.start - _early(acquisition) * record.step
    step = record.step / numerics.FINER
    tables = tables.reshape(len(positions), -1)
    sums, angles = numerics.sum_weighted(tables, start, step, positions, normals, coords)
    image = sums * (2 / numerics.FINER**grid.ndim) / np.maximum(angles, least)
    if isinstance(geometry, Flat):
        image[geometry.facing * (coords[0] - geometry.center[-1]) < 0] = 0
    elif isinstance(geometry, Round):
        y, x = coords[-2] - geometry.center[1], coords[-1] - geometry.center[0]
        image *= np.hypot(y[:, None], x) < geometry.radius
    return image


def _early(acquisition: Acquisition) -> int:
    return numerics.early_samples(acquisition.record) if acquisition.geometry.ndim == 2 else 0


def stages(acquisition: Acquisition, grid: Grid) -> list[Stage]:
    record, geometry = acquisition.record, acquisition.geometry
    if isinstance(geometry, Points) and len(np.unique(geometry.positions, axis=0)) < 3:
        raise InputError("backprojection needs detectors in at least 3 places. Use delay-and-sum.")
    shape = (
        *acquisition.detector_shape,
        numerics.finer_length(_early(acquisition) + record.samples),
    )
    size, dtype = math.prod(shape) * record.dtype.itemsize, record.dtype
    by_rows = (0, 0) if len(shape) > 2 else (None, None)
    filtering = 3 * size // (shape[0] if len(shape) > 2 else 1)
    summing = 2 * size + 64 * math.prod(grid.shape[1:]) * dtype.itemsize
    return [
        Stage("Filtering", partial(_filtered, acquisition), shape, dtype, filtering, *by_rows),
        summing_stage(partial(_summed, acquisition, grid), grid, dtype, summing),
    ]


def summing_stage(work: partial, grid: Grid, dtype: np.dtype, working: int) -> Stage:
    """A stage in which every block of rows or slices hears all detectors."""
    return Stage(
        "Summing", work, grid.shape, dtype, working, None, 0, most=128 if grid.ndim == 2 else 8
    )


METHOD = Method(
    "backprojection",
    "Backprojection",
    "True amplitudes from point detectors anywhere. Slower than the Fourier methods.",
    POINT_DETECTORS,
    (),
    stages,
)
