"""Medians and robust fits, against NumPy."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from napari_pai.numerics import ranks

TABLES = arrays.arrays(
    st.sampled_from([np.float32, np.float64]),
    arrays.array_shapes(min_dims=2, max_dims=3, max_side=12),
    elements=st.integers(-5, 5),
)


@given(TABLES, st.sampled_from([None, 0, 1, -1]), st.floats(0, 1))
def test_medians_and_quantiles_are_numpys(values, axis, share):
    before = values.copy()
    np.testing.assert_array_equal(ranks.median(values, axis), np.median(values, axis), strict=True)
    expected = np.quantile(values, share, axis)
    np.testing.assert_allclose(ranks.quantile(values, share, axis), expected, atol=1e-5)
    np.testing.assert_array_equal(values, before)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_segments_of_every_length(dtype):
    random = np.random.default_rng(0)
    for length in [*range(1, 70), 127, 128, 129, 256, 257, 600]:
        edges = 3 + np.cumsum([0, length, max(length - 1, 1), length])
        rows = random.integers(-40, 40, (random.integers(1, 20), edges[-1] + 2)).astype(dtype)
        expected = [np.median(rows[:, a:b], axis=1) for a, b in itertools.pairwise(edges)]
        found = ranks.segment_medians(rows, edges)
        np.testing.assert_array_equal(found, np.transpose(expected), strict=True)


@pytest.mark.parametrize(
    ("places", "count", "sure"), [(1, 1, 1), (8, 3, 8), (40, 2, 0), (39, 9, 5)]
)
def test_robust_fits_are_reweighted_least_squares(places, count, sure):
    terms = np.polynomial.legendre.legvander(np.linspace(-1, 1, places), count - 1)
    rows = np.random.default_rng(0).standard_cauchy((13, places))
    rows[3] = 0
    for row, found in zip(rows, ranks.robust_fits(rows, terms.T.copy(), sure), strict=True):
        weights = np.ones(places)
        for _ in range(8):
            weights[:sure] = 4
            expected = np.linalg.lstsq(terms * weights[:, None] ** 0.5, row * weights**0.5)[0]
            misfits = np.abs(row - terms @ expected)
            usual = 2 * np.median(misfits) + 1e-4 * np.abs(row).max() + 1e-300
            weights = 1 / (1 + (misfits / usual) ** 2)
        np.testing.assert_allclose(found, expected, atol=1e-8)


@pytest.mark.parametrize(("before", "after"), [(0, 0), (1, 1), (0, 4), (3, 10), (0, 40)])
def test_the_running_maximum(before, after):
    rows = np.random.default_rng(0).normal(size=(3, 23))
    windows = [rows[:, max(at - before, 0) : at + after + 1].max(axis=1) for at in range(23)]
    np.testing.assert_array_equal(ranks.running_maximum(rows, before, after), np.transpose(windows))
