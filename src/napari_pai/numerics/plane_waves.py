"""A real image as a sum of plane waves: a 2D nonuniform FFT.

finufft makes complex images only, knows of no twins, and is slower at the forward sum.
"""

import math
from typing import Any

import numpy as np
import scipy

from napari_pai.numerics.axis import rfft_adjoint
from napari_pai.numerics.gridding import kaiser_bessel
from napari_pai.numerics.record import complex_of
from napari_pai.numerics.threads import by_columns, in_parallel

_OVERSAMPLING = 1.5
# A strip of the spectrum with about this many cells stays in the processor's cache.
_STRIP_CELLS = 2**16


class PlaneWaves:
    """Sums Re[c·exp(i n·θ)] for whole n from −(size // 2) on each axis.

    Each wave θ = (θy, θx) has a twin at (θy, −θx), and the two share their windows. They are spread
    onto an oversampled spectrum. The image is real, so only θy ≥ 0 is held, and with a cell for
    each twin only θx ≥ 0. A margin round that makes room for the window.
    """

    def __init__(self, turns: tuple[np.ndarray, ...], shape: tuple[int, int], dtype: np.dtype):
        window = kaiser_bessel(_OVERSAMPLING, dtype)
        self._shape, self._dtype, self._taps = shape, dtype, window.taps
        self._tables = window.table.astype(dtype), np.repeat(window.table, 4, axis=1).astype(dtype)
        halves = [max(math.ceil(_OVERSAMPLING * size / 2), window.taps + 2) for size in shape]
        self._lengths = [2 * scipy.fft.next_fast_len(half, real=True) for half in halves]
        self._corrections = [
            window.correction((np.arange(size) - size // 2) / length).astype(dtype)
            for size, length in zip(shape, self._lengths, strict=True)
        ]
        self._margin = margin = window.taps // 2 + 1
        self._rows, columns = (length // 2 + 1 + 2 * margin for length in self._lengths)
        # For each held column, where in the whole row the wave and its twin belong.
        self._columns = np.outer(np.arange(columns) - margin, [1, -1]) % self._lengths[1]
        y, x = (axis / math.tau - np.rint(axis / math.tau) for axis in turns)
        self._conjugated, self._swapped = np.flatnonzero(y < 0), np.flatnonzero((y < 0) != (x < 0))
        places = np.abs(np.column_stack([y, x])) * self._lengths + (1 - window.taps / 2 + margin)
        # By rows, but shuffled within each: overlapping neighbours would wait for one another.
        shuffled = np.random.default_rng(0).permutation(len(places))
        firsts = places[shuffled, 0].astype(np.min_scalar_type(self._rows))
        self._points = shuffled[np.argsort(firsts, kind="stable")].astype(np.uint32)
        self._places = places[self._points]
        self._starts = np.searchsorted(self._places[:, 0].astype(int), np.arange(self._rows + 1))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Take (wave, twin) coefficients, which may be overwritten, to the (y, x) image."""
        from napari_pai.numerics.kernels.planes import part_twins, spread_on_plane

        self._reflect(values)
        (height, width), (_, length), taps = self._shape, self._lengths, self._taps
        rows = np.empty((self._rows, width), values.dtype)

        def along_x(part: slice) -> None:
            top = max(0, part.start - taps + 1)
            cells = np.zeros((part.stop + taps - top, len(self._columns), 2), values.dtype)
            spread_on_plane(*self._arguments(values, top, part.stop, cells))
            whole = np.zeros((part.stop - part.start, length), values.dtype)
            part_twins(cells[part.start - top : part.stop - top], self._columns, whole)
            sums = scipy.fft.ifft(whole, norm="forward", overwrite_x=True)
            np.multiply(_middle(sums.T, width).T, self._corrections[1], out=rows[part])

        def along_y(half: np.ndarray) -> np.ndarray:
            sums = rfft_adjoint(half, self._lengths[0], 0)
            return _middle(sums, height) * self._corrections[0][:, None]

        in_parallel(along_x, self._rows, max(8 * taps, _STRIP_CELLS // length))
        margin = self._margin
        rows[2 * margin : margin : -1] += rows[:margin].conj()
        rows[-margin - 2 : -2 * margin - 2 : -1] += rows[-margin:].conj()
        return by_columns(along_y, rows[margin:-margin], height, self._dtype)

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        from napari_pai.numerics.kernels.planes import read_on_plane

        scaled = (image * self._corrections[0][:, None] * self._corrections[1]).astype(self._dtype)
        half, margin = scipy.fft.rfft(_around(scaled, self._lengths[0]), axis=0), self._margin
        rows = np.vstack([half[margin:0:-1].conj(), half, half[-2 : -margin - 2 : -1].conj()])
        values = np.empty((len(self._points), 2), complex_of(self._dtype))
        length, taps = self._lengths[1], self._taps

        def along_x(part: slice) -> None:
            sums = scipy.fft.fft(_around(rows[part.start : part.stop + taps].T, length).T)
            cells = np.ascontiguousarray(sums.take(self._columns, axis=1))
            read_on_plane(*self._arguments(values, part.start, part.stop, cells))

        in_parallel(along_x, self._rows, max(8 * taps, _STRIP_CELLS // length))
        self._reflect(values)
        return values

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
        return *waves, self._tables, lanes, 4 * lanes, top, cells.view(self._dtype)


def _middle(periodic: np.ndarray, size: int) -> np.ndarray:
    """The `size` rows around row 0."""
    return np.concatenate([periodic[len(periodic) - size // 2 :], periodic[: size - size // 2]])


def _around(rows: np.ndarray, length: int) -> np.ndarray:
    """The adjoint of `_middle`."""
    gap = np.zeros_like(rows, shape=(length - len(rows), rows.shape[1]))
    return np.concatenate([rows[len(rows) // 2 :], gap, rows[: len(rows) // 2]])
