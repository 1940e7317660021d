"""Filtered backprojection, for detectors on any curve or surface.

Formula (16) of Haltmeier, Scherzer and Zangerl in 2D, and Xu and Wang's universal formula in 3D.

Notes
-----
With d the distance from a detector at s to the pixel x, n the normal there, and Ω the angle or
solid angle that the detectors fill as seen from x::

    2D:  f(x) = −(2/Ω) ∫ n·(x − s) ∫ ∂τ(p/τ) / √(τ² − d²) dτ ds
    3D:  f(x) = −(2/Ω) ∫ n·(x − s) ∂τ(p/τ)|_d / d ds

Ω is taken as at least half of all directions, which is its value for an endless line or plane,
and as all of them inside a full ring or cylinder. An arc of more than half a turn records some
directions twice, so there the detectors towards its middle count, and the others fade out.

In a tissue, d in the last factor is how far sound would go in the coupling, in the time that it
takes along the straight ray. With attenuation, each trace is restored for a few lengths in the
tissue, and a pixel mixes the two nearest to its own.
"""

import dataclasses
import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from napari_pai.execution.report import Report
from napari_pai.execution.stage import Stage
from napari_pai.methods.method import Method
from napari_pai.model.acquisition import ATTENUATION_LEVELS, Acquisition
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.grid import Grid
from napari_pai.numerics import backprojection as numerics
from napari_pai.numerics.angular import HANDOVER
from napari_pai.numerics.cache import cached
from napari_pai.numerics.delayed_sums import PADDING, columns_pay, padded
from napari_pai.numerics.filters import wiener_gain
from napari_pai.numerics.time_transform import as_2d_waves
from napari_pai.planning import decisions
from napari_pai.planning.pixel_band import fading, finest_detail, volume_cutoff
from napari_pai.signal_stats.spectrum import Spectrum
from napari_pai.signal_stats.spike import water_path
from napari_pai.signal_stats.stats import SignalStats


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
    ideal, ideal_shape = geometry.fitted_geometry(shape)
    overlap = (ideal.coverage(ideal_shape) - math.pi) / 2
    fade = math.sin(min(overlap + HANDOVER, math.pi / 2))
    # A pixel that sees just half of all directions loses the end of the fade on either side.
    least = geometry.half_view - (3 / 8 * fade if geometry.ndim == 2 else 0)
    return acquisition.positions, normals, least, favoured / fade


def decide(
    acquisition: Acquisition[Geometry], grid: Grid, stats: SignalStats, given: Mapping[str, Any]
) -> dict[str, float]:
    if len(shape := acquisition.detector_shape) == 1:
        return {"cutoff": decisions.cutoff_for(acquisition, grid, stats)}
    limit = volume_cutoff(grid, acquisition.geometry.size(shape))
    return {"cutoff": decisions.as_frequency(limit, acquisition)}


def _restoring(
    acquisition: Acquisition[Geometry],
    lengths: np.ndarray,
    spectrum: Spectrum,
    gain: numerics.Gain,
    turns: np.ndarray,
) -> np.ndarray:
    kept = acquisition.transmission(lengths, turns / acquisition.record.step)
    # What is lost in the noise stays as it is, as it would without a tissue.
    return np.maximum(wiener_gain(kept, spectrum.noise_to_signal(turns)), 1) * gain(turns)


def _filtered(
    acquisition: Acquisition[Geometry],
    grid: Grid,
    cutoff: float,
    spectrum: Spectrum | None,
    block: np.ndarray,
    part: slice,
) -> np.ndarray:
    record = acquisition.record
    block = block if block.shape[-1] == record.samples else numerics.with_tail(block, record)
    if acquisition.medium:
        places = acquisition.geometry.locate(acquisition.detector_shape)[part, ..., ::-1]
        slowness = acquisition.medium.slowness_at(places, acquisition.sound_speed)
        block = block * np.sqrt(slowness[..., None], dtype=block.dtype)
    gain: numerics.Gain = partial(fading, end=cutoff * record.step)
    if spectrum:
        gain = partial(_restoring, acquisition, acquisition.tissue_lengths(grid), spectrum, gain)
    if acquisition.geometry.ndim == 3:
        return padded(numerics.filter_for_surfaces(block, record, gain))
    traces = as_2d_waves(block, record) if acquisition.is_thin else block
    return padded(numerics.filter_for_curves(traces, record, gain))


def _summed(
    acquisition: Acquisition[Geometry], grid: Grid, tables: np.ndarray, part: slice
) -> np.ndarray:
    record, geometry = acquisition.record, acquisition.geometry
    positions, normals, least, lean = _surface(acquisition, grid.center[::-1])
    coords = (grid.coords[0][part], *grid.coords[1:])
    start = record.start - _early(acquisition) * record.step
    level_step = acquisition.tissue_lengths(grid)[1] if acquisition.is_lossy else None
    tables = tables.reshape(len(positions), *tables.shape[len(acquisition.detector_shape) :])
    delayed = acquisition.delayed_sums(grid, part, start, record.step / numerics.FINER)
    detail = max(finest_detail(grid, geometry.size(acquisition.detector_shape)), record.step)
    if lean is None and not acquisition.medium and columns_pay(grid.shape, grid.spacing, detail):
        sums, angles = delayed.weighted_by_columns(tables, normals, detail)
    else:
        sums, angles = delayed.weighted(tables, normals, lean, level_step, _powers(acquisition)[0])
    if acquisition.medium and (power := _powers(acquisition)[1]):
        pixels = np.stack(np.meshgrid(*coords, indexing="ij"), axis=-1)
        sums *= acquisition.medium.slowness_at(pixels, acquisition.sound_speed) ** power
    image = sums * (2 / numerics.FINER**grid.ndim) / np.maximum(angles, least)
    image *= geometry.sees(coords)
    return image


def _powers(acquisition: Acquisition[Geometry]) -> tuple[float, float]:
    """Those of the delayed over the true distance, and of the pixel's slowness, that keep heights.

    They are exact to first order for a flat layer under a probe, and else for the middle of a round
    body. Both want the root of the detector's slowness too.
    """
    geometry, ndim = acquisition.geometry, acquisition.geometry.ndim
    is_probe = geometry.depth_direction is not None or geometry.looks_outward
    return (float(ndim), -0.5) if is_probe else ((ndim + 1) / 2, (ndim - 2) / 2)


def _early(acquisition: Acquisition[Geometry]) -> int:
    return numerics.early_samples(acquisition.record) if acquisition.geometry.ndim == 2 else 0


def require_a_surface(name: str, acquisition: Acquisition[Geometry]) -> None:
    if (count := acquisition.geometry.detector_count or 3) < 3:
        raise InputError(
            f"{name} needs detectors in at least 3 places, and these are all at "
            f"{'one place' if count == 1 else 'two'}. Check their positions, or use delay-and-sum."
        )


def stages(
    acquisition: Acquisition[Geometry], grid: Grid, cutoff: float, spectrum: Spectrum | None = None
) -> list[Stage]:
    require_a_surface("backprojection", acquisition)
    record, (radius, is_enclosed) = acquisition.record, water_path(acquisition)
    if is_enclosed and grid.ndim == 2 and not acquisition.is_thin and record.end < 1.9 * radius:
        # The sound that a short record misses would leave the image with an offset.
        samples = math.ceil((2.5 * radius - record.start) / record.step)
        record = dataclasses.replace(record, samples=samples)
        acquisition = dataclasses.replace(acquisition, record=record)
    shape = (
        *acquisition.detector_shape,
        *[ATTENUATION_LEVELS] * acquisition.is_lossy,
        numerics.finer_length(_early(acquisition) + record.samples) + PADDING,
    )
    size, dtype = math.prod(shape) * record.dtype.itemsize, record.dtype
    by_rows = 0 if len(acquisition.detector_shape) > 1 else None
    limit = decisions.as_wavenumber(cutoff, acquisition) or math.inf
    filtering = 3 * size // (1 if by_rows is None else shape[0])
    summing = 2 * size + 64 * math.prod(grid.shape[1:]) * dtype.itemsize
    return [
        Stage(
            "Filtering",
            partial(_filtered, acquisition, grid, limit, spectrum),
            shape,
            dtype,
            working_bytes=filtering,
            axis_in=by_rows,
            axis_out=by_rows,
        ),
        summing_stage(partial(_summed, acquisition, grid), acquisition, grid, summing),
    ]


def summing_stage(
    work: partial,
    acquisition: Acquisition[Geometry],
    grid: Grid,
    working: int,
    report: Report | None = None,
) -> Stage:
    """A stage in which every block of rows or slices sums over all detectors."""
    most, rays = 128 if grid.ndim == 2 else 8, acquisition.rays(grid)
    return Stage(
        "Summing",
        work,
        grid.shape,
        acquisition.record.dtype,
        working_bytes=working + (3 * rays.nbytes(most) if rays else 0),
        axis_out=0,
        most=most,
        report=report,
    )


def needs_points(acquisition: Acquisition[Geometry]) -> str | None:
    geometry = acquisition.geometry
    return None if geometry.has_point_detectors else f"A {geometry.kind} has no point detectors."


METHOD = Method(
    "backprojection",
    "Backprojection",
    "Gives the initial pressure from point detectors in any arrangement. It is slower than the "
    "Fourier methods.",
    geometries=(Geometry,),
    settings=(decisions.CUTOFF,),
    stages=stages,
    decide=decide,
    uses_noise=lambda acquisition: acquisition.is_lossy,
    objection=needs_points,
    honours_tissue=True,
)
