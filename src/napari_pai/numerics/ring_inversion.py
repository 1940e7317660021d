"""From spectra on a ring to a slice: where rings, cylinders and circular means all end.

Notes
-----
With P_m(k) the mean of P·exp(−imφ) over a ring of radius R, the object's 2D spectrum is::

    f̂(k, ψ) = Σ_m (−i)^|m| · 4 P_m(k) / (k H_|m|(kR)) · exp(imψ)

The detectors towards ψ give that, and those opposite give it again as its conjugate. On an arc each
wave is taken from the side that recorded it.
"""

import numpy as np

from napari_pai.numerics.angular import AngularTransform, direction_shares, typical_step, wide_gaps
from napari_pai.numerics.bessel import inverse_hankel
from napari_pai.numerics.polar import GAIN_ORDERS, PolarSynthesis
from napari_pai.numerics.time_axis import complex_of


class RingInversion:
    """Takes P, as (wavenumber, detector), to the (y, x) image.

    Parameters
    ----------
    angles, radius
        Where the detectors are.
    wavenumbers, weights
        The nodes at which P is given, and the quadrature over them.
    most : int
        The highest order that the image can show.
    coords : pair of ndarray
        The pixels' y and x, from the ring's centre.
    repeats : (float, float), optional
        The object's radius ρ and highest wavenumber. Within that band, orders that the detectors
        are too few for go on to kρ, as repeats. They keep the object sharp, amid streaks.
    is_weighted : bool
        Whether an arc's directions are weighted, or its gaps count as silent.
    """

    def __init__(
        self,
        angles: np.ndarray,
        radius: float,
        wavenumbers: np.ndarray,
        weights: np.ndarray,
        *,
        most: int,
        coords: tuple[np.ndarray, np.ndarray],
        dtype: np.dtype,
        repeats: tuple[float, float] | None = None,
        is_weighted: bool = True,
    ) -> None:
        is_weighted = is_weighted and len(wide_gaps(angles)) > 0
        gains = (lambda psi: 2 * direction_shares(angles, psi)) if is_weighted else None
        most += GAIN_ORDERS if gains else 0
        ends = None
        if repeats:
            needed = wavenumbers * repeats[0] * (wavenumbers <= repeats[1])
            sampled = np.pi / typical_step(angles)
            ends = np.minimum(np.maximum(needed + np.cbrt(needed), sampled), most).astype(int)
            most = int(ends.max())
        self._angular = AngularTransform(angles, most, dtype, repeating=bool(repeats))
        highest, orders = self._angular.highest, np.abs(self._angular.orders)
        table = inverse_hankel(wavenumbers * radius, highest)
        if ends is not None:
            table *= np.arange(highest + 1) <= ends[:, None]
        table *= np.array([1, -1j, -1, 1j])[np.arange(highest + 1) % 4]
        table *= 2 / np.pi * weights[:, None]
        self._table = table.astype(complex_of(dtype)).take(orders, axis=1)
        self._synthesis = PolarSynthesis(
            wavenumbers, highest, coords, radius, dtype, gains=gains, orders=ends
        )

    def __call__(self, spectra: np.ndarray) -> np.ndarray:
        zero = self._angular.highest

        def modes(rows: slice, highest: int) -> np.ndarray:
            values = self._angular(spectra[rows], highest)
            values *= self._table[rows, zero - highest : zero + highest + 1]
            return values

        return self._synthesis.by_bands(modes)
