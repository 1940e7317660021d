"""What real detectors hear: through a tissue, and as a mean over their faces."""

import dataclasses
import math

import numpy as np
import scipy

from napari_pai.model.acquisition import Acquisition
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.geometry.row import require_row
from napari_pai.model.grid import Grid
from napari_pai.model.wording import keyword
from napari_pai.simulation.forward import waves_of
from napari_pai.simulation.wave_field import solved_signals


def heard(
    acquisition: Acquisition[Geometry],
    grid: Grid,
    width: float | None,
    progress: Progress | None,
    image: np.ndarray,
) -> np.ndarray:
    """One frame's signals, from upright elements of that `width`."""
    faces, shares = _face_points(acquisition, grid, width)
    shape = (*acquisition.detector_shape, acquisition.record.samples)
    if acquisition.medium:
        if not acquisition.geometry.has_point_detectors:
            raise InputError(
                f"A {acquisition.geometry.kind} cannot be simulated in a tissue. Use point "
                f"detectors, or leave {keyword('tissue')} out."
            )
        positions = np.concatenate([face.positions for face in faces])
        traces = solved_signals(acquisition, positions, grid, image, progress)
        return np.tensordot(shares, traces.reshape(len(faces), *shape), 1)
    if not width:
        return waves_of(acquisition, grid)(image)
    signals = np.zeros(shape, image.dtype)
    for done, (face, share) in enumerate(zip(faces, shares, strict=True)):
        if progress:
            progress("Simulating", done, len(faces))
        signals += share * waves_of(face, grid)(image)
    return signals


def _face_points(
    acquisition: Acquisition[Geometry], grid: Grid, width: float | None
) -> tuple[list[Acquisition[Geometry]], np.ndarray]:
    """Gauss-Legendre points across the elements, enough for the finest wave, and their shares."""
    if not width:
        return [acquisition], np.ones(1)
    geometry = acquisition.geometry
    require_row(geometry, acquisition.detector_shape, width)
    limit = min(math.pi / min(grid.spacing), acquisition.record.nyquist)
    nodes, weights = scipy.special.roots_legendre(math.ceil(limit * width / 4) + 3)
    moved = (geometry.along_faces(width / 2 * node) for node in nodes)
    return [dataclasses.replace(acquisition, geometry=one) for one in moved], weights / 2
