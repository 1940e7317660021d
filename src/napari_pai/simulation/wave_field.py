"""The wave solver's grid round a scan, and the signals that it gives of an object in a tissue."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_pai.execution.memory import require_memory
from napari_pai.model.acquisition import Acquisition
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.geometry.row import require_row
from napari_pai.model.grid import Grid
from napari_pai.model.tissue import speed_range
from napari_pai.model.units import rough
from napari_pai.model.wording import in_python, keyword
from napari_pai.numerics import wave_solver
from napari_pai.numerics.sinc import along_axes, resampling
from napari_pai.numerics.time_axis import TimeAxis
from napari_pai.numerics.time_transform import TimeTransform
from napari_pai.numerics.wave_solver import Stencils, WaveSolver, stepped
from napari_pai.numerics.windows import smooth_step
from napari_pai.operators.faces import face_points
from napari_pai.operators.linear import FunctionOperator, Operator
from napari_pai.operators.radial_waves import RadialWaves

# Beyond this many cells along an axis, even finding a quick FFT length is pointless.
_ABSURD = 2**20
# A simulation goes on for this many steps past the record, and fades out in them.
_RUN_OUT = 24


@dataclass(frozen=True)
class WaveField:
    """Cubic `cells` over the detectors and a grid, which hold wavenumbers up to `limit`.

    Wavenumbers are those in the coupling, where sound goes the distance `step` in one step.
    """

    acquisition: Acquisition[Geometry]
    cells: Grid
    limit: float
    step: float

    @classmethod
    def around(
        cls, acquisition: Acquisition[Geometry], positions: np.ndarray, grid: Grid, limit: float
    ) -> Self:
        """Refuses one that is past memory. `positions` has rows of (x, y[, z])."""
        coupling, medium, ndim = acquisition.sound_speed, acquisition.medium, grid.ndim
        speeds = [coupling, *(speed_range(medium.tissue) if medium else ())]
        cell = wave_solver.USABLE_BAND[ndim] * math.pi / limit * min(speeds) / coupling
        ends = np.concatenate([positions[:, ::-1], np.transpose(grid.bounds)])
        margin = wave_solver.POINT_REACH[ndim]
        counts = np.ceil(np.ptp(ends, axis=0) / cell) + 2 * margin + 1 + wave_solver.BORDER[ndim]
        shape = [
            wave_solver.quick_length(int(count)) if count < _ABSURD else int(count)
            for count in counts
        ]
        cells = Grid(shape, cell, tuple(ends.min(axis=0) - cell * (margin + (shape - counts) // 2)))
        field = cls(acquisition, cells, limit, wave_solver.COURANT * cell * coupling / max(speeds))
        require_memory(
            field.working_bytes(len(positions)),
            f"The wave solver's grid round the detectors, {' x '.join(map(str, shape))} cells of "
            f"{rough(cell, 'm')},",
            f"Use larger pixels, or backprojection.{in_python(' Python takes m, Hz and s.')}",
        )
        return field

    def working_bytes(self, points: int) -> int:
        taps = (2 * wave_solver.POINT_REACH[self.cells.ndim]) ** self.cells.ndim
        steps = self.acquisition.record.end / self.step
        arrays = 16 if self.acquisition.is_lossy else 12
        return int(4 * (arrays * self.cells.size + points * (3 * taps + 10 * steps)))

    def stencils(self, positions: np.ndarray, normals: np.ndarray | None = None) -> Stencils:
        places = (positions[:, ::-1] - self.cells.origin) / self.cells.spacing
        return Stencils(self.cells.shape, places, None if normals is None else normals[:, ::-1])

    def speeds_and_shares(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The cells that sound crosses in a step, and how much of each cell is tissue."""
        coupling, medium = self.acquisition.sound_speed, self.acquisition.medium
        in_coupling = self.step / self.cells.spacing[0]
        if medium is None:
            return np.full(self.cells.shape, in_coupling, np.float32), None
        speeds, shares = medium.on(self.cells, coupling)
        return speeds * np.float32(in_coupling / coupling), shares

    def solver(
        self, attenuation: Callable[[np.ndarray], np.ndarray], pressure: np.ndarray | None = None
    ) -> WaveSolver:
        """`attenuation` gives the nepers a metre at frequencies, if the tissue has any."""
        speeds, shares = self.speeds_and_shares()
        if shares is None or not self.acquisition.is_lossy or not shares.any():
            return WaveSolver(speeds, None, pressure)
        speed = float(np.sum(speeds * shares, dtype=float) / np.sum(shares, dtype=float))
        turns = speed * wave_solver.magnitudes_of(self.cells.shape)
        frequencies = turns / math.tau * self.acquisition.sound_speed / self.step
        nepers = attenuation(frequencies) * self.cells.spacing[0]
        return WaveSolver(speeds, (shares, nepers, speed), pressure)


def tissue_propagation(
    acquisition: Acquisition[Geometry], grid: Grid, progress: Progress | None
) -> Operator:
    """`propagation` by the wave solver, which refracts and attenuates but has no adjoint."""
    geometry, shape = acquisition.geometry, acquisition.detector_shape
    if not geometry.has_point_detectors:
        raise InputError(
            f"A {geometry.kind} cannot be simulated in a tissue. Use point detectors, or leave "
            f"{keyword('tissue')} out."
        )
    if width := acquisition.detector.width:
        require_row(geometry, shape, width)
    faces, weights = zip(*face_points(acquisition, grid), strict=True)
    positions = np.concatenate([face.positions for face in faces])

    def forward(image: np.ndarray) -> np.ndarray:
        traces = solved_signals(acquisition, positions, grid, image, progress)
        return np.tensordot(weights, traces.reshape(len(faces), *shape, -1), 1).astype(traces.dtype)

    return FunctionOperator(forward)


def solved_signals(
    acquisition: Acquisition[Geometry],
    positions: np.ndarray,
    grid: Grid,
    image: np.ndarray,
    progress: Progress | None,
) -> np.ndarray:
    """The pressure at `positions` from a band-limited `image` in the tissue, as (point, time)."""
    record, medium = acquisition.record, acquisition.medium
    assert medium is not None
    limit = min(math.pi / min(grid.spacing), record.nyquist)
    field = WaveField.around(acquisition, positions, grid, limit)
    cell, size = field.cells.spacing[0], float(np.abs(image).max()) or 1.0
    axes = zip(grid.coords, grid.spacing, field.cells.coords, strict=True)
    pressure = along_axes((image / size).astype(np.float32), [resampling(*a, cell) for a in axes])
    solver, points = field.solver(medium.attenuation, pressure), field.stencils(positions)
    traces = np.empty((math.ceil(record.end / field.step) + 2 * _RUN_OUT, len(positions)), "f4")
    for done, row in enumerate(traces):
        if progress and done % 8 == 0:
            progress("Simulating", done, len(traces))
        row[:] = solver.sample(points)
        solver.step()
    traces[-_RUN_OUT:] *= smooth_step(np.linspace(1, 0, _RUN_OUT))[:, None]
    return size * _in_true_time(field, traces.T)


def _in_true_time(field: WaveField, traces: np.ndarray) -> np.ndarray:
    """Each standing wave cos(Ωn) of the steps stands for a true one, cos(kτ)."""
    acquisition, step, steps = field.acquisition, field.step, traces.shape[1]
    # The highest frequency comes up to 1.8 times later in truth, and must not wrap round.
    count = math.ceil(field.limit * 3 * steps * step / math.tau)
    spacing = field.limit / count
    wavenumbers = spacing * (np.arange(count) + 0.5)
    turns = stepped(wavenumbers * step)
    record = TimeAxis(steps, 0.0, step, acquisition.record.dtype)
    spectra = TimeTransform(record, turns / step)(np.ascontiguousarray(traces, record.dtype)).real
    spectra *= (2 / np.pi * spacing / np.cos(turns / 2))[:, None].astype(record.dtype)
    return RadialWaves(acquisition.record, wavenumbers, "3d" if acquisition.is_thin else "2d")(
        spectra
    )
