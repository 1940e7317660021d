"""Kernels that find the slow levels of many rows, a run of rows at a time.

A `network` lists the pairs of places to put in order, one after another, which sorts any values.
It has no branches, so all rows of a run can go through it together.
"""

from typing import Any

import numpy as np

from napari_pai.numerics.kernels import compiled, inlined
from napari_pai.numerics.kernels.vectors import at_least, at_most, magnitude, put, run_of
from napari_pai.numerics.record import RUN

_ROUNDS = 8
_SURE_WEIGHT = 4.0


@inlined
def _median(runs: np.ndarray, count: int, network: np.ndarray) -> Any:
    """Of the first `count` of (place, row) `runs`, which it sorts. Any others are the largest."""
    for pair in range(len(network)):
        first, second = RUN * network[pair, 0], RUN * network[pair, 1]
        one, other = run_of(runs, first), run_of(runs, second)
        put(runs, first, at_most(one, other))
        put(runs, second, at_least(one, other))
    return (run_of(runs, RUN * ((count - 1) // 2)) + run_of(runs, RUN * (count // 2))) / 2


@inlined
def _gather(rows: np.ndarray, top: int, first: int, last: int, runs: np.ndarray) -> None:
    """Lay the places `first` to `last` of the rows from `top` on side by side."""
    for lane in range(RUN):
        row = np.uint64(min(top + lane, len(rows) - 1))
        for place in range(np.uint64(last - first)):
            runs[place, lane] = rows[row, np.uint64(first) + place]


@compiled
def segment_medians(
    rows: np.ndarray, edges: np.ndarray, network: np.ndarray, out: np.ndarray
) -> None:
    """Set (segment, row) `out`, which has whole runs of rows. The `network` fits the longest."""
    longest = 0
    for segment in range(len(out)):
        longest = max(longest, edges[segment + 1] - edges[segment])
    runs = np.empty((longest, RUN), rows.dtype)
    for top in range(0, len(rows), RUN):
        for segment in range(len(out)):
            count = edges[segment + 1] - edges[segment]
            _gather(rows, top, edges[segment], edges[segment + 1], runs)
            for place in range(count, longest):
                for lane in range(RUN):
                    runs[place, lane] = np.finfo(rows.dtype).max
            put(out, segment * out.shape[1] + top, _median(runs, count, network))


@inlined
def _solve(system: np.ndarray, out: np.ndarray) -> None:
    """Gauss's elimination of positive definite equations, with their right side as last column."""
    count = len(system)
    width = RUN * (count + 1)
    for pivot in range(count):
        for row in range(pivot + 1, count):
            above = pivot * width
            factor = run_of(system, above + RUN * row) / run_of(system, above + RUN * pivot)
            for column in range(RUN * row, width, RUN):
                rest = run_of(system, row * width + column) - factor * run_of(
                    system, above + column
                )
                put(system, row * width + column, rest)
    for row in range(count - 1, -1, -1):
        rest = run_of(system, row * width + RUN * count)
        for column in range(RUN * (row + 1), RUN * count, RUN):
            rest = rest - run_of(system, row * width + column) * run_of(out, column)
        put(out, RUN * row, rest / run_of(system, row * width + RUN * row))


@compiled
def fit_robustly(
    rows: np.ndarray, terms: np.ndarray, sure: int, network: np.ndarray, out: np.ndarray
) -> None:
    """Set (run, term, row) `out` to the coefficients of the (term, place) `terms`.

    Least squares are reweighted with Cauchy's weights, scaled by twice the median misfit. The first
    `sure` places count more than any other, however they fit.
    """
    count, places = terms.shape
    system, values = np.empty((count, count + 1, RUN)), np.empty((places, RUN))
    weights, misfits = np.empty((places, RUN)), np.empty((places, RUN))
    for run in range(len(out)):
        _gather(rows, RUN * run, 0, places, values)
        largest = magnitude(run_of(values, 0))
        zero, fitted = 0 * largest, out[run]
        for place in range(places):
            largest = at_least(largest, magnitude(run_of(values, RUN * place)))
            put(weights, RUN * place, zero + (_SURE_WEIGHT if place < sure else 1.0))
        for done in range(1, _ROUNDS + 1):
            for one in range(count):
                for other in range(one, count + 1):
                    total = zero
                    for place in range(places):
                        term = run_of(weights, RUN * place) * terms[one, place]
                        if other < count:
                            total = total + term * terms[other, place]
                        else:
                            total = total + term * run_of(values, RUN * place)
                    put(system, RUN * (one * (count + 1) + other), total)
            _solve(system, fitted)
            if done == _ROUNDS:
                break
            for place in range(places):
                misfit = run_of(values, RUN * place)
                for one in range(count):
                    misfit = misfit - run_of(fitted, RUN * one) * terms[one, place]
                put(misfits, RUN * place, magnitude(misfit))
                if place >= sure:
                    put(weights, RUN * place, misfit)
            sharpness = 1 / (2 * _median(misfits, places, network) + 1e-4 * largest + 1e-300)
            for place in range(sure, places):
                misfit = run_of(weights, RUN * place) * sharpness
                put(weights, RUN * place, 1 / (1 + misfit * misfit))
