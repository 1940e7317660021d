"""The Fourier-Bessel bases of a disc and of a ball.

Salehin and Abhayapala: Photoacoustic image reconstruction from a frequency-invariant source
localization perspective.

Notes
-----
With z a zero of the Bessel function, r₀ the support's radius and k = z/r₀, the coefficient of::

    J_m(kr) exp(imφ)  is  4 P_m(k) / (π k r₀² H_m(kR) J_{m+1}(z)²)
    j_n(kr) Y_nm      is  2 P_nm(k) / (k² r₀³ h_n(kR) j_{n+1}(z)²)

The object is real, so only m ≥ 0 is held, each as the mean of the estimates from m and from −m.
"""

import abc
import math
from dataclasses import dataclass
from typing import cast

import numpy as np
import scipy

from napari_pai.model.geometry.ring import Ring
from napari_pai.model.geometry.sphere import Sphere
from napari_pai.model.grid import Grid
from napari_pai.numerics.angular import AngularTransform
from napari_pai.numerics.bessel import bessel_zeros
from napari_pai.numerics.cache import cached
from napari_pai.numerics.harmonics import HarmonicFit, sum_on_slices
from napari_pai.numerics.polar import PolarSynthesis
from napari_pai.numerics.time_axis import complex_of

# Half the number of common wavenumbers that stand in for one Bessel zero's.
_TAPS = 6


@dataclass(frozen=True)
class Expansion:
    """Which basis functions: those within `support`, with wavenumbers from `low` to `high`."""

    geometry: Ring | Sphere
    count: int
    support: float
    low: float
    high: float
    dtype: np.dtype


class Basis(abc.ABC):
    """The functions of an `Expansion`, as rows of modes with m ≥ 0 and columns of zeros.

    Attributes
    ----------
    degrees, orders : ndarray
        The Bessel function's order (m or n) and the m of each row.
    wavenumbers, factors : ndarray
        For each degree and zero: k, and what takes P(k) to the coefficient. Where there is no
        function in the band they are NaN and zero.
    """

    def __init__(self, expansion: Expansion, degrees: np.ndarray, orders: np.ndarray) -> None:
        geometry, support = expansion.geometry, expansion.support
        self.expansion, self.degrees, self.orders = expansion, degrees, orders
        # A ball's functions are those of half-integer order.
        indices = np.arange(degrees[-1] + 1) + (geometry.ndim - 2) / 2
        zeros = bessel_zeros(indices, expansion.high * support)
        zeros[zeros < expansion.low * support] = np.nan
        self.wavenumbers = zeros / support
        used = np.isfinite(zeros)
        nu, z, k = indices[np.nonzero(used)[0]], zeros[used], self.wavenumbers[used]
        divisor = scipy.special.hankel1(nu, k * geometry.radius) * scipy.special.jv(nu + 1, z) ** 2
        self.factors = np.zeros(zeros.shape, complex)
        self.factors[used] = 4 / (np.pi * k * support**2 * divisor)

    @property
    def size(self) -> int:
        """The number of functions in the band, counting m and −m as two."""
        counts = np.isfinite(self.wavenumbers).sum(axis=1)[self.degrees]
        return int(counts @ np.where(self.orders > 0, 2, 1))

    @abc.abstractmethod
    def modes_of(self, values: np.ndarray) -> np.ndarray:
        """Take real (detector, column) to complex (row, column)."""

    @abc.abstractmethod
    def image(self, coefficients: np.ndarray, grid: Grid, part: slice = slice(None)) -> np.ndarray:
        """Sum the series on `grid`, or on a `part` of its first axis."""

    def keep_largest(self, coefficients: np.ndarray, keep: int | None) -> np.ndarray:
        """Zero all but the `keep` largest, counting m and −m as two and never parting them."""
        if keep is None:
            return coefficients
        ranking = np.argsort(-np.abs(coefficients), axis=None, kind="stable")
        counts = np.cumsum(np.where(self.orders[ranking // coefficients.shape[1]] > 0, 2, 1))
        kept = ranking[: max(1, np.searchsorted(counts, keep, side="right"))]
        result = np.zeros(coefficients.shape, coefficients.dtype)
        result.flat[kept] = coefficients.flat[kept]
        return result


class _DiscBasis(Basis):
    def __init__(self, expansion: Expansion, wanted: int) -> None:
        angles = cast(Ring, expansion.geometry).detector_angles(expansion.count)
        self._angular = AngularTransform(angles, wanted, expansion.dtype)
        orders = np.arange(self._angular.highest + 1)
        super().__init__(expansion, orders, orders)

    def modes_of(self, values: np.ndarray) -> np.ndarray:
        modes = self._angular(values.T.astype(complex_of(self.expansion.dtype)))
        return modes[:, self._angular.highest :].T

    def image(self, coefficients: np.ndarray, grid: Grid, part: slice = slice(None)) -> np.ndarray:
        return _disc_sum(self.expansion, grid)(coefficients)[part]


class _BallBasis(Basis):
    def __init__(self, expansion: Expansion, wanted: int) -> None:
        sphere = expansion.geometry
        offsets = sphere.rows((expansion.count,)) - sphere.center
        self._fit = HarmonicFit(offsets / np.linalg.norm(offsets, axis=1)[:, None], wanted)
        super().__init__(expansion, self._fit.degrees, self._fit.orders)
        # In half-integer orders, the ball's formula differs from the disc's only by this.
        self.factors *= np.sqrt(2 * np.nan_to_num(self.wavenumbers) * sphere.radius / np.pi)

    def modes_of(self, values: np.ndarray) -> np.ndarray:
        return self._fit(values).astype(complex_of(self.expansion.dtype))

    def image(self, coefficients: np.ndarray, grid: Grid, part: slice = slice(None)) -> np.ndarray:
        expansion = self.expansion
        step, waves = _ball_waves(expansion)
        profiles = np.empty((waves.shape[1], len(coefficients)), complex)
        for degree, wave in enumerate(waves):
            profiles[:, self.degrees == degree] = wave @ coefficients[self.degrees == degree].T
        z, y, x = _from_center(grid, expansion)
        volume = sum_on_slices(profiles, step, len(waves) - 1, (z[part], y, x), expansion.support)
        return volume.astype(expansion.dtype)


@cached
def basis_of(expansion: Expansion) -> Basis:
    wanted = int(expansion.high * expansion.support)
    return (_DiscBasis if expansion.geometry.ndim == 2 else _BallBasis)(expansion, wanted)


def _from_center(grid: Grid, expansion: Expansion) -> tuple[np.ndarray, ...]:
    center = expansion.geometry.center[::-1]
    return tuple(axis - middle for axis, middle in zip(grid.coords, center, strict=True))


@cached
def _ball_waves(expansion: Expansion) -> tuple[float, np.ndarray]:
    """A step in r fine enough for cubic splines, and j_n(kr) as (n, r, zero)."""
    wavenumbers = np.nan_to_num(basis_of(expansion).wavenumbers)
    step = 0.9 / expansion.high
    radii = step * np.arange(math.ceil(expansion.support / step) + 6)[:, None]
    return step, np.array(
        [scipy.special.spherical_jn(n, radii * k) for n, k in enumerate(wavenumbers)]
    )


class _DiscSum:
    """Sums the disc's series without a Bessel function for every pixel.

    Within the support, J_m(kr) varies slowly with k. So each term is interpolated from a few
    evenly spaced wavenumbers, which all modes share and `PolarSynthesis` can sum.
    """

    def __init__(self, expansion: Expansion, grid: Grid) -> None:
        basis = basis_of(expansion)
        step = np.pi / (2 * expansion.support)
        self._used = np.isfinite(basis.wavenumbers)
        places = basis.wavenumbers[self._used][:, None] / step - 0.5
        orders = np.nonzero(self._used)[0][:, None]
        nodes = np.floor(places).astype(int) + np.arange(1 - _TAPS, _TAPS + 1)
        offsets = places - nodes
        window = scipy.special.i0(np.pi / 2 * np.sqrt(_TAPS**2 - offsets**2))
        weights = np.sinc(offsets) * window / scipy.special.i0(np.pi / 2 * _TAPS)
        # J_m(−x) = (−1)^m J_m(x), and the synthesis sums i^m J_m; m > 0 stands for −m too.
        weights = weights * np.where((nodes < 0) & (orders % 2 == 1), -1, 1)
        weights = weights * np.array([1, -1j, -1, 1j])[orders % 4] * np.where(orders > 0, 2, 1)
        highest = int(basis.orders[-1])
        self._shape = (int(expansion.high / step) + _TAPS + 2, 2 * highest + 1)
        rows = np.where(nodes < 0, -1 - nodes, nodes) * self._shape[1] + highest + orders
        columns = np.broadcast_to(np.arange(len(places))[:, None], rows.shape)
        entries = (
            weights.ravel().astype(complex_of(expansion.dtype)),
            (rows.ravel(), columns.ravel()),
        )
        self._spread = scipy.sparse.csr_array(entries, (math.prod(self._shape), len(places)))
        wavenumbers = step * (np.arange(self._shape[0]) + 0.5)
        coords = _from_center(grid, expansion)
        self._sum = PolarSynthesis(wavenumbers, highest, coords, expansion.support, expansion.dtype)

    def __call__(self, coefficients: np.ndarray) -> np.ndarray:
        values = coefficients[self._used].astype(self._spread.dtype)
        return self._sum((self._spread @ values).reshape(self._shape))


_disc_sum = cached(_DiscSum)
