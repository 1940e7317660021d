"""Few points are compared pair by pair, and many through a tree. Both must agree."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from napari_pai.numerics.neighbours import least_within, nearest_others, nearest_to


@pytest.mark.parametrize("count", [5, 90, 700])
@pytest.mark.parametrize("ndim", [2, 3])
def test_they_are_those_of_a_tree(count, ndim):
    rng = np.random.default_rng(count)
    points, values = rng.normal(size=(count, ndim)), rng.permutation(count)
    tree = KDTree(points)
    np.testing.assert_allclose(nearest_others(points, 4), tree.query(points, range(2, 6)))
    np.testing.assert_allclose(
        nearest_to(points[:3] + 1, points, 1), tree.query(points[:3] + 1, [1])
    )
    least = [values[group].min() for group in tree.query_ball_point(points, 0.6)]
    np.testing.assert_array_equal(least_within(points, values, 0.6), least)
