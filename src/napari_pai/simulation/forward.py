"""The forward model: from initial pressure to signals, and its exact adjoint."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Protocol

import numpy as np
import scipy

from napari_pai.execution.memory import require_memory
from napari_pai.model.errors import InputError
from napari_pai.model.geometry import CircleStack, Cylinder, Flat, Line, Plane, Ring
from napari_pai.model.grid import Grid
from napari_pai.model.scan import Acquisition, Scan, acquisition_of
from napari_pai.numerics.cache import cached
from napari_pai.numerics.threads import core_count, use_threads
from napari_pai.simulation.flat_waves import FlatWaves, ThinObjectLine
from napari_pai.simulation.round_waves import RingWaves, StackWaves

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

MODELLED = (Line, Plane, Ring, Cylinder, CircleStack)


class Waves(Protocol):
    """Takes one frame's image to its signals."""

    def __call__(self, image: np.ndarray) -> np.ndarray: ...
    def adjoint(self, signals: np.ndarray) -> np.ndarray: ...


@cached
def waves_of(acquisition: Acquisition, grid: Grid, support: float = math.inf) -> Waves:
    """A ring or stack does not hear the pixels that are further than `support` from its axis."""
    geometry = acquisition.geometry
    if not isinstance(geometry, MODELLED) or geometry.rotation is not None:
        raise InputError(
            f"There is no forward model for this {geometry.kind} scan. Use a line, plane, ring, "
            "cylinder or circle stack with no rotation."
        )
    if not isinstance(grid, Grid) or grid.ndim != geometry.ndim:
        raise InputError(f"A {geometry.kind} hears a {geometry.ndim}D object. Give such a Grid.")
    cure = "Use a shorter record, or fewer or larger pixels. Python takes m, Hz and s."
    require_memory(working_bytes(acquisition, grid), "The forward model", cure)
    if isinstance(geometry, Flat):
        is_thin = grid.ndim == 2 and acquisition.waves == "3d"
        return (ThinObjectLine if is_thin else FlatWaves)(acquisition, grid)
    return (RingWaves if grid.ndim == 2 else StackWaves)(acquisition, grid, support)


def working_bytes(acquisition: Acquisition, grid: Grid) -> int:
    geometry, record = acquisition.geometry, acquisition.record
    finest = max(min(grid.spacing), record.step)
    extent = math.hypot(*np.multiply(grid.shape, grid.spacing))
    along = record.samples + (record.end + extent) / finest
    if isinstance(geometry, Flat):
        widths = np.multiply(acquisition.detector_shape, geometry.pitches) + record.end + extent
        values = 3 * along * np.prod(widths / np.minimum(geometry.pitches, finest))
    else:
        radius = getattr(geometry, "radius", 0.0)
        nodes = (record.end + 3 * radius + extent) / finest
        values = nodes * (
            20 * extent / finest + acquisition.count("angle") * math.prod(grid.shape[:-2])
        )
    signals = math.prod(acquisition.detector_shape) * record.samples
    return int(record.dtype.itemsize * (2 * values + 3 * signals + 10 * grid.size))


def forward_operator(scan: Scan, grid: Grid) -> "LinearOperator":
    """The map from an image on `grid` to one frame of signals like those of `scan`.

    Only the scan's geometry, timing, shape and precision are used. Both sides are flattened in C
    order. The operator holds no matrix, and `rmatvec` is its exact adjoint. Pixels stand for a
    band-limited object, and waves above half the sampling rate are left out.

    Examples
    --------
    >>> operator = forward_operator(scan, grid)  # doctest: +SKIP
    >>> solution = lsqr(operator, scan.signals.ravel(), iter_lim=20)[0]  # doctest: +SKIP
    """
    acquisition = acquisition_of(scan)
    record = acquisition.record
    shape = (*acquisition.detector_shape, record.samples)
    waves = waves_of(acquisition, grid)

    def applied(
        work: Callable[[np.ndarray], np.ndarray], axes: tuple[int, ...], values: np.ndarray
    ) -> np.ndarray:
        if np.iscomplexobj(values):
            return applied(work, axes, values.real) + 1j * applied(work, axes, values.imag)
        with use_threads(core_count()):
            return work(np.asarray(values, record.dtype).reshape(axes)).ravel()

    return scipy.sparse.linalg.LinearOperator(
        (math.prod(shape), grid.size),
        matvec=partial(applied, waves, grid.shape),
        rmatvec=partial(applied, waves.adjoint, shape),
        dtype=record.dtype,
    )
