"""Spherical harmonics from scattered directions, and sums of them on slices of a volume.

Functions are real, so only m ≥ 0 is kept. Y_nm is orthonormal, with the Condon-Shortley sign.
"""

import math

import numpy as np
import scipy

from napari_pai.numerics.patches import patches

_HIGHEST_DEGREE = 72
# The fit may let this much more noise power through than evenly spread detectors would.
_NOISE_GAIN = 4.0


def fibonacci_directions(count: int) -> np.ndarray:
    """Unit vectors spread evenly over the sphere."""
    z = 1 - (2 * np.arange(count) + 1) / count
    turn = np.sqrt(1 - z**2) * np.exp(1j * np.pi * (3 - math.sqrt(5)) * np.arange(count))
    return np.column_stack([turn.real, turn.imag, z])


def widest_hole(directions: np.ndarray) -> float:
    """The angular radius of the largest cap that holds none of `directions`."""
    chord = scipy.spatial.KDTree(directions).query(fibonacci_directions(2000))[0].max()
    return 2 * math.asin(min(chord / 2, 1))


def modes_up_to(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """n and m of each mode with 0 ≤ m ≤ n ≤ `degree`, in order of n."""
    degrees, orders = np.tril_indices(degree + 1)
    return degrees, orders


def degree_bound(count: int, wanted: int) -> int:
    return max(0, min(wanted, _HIGHEST_DEGREE, int(math.sqrt(0.8 * count)) - 1))


def _legendre(degree: int, polar: np.ndarray) -> np.ndarray:
    """The polar part of Y_nm, as (mode, angle)."""
    return scipy.special.sph_legendre_p_all(degree, degree, polar)[0][modes_up_to(degree)]


class HarmonicFit:
    """A weighted least-squares fit, up to `wanted` or the highest degree that stays stable."""

    def __init__(self, directions: np.ndarray, wanted: int) -> None:
        degree = degree_bound(len(directions), wanted)
        areas = patches(directions)[1]
        roots = np.sqrt(areas * 4 * np.pi / areas.sum())
        _, orders = modes_up_to(degree)
        # The real basis has a cosine for each mode, and after it a sine where m > 0.
        mode = np.repeat(np.arange(len(orders)), np.where(orders > 0, 2, 1))
        is_sine = np.diff(mode, prepend=-1) == 0
        azimuths = np.arctan2(directions[:, 1], directions[:, 0])
        polar = np.arccos(np.clip(directions[:, 2], -1, 1))
        basis = np.concatenate(
            [_legendre(degree, part)[mode] for part in np.array_split(polar, 8)], 1
        )
        basis *= np.cos(orders[mode, None] * azimuths - np.pi / 2 * is_sine[:, None])
        basis *= np.where(orders[mode, None] > 0, math.sqrt(2), 1) * roots
        gram = basis @ basis.T + 1e-10 * np.eye(len(basis))
        # Each leading block of the factor belongs to the fit up to a lower degree.
        inverse = scipy.linalg.lapack.dtrtri(scipy.linalg.cholesky(gram, lower=True), lower=1)[0]
        sizes = (np.arange(degree + 1) + 1) ** 2
        gains = np.cumsum(np.sum(inverse**2, axis=1))[sizes - 1] / sizes
        self.degree = max(0, int(np.argmax(np.append(gains, np.inf) > _NOISE_GAIN)) - 1)
        size = sizes[self.degree]
        self._inverse = inverse[:size, :size].copy()
        self._weighted = basis[:size] * roots
        self._mode = mode[:size]
        self._factors = (
            np.where(is_sine, -1j, 1)[:size] / np.where(orders[mode] > 0, math.sqrt(2), 1)[:size]
        )
        self.degrees, self.orders = modes_up_to(self.degree)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Take real (direction, column) to the complex coefficients (mode, column)."""
        real = self._inverse.T @ (self._inverse @ (self._weighted @ values))
        starts = np.flatnonzero(np.diff(self._mode, prepend=-1))
        return np.add.reduceat(real * self._factors[:, None], starts)


def sum_on_slices(
    profiles: np.ndarray, step: float, degree: int, coords: tuple[np.ndarray, ...], support: float
) -> np.ndarray:
    """Sum R_nm(r)·Y_nm and their conjugates for m < 0 at the pixels `coords`, (z, y, x).

    `profiles` is (r, mode), with r = 0, `step`, 2·`step`, … at least as far as `support`. Each
    slice is summed over n along one radius, and then over m around it.
    """
    z, y, x = coords
    orders = modes_up_to(degree)[1]
    by_order = scipy.sparse.csr_array(
        (np.where(orders > 0, 2.0, 1.0), (orders, np.arange(len(orders))))
    )
    radial = scipy.interpolate.make_interp_spline(step * np.arange(len(profiles)), profiles)
    plane = x + 1j * y[:, None]
    volume = np.zeros((len(z), len(y), len(x)))
    for out, height in zip(volume, z, strict=True):
        inside = np.abs(plane) ** 2 + height**2 <= support**2
        if not inside.any():
            continue
        pixels = plane[inside]
        spokes = step * np.arange(math.ceil(np.abs(pixels).max() / step) + 4)
        terms = radial(np.minimum(np.hypot(spokes, height), support + 4 * step)).T
        rings = by_order @ (terms * _legendre(degree, np.arctan2(spokes, height)))
        around = scipy.interpolate.make_interp_spline(spokes, rings.T)(np.abs(pixels))
        turn = np.exp(1j * np.angle(pixels))
        out[inside] = np.polynomial.polynomial.polyval(turn, around.T, tensor=False).real
    return volume
