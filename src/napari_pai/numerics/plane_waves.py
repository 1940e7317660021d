"""A real image as a sum of plane waves: a 2D nonuniform FFT.

finufft makes complex images only, and takes twice as long for these.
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
    """Sums Re[c·exp(i n·θ)] over waves θ = (θy, θx), for whole n from −(size // 2) on each axis.

    The waves are spread onto an oversampled spectrum. The image is real, so only θy ≥ 0 is held,
    with a margin of rows for the window.
    """

    def __init__(self, turns: tuple[np.ndarray, ...], shape: tuple[int, int], dtype: np.dtype):
        window = kaiser_bessel(_OVERSAMPLING, dtype)
        self._shape, self._dtype, self._taps = shape, dtype, window.taps
        self._table = np.repeat(window.table, 2, axis=1).astype(dtype)
        halves = [max(math.ceil(_OVERSAMPLING * size / 2), window.taps + 2) for size in shape]
        self._lengths = [2 * scipy.fft.next_fast_len(half, real=True) for half in halves]
        self._corrections = [
            window.correction((np.arange(size) - size // 2) / length).astype(dtype)
            for size, length in zip(shape, self._lengths, strict=True)
        ]
        self._margin = window.taps // 2 + 1
        self._rows = self._lengths[0] // 2 + 1 + 2 * self._margin
        y, x = (axis / math.tau for axis in turns)
        y = y - np.rint(y)
        self._mirrored = np.flatnonzero(y < 0)
        x[self._mirrored] *= -1
        rows = np.abs(y) * self._lengths[0] + (1 - window.taps / 2 + self._margin)
        columns = x * self._lengths[1] + (1 - window.taps / 2)
        columns -= self._lengths[1] * np.floor(columns / self._lengths[1])
        # By rows, but shuffled within each: overlapping neighbours would wait for one another.
        shuffled = np.random.default_rng(0).permutation(len(rows))
        firsts = rows[shuffled].astype(np.min_scalar_type(self._rows))
        self._points = shuffled[np.argsort(firsts, kind="stable")].astype(np.uint32)
        self._places = np.column_stack([rows[self._points], columns[self._points]])
        self._starts = np.searchsorted(self._places[:, 0].astype(int), np.arange(self._rows + 1))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Take a coefficient for each wave, which may be overwritten, to the (y, x) image."""
        from napari_pai.numerics.kernels.windows import spread_on_plane

        values[self._mirrored] = values[self._mirrored].conj()
        (height, width), (_, length), taps = self._shape, self._lengths, self._taps
        rows = np.empty((self._rows, width), values.dtype)

        def along_x(part: slice) -> None:
            top = max(0, part.start - taps + 1)
            cells = np.zeros((part.stop + taps - top, length + taps), values.dtype)
            spread_on_plane(values, *self._waves_in(top, part.stop), cells.view(self._dtype))
            cells = cells[part.start - top : part.stop - top]
            cells[:, :taps] += cells[:, length:]
            sums = scipy.fft.ifft(cells[:, :length], norm="forward", overwrite_x=True)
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
        from napari_pai.numerics.kernels.windows import read_on_plane

        scaled = (image * self._corrections[0][:, None] * self._corrections[1]).astype(self._dtype)
        half, margin = scipy.fft.rfft(_around(scaled, self._lengths[0]), axis=0), self._margin
        rows = np.vstack([half[margin:0:-1].conj(), half, half[-2 : -margin - 2 : -1].conj()])
        values = np.empty(len(self._points), complex_of(self._dtype))
        length, taps = self._lengths[1], self._taps

        def along_x(part: slice) -> None:
            sums = scipy.fft.fft(_around(rows[part.start : part.stop + taps].T, length).T)
            cells = np.ascontiguousarray(np.hstack([sums, sums[:, :taps]]))
            read_on_plane(values, *self._waves_in(part.start, part.stop), cells.view(self._dtype))

        in_parallel(along_x, self._rows, max(8 * taps, _STRIP_CELLS // length))
        values[self._mirrored] = values[self._mirrored].conj()
        return values

    def _waves_in(self, top: int, bottom: int) -> tuple[Any, ...]:
        """The kernels' arguments for the waves whose windows begin in these rows."""
        part = slice(self._starts[top], self._starts[bottom])
        return self._points[part], self._places[part], self._table, (0,) * (2 * self._taps), top


def _middle(periodic: np.ndarray, size: int) -> np.ndarray:
    """The `size` rows around row 0."""
    return np.concatenate([periodic[len(periodic) - size // 2 :], periodic[: size - size // 2]])


def _around(rows: np.ndarray, length: int) -> np.ndarray:
    """The adjoint of `_middle`."""
    gap = np.zeros_like(rows, shape=(length - len(rows), rows.shape[1]))
    return np.concatenate([rows[len(rows) // 2 :], gap, rows[: len(rows) // 2]])
