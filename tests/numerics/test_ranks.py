"""Medians and running maxima, against NumPy."""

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


@pytest.mark.parametrize(("before", "after"), [(0, 0), (1, 1), (0, 4), (3, 10), (0, 40)])
def test_the_running_maximum(before, after):
    rows = np.random.default_rng(0).normal(size=(3, 23))
    windows = [rows[:, max(at - before, 0) : at + after + 1].max(axis=1) for at in range(23)]
    np.testing.assert_array_equal(ranks.running_maximum(rows, before, after), np.transpose(windows))
