"""Quadrature over the faces of flat elements."""

import dataclasses
import math

import numpy as np
import scipy

from napari_pai.model.acquisition import Acquisition
from napari_pai.model.detector import IDEAL
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.grid import Grid


def face_quadrature(
    acquisition: Acquisition[Geometry], grid: Grid
) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre offsets from a face's middle, enough for the finest wave, and weights."""
    if not (width := acquisition.detector.width):
        return np.zeros(1), np.ones(1)
    limit = min(math.pi / min(grid.spacing), acquisition.record.nyquist)
    nodes, weights = scipy.special.roots_legendre(math.ceil(limit * width / 4) + 3)
    return width / 2 * nodes, weights / 2


def face_points(
    acquisition: Acquisition[Geometry], grid: Grid
) -> list[tuple[Acquisition[Geometry], float]]:
    """Arrays of ideal points, and the weights with which they add up to the elements."""
    geometry, (offsets, weights) = acquisition.geometry, face_quadrature(acquisition, grid)
    moved = (geometry.along_faces(offset) if offset else geometry for offset in offsets)
    points = (dataclasses.replace(acquisition, geometry=one, detector=IDEAL) for one in moved)
    return list(zip(points, weights.tolist(), strict=True))
