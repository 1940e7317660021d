"""Lines and planes, by nonuniform FFT.

Haltmeier, Scherzer and Zangerl: A reconstruction algorithm for photoacoustic imaging based on the
nonuniform FFT.

Notes
-----
With C the Fourier transform of the signals along the detectors and their cosine transform in
time, κ the wavenumber along the detectors, v the one in depth and ω = √(κ² + v²)::

    f(x, depth) = (4/π) F⁻¹ ∫₀^∞ (v/ω) C(κ, ω) cos(v·depth) dv

Where a line's pitch is too coarse for its object, C is repeated along κ, as backprojection does.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from napari_pai.execution.report import Report
from napari_pai.execution.stage import Stage
from napari_pai.methods.method import Method
from napari_pai.model.acquisition import Acquisition
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.flat import Flat
from napari_pai.model.grid import Grid
from napari_pai.model.notes import no_effect
from napari_pai.model.settings import Setting
from napari_pai.model.wording import keyword
from napari_pai.numerics.axis import DetectorAxis, FourierSum, padded_length, spread
from napari_pai.numerics.batched_fft import fast_length
from napari_pai.numerics.cache import cached
from napari_pai.numerics.cosine_transform import CosineTransform
from napari_pai.numerics.row_transform import RowTransform, dispersion
from napari_pai.numerics.threads import in_parallel
from napari_pai.numerics.time_transform import as_2d_waves
from napari_pai.numerics.windows import smooth_step
from napari_pai.planning import decisions
from napari_pai.planning.pixel_band import FADED_AT, fading, volume_cutoff
from napari_pai.signal_stats.stats import SignalStats

# Past this, an object is lost among its ghosts anyway.
_MOST_REPEATS = 12
_BATCH_SAMPLES = 2**16


@dataclass(frozen=True)
class _Problem:
    acquisition: Acquisition[Flat]
    grid: Grid
    interpolation: str
    oversampling: float
    taper: float
    # The wavenumber at which the image's spectrum ends, and that to which a line's is repeated.
    limit: float
    repeated_to: float

    @property
    def repeats(self) -> int:
        highest = min(self.repeated_to, self.limit, math.pi / self.grid.spacing[1])
        count = math.ceil(highest * self.geometry.pitches[0] / math.pi - 0.01)
        return int(np.clip(count, 1, _MOST_REPEATS))

    @property
    def geometry(self) -> Flat:
        return self.acquisition.geometry

    def tapered(self, signals: np.ndarray, rows: slice) -> np.ndarray:
        """Fade `rows` of the signals out towards the array's edges and the record's end."""
        if not self.taper:
            return signals
        record = self.acquisition.record
        edges = [(np.arange(count) + 0.5) / count for count in self.acquisition.detector_shape]
        margins = [np.minimum(edge, 1 - edge) for edge in edges]
        margins = [
            margins[0][rows],
            *margins[1:],
            1 - (np.arange(record.samples) + 0.5) / record.samples,
        ]
        for margin in np.ix_(*margins):
            signals = signals * smooth_step(margin / self.taper).astype(record.dtype)
        return signals

    def lateral(self, axis: int) -> tuple[int, float, float]:
        """The count, pitch and reach of the detector axis `axis`."""
        count, pitch = self.acquisition.detector_shape[axis], self.geometry.pitches[axis]
        # Padding is cheap for a line; a plane pays for it twice over.
        apertures = 8 if self.grid.ndim == 2 else 1
        return count, pitch, spread(count, pitch, self.acquisition.record.end, apertures)

    def lateral_length(self, axis: int) -> int:
        offsets = np.array(self.grid.bounds[axis + 1]) - self.geometry.center[::-1][axis + 1]
        return padded_length(*self.lateral(axis), offsets)

    def depth_nodes(self) -> tuple[float, int]:
        """The step and count of v. Its period keeps the mirror image of the record off the grid."""
        record, spacing = self.acquisition.record, self.grid.spacing[0]
        deepest = np.abs(np.array(self.grid.bounds[0]) - self.geometry.center[-1]).max()
        period = record.end + min(deepest, record.end) + 2 * record.step
        if record.step / 4 < spacing < period / 8:  # A whole number of pixels allows a plain FFT.
            half = fast_length(math.ceil(period / spacing / 2 - 1e-6))
            period = 2 * half * spacing
        return math.tau / period, int(period / record.step / 2 + 1e-6) + 1


class _Tables:
    def __init__(self, problem: _Problem) -> None:
        record, geometry = problem.acquisition.record, problem.geometry
        depths, *across = (
            coords - center
            for coords, center in zip(problem.grid.coords, geometry.center[::-1], strict=True)
        )
        self.axes = [
            DetectorAxis(
                *problem.lateral(axis),
                coords,
                record.dtype,
                real=coords is across[-1],
                repeats=problem.repeats,
            )
            for axis, coords in enumerate(across)
        ]
        along = self.axes[-1]
        self.repeat_gains = along.repeat_gains * fading(along.wavenumbers, problem.repeated_to or 1)
        step, count = problem.depth_nodes()
        self.depth_wavenumbers = step * np.arange(count)
        weights = np.full(count, 4 / np.pi * step)
        weights[0] /= 2
        # The formula mirrors the object behind the detectors and knows nothing past the record.
        forward = geometry.facing * depths if geometry.facing else np.abs(depths)
        is_reached = (forward >= -1e-6 * record.step) & (forward <= record.end + record.step)
        self.to_depth = FourierSum(
            step, count, depths, record.dtype, weights=weights, kept=is_reached
        )
        self._limit = problem.limit
        self._cosines = self._rows = None
        if problem.interpolation == "nufft":
            self._cosines = CosineTransform(record, problem.oversampling)
        else:
            self._rows = RowTransform(record, problem.interpolation, problem.oversampling)

    def in_time(self, traces: np.ndarray) -> np.ndarray:
        """As much of the time transform as can come before that along the detectors."""
        return self._cosines.sampled(traces) if self._cosines else traces

    def focus(self, rows: np.ndarray, along: np.ndarray, out: np.ndarray) -> None:
        """Take the rest of it for `rows` with the wavenumbers `along`, to the (row, v) `out`."""
        across = self.depth_wavenumbers
        if self._cosines:
            self._cosines.read(rows, along, across, out, self._limit)
        elif self._rows:
            out[:] = self._rows(rows, self._rows.nodes(*dispersion(along, across)))[0]
        if self._limit < math.inf:
            out *= fading(np.sqrt(along[:, None] ** 2 + across**2), self._limit)


_tables = cached(_Tables)


def _line(problem: _Problem, signals: np.ndarray, _: slice) -> np.ndarray:
    tables = _tables(problem)
    if problem.acquisition.waves == "3d":
        signals = as_2d_waves(signals, problem.acquisition.record)
    signals = problem.tapered(signals, slice(None))
    (along,) = tables.axes
    record, recorded = problem.acquisition.record, along.forward(tables.in_time(signals), 0)
    spectra = np.empty((len(along.wavenumbers), len(tables.depth_wavenumbers)), recorded.dtype)

    def focus(part: slice) -> None:
        first, *repeats = along.repeated(part)
        tables.focus(recorded[part], along.wavenumbers[first], spectra[part])
        values = np.empty_like(spectra[part])
        for number, orders in enumerate(repeats, 1):
            tables.focus(recorded[part], along.wavenumbers[orders], values)
            values *= tables.repeat_gains[orders, None].astype(record.dtype)
            spectra[orders] = values.conj() if number % 2 else values

    in_parallel(focus, len(recorded), max(8, _BATCH_SAMPLES // record.samples))
    return tables.to_depth(along.back(spectra, 0).T, 0)


def _plane_along_x(problem: _Problem, signals: np.ndarray, part: slice) -> np.ndarray:
    """(y, x, time) to (κx, y, time)."""
    signals = problem.tapered(signals, part)
    return _tables(problem).axes[1].forward(signals.transpose(1, 0, 2), 0)


def _plane_in_depth(problem: _Problem, block: np.ndarray, part: slice) -> np.ndarray:
    """(κx, y, time) to (z, κx, y)."""
    tables = _tables(problem)
    along_y, along_x = tables.axes
    result = np.empty((problem.grid.shape[0], len(block), problem.grid.shape[1]), block.dtype)
    spectra = np.empty((along_y.length, len(tables.depth_wavenumbers)), block.dtype)
    columns, real = np.empty((spectra.shape[1], result.shape[2]), block.dtype), block.real.dtype
    for index, wavenumber in enumerate(along_x.wavenumbers[part]):
        rows = along_y.forward(tables.in_time(block[index]), 0)
        tables.focus(rows, np.hypot(wavenumber, along_y.wavenumbers), spectra)
        along_y.back(spectra, 0, columns.T)
        # The sum over depth is real, so it takes the real and imaginary parts as columns apart.
        tables.to_depth(columns.view(real), 0, result[:, index].view(real))
    return result


def _plane_slices(problem: _Problem, block: np.ndarray, _: slice) -> np.ndarray:
    """(z, κx, y) to (z, y, x)."""
    return _tables(problem).axes[1].back(block.transpose(0, 2, 1), 2)


def decide(
    acquisition: Acquisition[Flat], grid: Grid, stats: SignalStats, given: Mapping[str, Any]
) -> dict[str, float]:
    oversampling = 1.0 if given["interpolation"] == "direct" else 2.0
    if given["interpolation"] == "nufft" and acquisition.record.dtype == np.float32:
        oversampling = 1.25
    if grid.ndim == 2:
        band = decisions.line_aliasing(acquisition, stats)
        cutoff = decisions.cutoff_for(acquisition, grid, stats)
    else:
        limit = volume_cutoff(grid, acquisition.geometry.size(acquisition.detector_shape))
        is_needed = limit < FADED_AT * acquisition.record.nyquist
        band, cutoff = 0.0, is_needed * decisions.as_frequency(limit, acquisition)
    return {"oversampling": oversampling, "cutoff": cutoff, "aliasing_band": band}


def stages(
    acquisition: Acquisition[Flat],
    grid: Grid,
    interpolation: str,
    oversampling: float,
    taper: float,
    cutoff: float,
    aliasing_band: float,
) -> list[Stage]:
    record, notes = acquisition.record, []
    if interpolation == "direct" and oversampling != 1:
        notes.append(no_effect("oversampling", "on the direct sum"))
    if interpolation == "nufft" and oversampling < 1.25:
        raise InputError(
            f"{keyword('oversampling')} is {oversampling:g}. Give nufft at least 1.25."
        )
    if aliasing_band and grid.ndim == 3:
        notes.append(no_effect("aliasing_band", "on a plane; backprojection keeps that sharp"))
    limit = decisions.as_wavenumber(cutoff, acquisition) or math.inf
    band = decisions.as_wavenumber(aliasing_band, acquisition) if grid.ndim == 2 else 0.0
    problem = _Problem(acquisition, grid, interpolation, oversampling, taper, limit, band)
    real, complex_, report = record.dtype, record.complex_dtype, Report(notes=notes)
    rows = problem.lateral_length(0) + grid.shape[1]
    working = 8 * real.itemsize * rows * (record.samples + problem.depth_nodes()[1] + grid.shape[0])
    if grid.ndim == 2:
        return [
            Stage(
                "Reconstructing",
                partial(_line, problem),
                grid.shape,
                real,
                working_bytes=working,
                report=report,
            )
        ]
    columns = problem.lateral_length(1) // 2 + 1
    transformed = (columns, acquisition.detector_shape[0], record.samples)
    focused = (grid.shape[0], columns, grid.shape[1])
    per_slice = 8 * real.itemsize * grid.shape[1] * (columns + grid.shape[2])
    return [
        Stage(
            "Transforming",
            partial(_plane_along_x, problem),
            transformed,
            complex_,
            working_bytes=0,
            axis_in=0,
            axis_out=1,
            report=report,
        ),
        Stage(
            "Focusing",
            partial(_plane_in_depth, problem),
            focused,
            complex_,
            working_bytes=working,
            axis_in=0,
            axis_out=1,
        ),
        Stage(
            "Making slices",
            partial(_plane_slices, problem),
            grid.shape,
            real,
            working_bytes=per_slice,
            axis_in=0,
            axis_out=0,
        ),
    ]


METHOD = Method(
    "planar-fourier",
    "Planar Fourier",
    "Exact for a line or plane of detectors, by nonuniform FFT.",
    geometries=(Flat,),
    settings=(
        Setting(
            "interpolation",
            str,
            "How the time spectrum is read between its samples. nufft is exact and fast, direct "
            "is the slow sum that it is checked against, and the others are for comparison.",
            default="nufft",
            choices=("nufft", "direct", "nearest", "linear", "sinc"),
        ),
        Setting(
            "oversampling",
            float,
            "Length of the time FFT over that of the record. Default: 2, or for nufft in single "
            "precision 1.25, which is as exact.",
            minimum=1,
            maximum=32,
            unless=("interpolation", "direct"),
        ),
        Setting(
            "taper",
            float,
            "Share of the array at each edge, and of the record at its end, that fades out "
            "smoothly. It softens the arcs that a sudden edge draws.",
            default=0.0,
            minimum=0,
            maximum=0.5,
        ),
        decisions.CUTOFF,
        decisions.ALIASING_BAND,
    ),
    stages=stages,
    decide=decide,
    blurs_volumes=True,
)
