"""Lines and planes, by nonuniform FFT.

Haltmeier, Scherzer and Zangerl: A reconstruction algorithm for photoacoustic imaging based on the
nonuniform FFT.

Notes
-----
With C the Fourier transform of the signals along the detectors and their cosine transform in
time, κ the wavenumber along the detectors, v the one in depth and ω = √(κ² + v²)::

    f(x, depth) = (4/π) F⁻¹ ∫₀^∞ (v/ω) C(κ, ω) cos(v·depth) dv

Where a line's pitch is too coarse for its object, C is repeated along κ, as backprojection does.
`virtual_detector` has the formula for a focused detector.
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
from napari_pai.methods.planar_fourier.depth import PointDepth
from napari_pai.methods.planar_fourier.virtual_detector import VirtualDepth
from napari_pai.model.acquisition import Acquisition
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.flat import Flat
from napari_pai.model.grid import Grid
from napari_pai.model.notes import no_effect
from napari_pai.model.settings import Setting
from napari_pai.model.wording import keyword
from napari_pai.numerics.axis import DetectorAxis, padded_length, spread
from napari_pai.numerics.cache import cached
from napari_pai.numerics.threads import in_parallel
from napari_pai.numerics.windows import smooth_step
from napari_pai.operators.thin_objects import projected_signals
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
        return count, pitch, spread(count, pitch, self.depth.reach(self.acquisition), apertures)

    def lateral_length(self, axis: int) -> int:
        offsets = np.array(self.grid.bounds[axis + 1]) - self.geometry.center[::-1][axis + 1]
        return padded_length(*self.lateral(axis), offsets)

    @property
    def depth(self) -> type[PointDepth] | type[VirtualDepth]:
        return VirtualDepth if self.acquisition.cap else PointDepth


class _Tables:
    def __init__(self, problem: _Problem) -> None:
        acquisition, grid = problem.acquisition, problem.grid
        centers = problem.geometry.center[-2::-1]
        self.axes = [
            DetectorAxis(
                *problem.lateral(axis),
                coords - center,
                acquisition.record.dtype,
                real=axis == len(centers) - 1,
                repeats=problem.repeats,
            )
            for axis, (coords, center) in enumerate(zip(grid.coords[1:], centers, strict=True))
        ]
        along = self.axes[-1]
        self.repeat_gains = along.repeat_gains * fading(along.wavenumbers, problem.repeated_to or 1)
        settings = problem.oversampling, problem.limit
        self.depth = (
            VirtualDepth(acquisition, grid, *settings)
            if acquisition.cap
            else PointDepth(acquisition, grid, problem.interpolation, *settings)
        )


_tables = cached(_Tables)


def _line(problem: _Problem, signals: np.ndarray, _: slice) -> np.ndarray:
    tables = _tables(problem)
    if problem.acquisition.waves == "3d":
        signals = projected_signals(problem.acquisition, signals)
    signals = problem.tapered(signals, slice(None))
    (along,) = tables.axes
    record, recorded = problem.acquisition.record, along.forward(tables.depth.in_time(signals), 0)
    spectra = np.empty((len(along.wavenumbers), tables.depth.columns), recorded.dtype)

    def focus(part: slice) -> None:
        first, *repeats = along.repeated(part)
        tables.depth.migrate(recorded[part], along.wavenumbers[first], spectra[part])
        values = np.empty_like(spectra[part])
        for number, orders in enumerate(repeats, 1):
            tables.depth.migrate(recorded[part], along.wavenumbers[orders], values)
            values *= tables.repeat_gains[orders, None].astype(record.dtype)
            spectra[orders] = values.conj() if number % 2 else values

    in_parallel(focus, len(recorded), max(8, _BATCH_SAMPLES // record.samples))
    return tables.depth.to_depth(along.back(spectra, 0).T)


def _plane_along_x(problem: _Problem, signals: np.ndarray, part: slice) -> np.ndarray:
    """(y, x, time) to (κx, y, time)."""
    signals = problem.tapered(signals, part)
    return _tables(problem).axes[1].forward(signals.transpose(1, 0, 2), 0)


def _plane_in_depth(problem: _Problem, block: np.ndarray, part: slice) -> np.ndarray:
    """(κx, y, time) to (z, κx, y)."""
    tables = _tables(problem)
    along_y, along_x = tables.axes
    result = np.empty((problem.grid.shape[0], len(block), problem.grid.shape[1]), block.dtype)
    spectra = np.empty((along_y.length, tables.depth.columns), block.dtype)
    columns, real = np.empty((spectra.shape[1], result.shape[2]), block.dtype), block.real.dtype
    for index, wavenumber in enumerate(along_x.wavenumbers[part]):
        rows = along_y.forward(tables.depth.in_time(block[index]), 0)
        tables.depth.migrate(rows, np.hypot(wavenumber, along_y.wavenumbers), spectra)
        along_y.back(spectra, 0, columns.T)
        # The sum over depth is real, so it takes the real and imaginary parts as columns apart.
        tables.depth.to_depth(columns.view(real), result[:, index].view(real))
    return result


def _plane_slices(problem: _Problem, block: np.ndarray, _: slice) -> np.ndarray:
    """(z, κx, y) to (z, y, x)."""
    return _tables(problem).axes[1].back(block.transpose(0, 2, 1), 2)


def decide(
    acquisition: Acquisition[Flat], grid: Grid, stats: SignalStats, given: Mapping[str, Any]
) -> dict[str, Any]:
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
    decided = {"oversampling": oversampling, "cutoff": cutoff, "aliasing_band": band}
    return decided | (
        decisions.focused_cutoff(acquisition, stats, cutoff) if acquisition.cap else {}
    )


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
    if acquisition.cap and interpolation != "nufft":
        raise InputError(
            f"A focused detector needs nufft as its {keyword('interpolation')}. Leave that out."
        )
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
    nodes = problem.depth.nodes(acquisition, grid)[1]
    working = 8 * real.itemsize * rows * (record.samples + nodes + grid.shape[0])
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
    "Exact for a line or plane of detectors, or for a focused detector that is scanned. It uses a "
    "nonuniform FFT.",
    geometries=(Flat,),
    settings=(
        Setting(
            "interpolation",
            str,
            "How the signals' spectrum is interpolated. nufft is exact and fast, direct is the "
            "slow sum that it is checked against, and the others are for comparison.",
            default="nufft",
            choices=("nufft", "direct", "nearest", "linear", "sinc"),
        ),
        Setting(
            "oversampling",
            float,
            "The length of the FFT along time, as a multiple of the recording's length. Default: "
            "2, or 1.25 for nufft in single precision, which is just as exact.",
            minimum=1,
            maximum=32,
            unless=("interpolation", "direct"),
        ),
        Setting(
            "taper",
            float,
            "The fraction of the array at each end, and of the recording at its end, that is "
            "faded out smoothly. This softens the arc-shaped artefacts of an abrupt end.",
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
    honours_focus=True,
)
