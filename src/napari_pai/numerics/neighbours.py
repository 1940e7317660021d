"""Which points lie nearest to which."""

import numpy as np
import scipy

# So many pairs are compared in a few milliseconds. Importing SciPy's trees takes a hundred.
_FEW_PAIRS = 2**17


def nearest_to(
    queries: np.ndarray, points: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The distances and the rows of each query's `count` nearest `points`, as (query, rank)."""
    if len(queries) * len(points) > _FEW_PAIRS or count > len(points):
        return scipy.spatial.KDTree(points).query(queries, range(1, count + 1))
    distances = _between(queries, points)
    rows = np.argsort(distances, axis=1, kind="stable")[:, :count]
    return np.take_along_axis(distances, rows, 1), rows


def nearest_others(points: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """`nearest_to` among the `points`, each but for itself."""
    distances, rows = nearest_to(points, points, count + 1)
    return distances[:, 1:], rows[:, 1:]


def least_within(points: np.ndarray, values: np.ndarray, reach: float) -> np.ndarray:
    """For each point, the least of the `values` of those within `reach`."""
    if len(points) ** 2 > _FEW_PAIRS:
        groups = scipy.spatial.KDTree(points).query_ball_point(points, reach)
        return np.array([values[group].min() for group in groups])
    return np.where(_between(points, points) <= reach, values, values.max()).min(axis=1)


def _between(queries: np.ndarray, points: np.ndarray) -> np.ndarray:
    pairs = zip(np.asarray(queries, float).T, points.T, strict=True)
    return np.sqrt(sum((ones[:, None] - others) ** 2 for ones, others in pairs))
