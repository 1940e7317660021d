"""Kernels that find the slow levels of many rows, a batch of rows at a time.

A `network` lists the pairs of places to put in order, one after another, which sorts any values.
It has no branches, so all rows of a batch can go through it together.
"""

from typing import Any

import numpy as np

from napari_pai.numerics.kernels import compiled, inlined
from napari_pai.numerics.kernels.batches import load_columns as take_columns
from napari_pai.numerics.kernels.simd import fabs as magnitude
from napari_pai.numerics.kernels.simd import load_batch as batch_of
from napari_pai.numerics.kernels.simd import maximum as at_least
from napari_pai.numerics.kernels.simd import minimum as at_most
from napari_pai.numerics.kernels.simd import store as put
from napari_pai.numerics.time_axis import BATCH

_ROUNDS = 8
_SURE_WEIGHT = 4.0


@inlined
def _median(stage: np.ndarray, count: int, network: np.ndarray) -> Any:
    """Of the first `count` of (place, row) `stage`, which it sorts. Any others are the largest."""
    for pair in range(len(network)):
        first, second = BATCH * network[pair, 0], BATCH * network[pair, 1]
        one, other = batch_of(stage, first), batch_of(stage, second)
        put(stage, first, at_most(one, other))
        put(stage, second, at_least(one, other))
    return (batch_of(stage, BATCH * ((count - 1) // 2)) + batch_of(stage, BATCH * (count // 2))) / 2


@compiled
def segment_medians(
    rows: np.ndarray, edges: np.ndarray, network: np.ndarray, largest: float, out: np.ndarray
) -> None:
    """Set (segment, row) `out`, which has whole batches of rows. The `network` fits the longest.

    `largest` is that of the type. `np.finfo` in a kernel would have numba import `scipy.linalg`.
    """
    longest = 0
    for segment in range(len(out)):
        longest = max(longest, edges[segment + 1] - edges[segment])
    stage = np.empty((longest, 1, BATCH), rows.dtype)
    for top in range(0, len(rows), BATCH):
        for segment in range(len(out)):
            count = edges[segment + 1] - edges[segment]
            take_columns(rows, top, edges[segment], stage[:count])
            stage[count:] = largest
            put(out, segment * out.shape[1] + top, _median(stage, count, network))


@inlined
def _solve(system: np.ndarray, out: np.ndarray) -> None:
    """Gauss's elimination of positive definite equations, with their right side as last column."""
    count = len(system)
    width = BATCH * (count + 1)
    for pivot in range(count):
        for row in range(pivot + 1, count):
            above = pivot * width
            factor = batch_of(system, above + BATCH * row) / batch_of(system, above + BATCH * pivot)
            for column in range(BATCH * row, width, BATCH):
                rest = batch_of(system, row * width + column) - factor * batch_of(
                    system, above + column
                )
                put(system, row * width + column, rest)
    for row in range(count - 1, -1, -1):
        rest = batch_of(system, row * width + BATCH * count)
        for column in range(BATCH * (row + 1), BATCH * count, BATCH):
            rest = rest - batch_of(system, row * width + column) * batch_of(out, column)
        put(out, BATCH * row, rest / batch_of(system, row * width + BATCH * row))


@compiled
def fit_robustly(
    rows: np.ndarray, terms: np.ndarray, sure: int, network: np.ndarray, out: np.ndarray
) -> None:
    """Set (batch, term, row) `out` to the coefficients of the (term, place) `terms`.

    Least squares are reweighted with Cauchy's weights, scaled by twice the median misfit. The first
    `sure` places count more than any other, however they fit.
    """
    count, places = terms.shape
    system, values = np.empty((count, count + 1, BATCH)), np.empty((places, 1, BATCH))
    weights, misfits = np.empty((places, BATCH)), np.empty((places, BATCH))
    for batch in range(len(out)):
        take_columns(rows, BATCH * batch, 0, values)
        largest = magnitude(batch_of(values, 0))
        zero, fitted = 0 * largest, out[batch]
        for place in range(places):
            largest = at_least(largest, magnitude(batch_of(values, BATCH * place)))
            put(weights, BATCH * place, zero + (_SURE_WEIGHT if place < sure else 1.0))
        for done in range(1, _ROUNDS + 1):
            for one in range(count):
                for other in range(one, count + 1):
                    total = zero
                    for place in range(places):
                        term = batch_of(weights, BATCH * place) * terms[one, place]
                        if other < count:
                            total = total + term * terms[other, place]
                        else:
                            total = total + term * batch_of(values, BATCH * place)
                    put(system, BATCH * (one * (count + 1) + other), total)
            _solve(system, fitted)
            if done == _ROUNDS:
                break
            for place in range(places):
                misfit = batch_of(values, BATCH * place)
                for one in range(count):
                    misfit = misfit - batch_of(fitted, BATCH * one) * terms[one, place]
                put(misfits, BATCH * place, magnitude(misfit))
                if place >= sure:
                    put(weights, BATCH * place, misfit)
            sharpness = 1 / (2 * _median(misfits, places, network) + 1e-4 * largest + 1e-300)
            for place in range(sure, places):
                misfit = batch_of(weights, BATCH * place) * sharpness
                put(weights, BATCH * place, 1 / (1 + misfit * misfit))


@compiled
def take_away(
    rows: np.ndarray, coefficients: np.ndarray, terms: np.ndarray, gains: np.ndarray
) -> None:
    """Set `rows` to (rows − coefficients @ terms)·gains, each while it is in the cache."""
    curve = np.empty(rows.shape[1], rows.dtype)
    for row in range(len(rows)):
        values, curve[:] = rows[row], 0
        for number in range(len(terms)):
            term, factor = terms[number], coefficients[row, number]
            for place in range(np.uint64(len(curve))):
                curve[place] += factor * term[place]
        for place in range(np.uint64(len(curve))):
            values[place] = (values[place] - curve[place]) * gains[place]
