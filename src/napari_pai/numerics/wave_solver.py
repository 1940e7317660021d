"""The wave equation in a medium of varying speed, with its Laplacian in k-space.

Notes
-----
Lengths are in cells and times in steps. With C the cells that sound crosses in a step::

    p(n + 1) = 2p(n) − p(n − 1) + C² (F⁻¹(−k² F p(n)) + sources)

A wave of Ω radians a step then behaves exactly as the true one of ω = 2 sin(Ω/2) would, in any
medium. So the long steps cost no accuracy: callers move their signals from ω to Ω, or back.
"""

import functools
import math
from typing import Any

import numpy as np
import scipy

from napari_pai.numerics.dispatch import kernel, twin_of
from napari_pai.numerics.sinc import windowed_sinc
from napari_pai.numerics.threads import granted_threads

# The cells that the fastest sound crosses in a step. Beyond 2/π the steps would blow up.
COURANT = 0.6
# The share of the cells' band that sources and receivers get right.
USABLE_BAND = {2: 0.9, 3: 0.85}
# The cells of the perfectly matched layer (PML), which the two ends of an axis share, and those
# that a point reaches either way.
BORDER = {2: 36, 3: 18}
POINT_REACH = {2: 8, 3: 4}
# What a wave that crosses the PML head-on loses, in nepers.
_ABSORBED = {2: 8.0, 3: 4.0}
# The PML's derivatives, from the cells these distances either side. They are of the sixth order, or
# long waves would be reflected. Their gain stays under π/√3, or its corners would blow up.
_ARMS = np.arange(4) + 0.5
_TAPS = np.linalg.solve(
    [2 * _ARMS, _ARMS**3, _ARMS**5, 2 * np.sin(np.pi * _ARMS)], [1, 0, 0, 1.75]
).astype(np.float32)
# With fewer cells, waking another thread takes longer than it saves.
_CELLS_A_THREAD = 2**17


def quick_length(count: int) -> int:
    """For an FFT. Rows whose length is a multiple of 32 compete for the same lines of the cache."""
    length = scipy.fft.next_fast_len(count, real=True)
    other = scipy.fft.next_fast_len(length + 1, real=True)
    return other if length % 32 == 0 and other < 1.06 * length else length


def wavenumbers_of(shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """Along each axis of a real FFT, shaped to broadcast."""
    axes = [*map(scipy.fft.fftfreq, shape[:-1]), scipy.fft.rfftfreq(shape[-1])]
    return np.ix_(*((math.tau * axis).astype(np.float32) for axis in axes))


def magnitudes_of(shape: tuple[int, ...]) -> np.ndarray:
    """|k|. The corners hold no sound, and their true values would only shorten the step."""
    return np.minimum(np.sqrt(sum(k**2 for k in wavenumbers_of(shape))), np.float32(np.pi))


def stepped(omegas: np.ndarray) -> np.ndarray:
    """The Ω that stands for each true ω, both in radians a step."""
    return 2 * np.arcsin(np.minimum(omegas / 2, 1))


class Stencils:
    """Points at (point, axis) `places` between the cells; dipoles if they have `normals`."""

    def __init__(
        self, shape: tuple[int, ...], places: np.ndarray, normals: np.ndarray | None = None
    ) -> None:
        half, ndim = POINT_REACH[len(shape)], len(shape)
        firsts = np.floor(places).astype(int) + 1 - half
        offsets = (firsts - places)[..., None] + np.arange(2 * half)
        values = windowed_sinc(offsets, half).astype(np.float32)
        if normals is None:
            weights = _outer(values)
        else:
            slopes = (
                windowed_sinc(offsets + 1e-4, half) - windowed_sinc(offsets - 1e-4, half)
            ) / 2e-4
            slopes = (slopes * normals[..., None]).astype(np.float32)
            along = (np.where(axis[:, None], slopes, values) for axis in np.eye(ndim, dtype=bool))
            weights = functools.reduce(np.add, map(_outer, along))
        rows = np.indices((*[2 * half] * (ndim - 1), 1)).reshape(ndim, -1)
        corners = np.ravel_multi_index(tuple(firsts.T), shape)
        # The flat index at which each (point, row) begins, and its weights along the last axis.
        self.starts = corners[:, None] + np.ravel_multi_index(tuple(rows), shape)
        self.weights = weights.reshape(len(places), -1, 2 * half)


def _outer(factors: np.ndarray) -> np.ndarray:
    """From (point, axis, tap) to each point's product over the axes."""
    product = factors[:, 0]
    for axis in range(1, factors.shape[1]):
        product = (product[:, :, None] * factors[:, axis, None]).reshape(len(product), -1)
    return product


class WaveSolver:
    """A field that starts as `pressure`, at rest, or else silent.

    Parameters
    ----------
    speeds : ndarray
        In cells a step. The last `BORDER` cells of each axis absorb.
    attenuation : (ndarray, ndarray, float), optional
        The share of each cell that attenuates; the nepers that each of `magnitudes_of` loses a cell
        there, negative for a gain; and the speed there.

    Attributes
    ----------
    now, before : ndarray
        The field, and that of the step before.
    """

    def __init__(
        self,
        speeds: np.ndarray,
        attenuation: tuple[np.ndarray, np.ndarray, float] | None = None,
        pressure: np.ndarray | None = None,
    ) -> None:
        shape = speeds.shape
        self._squares = np.square(speeds, dtype=np.float32)
        self._laplacian = -(magnitudes_of(shape) ** 2)
        self.now, self.before = np.zeros((2, *shape), np.float32)
        if pressure is not None:
            self.now[...] = pressure
            curvature = scipy.fft.irfftn(self._laplacian * scipy.fft.rfftn(self.now), shape)
            self.before[...] = self.now + self._squares * curvature / 2
        thickness = BORDER[len(shape)]
        # The outermost layers only take what the slopes of the others spread.
        depths = (np.arange(thickness) - np.array([[3.0], [2.5]])) / (thickness - 6)
        rates = np.sin(np.pi * np.clip(depths, 0, 1)) ** 2
        rates *= _ABSORBED[len(shape)] / rates[0].sum()
        self._keeps = np.exp(-rates * speeds.max()).astype(np.float32)
        self._views = [
            (math.prod(shape[:a]), n, math.prod(shape[a + 1 :])) for a, n in enumerate(shape)
        ]
        self._memories = [np.zeros((2, thickness, a * b), np.float32) for a, _, b in self._views]
        # What the PML and the sources add to the Laplacian.
        self._extra = np.zeros(shape, np.float32)
        self._attenuation = None
        if attenuation:
            self._attenuation = _Attenuation(*attenuation, self._squares, self.before)

    def step(self, sources: Stencils | None = None, values: np.ndarray | None = None) -> None:
        for view, memory in zip(self._views, self._memories, strict=True):
            _add_pml(self.now.reshape(view), self._extra.reshape(view), _TAPS, self._keeps, memory)
        if sources:
            _add_sources(self._extra.ravel(), sources.starts, sources.weights, values)
        with scipy.fft.set_workers(min(granted_threads(), self.now.size // _CELLS_A_THREAD or 1)):
            spectrum = scipy.fft.rfftn(self.now)
            if self._attenuation:
                self._extra -= self._attenuation.force(spectrum)
            spectrum *= self._laplacian
            force = _inverse(spectrum, self.now.shape)
        arrays = force, self.now, self.before, self._squares, self._extra
        _leapfrog(*(one.ravel() for one in arrays))
        self.now, self.before = self.before, self.now

    def sample(self, points: Stencils) -> np.ndarray:
        rows = np.lib.stride_tricks.sliding_window_view(self.now.ravel(), points.weights.shape[2])
        return np.einsum("prt,prt->p", rows[points.starts], points.weights)


@twin_of(kernel("waves.leapfrog"))
def _leapfrog(
    force: np.ndarray, now: np.ndarray, other: np.ndarray, squares: np.ndarray, extra: np.ndarray
) -> None:
    """Turn `other` from the last field into the next, and clear `extra`. All are flat."""
    field = 2 * now - other + squares * (force + extra)
    # Subnormal numbers, as in the wake of the PML, would slow every FFT.
    other[:], extra[:] = field * (np.abs(field) > 1e-20), 0


@twin_of(kernel("waves.add_pml"))
def _add_pml(
    field: np.ndarray, force: np.ndarray, taps: np.ndarray, keeps: np.ndarray, memory: np.ndarray
) -> None:
    """Add to `force` what stretches the end of the middle axis of (before, axis, after) arrays.

    It is a convolutional PML, by finite differences. `memory` is (2, layer, before·after), and
    `keeps` the share of each layer that a step keeps: first for the slopes, each of which lies
    before its cell, and then for the second derivatives.
    """
    layers, keeps = keeps.shape[1], keeps[..., None]
    values = field.take(np.arange(-layers - 7, 7), 1, mode="wrap").swapaxes(0, 1)
    # From n + 7 values to the n slopes in the middle of each eight.
    column = np.pad(-taps[-1:], (0, layers + 6))
    derivative = scipy.linalg.toeplitz(column, np.pad(np.r_[-taps[::-1], taps], (0, layers + 6)))
    slopes, inner = derivative @ values.reshape(layers + 14, -1), derivative[:-7, :-7]
    memory[0] = keeps[0] * memory[0] + (keeps[0] - 1) * slopes[3:-4]
    added = inner[:, 3:-4] @ memory[0]
    memory[1] = keeps[1] * memory[1] + (keeps[1] - 1) * (inner @ slopes + added)
    force[:, -layers:] += (added + memory[1]).reshape(layers, len(field), -1).swapaxes(0, 1)


@twin_of(kernel("waves.add_sources"))
def _add_sources(flat: np.ndarray, starts: np.ndarray, weights: np.ndarray, values: Any) -> None:
    cells = starts[..., None] + np.arange(weights.shape[2])
    np.add.at(flat, cells.ravel(), (values[:, None, None] * weights).ravel())


def _inverse(spectrum: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """`irfftn`, which overwrites `spectrum` instead of copying it."""
    rows = scipy.fft.ifftn(spectrum, axes=range(len(shape) - 1), overwrite_x=True)
    return scipy.fft.irfft(rows, shape[-1])


class _Attenuation:
    """A force against the field's rate of change, of a strength that follows the wavenumber."""

    def __init__(
        self,
        shares: np.ndarray,
        nepers: np.ndarray,
        speed: float,
        squares: np.ndarray,
        before: np.ndarray,
    ) -> None:
        omegas = stepped(speed * magnitudes_of(shares.shape))
        # A packet crosses speed / cos(Ω/2) cells in a step.
        strength = -np.expm1(-2 * nepers * speed / np.cos(omegas / 2))
        self._strength, self._cosines = (one.astype("f4") for one in (strength, np.cos(omegas)))
        self._shares, self._before = (shares / squares).astype("f4"), scipy.fft.rfftn(before)

    def force(self, spectrum: np.ndarray) -> np.ndarray:
        # For a travelling wave this is the centred difference, without the step to come.
        rate = self._strength * (self._cosines * spectrum - self._before)
        self._before[...] = spectrum
        return self._shares * _inverse(rate, self._shares.shape)
