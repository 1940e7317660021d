"""From an object's spectrum on circles to its image."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from napari_pai.numerics.bessel import highest_order
from napari_pai.numerics.plane_waves import PlaneWaves
from napari_pai.numerics.record import phasor
from napari_pai.numerics.threads import in_parallel

# The nodes pass from even spacing to crowding over about this many steps.
_CROWDING = 3.0
_CROWDED_NODES = 27
_BANDS = 8
# Gains that vary with direction mix orders this far apart.
GAIN_ORDERS = 24


def radial_count(limit: float, reach: float) -> int:
    """How many nodes `radial_nodes` gives."""
    return max(math.ceil(1.15 * reach * limit / math.tau), 24) + _CROWDED_NODES


def radial_nodes(limit: float, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for ∫ g(k) dk from 0 to `limit`, where g holds exp(ikx), |x| ≤ `reach`.

    Even nodes need the fewest points but leave a constant offset from the end at k = 0. These are
    even except there, where they crowd towards zero: the trapezoid rule after k = log(1 + eᵘ).
    """
    even = radial_count(limit, reach) - _CROWDED_NODES
    step = limit / even
    steps = (np.arange(-_CROWDED_NODES, even) + 0.5) / _CROWDING
    return step * _CROWDING * np.logaddexp(0, steps), step * scipy.special.expit(steps)


@dataclass(frozen=True)
class _Band:
    rows: slice
    points: slice
    highest: int
    angles: int
    gains: np.ndarray | None


class PolarSynthesis:
    """Sums Re Σ_k Σ_m c[k, m] · iᵐ J_m(kr) exp(imφ) on a pixel grid.

    Each term is a circle of plane waves, so the sum is an FFT over m and one nonuniform FFT.

    Parameters
    ----------
    wavenumbers : ndarray
        The k of each row, ascending.
    highest : int
        Coefficients come for m = −highest … highest.
    coords : pair of ndarray
        Evenly spaced y and x of the pixels, from the origin of r and φ.
    support : float
        Pixels further out than this are zero.
    pixel : pair of float, optional
        Leave out the waves that pixels of this (y, x) size cannot show.
    gains : callable, optional
        Takes the waves' directions to a factor for each.
    orders : ndarray, optional
        For each row, the order past which its coefficients are zero.
    """

    def __init__(
        self,
        wavenumbers: np.ndarray,
        highest: int,
        coords: tuple[np.ndarray, ...],
        support: float,
        dtype: np.dtype,
        pixel: tuple[float, ...] | None = None,
        *,
        gains: Callable[[np.ndarray], np.ndarray] | None = None,
        orders: np.ndarray | None = None,
    ) -> None:
        y, x = coords
        self._highest = highest
        self._inside = (y[:, None] ** 2 + x**2 <= support**2).astype(dtype)
        reach = min(support, math.hypot(np.abs(y).max(), np.abs(x).max()))
        self._bands: list[_Band] = []
        circles, shares, used = [], [], 0
        # Small circles need few points, so each band of rows has its own count.
        for rows in np.array_split(np.arange(len(wavenumbers)), min(_BANDS, len(wavenumbers))):
            visible = highest_order(wavenumbers[rows[-1]] * reach) + (GAIN_ORDERS if gains else 0)
            kept = min(highest if orders is None else int(orders[rows].max()), visible)
            half = scipy.fft.next_fast_len((kept + visible) // 2 + 1, real=True)
            points = slice(used, used := used + half * len(rows))
            factors = gains(np.pi * np.arange(2 * half) / half).astype(dtype) if gains else None
            self._bands.append(_Band(slice(rows[0], rows[-1] + 1), points, kept, 2 * half, factors))
            circles.append(np.outer(wavenumbers[rows], np.exp(1j * np.pi * np.arange(half) / half)))
            shares.append(np.full(half * len(rows), 0.5 / half, dtype))
        waves = np.concatenate([circle.ravel() for circle in circles])
        middle = waves.imag * y[len(y) // 2] + waves.real * x[len(x) // 2]
        self._factors = phasor(middle, dtype) * np.concatenate(shares)
        if pixel is not None:
            turns = np.maximum(np.abs(waves.imag) * pixel[0], np.abs(waves.real) * pixel[1])
            self._factors[turns > np.pi] = 0
        steps = [np.ptp(axis) / max(len(axis) - 1, 1) for axis in coords]
        turns_y, turns_x = waves.imag * steps[0], waves.real * steps[1]
        self._waves = PlaneWaves((turns_y, turns_x), (len(y), len(x)), dtype)

    def __call__(self, coefficients: np.ndarray) -> np.ndarray:
        """Take (wavenumber, order) to (y, x)."""
        values = np.empty_like(self._factors)
        zero = self._highest

        def fill(part: slice) -> None:
            (band,) = self._bands[::-1][part]  # The longest first, so that threads end together.
            rows, kept, half = coefficients[band.rows], band.highest, band.angles // 2
            padded = np.zeros((len(rows), band.angles), rows.dtype)
            padded[:, : kept + 1] = rows[:, zero : zero + kept + 1]
            padded[:, band.angles - kept :] = rows[:, zero - kept : zero]
            circle = scipy.fft.ifft(padded, norm="forward", overwrite_x=True)
            if band.gains is not None:
                circle *= band.gains
            # The image is real, so opposite waves fold into one and half the points suffice.
            folded = values[band.points].reshape(len(rows), half)
            np.conjugate(circle[:, half:], out=folded)
            folded += circle[:, :half]
            values[band.points] *= self._factors[band.points]

        in_parallel(fill, len(self._bands), most=1)
        image = self._waves(values)
        image *= self._inside
        return image

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        values = self._waves.adjoint(image * self._inside) * self._factors.conj()
        zero = self._highest
        coefficients = np.zeros((self._bands[-1].rows.stop, 2 * zero + 1), values.dtype)
        for band in self._bands:
            folded, kept = values[band.points].reshape(-1, band.angles // 2), band.highest
            circle = np.hstack([folded, folded.conj()])
            modes = scipy.fft.fft(circle if band.gains is None else circle * band.gains)
            coefficients[band.rows, zero : zero + kept + 1] = modes[:, : kept + 1]
            coefficients[band.rows, zero - kept : zero] = modes[:, band.angles - kept :]
        return coefficients
