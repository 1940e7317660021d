"""Sums over detectors of tables read at each pixel's distance from them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from napari_pai.numerics.delayed_kernels import PADDING, DelayedKernels, columns_pay, padded
from napari_pai.numerics.dispatch import twin_of
from napari_pai.numerics.sinc import along_axes
from napari_pai.numerics.threads import in_parallel

__all__ = ["PADDING", "DelayedSums", "columns_pay", "padded"]

# So many pixels stay in the processor's cache.
_NUMPY_PIXELS = 2**16
# Added to a squared distance, so that a pixel on a detector has a finite angle.
_SOFTENING = 1e-3


class DelayedSums(DelayedKernels):
    """The sums for one block of pixels. Beyond its ends, a table counts as zero."""

    def _plain_by_kernel(self, tables: np.ndarray, level_step: float | None = None) -> np.ndarray:
        return self._weighted(padded(tables), None, None, level_step)[0]

    @twin_of(_plain_by_kernel)
    def plain(self, tables: np.ndarray, level_step: float | None = None) -> np.ndarray:
        """Each pixel's sum of the (detector, sample) `tables`, interpolated linearly.

        With a `level_step` they are (detector, level, sample), for lengths in the tissue that far
        apart.
        """
        out, depths = np.zeros(self._shape, self._dtype), self._on_pixels("lengths", level_step)
        for table, (_, distances, delays) in zip(padded(tables), self._rays(), strict=True):
            for indices, weights in self._taps(distances + delays, next(depths, None), table.shape):
                out += weights * table.take(indices)
        return out

    @twin_of(DelayedKernels._spread)
    def spread(
        self, image: np.ndarray, samples: int, levels: int = 1, level_step: float | None = None
    ) -> np.ndarray:
        """The adjoint of `plain`, as (detector, level, sample)."""
        tables = np.zeros((len(self._places), levels, samples + PADDING), self._dtype)
        depths = self._on_pixels("lengths", level_step)
        for table, (_, distances, delays) in zip(tables, self._rays(), strict=True):
            for indices, weights in self._taps(distances + delays, next(depths, None), table.shape):
                sums = np.bincount(indices.ravel(), (image * weights).ravel(), table.size)
                table += sums.reshape(table.shape)
        return tables[:, :, 1:-2]

    @twin_of(DelayedKernels._weighted)
    def weighted(
        self,
        tables: np.ndarray,
        normals: np.ndarray,
        lean: np.ndarray | None = None,
        level_step: float | None = None,
        spreading: float = 0.0,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Like `plain` for `padded` tables, each term times |normal · (pixel − position)| in steps.

        Also returns the angle, or solid angle, that the detectors fill as seen from each pixel.
        With a `lean`, those count that lie that way from the pixel; the shorter it is, the softer
        the change. With paths, each term is also times (delayed distance / distance) to the power
        `spreading`, to second order.
        """
        (out, angles), ndim = np.zeros((2, *self._shape), self._dtype), len(self._shape)
        normals = normals / self._step ** (ndim - 1)
        depths = self._on_pixels("lengths", level_step)
        for table, normal, (offsets, distances, delays) in zip(
            tables, normals, self._rays(softening=_SOFTENING), strict=True
        ):
            weights = np.abs(_dot(offsets, normal))
            if lean is not None:
                away = np.clip(_dot(offsets, lean) / distances, -1, 1)
                weights *= 0.5 - away * (0.75 - 0.25 * away**2)
            angles += weights / (distances**2 * distances if ndim == 3 else distances**2)
            if self._paths:
                change = delays / (distances + 16)
                weights *= 1 + spreading * change * (1 + change * (spreading - 1) / 2)
            for indices, shares in self._taps(distances + delays, next(depths, None), table.shape):
                out += weights * shares * table.take(indices)
        return out, angles

    @twin_of(DelayedKernels._columns)
    def weighted_by_columns(
        self, tables: np.ndarray, normals: np.ndarray, detail: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """`weighted` for a volume in one medium, whose finest `detail` is about so long."""
        return self.weighted(tables, normals)

    def beamformed(
        self,
        tables: np.ndarray,
        normals: np.ndarray,
        gains: np.ndarray,
        aperture: tuple[float, float],
        *,
        takes_roots: bool,
    ) -> np.ndarray:
        """Like `plain` with weights w on the samples s: the sums of w·s, w·s², w and nothing.

        With `takes_roots` they are of the signed root of w·s, |w·s|, √w and w instead.

        `aperture` is the f-number and the weight at its edge. Within it, w falls from the
        detector's gain as a raised cosine of the tangent of the angle to its unit normal.
        """
        sums, (f_number, edge) = np.zeros((4, *self._shape), self._dtype), aperture
        detectors = list(zip(padded(tables), normals, gains.tolist(), strict=True))

        def fill(rows: slice) -> None:
            for (table, normal, gain), ray in zip(detectors, self._rays(rows), strict=True):
                offsets, distances, delays = ray
                taps = self._taps(distances + delays, None, table.shape)
                samples = sum(shares * table.take(indices) for indices, shares in taps)
                weights = gain * _apodization(distances, _dot(offsets, normal), f_number, edge)
                values = weights * samples
                terms: tuple[np.ndarray, ...] = values, values * samples, weights
                if takes_roots:
                    roots = np.copysign(np.sqrt(abs(values)), values)
                    terms = roots, abs(values), np.sqrt(weights), weights
                for total, term in zip(sums[:, rows], terms, strict=False):
                    total += term

        in_parallel(fill, self._shape[0], max(1, _NUMPY_PIXELS // math.prod(self._shape[1:])))
        return sums

    def _rays(
        self, rows: slice = slice(None), softening: float = 0.0
    ) -> Iterator[tuple[list[np.ndarray], np.ndarray, Any]]:
        """For each detector, in steps: the pixels' offsets from it, distances and delays."""
        delays = self._on_pixels("delays", self._step, rows)
        pixels = *self._pixels[:-1], self._pixels[-1][rows]
        for place in self._places:
            offsets = [axis - at for axis, at in zip(pixels, place, strict=False)]
            squares = sum((offset**2 for offset in offsets), softening)
            yield offsets, np.sqrt(squares), next(delays, 0)

    def _on_pixels(
        self, name: str, unit: float | None, rows: slice = slice(None)
    ) -> Iterator[np.ndarray]:
        """Each detector's values of that `name` in the paths, if there are any."""
        if self._paths and unit:
            first, *others = self._paths.interpolators(self._shape)
            for nodes in getattr(self._paths, name):
                yield along_axes((nodes / unit).astype(self._dtype), [first[rows], *others])

    def _taps(
        self, distances: np.ndarray, depths: np.ndarray | None, shape: tuple[int, ...]
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Flat indices into a padded table of that `shape`, and the weights that interpolate it."""
        places = np.clip(distances - self._dtype.type(self._first), 0, shape[-1] - 2)
        indices, fractions = places.astype(int), places - np.floor(places)
        taps = [(indices, 1 - fractions), (indices + 1, fractions)]
        if depths is None:
            return taps
        blend, level = np.modf(np.clip(depths, 0, shape[0] - 1.001))
        levels = (level.astype(int), 1 - blend), (level.astype(int) + 1, blend)
        return [(at + shape[-1] * row, a * b) for at, a in taps for row, b in levels]


def _apodization(distances: np.ndarray, heights: np.ndarray, f_number: float, edge: float) -> Any:
    if not f_number:
        return 1.0
    ahead = heights**2 + 1e-6
    aside = 2 * f_number * np.sqrt(np.maximum(distances**2 - ahead, 0) / ahead)
    return (edge + (1 - edge) * np.cos(np.pi / 2 * np.minimum(aside, 1)) ** 2) * (aside <= 1)


def _dot(offsets: list[np.ndarray], vector: np.ndarray) -> Any:
    return sum(offset * part for offset, part in zip(offsets, vector.tolist(), strict=True))
