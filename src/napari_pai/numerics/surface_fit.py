"""A smooth surface through depths of which many are missing, and many too deep."""

import numpy as np
import scipy

# Smoothing lengths as shares of the longer side, from one that bridges a vessel to the last.
_LENGTHS = 0.5, 0.25, 0.12, 0.06, 0.03, 0.02
_STEPS = 5
# Of the depths that are found, at least this share lie on the surface.
_QUANTILE = 0.25
# Tukey's constant, in standard deviations.
_OUTLIER = 4.7


def fit_surface(depths: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The surface through the shallow 2D `depths`, which may be NaN, and which of them lie on it.

    It is a quadric with a thin-plate spline on top, by iteratively reweighted least squares: first
    a low quantile's, and then Tukey's biweight. A miss of `tolerance` is never an outlier.
    """
    is_found, values = np.isfinite(depths).ravel(), np.nan_to_num(depths).ravel()
    y, x = (axis.ravel() / max(depths.shape) - 0.5 for axis in np.indices(depths.shape))
    quadric, bending = np.stack([x**0, x, y, x * x, x * y, y * y], axis=1), _bending(depths.shape)
    weights = is_found.astype(float)
    for number, length in enumerate(np.repeat(_LENGTHS, _STEPS) * max(depths.shape)):
        roots = np.sqrt(weights)
        surface = quadric @ np.linalg.lstsq(quadric * roots[:, None], values * roots, rcond=1e-4)[0]
        stiffness = (length / 2) ** 4 * weights.mean() * bending
        system = stiffness + scipy.sparse.diags_array(weights + 1e-6 * weights.mean())
        surface += scipy.sparse.linalg.spsolve(system.tocsc(), weights * (values - surface))
        misses = values - surface
        if number < 2 * _STEPS:
            weights = np.where(misses > 0, _QUANTILE, 1 - _QUANTILE) / np.hypot(misses, tolerance)
        else:
            # A quarter of a normal distribution lies within 0.32 σ.
            spread = np.quantile(np.abs(misses[is_found]), _QUANTILE) / 0.32
            weights = np.maximum(1 - (misses / max(_OUTLIER * spread, 3 * tolerance)) ** 2, 0) ** 2
        weights *= is_found
    return surface.reshape(depths.shape), (weights > 0).reshape(depths.shape)


def _bending(shape: tuple[int, ...]) -> "scipy.sparse.sparray":
    """The quadratic form of a thin plate's energy."""

    def difference(size: int, order: int) -> "scipy.sparse.sparray":
        return scipy.sparse.csr_array(np.diff(np.eye(size), order, axis=0))

    parts = [
        scipy.sparse.kron(difference(shape[0], order), difference(shape[1], 2 - order))
        for order in (0, 1, 1, 2)
    ]
    return sum(part.T @ part for part in parts)
