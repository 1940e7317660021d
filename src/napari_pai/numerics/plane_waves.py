"""A real image as a sum of plane waves: a 2D nonuniform FFT.

finufft makes complex images only, cannot share a window between mirror images, and is
slower at the forward sum.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from napari_pai.numerics.batched_fft import BatchedFft, fast_length
from napari_pai.numerics.dispatch import kernel, twin_of
from napari_pai.numerics.gridding import kaiser_bessel
from napari_pai.numerics.threads import in_parallel
from napari_pai.numerics.time_axis import complex_of

_OVERSAMPLING = 1.5
# A strip of the spectrum with about this many cells stays in the processor's cache.
_STRIP_CELLS = 2**16


class PlaneWaves:
    """Sums Re[c·exp(i n·θ)] for whole n from −(size // 2) on each axis.

    Each wave θ = (θy, θx) has a mirror image at (θy, −θx), and the two share their windows. They
    are spread onto an oversampled spectrum. The image is real, so only θy ≥ 0 is held, and with a
    cell for each of the two only θx ≥ 0. A margin round that makes room for the window.
    """

    def __init__(self, angles: tuple[np.ndarray, ...], shape: tuple[int, int], dtype: np.dtype):
        window = kaiser_bessel(_OVERSAMPLING, dtype)
        self._shape, self._dtype, self._taps = shape, dtype, window.taps
        self._tables = window.table.astype(dtype), np.repeat(window.table, 4, axis=1).astype(dtype)
        halves = [max(math.ceil(_OVERSAMPLING * size / 2), window.taps + 2) for size in shape]
        self._lengths = [2 * fast_length(half) for half in halves]
        margin = window.taps // 2 + 1
        rows, columns = (np.arange(-margin, length // 2 + 1 + margin) for length in self._lengths)
        self._rows, self._columns = len(rows), len(columns)

        def to_pixels(axis: int, places: np.ndarray) -> BatchedFft:
            length, pixels = self._lengths[axis], np.arange(shape[axis]) - shape[axis] // 2
            gains = window.correction(pixels / length)
            return BatchedFft(length, places, pixels, dtype, real=axis == 0, weights=gains)

        self._along_y = to_pixels(0, rows)
        self._along_x = to_pixels(1, np.outer(columns, [1, -1]).ravel())
        y, x = (axis / math.tau - np.rint(axis / math.tau) for axis in angles)
        self._conjugated, self._swapped = np.flatnonzero(y < 0), np.flatnonzero((y < 0) != (x < 0))
        self._origin = 1 - window.taps / 2 + margin
        places = np.abs(np.column_stack([y, x])) * self._lengths + self._origin
        # By rows, but shuffled within each: overlapping neighbours would wait for one another.
        shuffled = np.random.default_rng(0).permutation(len(places))
        firsts = places[shuffled, 0].astype(np.min_scalar_type(self._rows))
        self._points = shuffled[np.argsort(firsts, kind="stable")].astype(np.uint32)
        self._places = places[self._points]
        self._starts = np.searchsorted(self._places[:, 0].astype(int), np.arange(self._rows + 1))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Take (wave, mirror) coefficients, which may be overwritten, to the (y, x) image."""
        self._reflect(values)
        return self._synthesize(values)

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        values = self._analyze(image)
        self._reflect(values)
        return values

    def _spread(self, values: np.ndarray) -> np.ndarray:
        rows, taps = np.empty((self._rows, self._shape[1]), values.dtype), self._taps

        def along_x(part: slice) -> None:
            top = max(0, part.start - taps + 1)
            cells = np.zeros((part.stop + taps - top, 2 * self._columns), values.dtype)
            kernel("spreading.spread_2d")(*self._arguments(values, top, part.stop, cells))
            self._along_x(cells[part.start - top : part.stop - top], 1, rows[part])

        self._in_strips(along_x)
        return self._along_y(rows, 0)

    def _interpolate(self, image: np.ndarray) -> np.ndarray:
        rows = self._along_y.adjoint(image, 0)
        values = np.empty((len(self._points), 2), complex_of(self._dtype))

        def along_x(part: slice) -> None:
            cells = self._along_x.adjoint(rows[part.start : part.stop + self._taps])
            kernel("spreading.interpolate_2d")(
                *self._arguments(values, part.start, part.stop, cells)
            )

        self._in_strips(along_x)
        return values

    @twin_of(_spread)
    def _synthesize(self, values: np.ndarray) -> np.ndarray:
        waves = values[self._points].ravel().astype(complex)
        return self._finufft_plan(1, 1).execute(waves).real.astype(self._dtype)

    @twin_of(_interpolate)
    def _analyze(self, image: np.ndarray) -> np.ndarray:
        values = np.empty((len(self._points), 2), complex_of(self._dtype))
        waves = self._finufft_plan(2, -1).execute(image.astype(complex, order="C"))
        values[self._points] = waves.reshape(-1, 2)
        return values

    def _finufft_plan(self, kind: int, sign: int) -> Any:
        import finufft

        y, x = ((self._places - self._origin) * math.tau / self._lengths).T
        eps = 1e-5 if self._dtype == np.float32 else 1e-9
        plan = finufft.Plan(kind, self._shape, 1, eps, sign, nthreads=1, upsampfac=2.0)
        plan.setpts(np.repeat(y, 2), np.outer(x, [1, -1]).ravel())
        return plan

    def _in_strips(self, work: Callable[[slice], None]) -> None:
        in_parallel(work, self._rows, max(8 * self._taps, _STRIP_CELLS // self._lengths[1]))

    def _reflect(self, values: np.ndarray) -> None:
        """Turn the coefficients into those of the waves that are held, or back."""
        values[self._conjugated] = values[self._conjugated].conj()
        values[self._swapped] = values[self._swapped, ::-1]

    def _arguments(
        self, values: np.ndarray, top: int, bottom: int, cells: np.ndarray
    ) -> tuple[Any, ...]:
        """Those of the kernels, for the waves whose windows begin in the rows `top` to `bottom`."""
        part, lanes = slice(self._starts[top], self._starts[bottom]), (0,) * self._taps
        waves = values.view(self._dtype), self._points[part], self._places[part]
        numbers = cells.view(self._dtype).reshape(len(cells), -1, 4)
        return *waves, self._tables, lanes, 4 * lanes, top, numbers
