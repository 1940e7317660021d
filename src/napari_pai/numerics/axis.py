"""Fourier sums along one axis, evaluated on any evenly spaced coordinates."""

import math
from functools import partial

import numpy as np
import scipy

from napari_pai.numerics.record import complex_of, phasor
from napari_pai.numerics.windows import smooth_step


class FourierSum:
    """Sums c_j·exp(i(first + j)·step·x) over j < `count`, at the evenly spaced `coords`.

    With `real`, `first` is zero and the real part is returned. A plain FFT serves where the
    coordinates' spacing divides the period; elsewhere a chirp-z transform does. SciPy's own would
    work in double precision only, and its module is slow to import.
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
    ) -> None:
        self._real, self._size = real, len(coords)
        orders, outputs = np.arange(count), np.arange(len(coords))
        spacing = (coords[-1] - coords[0]) / (len(coords) - 1) if len(coords) > 1 else 0.0
        turn = step * spacing
        before = weights * np.exp(1j * (first + orders) * step * coords[0])
        after = first * turn * outputs
        period = math.tau / turn if turn > 0 else 0.0
        self._length = round(period)
        fits = max(2 if real else count, len(coords)) <= self._length
        self._chirp = None
        if fits and abs(period - self._length) < 1e-6 and period <= 3 * (count + len(coords)):
            if real:  # irfft counts every bin twice, but for the first and the Nyquist bin.
                before[2 * orders % self._length != 0] /= 2
        else:
            self._length = scipy.fft.next_fast_len(count + len(coords) - 1)
            lags = np.arange(self._length)
            lags[len(coords) :] -= self._length
            self._chirp = scipy.fft.fft(np.exp(-0.5j * turn * lags**2)).astype(complex_of(dtype))
            before = before * np.exp(0.5j * turn * orders**2)
            after = after + 0.5 * turn * outputs**2
        self._before = before.astype(complex_of(dtype))
        self._after = phasor(after, dtype)
        # A grid that starts at zero needs no phases, which spares a pass over the terms.
        is_plain = real and self._chirp is None and count <= self._length // 2 + 1
        is_plain = is_plain and abs(count * step * coords[0]) < 1e-9
        self._is_inverse = is_plain and np.allclose(before * self._length, 1, rtol=1e-9)
        self._is_cosine = is_plain and self._length % 2 == 0

    def __call__(self, coefficients: np.ndarray, axis: int = -1) -> np.ndarray:
        along = partial(_along, axis=axis, ndim=coefficients.ndim)
        if self._is_inverse:
            return _first(scipy.fft.irfft(coefficients, self._length, axis), self._size, axis)
        if self._is_cosine and np.isrealobj(coefficients) and self._size <= self._length // 2 + 1:
            terms = coefficients * along(self._before.real)
            sums = scipy.fft.dct(terms, 1, self._length // 2 + 1, axis, overwrite_x=True)
            return _first(sums, self._size, axis)
        terms = coefficients * along(self._before)
        if self._chirp is not None:
            terms = scipy.fft.fft(terms, self._length, axis, overwrite_x=True)
            terms *= along(self._chirp)
            sums = scipy.fft.ifft(terms, axis=axis, overwrite_x=True)
        elif self._real:
            terms = _folded(terms, self._length, axis)
            sums = scipy.fft.irfft(terms, self._length, axis, "forward", overwrite_x=True)
            return _first(sums, self._size, axis)
        else:
            sums = scipy.fft.ifft(terms, self._length, axis, "forward", overwrite_x=True)
        sums = _first(sums, self._size, axis) * along(self._after)
        return sums.real if self._real else sums

    def adjoint(self, sums: np.ndarray, axis: int = -1) -> np.ndarray:
        along = partial(_along, axis=axis, ndim=sums.ndim)
        before = self._before.conj()
        if self._chirp is None and self._real:
            orders = np.arange(len(before))
            if len(before) <= self._length // 2 + 1:
                terms = scipy.fft.rfft(sums, self._length, axis)
            else:
                terms = scipy.fft.fft(sums, self._length, axis).take(orders, axis, mode="wrap")
            before[2 * orders % self._length != 0] *= 2
        else:
            terms = scipy.fft.fft(sums * along(self._after.conj()), self._length, axis)
        if self._chirp is not None:
            terms *= along(self._chirp.conj())
            terms = scipy.fft.ifft(terms, axis=axis, overwrite_x=True)
        return _first(terms, len(before), axis) * along(before)


def _folded(terms: np.ndarray, length: int, axis: int) -> np.ndarray:
    """Add the orders past half of `length` onto those that its samples cannot tell them from."""
    half = length // 2 + 1
    if terms.shape[axis] <= half:
        return terms
    orders = np.moveaxis(terms, axis, 0)
    for start in range(0, len(orders), length):
        falling = orders[start + half : start + length]
        orders[length - half : length - half - len(falling) : -1] += falling.conj()
        rising = orders[start + length : start + length + half]
        orders[: len(rising)] += rising
    return _first(terms, half, axis)


def rfft_adjoint(spectrum: np.ndarray, length: int, axis: int) -> np.ndarray:
    """irfft counts every bin twice, but for the first and the Nyquist bin; this counts it once."""
    shares = np.ones(spectrum.shape[axis], spectrum.real.dtype)
    shares[1 : (length + 1) // 2] = 0.5
    halved = spectrum * _along(shares, axis, spectrum.ndim)
    return scipy.fft.irfft(halved, length, axis, "forward", overwrite_x=True)


def spread(count: int, pitch: float, travel: float, apertures: int) -> float:
    """How far along a row of detectors to follow sound that has gone `travel`.

    Beyond some `apertures` from the detectors too little is heard to be worth the padding.
    """
    return min(travel, pitch * max(apertures * count, 128))


def padded_length(count: int, pitch: float, reach: float, coords: np.ndarray) -> int:
    """The length of a `DetectorAxis`'s transform."""
    edge = pitch * (count - 1) / 2 + reach
    needed = math.ceil((min(float(np.abs(coords).max()), edge) + edge) / pitch - 1e-6)
    return 2 * scipy.fft.next_fast_len(-(-max(count, needed) // 2), real=True)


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
        self._heard = (np.abs(coords) <= half + reach).astype(dtype)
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
        # Alternating signs move the zero wavenumber to the middle.
        self._signs = np.where(np.arange(count) % 2, -1, 1).astype(dtype)
        self._sum = FourierSum(
            step, len(orders), coords + half, dtype, first=first, real=real, weights=weights
        )

    def forward(self, values: np.ndarray, axis: int) -> np.ndarray:
        if self._real:
            return scipy.fft.rfft(values, self.length, axis)
        signed = values * _along(self._signs, axis, values.ndim)
        return scipy.fft.fft(signed, self.length, axis, overwrite_x=True)

    def repeated(self, rows: slice) -> list[np.ndarray]:
        """For each repeat, the orders that equal these `rows`; in odd ones, their conjugates."""
        first = np.arange(rows.start, rows.stop)
        return [(n + 1) // 2 * self.length + (-1) ** n * first for n in range(self._repeats)]

    def back(self, spectrum: np.ndarray, axis: int) -> np.ndarray:
        values = self._sum(spectrum, axis)
        return values if self._heard.all() else values * _along(self._heard, axis, values.ndim)

    def forward_adjoint(self, spectrum: np.ndarray, axis: int) -> np.ndarray:
        if self._real:
            return _first(rfft_adjoint(spectrum, self.length, axis), len(self._signs), axis)
        values = _first(scipy.fft.ifft(spectrum, axis=axis, norm="forward"), len(self._signs), axis)
        return values * _along(self._signs, axis, values.ndim)

    def back_adjoint(self, values: np.ndarray, axis: int) -> np.ndarray:
        return self._sum.adjoint(values * _along(self._heard, axis, values.ndim), axis)


def _first(values: np.ndarray, count: int, axis: int) -> np.ndarray:
    return values[(*[slice(None)] * (axis % values.ndim), slice(count))]


def _along(vector: np.ndarray, axis: int, ndim: int) -> np.ndarray:
    return vector.reshape(-1, *[1] * (ndim - 1 - axis % ndim))
