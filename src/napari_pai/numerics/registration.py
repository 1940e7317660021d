"""Affine registration that a change of brightness does not mislead.

Notes
-----
Images are band-passed and reduced. Cross-correlation gives the shift to a pixel, and Lucas-Kanade
steps refine an affine map. Those work on small tiles, each with a gain of its own, and a tile
counts inversely to its residual. A vessel that brightens or appears is thus no evidence of motion.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from napari_pai.numerics.sinc import along_axes

# By the number of axes: the reduced image's longest side, and a tile's side.
_SIDE, _TILE = {2: 112, 3: 40}, {2: 8, 3: 5}
_MOST_REDUCED, _MOST_TILES = 4, 96
# The band-pass is a difference of Gaussians of the first two widths, in reduced pixels.
_FINE, _COARSE, _GRAIN = 1.0, 4.0, 5.0
# A step in reduced pixels that leaves an error of about a tenth of itself.
_MOST_STEPS, _CONVERGED = 10, 0.05
# Interpolation alone leaves about this share of a tile's energy unexplained.
_FLOOR = 2e-3
# The prior's standard deviation for a strain, which holds those that the tiles leave open.
_STRAIN = 0.05
_TINY = 1e-30
# The largest of some thousand correlations of unrelated images seldom passes this many σ.
SIGNIFICANT = 5.5


class Match(NamedTuple):
    """Lengths are in the unit of the spacing.

    Attributes
    ----------
    shift : array
        From the template's features to the image's, at their centroid.
    error : float
        The standard error of the features' displacement.
    strain : array
        The rest of the affine map, scaled so that its norm is the features' RMS displacement.
    lost : float
        The share of the template's features that are not where the map puts them.
    significance : float
        The correlation's peak, in standard deviations of that of unrelated images.
    """

    shift: np.ndarray
    error: np.ndarray
    strain: np.ndarray
    lost: np.ndarray
    significance: np.ndarray


class Registration:
    """Matches images to one `template`. Its `detail` is the size of the features that it uses."""

    def __init__(self, template: np.ndarray, spacing: tuple[float, ...]) -> None:
        ndim, sizes = template.ndim, np.multiply(template.shape, spacing)
        wanted = min(sizes.max() / _SIDE[ndim], _MOST_REDUCED * max(spacing))
        counts = [
            min(n, math.ceil(size / wanted)) for n, size in zip(template.shape, sizes, strict=True)
        ]
        shape = tuple(scipy.fft.prev_fast_len(count, real=True) for count in counts)
        self._pixel = sizes / shape
        self._reducing = [_blur(*pair, _FINE) for pair in zip(template.shape, shape, strict=True)]
        self._smoothing = [_blur(count, count, _COARSE) for count in shape]
        features = self._features(template)
        self._spectrum = _compressed_spectrum(features).conj()
        self._energy = float(np.abs(features).sum())
        slopes = np.array([_slope(features, axis) for axis in range(ndim)])
        places = _tiles(shape)
        strengths = np.sum(slopes[:, *places] ** 2, axis=(0, 2))
        best = np.argsort(-strengths)[: _MOST_TILES * (ndim - 1)]
        places, strengths = places[:, best], strengths[best] + _TINY
        self._places, self._values = places.astype(float), features[*places].astype(float)
        self._energies = np.sum(self._values**2, axis=1) + _TINY
        slopes = slopes[:, *places].astype(float)
        # Faint tiles are noise, and among the rest a bright one must not stand for the whole body.
        shares = strengths / (strengths + 0.2 * np.quantile(strengths, 0.9))
        self._shares = shares**2 / np.sum(shares**2)
        middles = places.mean(axis=2)
        center = middles @ self._shares
        self._basis = np.concatenate([np.ones_like(places[:1]), places - center[:, None, None]])
        offsets = middles - center[:, None]
        self._spread = np.linalg.cholesky((offsets * self._shares) @ offsets.T + np.eye(ndim))
        # What a gain can explain is no evidence of motion, so it is projected out.
        jacobian = (slopes[:, None] * self._basis).reshape(-1, *self._values.shape)
        jacobian -= (np.sum(jacobian * self._values, axis=2) / self._energies)[
            ..., None
        ] * self._values
        self._jacobian = np.ascontiguousarray(jacobian.transpose(1, 0, 2))
        self._hessians = self._jacobian @ self._jacobian.transpose(0, 2, 1)
        self._prior = np.diag(np.tile([1e-6] + [_STRAIN**-2] * ndim, ndim))
        self.detail = float(np.sqrt(self._energies.sum() / strengths.sum()) * self._pixel.min())

    def __call__(self, image: np.ndarray) -> Match:
        features = self._features(image)
        start, significance = self._whole_pixels(features)
        affine = np.c_[start, np.zeros((image.ndim,) * 2)]
        for _ in range(_MOST_STEPS if significance >= SIGNIFICANT else 1):
            places = self._places + np.tensordot(affine, self._basis, 1)
            values = scipy.ndimage.map_coordinates(features, places, float, 1, "nearest")
            energies = np.sum(values**2, axis=1) + _TINY
            gains = np.maximum(np.sum(values * self._values, axis=1) / self._energies, 0)
            residuals = np.maximum(energies - gains**2 * self._energies, 0)
            floors = _FLOOR * (energies + _quartile(energies, 2)) + _quartile(residuals, 1)
            weights = gains / (residuals + floors)
            pulls = weights[:, None] * (self._jacobian @ values[..., None])[..., 0]
            inverse = np.linalg.inv(np.tensordot(weights * gains, self._hessians, 1) + self._prior)
            strains = (affine * (np.arange(image.ndim + 1) > 0)).ravel()
            step = (inverse @ (pulls.sum(axis=0) + self._prior @ strains)).reshape(affine.shape)
            affine -= step
            if np.abs(step[:, 0]).max() + np.abs(step[:, 1:] @ self._spread).max() < _CONVERGED:
                break
        # The sandwich estimator, which holds for correlated noise and for a template that differs.
        errors = (pulls @ inverse).reshape(-1, *affine.shape) * self._pixel[:, None]
        errors[..., 1:] = errors[..., 1:] @ self._spread
        usual = _quartile(gains, 3) + _TINY
        lost = residuals / energies * np.maximum(1 - gains / usual, 0)
        return Match(
            affine[:, 0] * self._pixel,
            np.sqrt(np.sum(errors**2)),
            (self._pixel[:, None] * affine[:, 1:] @ self._spread).ravel(),
            lost @ self._shares,
            significance,
        )

    def _features(self, image: np.ndarray) -> np.ndarray:
        reduced = along_axes(image.astype(np.float32, copy=False), self._reducing)
        if not np.isfinite(reduced).all():
            finite = np.nan_to_num(image, posinf=0, neginf=0)
            reduced = along_axes(finite.astype(np.result_type(finite, np.float32)), self._reducing)
        features = reduced - along_axes(reduced, self._smoothing)
        peak = np.abs(features).max()
        # Below this it is the rounding of a uniform image.
        return features / peak if peak > 1e-5 * np.abs(reduced).max() else 0 * features

    def _whole_pixels(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        product = _compressed_spectrum(features) * self._spectrum
        correlation, shape = scipy.fft.irfftn(product, features.shape), np.array(features.shape)
        best = np.unravel_index(np.argmax(correlation), features.shape)
        # A smooth or layered body spreads its own correlation. That of noise is spread by no more
        # than the coarsest grain that the band-pass leaves it.
        energies = np.abs(features).sum() * self._energy
        spread = min(correlation.std(), math.sqrt(energies * _GRAIN**features.ndim / features.size))
        significance = correlation[best] / (spread + _TINY)
        return (best + shape // 2) % shape - shape // 2, significance


def shifted(image: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """The values that lie so many `pixels` further along each axis, by Lanczos interpolation.

    The edge's values continue outwards.
    """
    for axis in np.flatnonzero(pixels).tolist():
        whole, count = math.floor(pixels[axis]), image.shape[axis]
        distances = np.arange(-2, 4) - (pixels[axis] - whole)
        taps = np.sinc(distances) * np.sinc(distances / 3)
        taps = (taps / taps.sum()).astype(image.dtype)
        rows = image.take(np.arange(-2, count + 3) + whole, axis, mode="clip")
        if axis == image.ndim - 1:
            image = np.correlate(rows.ravel(), taps, "same").reshape(rows.shape)[..., 3:-2]
        else:
            image = taps @ np.lib.stride_tricks.sliding_window_view(rows, 6, axis).swapaxes(-1, -2)
    return image


def _blur(before: int, after: int, width: float) -> np.ndarray:
    """The matrix that resamples an axis through a Gaussian of so many new pixels."""
    distances = (np.arange(before) + 0.5) * after / before - 0.5 - np.arange(after)[:, None]
    # Without the cut, subnormal numbers would slow the products down tenfold.
    weights = np.exp(-((distances / width) ** 2) / 2) * (np.abs(distances) < 6 * width)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _quartile(values: np.ndarray, number: int) -> float:
    """On so few values, `np.quantile` takes ten times as long."""
    return np.sort(values)[number * len(values) // 4]


def _slope(values: np.ndarray, axis: int) -> np.ndarray:
    return scipy.ndimage.correlate1d(values, [-0.5, 0, 0.5], axis, mode="nearest")


def _compressed_spectrum(features: np.ndarray) -> np.ndarray:
    """The root keeps one bright object from deciding the correlation."""
    return scipy.fft.rfftn(np.copysign(np.sqrt(np.abs(features)), features))


def _tiles(shape: tuple[int, ...]) -> np.ndarray:
    """(axis, tile, pixel): the indices of the pixels of tiles that cover the `shape`."""
    sides = np.minimum(_TILE[len(shape)], shape)
    corners = np.indices(tuple(shape // sides)).reshape(len(shape), -1, 1) * sides[:, None, None]
    margins = (shape % sides // 2)[:, None, None]
    return margins + corners + np.indices(tuple(sides)).reshape(len(shape), 1, -1)
