"""Finding even rows and grids among scattered coordinates."""

from dataclasses import dataclass

import numpy as np

from napari_pai.numerics.neighbours import least_within, nearest_others


@dataclass(frozen=True)
class EvenSpacing:
    """Evenly spaced places, some perhaps empty, and the place of each value."""

    places: np.ndarray
    count: int
    pitch: float
    middle: float


def clusters(values: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Group values that agree. Return the groups' ascending means and each value's group."""
    order = np.argsort(values)
    groups = np.empty(len(values), int)
    groups[order] = np.concatenate([[0], np.cumsum(np.diff(values[order]) > 4 * tolerance)])
    return np.bincount(groups, values) / np.bincount(groups), groups


def fit_row(values: np.ndarray, tolerance: float) -> EvenSpacing | None:
    """Fit an even row that is at least half full. The caller judges how well it fits."""
    means, groups = clusters(values, tolerance)
    if len(means) < 2:
        return None
    gaps = np.diff(means)
    steps = np.rint(gaps / gaps[gaps < 1.5 * gaps.min()].mean())
    count = int(steps.sum()) + 1
    if count > 2 * len(means):
        return None
    places = np.concatenate([[0], np.cumsum(steps)]).astype(int)[groups]
    pitch, first = np.polyfit(places, values, 1)
    return EvenSpacing(places, count, float(pitch), float(first + pitch * (count - 1) / 2))


def across_layers(positions: np.ndarray, guess: np.ndarray, tolerance: float) -> np.ndarray:
    """Refine a `guess` at the normal of the flat layers that `positions` lie in."""
    _, layers = clusters(positions @ guess, tolerance)
    sums = np.stack([np.bincount(layers, column) for column in positions.T], axis=1)
    within = positions - (sums / np.bincount(layers)[:, None])[layers]
    normal = np.linalg.svd(within, full_matrices=False)[2][-1]
    return normal if abs(normal @ guess) > 0.999 else guess


def neighbour_steps(positions: np.ndarray, count: int) -> np.ndarray:
    """The vectors from each position to its `count` nearest others: (position, count, axis)."""
    nearest = nearest_others(positions, min(count, len(positions) - 1))[1]
    return positions[nearest] - positions[:, None]


def common_direction(positions: np.ndarray) -> np.ndarray:
    """The direction in which nearest neighbours most often lie, up to its sign."""
    steps = neighbour_steps(positions, 1)[:, 0]
    units = steps / np.linalg.norm(steps, axis=1, keepdims=True)
    trials = units[:: max(1, len(units) // 64)]
    cosines = units @ trials[np.argmax((np.abs(units @ trials.T) > 0.99).sum(axis=0))]
    direction = (np.sign(cosines) * (np.abs(cosines) > 0.99)) @ steps
    return direction / np.linalg.norm(direction)


def lie_on_a_curve(positions: np.ndarray) -> bool:
    """Whether most positions have their two nearest neighbours on opposite sides, in a strand."""
    if len(positions) < 6:
        return True
    steps = neighbour_steps(positions, 4)
    spreads = np.linalg.svd(steps, compute_uv=False)
    return bool(np.mean(spreads[:, 1] < 0.3 * spreads[:, 0]) > 0.7)


def frame_around(direction: np.ndarray) -> np.ndarray:
    """Orthonormal columns whose last is `direction`, kept as near the axes' order as can be."""
    axes = np.eye(len(direction))
    nearest = int(np.argmax(np.abs(direction)))
    basis, triangle = np.linalg.qr(np.column_stack([direction, np.delete(axes, nearest, 1)]))
    basis = basis * np.sign(np.diag(triangle))
    basis[:, 0] *= np.sign(basis[nearest, 0])
    return np.roll(basis, -1, axis=1)


def distinct_rows(positions: np.ndarray, tolerance: float | None = None) -> tuple[np.ndarray, ...]:
    """The first row at each place, and for every row which of those it lies at.

    The default `tolerance` is the rounding of positions stored in single precision.
    """
    tolerance = tolerance or 1e-6 * float(np.ptp(positions, axis=0).max())
    _, firsts, same = np.unique(positions, axis=0, return_index=True, return_inverse=True)
    leaders = least_within(positions[firsts], firsts, tolerance)
    return np.unique(leaders[same], return_inverse=True)
