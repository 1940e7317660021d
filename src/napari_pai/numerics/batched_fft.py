"""FFTs of many rows, with the padding before them and the picking of bins after, in one pass.

SciPy's wheels are built for the oldest processors, and every step around their FFT is another pass
over memory. This is compiled for the processor at hand and keeps sixteen rows in its cache.
"""

import copy
import functools
from collections.abc import Callable

import numpy as np
import scipy

from napari_pai.numerics.dispatch import kernel, twin_of
from napari_pai.numerics.sparse import sparse_rows
from napari_pai.numerics.threads import in_parallel
from napari_pai.numerics.time_axis import BATCH, complex_of

# Fewer samples than this are done before a second thread has woken.
_WORTH_A_THREAD = 2**18
_fft_rows = kernel("fourier.fft_rows")


def fast_length(least: int) -> int:
    """The next length that a `BatchedFft` takes: one with no prime factor above five."""
    return scipy.fft.next_fast_len(least, real=True)


def in_batches(work: Callable[[slice], None], rows: int, most: int | None = None) -> None:
    """`in_parallel` in whole batches, so that no row's result depends on the number of threads."""

    def on_rows(part: slice) -> None:
        work(slice(BATCH * part.start, min(BATCH * part.stop, rows)))

    in_parallel(on_rows, -(-rows // BATCH), None if most is None else max(1, most // BATCH))


class BatchedFft:
    """S[b] = Σ_n factors[n]·x[n]·exp(2πi·places[n]·b/length) of each row x, at the `bins` b.

    Parameters
    ----------
    length : int
        One that `fast_length` gives. Places and bins may lie outside it, and may repeat.
    dtype : dtype
        The real type of the arithmetic.
    real : bool
        Keep only the results' real parts.
    weights : ndarray, optional
        A factor for each bin. Or, with `firsts`, (result, tap): result j is then the sum of
        weights[j, t]·S[bins[firsts[j] + t]].
    """

    def __init__(
        self,
        length: int,
        places: np.ndarray,
        bins: np.ndarray,
        dtype: np.dtype,
        *,
        factors: np.ndarray | complex = 1.0,
        real: bool = False,
        weights: np.ndarray | None = None,
        firsts: np.ndarray | None = None,
    ) -> None:
        self._dtype, self._real, complex_ = np.dtype(dtype), real, complex_of(dtype)
        self._radices, self._twiddles, order = _plan(length, complex_)
        self._given = places, bins, factors, weights
        self._adjoints: dict[bool, BatchedFft] = {}
        # The kernel adds two transforms, the second of them mirrored.
        halves = np.broadcast_to(np.divide(factors, 2), len(places)).astype(complex_)
        self._before = np.outer(places, [1, -1]) % length, halves
        self._are_factors_real = not halves.imag.any()
        self._bins = order[np.outer(bins, [1, -1]) % length]
        weights = np.empty(0) if weights is None else weights
        if firsts is None:
            weights, firsts = weights[:, None], np.arange(len(weights))
        self._weights, self._firsts = weights.astype(complex_, order="C"), firsts.astype(np.int64)
        self._parts = 1 if real and not weights.imag.any() else 2

    @property
    def count(self) -> int:
        """Of the results."""
        return len(self._firsts) or len(self._bins)

    def only(self, wanted: slice) -> "BatchedFft":
        """For some of the results. It needs `weights`."""
        part = copy.copy(self)
        part._firsts, part._weights = self._firsts[wanted], self._weights[wanted]
        return part

    def adjoint(
        self, sums: np.ndarray, axis: int = -1, out: np.ndarray | None = None, *, real: bool = False
    ) -> np.ndarray:
        """Of one without `firsts`. Give `real` if this one's rows are."""
        if real not in self._adjoints:
            places, bins, factors, weights = self._given
            self._adjoints[real] = BatchedFft(
                len(self._twiddles),
                -bins,
                places,
                self._dtype,
                factors=1.0 if weights is None else weights.conj(),
                real=real,
                weights=np.broadcast_to(np.conj(factors), len(places)),
            )
        return self._adjoints[real](sums, axis, out)

    def __call__(
        self, values: np.ndarray, axis: int = -1, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Along `axis`, to `out` or a new array in C order."""
        axis, complex_ = axis % values.ndim, self._twiddles.dtype
        dtype = self._dtype if self._real else complex_
        shape = (*values.shape[:axis], self.count, *values.shape[axis + 1 :])
        out = np.empty(shape, dtype) if out is None else out
        # The kernel checks no bounds.
        assert (values.shape[axis], out.shape, out.dtype) == (len(self._before[0]), shape, dtype)
        wanted = complex_ if values.dtype.kind == "c" else self._dtype
        if values.dtype != wanted or min(values.strides) < 0 or not values.flags.aligned:
            values = values.astype(wanted, order="C")
        if out.size:
            self._fill(values.swapaxes(axis, -1), out.swapaxes(axis, -1))
        return out

    def _fill(self, rows: np.ndarray, out: np.ndarray) -> None:
        if rows.ndim <= 2:
            return self._transform(np.atleast_2d(rows), np.atleast_2d(out))
        fewest = int(np.argmin(rows.shape[:-1]))
        for some in zip(rows.swapaxes(0, fewest), out.swapaxes(0, fewest), strict=True):
            self._fill(*some)

    def _transform_by_kernel(self, rows: np.ndarray, out: np.ndarray) -> None:
        length = len(self._twiddles)
        # Where the kernel's second transform lies: with the first, nowhere, or after it.
        is_mirror = rows.dtype.kind == "f" and self._are_factors_real
        second = 0 if self._parts == 1 else -1 if is_mirror else length
        plan = self._radices, self._twiddles, second
        after = self._bins, self._firsts, self._weights, self._parts
        arguments = _flat(rows, is_written=False), self._before, plan, after, _flat(out)
        if len(rows) * length < _WORTH_A_THREAD:
            return _fft_rows(*arguments, 0, len(rows))
        return in_batches(lambda part: _fft_rows(*arguments, part.start, part.stop), len(rows))

    @twin_of(_transform_by_kernel)
    def _transform(self, rows: np.ndarray, out: np.ndarray) -> None:
        (places, bins, factors, _), length = self._given, len(self._twiddles)
        factors = np.broadcast_to(factors, len(places)).astype(self._twiddles.dtype)
        padding = sparse_rows(factors[:, None], places % length, length).T
        weights, firsts = self._weights, self._firsts
        if not len(firsts):
            weights, firsts = np.ones((len(bins), 1), self._dtype), np.arange(len(bins))
        taps = firsts[:, None] + np.arange(weights.shape[1])
        picking = sparse_rows(weights, bins[taps] % length, length)

        def transform(part: slice) -> None:
            spectra = scipy.fft.ifft(padding @ rows[part].T, axis=0, norm="forward")
            out[part] = (picking @ spectra).T.real if self._real else (picking @ spectra).T

        in_batches(transform, len(rows), _WORTH_A_THREAD // length)


def _flat(rows: np.ndarray, *, is_written: bool = True) -> tuple[np.ndarray, tuple[int, int, int]]:
    """The memory under `rows` as real numbers, and their layout in it."""
    real = rows.real.dtype
    down, along = (stride // real.itemsize for stride in rows.strides)
    parts = rows.itemsize // real.itemsize
    if rows.flags.forc:
        flat = rows.ravel("K").view(real)
    else:
        span = (len(rows) - 1) * down + (rows.shape[1] - 1) * along + parts
        flat = np.lib.stride_tricks.as_strided(rows[0, :1].view(real), (span,), (real.itemsize,))
    if not is_written:  # Or numba would compile the kernel again for a read-only source.
        flat.flags.writeable = False
    return flat, (down, along, parts)


@functools.lru_cache(64)
def _plan(length: int, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The radices, the twiddle factors, and where each bin ends up."""
    radices, rest = [], length
    for radix in (5, 3, 4, 2):
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    assert rest == 1
    order = np.arange(length).reshape(radices).T.ravel()
    twiddles = np.exp(2j * np.pi / length * np.arange(length)).astype(dtype)
    return np.array(radices, np.int64), twiddles, order
