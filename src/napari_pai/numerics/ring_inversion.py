"""From spectra on a ring to a slice: where rings, cylinders and circular means all end.

Notes
-----
With P_m(k) the mean of P·exp(−imφ) over a ring of radius R, the object's 2D spectrum is::

    f̂(k, ψ) = Σ_m (−i)^|m| · 4 P_m(k) / (k H_|m|(kR)) · exp(imψ)
"""

import numpy as np

from napari_pai.numerics.angular import AngularTransform
from napari_pai.numerics.bessel import inverse_hankel
from napari_pai.numerics.polar import PolarSynthesis
from napari_pai.numerics.record import complex_of
from napari_pai.numerics.threads import in_parallel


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
    ) -> None:
        self._angular = AngularTransform(angles, most, dtype)
        highest, orders = self._angular.highest, np.abs(self._angular.orders)
        table = inverse_hankel(wavenumbers * radius, highest)
        table *= np.array([1, -1j, -1, 1j])[np.arange(highest + 1) % 4]
        table *= 2 / np.pi * weights[:, None]
        self._table = table.astype(complex_of(dtype)).take(orders, axis=1)
        self._synthesis = PolarSynthesis(wavenumbers, highest, coords, radius, dtype)

    def __call__(self, spectra: np.ndarray) -> np.ndarray:
        modes = np.empty_like(self._table)

        def fill(rows: slice) -> None:
            np.multiply(self._angular(spectra[rows]), self._table[rows], out=modes[rows])

        in_parallel(fill, len(modes))
        return self._synthesis(modes)
