"""Fourier sums along one axis, evaluated on any evenly spaced coordinates."""

import math

import numpy as np
import scipy

from napari_pai.numerics.batched_fft import BatchedFft, fast_length
from napari_pai.numerics.windows import smooth_step


class FourierSum:
    """Sums weights[j]·c_j·exp(i(first + j)·step·x) over j < `count`, at the evenly spaced `coords`.

    With `real`, the real part is returned. Coordinates that are not `kept` are zero. One FFT serves
    where the coordinates' spacing divides the period; elsewhere a chirp-z transform does. SciPy's
    own would work in double precision only, and its module is slow to import.
    """

    def __init__(
        self,
        step: float,
        count: int,
        coords: np.ndarray,
        dtype: np.dtype,
        *,
        first: int = 0,
        real: bool = True,
        weights: np.ndarray | float = 1.0,
        kept: np.ndarray | None = None,
    ) -> None:
        orders, outputs = np.arange(count), np.arange(len(coords))
        spacing = (coords[-1] - coords[0]) / (len(coords) - 1) if len(coords) > 1 else 0.0
        phase, mask = step * spacing, None if kept is None or kept.all() else kept.astype(dtype)
        before = weights * np.exp(1j * (first + orders) * step * coords[0])
        period = math.tau / phase if phase > 0 else math.inf
        length = fast_length(max(round(period), 1)) if period <= 3 * (count + len(coords)) else 0
        if abs(period - length) < 1e-6:
            self._steps = [
                BatchedFft(
                    length, first + orders, outputs, dtype, factors=before, real=real, weights=mask
                )
            ]
            return
        length = fast_length(count + len(coords) - 1)
        bins = np.arange(length)
        lags = np.where(bins < len(coords), bins, bins - length)
        chirp = scipy.fft.fft(np.exp(-0.5j * phase * lags**2), norm="forward")
        before = before * np.exp(0.5j * phase * orders**2)
        after = np.exp(1j * phase * outputs * (first + outputs / 2)) * (1 if mask is None else mask)
        self._steps = [
            BatchedFft(length, orders, -bins, dtype, factors=before),
            BatchedFft(length, bins, outputs, dtype, factors=chirp, real=real, weights=after),
        ]

    def __call__(
        self, coefficients: np.ndarray, axis: int = -1, out: np.ndarray | None = None
    ) -> np.ndarray:
        for step in self._steps[:-1]:
            coefficients = step(coefficients, axis)
        return self._steps[-1](coefficients, axis, out)

    def adjoint(self, sums: np.ndarray, axis: int = -1) -> np.ndarray:
        for step in reversed(self._steps):
            sums = step.adjoint(sums, axis)
        return sums


def spread(count: int, pitch: float, travel: float, apertures: int) -> float:
    """How far along a row of detectors to follow sound that has gone `travel`.

    Beyond some `apertures` from the detectors too little is detected to be worth the padding.
    """
    return min(travel, pitch * max(apertures * count, 128))


def padded_length(count: int, pitch: float, reach: float, coords: np.ndarray) -> int:
    """The length of a `DetectorAxis`'s transform."""
    edge = pitch * (count - 1) / 2 + reach
    needed = math.ceil((min(float(np.abs(coords).max()), edge) + edge) / pitch - 1e-6)
    return 2 * fast_length(-(-max(count, needed) // 2))


class DetectorAxis:
    """A row of detectors: its padded Fourier transform, and the way back to `coords`.

    Parameters
    ----------
    count, pitch
        The detectors, centred on zero.
    reach : float
        How far along the axis a signal can spread. That much padding keeps it from coming round
        from the other side, and coordinates further from the detectors are zero.
    coords : ndarray
        Evenly spaced coordinates of the result.
    real : bool
        Whether values are real, so that half of the spectrum suffices.
    repeats : int
        For real values: how many times as far as the pitch samples the spectrum goes on for
        `back`. `repeated` says where each row of `forward` then belongs. The adjoints do not
        follow that.

    Attributes
    ----------
    forward, back : callable
        Take values and an axis.
    repeat_gains : ndarray
        For each wavenumber, what keeps the repeats of a flat layer's waves from striping it.
    """

    def __init__(
        self,
        count: int,
        pitch: float,
        reach: float,
        coords: np.ndarray,
        dtype: np.dtype,
        *,
        real: bool = True,
        repeats: int = 1,
    ) -> None:
        half = pitch * (count - 1) / 2
        self._real = real
        self.length = padded_length(count, pitch, reach, coords)
        first = 0 if real else -self.length // 2
        orders = first + np.arange(repeats * self.length // 2 + 1 if real else self.length)
        step = math.tau / (self.length * pitch)
        self.wavenumbers = step * orders
        self._repeats, self.repeat_gains = repeats, np.ones(len(orders))
        if repeats > 1:
            nearest = self.length * np.maximum(np.rint(orders / self.length), 1)
            # A layer as wide as the array has its spectrum within two cycles over that width.
            self.repeat_gains = smooth_step(np.abs(orders - nearest) * count / self.length - 1)
        weights = np.full(len(orders), 1 / self.length)
        if real:
            weights[1:-1] *= 2
        sampled = orders[: self.length // 2 + 1] if real else orders
        self.forward = BatchedFft(self.length, np.arange(count), -sampled, dtype)
        is_reached = np.abs(coords) <= half + reach
        self.back = FourierSum(
            step,
            len(orders),
            coords + half,
            dtype,
            first=first,
            real=real,
            weights=weights,
            kept=is_reached,
        )

    def repeated(self, rows: slice) -> list[np.ndarray]:
        """For each repeat, the orders that equal these `rows`; in odd ones, their conjugates."""
        first = np.arange(rows.start, rows.stop)
        return [(n + 1) // 2 * self.length + (-1) ** n * first for n in range(self._repeats)]

    def forward_adjoint(self, spectrum: np.ndarray, axis: int) -> np.ndarray:
        return self.forward.adjoint(spectrum, axis, real=self._real)
