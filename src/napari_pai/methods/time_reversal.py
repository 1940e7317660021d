"""Time reversal: the detectors play their signals backwards into a wave solver.

Notes
-----
Each detector is a dipole along its normal n, as strong as the surface dS that it stands for::

    ∂²u/∂t² / c² − ∇²u = −2 Σ p(s, t) n·∇δ(x − s) dS

At t = 0, u is the initial pressure inside a closed array. An open one is scaled as in
backprojection, by the angle that it fills. On an arc of more than half a turn, ∂u/∂t tells the
waves that go one way from those that go the other, and each is taken from the side that received
it.
"""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import scipy

from napari_pai.execution.stage import Stage
from napari_pai.methods.backprojection import needs_points, require_a_surface
from napari_pai.methods.method import Method
from napari_pai.model.acquisition import Acquisition
from napari_pai.model.geometry.base import Geometry, distance_range
from napari_pai.model.grid import Grid
from napari_pai.numerics import wave_solver
from napari_pai.numerics.angular import direction_shares
from napari_pai.numerics.delayed_sums import PADDING, DelayedSums
from napari_pai.numerics.filters import wiener_gain
from napari_pai.numerics.sinc import along_axes, resampling
from napari_pai.numerics.time_transform import ThinObjectTransform, TimeTransform
from napari_pai.numerics.windows import smooth_step
from napari_pai.planning import decisions
from napari_pai.planning.pixel_band import finest_detail
from napari_pai.signal_stats.spectrum import Spectrum
from napari_pai.signal_stats.stats import SignalStats
from napari_pai.simulation.wave_field import WaveField

# The shares of an object's height within the solver's band, and below where that begins to fade.
_HELD, _WHOLE, _FADES_FROM = 0.996, 0.98, 0.88
_REPORTS = 100


def _widest_band(acquisition: Acquisition[Geometry], grid: Grid) -> float:
    """What the pixels show; coarse ones keep more, so that heights do not depend on them."""
    size = acquisition.geometry.size(acquisition.detector_shape)
    return min(math.pi / finest_detail(grid, size), acquisition.record.nyquist)


def decide(
    acquisition: Acquisition[Geometry], grid: Grid, stats: SignalStats, given: Mapping[str, Any]
) -> dict[str, float]:
    """The work grows as the third or fourth power of the band, so it ends with the signals'."""
    limit, band = _widest_band(acquisition, grid), stats.band
    if band is not None:
        limit = min(limit, max(band.holding(_WHOLE) / _FADES_FROM, band.holding(_HELD), limit / 4))
    return {"cutoff": decisions.as_frequency(limit, acquisition)}


def _played(field: WaveField, grid: Grid, traces: np.ndarray) -> np.ndarray:
    """(step, detector): the traces at the solver's frequencies, from the laser pulse on."""
    acquisition, step = field.acquisition, field.step
    record = acquisition.record
    furthest = distance_range(acquisition.positions, np.array(grid.bounds[::-1]).T)[1]
    # Later sound never reaches the grid, but for the tails of 2D waves.
    end = min(record.end, (1.5 if grid.ndim == 2 else 1.2) * furthest.max())
    length = 2 * scipy.fft.next_fast_len(math.ceil(record.end / step) + 8, real=True)
    turns = math.tau * scipy.fft.rfftfreq(length)
    turns = turns[turns < wave_solver.stepped(np.array(field.limit * step))]
    wavenumbers = np.maximum(2 * np.sin(turns / 2), 1e-3 * turns[1]) / step
    transform = (ThinObjectTransform if acquisition.is_thin else TimeTransform)(record, wavenumbers)
    fade = smooth_step((1 - wavenumbers / field.limit) / (1 - _FADES_FROM))
    spectra = transform(traces).conj() * (fade * np.cos(turns / 2) / step)[:, None].astype("f4")
    return scipy.fft.irfft(spectra, length, axis=0)[: math.ceil(end / step) + 1]


def _restoring(
    field: WaveField, grid: Grid, spectrum: Spectrum | None, frequencies: np.ndarray
) -> np.ndarray:
    """The negative attenuation, in Np/m, that gives a usual path the gain that noise allows."""
    acquisition = field.acquisition
    assert acquisition.medium is not None
    assert spectrum is not None
    path = acquisition.medium.widest(grid, acquisition.positions) / (1 + grid.ndim / 2)
    turns = math.tau * frequencies.astype(float) * acquisition.record.step / acquisition.sound_speed
    kept = np.exp(-np.minimum(acquisition.medium.attenuation(frequencies) * path, 30))
    gains = np.log(np.maximum(wiener_gain(kept, spectrum.noise_to_signal(turns)), 1))
    # Waves past the band are slow on the grid, and would have far longer to grow.
    return (
        -gains / path * smooth_step(8 * (1 - turns / (field.limit * acquisition.record.step)) + 1)
    )


def _dipoles(acquisition: Acquisition[Geometry], grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The normals towards the object times their sizes, and what scales each pixel."""
    geometry, shape, positions = (
        acquisition.geometry,
        acquisition.detector_shape,
        acquisition.positions,
    )
    center = grid.center[::-1]
    normals, least = geometry.surface(shape, center)
    ideal, ideal_shape = geometry.fitted_geometry(shape)
    towards = center - positions
    if ideal.array_radius:
        towards = (ideal.middle(ideal_shape) - positions) * (-1 if geometry.looks_outward else 1)
    elif (depth := geometry.orient_towards(center).depth_direction) is not None:
        towards = np.broadcast_to(depth, positions.shape)
    normals = normals * np.sign(np.sum(normals * towards, axis=1, keepdims=True))
    scale = 2 * geometry.half_view / least * geometry.sees(grid.coords)
    if geometry.favoured_direction(shape) is not None:
        return normals, geometry.sees(grid.coords)
    if least < 2 * geometry.half_view and geometry.depth_direction is None:
        sums = DelayedSums(0.0, acquisition.record.step, positions, grid.coords, np.dtype("f4"))
        angles = sums.weighted(np.zeros((len(positions), PADDING), "f4"), normals)[1]
        scale = scale * least / np.maximum(angles, least)
    return normals, scale


def _weighted_by_direction(field: WaveField, now: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """`rate` is half the change of the field `now` from a step earlier to a step later."""
    acquisition, shape = field.acquisition, field.cells.shape
    ideal, ideal_shape = acquisition.geometry.fitted_geometry(acquisition.detector_shape)
    x, y = (ideal.rows(ideal_shape) - ideal.middle(ideal_shape)).T[:2]
    directions = np.linspace(-np.pi, np.pi, 721)
    leans = 2 * direction_shares(np.unique(np.arctan2(y, x).round(9)), directions) - 1
    *_, along_y, along_x = wave_solver.wavenumbers_of(shape)
    lean = np.interp(np.arctan2(along_y, along_x), directions, leans).astype("f4")
    speeds, magnitudes = field.speeds_and_shares()[0], wave_solver.magnitudes_of(shape)
    turns = wave_solver.stepped(magnitudes * np.median(speeds))
    magnitudes.flat[0] = np.inf
    gains = 1j * lean / (magnitudes * np.cos(turns / 2))
    return now + scipy.fft.irfftn(scipy.fft.rfftn(rate / speeds) * gains, shape)


def _fields(
    field: WaveField, grid: Grid, spectrum: Spectrum | None, signals: np.ndarray
) -> Iterator[tuple[np.ndarray, int]]:
    """The waves on `grid` as they run back. The last is the image."""
    traces, acquisition = signals.reshape(-1, signals.shape[-1]), field.acquisition
    cell, size = field.cells.spacing[0], float(np.abs(traces).max()) or 1.0
    played = _played(field, grid, traces / size)
    peak = float(np.abs(played).max()) or 1.0
    played = np.ascontiguousarray(played / peak, np.float32)
    normals, scale = _dipoles(acquisition, grid)
    sources = field.stencils(acquisition.positions, -2 * normals / cell ** (grid.ndim - 1))
    solver = field.solver(partial(_restoring, field, grid, spectrum))
    axes = zip(field.cells.coords, grid.coords, strict=True)
    to_grid = [resampling(cells, cell, pixels).astype(np.float32) for cells, pixels in axes]

    def on_grid(values: np.ndarray) -> np.ndarray:
        return (along_axes(values, to_grid) * (scale * size * peak)).astype(signals.dtype)

    runs = np.array_split(played[:0:-1], int(np.clip(len(played) // 96, 1, _REPORTS)))
    for run in runs:
        for values in run:
            solver.step(sources, values)
        yield on_grid(solver.now), len(runs) + 1
    image = solver.now.copy()
    if acquisition.geometry.favoured_direction(acquisition.detector_shape) is not None:
        later = solver.before.copy()
        solver.step(sources, played[0])
        image = _weighted_by_direction(field, image, (later - solver.now) / 2)
    yield on_grid(image), len(runs) + 1


def stages(
    acquisition: Acquisition[Geometry], grid: Grid, cutoff: float, spectrum: Spectrum | None = None
) -> list[Stage]:
    require_a_surface("time-reversal", acquisition)
    positions = acquisition.positions
    limit = decisions.as_wavenumber(cutoff, acquisition) or _widest_band(acquisition, grid)
    field = WaveField.around(acquisition, positions, grid, min(limit, acquisition.record.nyquist))
    working = field.working_bytes(len(positions)) + 32 * grid.size
    fields, dtype = partial(_fields, field, grid, spectrum), acquisition.record.dtype
    return [
        Stage("Reversing time", None, grid.shape, dtype, working_bytes=working, iterates=fields)
    ]


METHOD = Method(
    "time-reversal",
    "Time reversal",
    "Plays the signals back through a wave solver, which models refraction in a tissue. It is the "
    "slowest method.",
    geometries=(Geometry,),
    settings=(decisions.CUTOFF,),
    stages=stages,
    decide=decide,
    uses_noise=lambda acquisition: acquisition.is_lossy,
    objection=needs_points,
    honours_tissue=True,
    bends=True,
)
