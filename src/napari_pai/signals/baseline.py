"""Each channel's offset and drift: a polynomial that the signal itself does not pull on."""

import itertools
from dataclasses import dataclass
from typing import Literal

import numpy as np

SEGMENTS = 40
_ROUNDS = 8


@dataclass(frozen=True)
class Baseline:
    """How to fit it. Samples from `start` count, and no sound has arrived before `silence`.

    The `basis` is the whole record, only its silent start, or only its end.
    """

    start: int
    silence: int
    degree: int
    basis: Literal["record", "start", "end"] = "record"

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        """The baseline of each row of `traces`."""
        samples = traces.shape[-1]
        edges = self.edges(samples)
        level, coefficients = self.fit(segment_levels(traces, edges), edges, samples)
        terms = self.terms(np.arange(samples), samples)[:, : coefficients.shape[1]]
        return level + coefficients.astype(traces.dtype) @ terms.T.astype(traces.dtype)

    def edges(self, samples: int) -> np.ndarray:
        """The borders of the segments whose levels are fitted."""
        if self.basis == "record":
            return even_edges(self.start, samples, SEGMENTS)
        if self.basis == "start":
            return even_edges(self.start, self.silence, 1 + 7 * bool(self.degree))
        return even_edges(samples - max(1, (samples - self.start) // 8), samples, 1)

    def terms(self, places: np.ndarray, samples: int) -> np.ndarray:
        scaled = 2 * (places - self.start) / (samples - self.start) - 1
        return np.polynomial.legendre.legvander(scaled, self.degree)

    def fit(
        self, levels: np.ndarray, edges: np.ndarray, samples: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each row's usual level, and the coefficients of `terms` that come on top of it."""
        level = np.median(levels, axis=1, keepdims=True)
        levels = (levels - level).astype(float)
        count = min(self.degree, (len(edges) - 2) // 2) + 1
        terms = self.terms(middles(edges), samples)[:, :count]
        products = (terms[:, :, None] * terms[:, None, :]).reshape(len(terms), -1)
        is_silent = edges[1:] <= self.silence
        weights = np.ones_like(levels)
        floor = 1e-4 * np.abs(levels).max(axis=1, keepdims=True) + 1e-300
        for _ in range(_ROUNDS):
            weights[:, is_silent] = 4
            normal = (weights @ products).reshape(-1, count, count)
            fitted = np.linalg.solve(normal, ((weights * levels) @ terms)[..., None])[..., 0]
            misfit = np.abs(levels - fitted @ terms.T)
            usual = 2 * np.median(misfit, axis=1, keepdims=True) + floor
            weights = 1 / (1 + (misfit / usual) ** 2)
        return level, fitted


def even_edges(first: int, last: int, count: int) -> np.ndarray:
    return np.unique(np.linspace(first, last, count + 1).astype(int))


def middles(edges: np.ndarray) -> np.ndarray:
    return (edges[:-1] + edges[1:] - 1) / 2


def segment_levels(traces: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """(trace, segment) medians, which a passing pulse hardly moves."""
    return np.stack([np.median(traces[:, a:b], axis=1) for a, b in itertools.pairwise(edges)], 1)
