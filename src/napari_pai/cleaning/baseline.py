"""Each channel's offset and drift: a polynomial that the signal itself does not pull on."""

import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np

from napari_pai.numerics.ranks import median, robust_fits, segment_medians

SEGMENTS = 40


@dataclass(frozen=True)
class Baseline:
    """How to fit it. Samples from `start` count, and no sound has arrived before `silence`.

    The `basis` is the whole record, only its silent start, or only its end.
    """

    start: int
    silence: int
    degree: int
    basis: Literal["record", "start", "end"] = "record"

    def remove(self, traces: np.ndarray, gains: np.ndarray) -> None:
        """Take its baseline from each of the contiguous `traces`, then scale by a gain a sample."""
        from napari_pai.numerics.kernels.fits import take_away

        samples = traces.shape[-1]
        edges = self.edges(samples)
        level, coefficients = self.fit(segment_medians(traces, edges), edges, samples)
        terms = _sample_terms(self, samples, traces.dtype)[: coefficients.shape[1]]
        coefficients[:, :1] += level
        take_away(traces, coefficients.astype(traces.dtype, order="C"), terms, gains)

    def edges(self, samples: int) -> np.ndarray:
        """The borders of the segments whose levels are fitted."""
        if self.basis == "record":
            return even_edges(self.start, samples, SEGMENTS)
        if self.basis == "start":
            return even_edges(self.start, self.silence, 1 + 7 * bool(self.degree))
        return even_edges(samples - max(1, (samples - self.start) // 8), samples, 1)

    def terms(self, places: np.ndarray, samples: int) -> np.ndarray:
        """(term, place): Legendre's polynomials over the record."""
        scaled = 2 * (places - self.start) / (samples - self.start) - 1
        terms = np.ones((self.degree + 1, len(places)))
        for n in range(1, self.degree + 1):
            terms[n] = ((2 * n - 1) * scaled * terms[n - 1] - (n - 1) * terms[n - 2]) / n
        return terms

    def fit(
        self, levels: np.ndarray, edges: np.ndarray, samples: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each row's usual level, and the coefficients of `terms` that come on top of it."""
        level = median(levels, axis=1, keepdims=True)
        count = min(self.degree, (len(edges) - 2) // 2) + 1
        terms = self.terms(middles(edges), samples)[:count]
        silent = int(np.count_nonzero(edges[1:] <= self.silence))
        return level, robust_fits(levels - level, terms, silent)


@functools.lru_cache(8)
def _sample_terms(baseline: Baseline, samples: int, dtype: np.dtype) -> np.ndarray:
    return baseline.terms(np.arange(samples), samples).astype(dtype)


@functools.lru_cache(64)
def even_edges(first: int, last: int, count: int) -> np.ndarray:
    return np.unique(np.linspace(first, last, count + 1).astype(int))


def middles(edges: np.ndarray) -> np.ndarray:
    return (edges[:-1] + edges[1:] - 1) / 2
