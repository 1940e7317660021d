"""Kernels for periodic rows of complex values: spectra, and circles of waves."""

import numpy as np

from napari_pai.numerics.kernels import compiled
from napari_pai.numerics.kernels.vectors import put, run_of
from napari_pai.numerics.record import RUN


@compiled
def wrap_round(rows: np.ndarray, factors: np.ndarray, zero: int, out: np.ndarray) -> None:
    """Lay `rows` times `factors` out for an FFT, from their item `zero` on and round to it again.

    `factors` has a row for each, or one for all. Where `out` is longer, it has zeros in between.
    """
    count, first = np.uint64(rows.shape[1]), np.uint64(zero)
    late, early = count - first, np.uint64(out.shape[1] - zero)
    for number in range(len(rows)):
        row, target, scale = rows[number], out[number], factors[number % len(factors)]
        for place in range(late):
            target[place] = row[first + place] * scale[first + place]
        for place in range(late, early):
            target[place] = 0
        for place in range(first):
            target[early + place] = row[place] * scale[place]


@compiled
def read_bins(
    spectra: np.ndarray,
    bins: np.ndarray,
    signs: np.ndarray,
    firsts: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    """Set out[r, j] = Σ_t weights[j, t] · S[r, firsts[j] + t].

    S[r, n] is spectra[r, bins[n]], with its imaginary part times signs[n].
    """
    held, sums = np.empty((len(bins), 2, RUN), signs.dtype), np.empty((2, RUN), signs.dtype)
    for top in range(0, len(spectra), RUN):
        lanes = np.uint64(min(RUN, len(spectra) - top))
        for lane in range(np.uint64(RUN)):
            row = np.uint64(min(top + int(lane), len(spectra) - 1))
            for place in range(np.uint64(len(bins))):
                value = spectra[row, bins[place]]
                held[place, 0, lane], held[place, 1, lane] = value.real, value.imag * signs[place]
        for node in range(np.uint64(len(firsts))):
            # Four sums, so that no product waits for the one before.
            a = b = c = d = 0 * run_of(held, 0)
            for tap in range(np.uint64(weights.shape[1])):
                weight, first = weights[node, tap], 2 * RUN * (firsts[node] + np.int64(tap))
                real, imaginary = run_of(held, first), run_of(held, first + RUN)
                a, b = a + real * weight.real, b + imaginary * weight.imag
                c, d = c + real * weight.imag, d + imaginary * weight.real
            put(sums, 0, a - b)
            put(sums, RUN, c + d)
            for lane in range(lanes):
                out[np.uint64(top) + lane, node] = complex(sums[0, lane], sums[1, lane])


@compiled
def fold_opposites(
    circles: np.ndarray, gains: np.ndarray, factors: np.ndarray, out: np.ndarray
) -> None:
    """Add to each direction the conjugate of that opposite, both times their `gains`.

    The sums, times `factors`, go to the (row, direction, twin) `out`: for the directions up to a
    quarter turn, and for their twins, which are as far short of half a turn.
    """
    half = circles.shape[1] // 2
    for row in range(len(circles)):
        for step in range(out.shape[1]):
            for twin in range(2):
                near = np.uint64(half - step if twin else step)
                far = np.uint64((2 * half - step if step else 0) if twin else half + step)
                one, other = circles[row, near], circles[row, far]
                real = one.real * gains[near] + other.real * gains[far]
                imaginary = one.imag * gains[near] - other.imag * gains[far]
                out[row, step, twin] = complex(real, imaginary) * factors[row, step, twin]
