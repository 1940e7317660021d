"""The piece of a curve or surface that each of its scattered points stands for."""

import numpy as np

from napari_pai.numerics.neighbours import nearest_others

_RAYS = 32


def patches(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a unit normal, up to its sign, and a length (2D) or area (3D) for each position.

    The patch is the point's Voronoi cell in its tangent line or plane. Towards an edge or a gap,
    where that cell has no end, it stops at half the usual spacing.
    """
    distinct, back, repeats = np.unique(positions, axis=0, return_inverse=True, return_counts=True)
    count, ndim = distinct.shape
    neighbours = min(count - 1, 6 if ndim == 2 else 20)
    distances, near = nearest_others(distinct, neighbours)
    steps = distinct[near] - distinct[:, None]
    # The nearest neighbours count most, since far ones show the curvature.
    fading = np.exp(-((distances / distances[:, min(neighbours, 3 * ndim - 4) - 1, None]) ** 2))
    axes = np.linalg.svd(steps * (fading / distances)[..., None])[2]
    flat = np.einsum("pna,pta->pnt", steps, axes[:, :-1])
    turns = np.arange(_RAYS) * 2 * np.pi / _RAYS
    rays = (
        np.array([[1.0], [-1.0]]) if ndim == 2 else np.column_stack([np.cos(turns), np.sin(turns)])
    )
    towards = flat @ rays.T
    borders = np.divide(
        distances[..., None] ** 2 / 2, towards, out=np.full_like(towards, np.inf), where=towards > 0
    ).min(axis=1)
    is_closed = borders < np.median(distances[:, -1]) * (0.7 if ndim == 2 else 0.8)
    usual = np.median(borders[is_closed]) if is_closed.any() else distances[:, 0].mean() / 2
    borders = np.where(is_closed, borders, usual)
    sizes = borders.sum(axis=1) if ndim == 2 else np.pi * np.mean(borders**2, axis=1)
    return axes[:, -1][back], (sizes / repeats)[back]
