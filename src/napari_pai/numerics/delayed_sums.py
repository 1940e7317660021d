"""Sums over detectors of tables read at each pixel's distance from them."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from napari_pai.numerics.dispatch import kernel, twin_of
from napari_pai.numerics.rays import Paths
from napari_pai.numerics.sinc import along_axes
from napari_pai.numerics.threads import granted_threads, in_parallel
from napari_pai.numerics.time_axis import RUN

PADDING = 3
# So many pixels stay in the processor's cache, in a kernel and in NumPy.
_PIXELS_AT_ONCE, _NUMPY_PIXELS = 4096, 2**16
# The columns of a tile, along y and x. Fewer would share less work, and more leave the cache.
_TILE = 160
# A fan's rows to the finest detail. An image then differs by a few 1e-4 from one read directly.
_ROWS_TO_A_DETAIL = 6
# Added to a squared distance, so that a pixel on a detector has a finite angle.
_SOFTENING = 1e-3


class DelayedSums:
    """The sums for one block of pixels. Beyond its ends, a table counts as zero.

    Parameters
    ----------
    start, step : float
        A table's samples are `step` apart from the distance `start`.
    positions : ndarray
        Rows of x, y[, z].
    coords : tuple of ndarray
        The pixels' ([z,] y, x).
    paths : Paths, optional
        What a tissue adds to the distances.
    """

    def __init__(
        self,
        start: float,
        step: float,
        positions: np.ndarray,
        coords: tuple[np.ndarray, ...],
        dtype: np.dtype,
        paths: Paths | None = None,
    ) -> None:
        # Measuring from the image's middle keeps single precision accurate far from the origin.
        middle = np.array([axis.mean() for axis in coords])
        *others, x = ((axis - center) / step for axis, center in zip(coords, middle, strict=True))
        z, y = np.meshgrid(*[[0.0], *others][-2:], indexing="ij")
        self._pixels = np.ix_(*(axis.astype(dtype) for axis in (*others, x)))[::-1]
        self._lines = np.column_stack([y.ravel(), z.ravel()]).astype(dtype)
        self._x = np.pad(x, (0, -len(x) % RUN), "edge").astype(dtype)
        self._dtype, self._shape = dtype, tuple(len(axis) for axis in coords)
        self._places = self._in_3d((positions - middle[::-1]) / step)
        self._first, self._step, self._paths = start / step - 1, step, paths
        self._line_places = paths.line_places(self._shape) if paths else np.empty(0)

    def _plain_by_kernel(self, tables: np.ndarray) -> np.ndarray:
        add_delayed = kernel("delays.add_delayed")
        facts, out = (padded(tables), self._first, self._places), self._zeros()
        self._by_lines(lambda part: add_delayed(*facts, *self._on(part), out[part]))
        return self._cropped(out)

    @twin_of(_plain_by_kernel)
    def plain(self, tables: np.ndarray) -> np.ndarray:
        """Each pixel's sum of the (detector, sample) `tables`, interpolated linearly."""
        out = np.zeros(self._shape, self._dtype)
        for table, (_, distances, delays) in zip(padded(tables), self._rays(), strict=True):
            out += _interpolated(table, *self._split(distances + delays, len(table)))
        return out

    def _spread_by_kernel(self, image: np.ndarray, samples: int) -> np.ndarray:
        tables = np.zeros((len(self._places), samples + PADDING), self._dtype)
        rows = self._zeros()
        rows[:, : self._shape[-1]] = image.reshape(len(rows), -1)

        def fill(part: slice) -> None:
            ends = self._places[part], *self._on(slice(None), part)
            kernel("delays.spread_delayed")(tables[part], self._first, *ends, rows)

        in_parallel(fill, len(tables), 32)
        return tables[:, 1:-2]

    @twin_of(_spread_by_kernel)
    def spread(self, image: np.ndarray, samples: int) -> np.ndarray:
        """The adjoint of `plain`, for tables of so many `samples`."""
        tables = np.zeros((len(self._places), length := samples + PADDING), self._dtype)
        for table, (_, distances, delays) in zip(tables, self._rays(), strict=True):
            indices, fractions = self._split(distances + delays, length)
            table += np.bincount(indices.ravel(), (image * (1 - fractions)).ravel(), length)
            table += np.bincount(indices.ravel() + 1, (image * fractions).ravel(), length)
        return tables[:, 1:-2]

    def _weighted_by_kernel(
        self,
        tables: np.ndarray,
        normals: np.ndarray,
        lean: np.ndarray | None = None,
        level_step: float | None = None,
        spreading: float = 0.0,
    ) -> tuple[np.ndarray, np.ndarray]:
        add_weighted = kernel("delays.add_weighted")
        tables = np.ascontiguousarray(tables if level_step else tables[:, None])
        directions = self._in_3d(normals / self._step ** (len(self._shape) - 1))
        leaning = None if lean is None else self._in_3d(lean[None])
        facts = tables, self._first, self._places, directions, len(self._shape) == 3, leaning
        out, angles = self._zeros(), self._zeros()

        def fill(part: slice) -> None:
            delays, *pixels = self._on(part)
            levels = None
            if level_step and self._paths:
                levels = self._nodes(self._paths.lengths, 1 / level_step, part)
            add_weighted(*facts, delays, levels, spreading, *pixels, out[part], angles[part])

        # Each batch of pixels loads all tables into the cache anew.
        self._by_lines(fill, tables.shape[1])
        return self._cropped(out), self._cropped(angles)

    @twin_of(_weighted_by_kernel)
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
        the change. With a `level_step`, `tables` is (detector, level, sample), and its levels are
        for lengths in the tissue that far apart. With paths, each term is also times (delayed
        distance / distance) to the power `spreading`, to second order.
        """
        (out, angles), ndim = np.zeros((2, *self._shape), self._dtype), len(self._shape)
        normals, length = normals / self._step ** (ndim - 1), tables.shape[-1]
        depths = self._on_pixels("lengths", level_step, slice(None))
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
            indices, fractions = self._split(distances + delays, length)
            if level_step:
                blend, level = np.modf(np.clip(next(depths), 0, len(table) - 1.001))
                indices += length * level.astype(int)
                out += weights * blend * _interpolated(table, indices + length, fractions)
                weights *= 1 - blend
            out += weights * _interpolated(table, indices, fractions)
        return out, angles

    def _columns_by_kernel(
        self, tables: np.ndarray, normals: np.ndarray, detail: float
    ) -> tuple[np.ndarray, np.ndarray]:
        add_by_columns = kernel("columns.add_by_columns")
        depth, height, width = self._shape
        y, z = self._lines[:height, 0].copy(), self._lines[::height, 1]
        z = np.pad(z, (0, -depth % RUN), "edge")
        step = self._dtype.type(detail / _ROWS_TO_A_DETAIL / self._step)
        directions = self._in_3d(normals / self._step**2)
        facts = np.ascontiguousarray(tables), self._first, self._places, directions, step
        both = np.empty((2, len(z), height, len(self._x)), self._dtype)
        tiles = [
            (slice(first, first + RUN), rows, columns)
            for first in range(0, depth, RUN)
            for rows in _cut(height, max(granted_threads(), -(-height // _TILE)), 1)
            for columns in _cut(width, -(-width // _TILE), RUN)
        ]

        def fill(part: slice) -> None:
            for slices, rows, columns in tiles[part]:
                sums = np.zeros((len(y[rows]), len(self._x[columns]), 2, RUN), self._dtype)
                add_by_columns(*facts, z[slices], y[rows], self._x[columns], sums)
                both[:, slices, rows, columns] = sums.transpose(2, 3, 0, 1)

        in_parallel(fill, len(tiles), 1)
        return both[0, :depth, :, :width], both[1, :depth, :, :width]

    @twin_of(_columns_by_kernel)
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
                samples = _interpolated(table, *self._split(distances + delays, len(table)))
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

    def _on_pixels(self, name: str, unit: float | None, rows: slice) -> Iterator[np.ndarray]:
        """Each detector's values of that `name` in the paths, if there are any."""
        if self._paths and unit:
            first, *others = self._paths.interpolators(self._shape)
            for nodes in getattr(self._paths, name):
                yield along_axes((nodes / unit).astype(self._dtype), [first[rows], *others])

    def _split(self, distances: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
        """The sample of a padded table before each distance, and the fraction beyond it."""
        places = np.clip(distances - self._dtype.type(self._first), 0, length - 2)
        return places.astype(int), places - np.floor(places)

    def _on(self, lines: slice, detectors: slice = slice(None)) -> tuple[Any, ...]:
        """A kernel's `delays`, `lines` and `x`."""
        paths = self._paths
        delays = paths and self._nodes(paths.delays[detectors], 1 / self._step, lines)
        return delays, self._lines[lines], self._x

    def _nodes(self, values: np.ndarray, factor: float, lines: slice) -> tuple[Any, ...]:
        assert self._paths is not None
        in_3d = values.reshape(len(values), -1, *values.shape[-2:])
        return in_3d, factor, self._line_places[lines], self._paths.steps[-1]

    def _by_lines(self, work: Callable[[slice], None], batches: int = 1) -> None:
        in_parallel(work, len(self._lines), max(1, batches * _PIXELS_AT_ONCE // len(self._x)))

    def _zeros(self) -> np.ndarray:
        return np.zeros((len(self._lines), len(self._x)), self._dtype)

    def _cropped(self, lines: np.ndarray) -> np.ndarray:
        return lines[:, : self._shape[-1]].reshape(self._shape)

    def _in_3d(self, vectors: np.ndarray) -> np.ndarray:
        filled = np.pad(vectors, [(0, 0), (0, 3 - vectors.shape[1])])
        return np.ascontiguousarray(filled, self._dtype)


def _interpolated(table: np.ndarray, indices: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    lower = table.take(indices)
    return lower + fractions * (table.take(indices + 1) - lower)


def _apodization(distances: np.ndarray, heights: np.ndarray, f_number: float, edge: float) -> Any:
    if not f_number:
        return 1.0
    ahead = heights**2 + 1e-6
    aside = 2 * f_number * np.sqrt(np.maximum(distances**2 - ahead, 0) / ahead)
    return (edge + (1 - edge) * np.cos(np.pi / 2 * np.minimum(aside, 1)) ** 2) * (aside <= 1)


def _dot(offsets: list[np.ndarray], vector: np.ndarray) -> Any:
    return sum(offset * part for offset, part in zip(offsets, vector.tolist(), strict=True))


def columns_pay(shape: tuple[int, ...], spacing: tuple[float, ...], detail: float) -> bool:
    """Whether such a volume fills half a SIMD vector, and has twice as many columns as a fan has rows."""
    counts = np.minimum(shape[1:], _TILE)
    rows = math.hypot(*counts * spacing[1:]) / detail * _ROWS_TO_A_DETAIL
    return len(shape) == 3 and 2 * shape[0] >= RUN and counts.prod() > 2 * rows


def _cut(length: int, count: int, multiple: int) -> list[slice]:
    size = multiple * -(-length // (count * multiple))
    return [slice(first, first + size) for first in range(0, length, size)]


def padded(tables: np.ndarray) -> np.ndarray:
    """With the zeros at either end that the kernels expect: `PADDING` in all."""
    return np.ascontiguousarray(np.pad(tables, [*[(0, 0)] * (tables.ndim - 1), (1, 2)]))
