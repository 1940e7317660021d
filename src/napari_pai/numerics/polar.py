"""From an object's spectrum on circles to its image."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from napari_pai.numerics.batched_fft import BatchedFft, fast_length
from napari_pai.numerics.bessel import highest_order
from napari_pai.numerics.dispatch import kernel, twin_of
from napari_pai.numerics.plane_waves import PlaneWaves
from napari_pai.numerics.threads import in_parallel
from napari_pai.numerics.time_axis import phasor

# The nodes pass from even spacing to crowding over about this many steps.
_CROWDING = 3.0
_CROWDED_NODES = 27
# A band costs as much in calls as some thousands of coefficients do, and n bands waste about 1/n of
# the work. So the best count grows as the root of the number of coefficients.
_COEFFICIENTS_A_BAND, _MOST_BANDS = 8000, 8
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
    """Some `rows`. `to_circles` gives the waves of their `points`, and then those opposite."""

    rows: slice
    points: slice
    highest: int
    to_circles: BatchedFft

    def of(self, values: np.ndarray) -> np.ndarray:
        """Its part of the (wave, mirror) `values`, with a row for each circle."""
        return values[self.points].reshape(self.rows.stop - self.rows.start, -1)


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
    is_one_sided : bool
        Whether `by_bands` and `to_bands` leave out the negative orders.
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
        is_one_sided: bool = False,
    ) -> None:
        y, x = coords
        self._highest = highest
        self._inside = (y[:, None] ** 2 + x**2 <= support**2).astype(dtype)
        reach = min(support, math.hypot(np.abs(y).max(), np.abs(x).max()))
        self._bands: list[_Band] = []
        circles, shares, used = [], [], 0
        # Small circles need few points, so each band of rows has its own count.
        count = round(math.sqrt(len(wavenumbers) * highest / _COEFFICIENTS_A_BAND))
        count = min(max(count, 1), _MOST_BANDS, len(wavenumbers))
        for rows in np.array_split(np.arange(len(wavenumbers)), count):
            visible = highest_order(wavenumbers[rows[-1]] * reach) + (GAIN_ORDERS if gains else 0)
            kept = min(highest if orders is None else int(orders[rows].max()), visible)
            half = fast_length((kept + visible) // 2 + 1)
            steps = np.arange(half // 2 + 1)
            points = slice(used, used := used + len(steps) * len(rows))
            # Directions up to a quarter turn, each beside its mirror image, and those opposite.
            near = np.column_stack([steps, half - steps]).ravel()
            bins = np.concatenate([near, near + half])
            weights = gains(np.pi * bins / half) if gains else None
            places = np.arange(0 if is_one_sided else -kept, kept + 1)
            fft = BatchedFft(2 * half, places, bins, dtype, weights=weights)
            self._bands.append(_Band(slice(rows[0], rows[-1] + 1), points, kept, fft))
            circles.append(np.outer(wavenumbers[rows], np.exp(1j * np.pi * steps / half)))
            # Along an axis, a wave and its mirror image are one.
            shares.append(np.tile(np.where(2 * steps % half, 0.5, 0.25) / half, len(rows)))
        waves = np.concatenate([circle.ravel() for circle in circles])
        middle = (waves.imag * y[len(y) // 2])[:, None] + np.outer(
            waves.real * x[len(x) // 2], [1, -1]
        )
        self._factors = phasor(middle, dtype) * np.concatenate(shares).astype(dtype)[:, None]
        if pixel is not None:
            angles = np.maximum(np.abs(waves.imag) * pixel[0], np.abs(waves.real) * pixel[1])
            self._factors[angles > np.pi] = 0
        spacing = [np.ptp(axis) / max(len(axis) - 1, 1) for axis in coords]
        angles_y, angles_x = waves.imag * spacing[0], waves.real * spacing[1]
        self._waves = PlaneWaves((angles_y, angles_x), (len(y), len(x)), dtype)

    def __call__(self, coefficients: np.ndarray) -> np.ndarray:
        """Take (wavenumber, order) to (y, x)."""
        zero = self._highest
        return self.by_bands(lambda rows, kept: coefficients[rows, zero - kept : zero + kept + 1])

    def by_bands(self, coefficients: Callable[[slice, int], np.ndarray]) -> np.ndarray:
        """The same, asking for the coefficients of a few rows at a time, up to some order."""
        values = np.empty_like(self._factors)

        def fill(part: slice) -> None:
            (band,) = self._bands[::-1][part]  # The longest first, so that threads end together.
            circles = band.to_circles(coefficients(band.rows, band.highest))
            # The image is real, so opposite waves fold into one and half the points suffice.
            _fold_opposites(circles, band.of(self._factors), band.of(values))

        in_parallel(fill, len(self._bands), most=1)
        image = self._waves(values)
        image *= self._inside
        return image

    def to_bands(self, image: np.ndarray, use: Callable[[slice, np.ndarray], None]) -> None:
        """The adjoint of `by_bands`: `use` gets a few rows at a time, and their coefficients."""
        values = self._waves.adjoint(image * self._inside)

        def analyse(part: slice) -> None:
            (band,) = self._bands[::-1][part]
            folded = band.of(values)
            circles = np.empty((len(folded), 2 * folded.shape[1]), values.dtype)
            near, far = np.hsplit(circles, 2)
            np.multiply(folded, np.conjugate(band.of(self._factors), out=far), out=near)
            np.conjugate(near, out=far)
            use(band.rows, band.to_circles.adjoint(circles))

        in_parallel(analyse, len(self._bands), most=1)

    @property
    def bands(self) -> list[tuple[slice, int]]:
        """The rows that are taken together, and their highest order."""
        return [(band.rows, band.highest) for band in self._bands]


@twin_of(kernel("spreading.fold_opposites"))
def _fold_opposites(circles: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
    near, far = np.hsplit(circles, 2)
    out[:] = (near + far.conj()) * factors
