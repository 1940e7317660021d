"""A body's surface as small faces, and the rays of light that enter through them."""

from dataclasses import dataclass

import numpy as np
import scipy

from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.light import Beam, Light, beams_of
from napari_pai.model.wording import in_python

# In pixels: normals are those of the outline smoothed so far, and a shadow is cast from further.
_SMOOTHING, _LEAST_SHADOW = 2.0, 4


@dataclass(frozen=True, eq=False)
class Faces:
    """Rows of the faces of pixels that bound the body. Points are in metres from the first pixel.

    The `areas` are those of the smooth surface. Where the grid cuts the body, a face `is_cut`.
    """

    points: np.ndarray
    normals: np.ndarray
    areas: np.ndarray
    is_cut: np.ndarray


@dataclass(frozen=True, eq=False)
class Rays:
    """One for each face that a beam covers. `cosines` are positive where it enters there."""

    faces: np.ndarray
    directions: np.ndarray
    cosines: np.ndarray
    irradiances: np.ndarray


def faces_of(body: np.ndarray, grid: Grid) -> Faces:
    spacing, parts = np.array(grid.spacing), []
    widths = _SMOOTHING * spacing.max() / spacing
    smooth = scipy.ndimage.gaussian_filter(body.astype(np.float32), widths, mode="nearest")
    for axis, unit in enumerate(np.eye(grid.ndim)):
        steps = np.diff(body.astype(np.int8), axis=axis, prepend=np.int8(0), append=np.int8(0))
        after = np.argwhere(steps)
        places, outward = after - unit / 2, -steps[*after.T][:, None] * unit
        ends = [_at(smooth, places + side * np.eye(grid.ndim)[:, None]) for side in (-1, 1)]
        slopes = (ends[0] - ends[1]).T / spacing
        is_cut = (after[:, axis] == 0) | (after[:, axis] == body.shape[axis])
        normals = np.where(is_cut[:, None], outward, slopes + 1e-3 * outward / spacing.max())
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        areas = np.abs(normals[:, axis]) * spacing.prod() / spacing[axis]
        parts.append((places * spacing, normals, areas, is_cut))
    return Faces(*map(np.concatenate, zip(*parts, strict=True)))


def rays_of(light: Light, faces: Faces, body: np.ndarray, grid: Grid) -> Rays:
    beams = [_of_beam(beam, faces, body, grid) for beam in beams_of(light)]
    parts = beams or [_from_all_round(faces, body, grid)]
    which, directions, irradiances = map(np.concatenate, zip(*parts, strict=True))
    cosines = -np.sum(directions * faces.normals[which], axis=1)
    enters = np.flatnonzero(cosines > 0)
    irradiances[enters] *= _is_in_view(faces.points[which[enters]], directions[enters], body, grid)
    return Rays(which, directions, cosines, irradiances)


def is_inside(points: np.ndarray, body: np.ndarray, grid: Grid) -> np.ndarray:
    index = np.moveaxis(np.rint(points / grid.spacing), -1, 0)
    return scipy.ndimage.map_coordinates(body, index, order=0)


def _at(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    return scipy.ndimage.map_coordinates(
        values, np.moveaxis(places, -1, 0), order=1, mode="nearest"
    )


def _of_beam(beam: Beam, faces: Faces, body: np.ndarray, grid: Grid) -> tuple[np.ndarray, ...]:
    if len(beam.start) != grid.ndim:
        raise InputError(
            f"The beam is {len(beam.start)}D, and the image {grid.ndim}D. Give its start and its "
            f"direction as ({', '.join('zyx'[-grid.ndim :])})."
        )
    offsets, direction = faces.points + grid.origin - beam.start, np.array(beam.direction)
    ahead, pixel = offsets @ direction, max(grid.spacing)
    aside = np.linalg.norm(offsets - np.outer(ahead, direction), axis=1)
    # A face counts by the share of it that the beam covers.
    shares = np.clip((beam.width / 2 - aside) / pixel + 0.5, 0, min(1, beam.width / pixel))
    which = np.flatnonzero(shares)
    if not (ahead[which] > 0).any():
        raise InputError(
            f"The body is missed by {beam}. Check its start and its direction, which are given as "
            f"({', '.join('zyx'[-grid.ndim :])}){in_python(', in metres')}."
        )
    return which, np.tile(direction, (len(which), 1)), shares[which]


def _from_all_round(faces: Faces, body: np.ndarray, grid: Grid) -> tuple[np.ndarray, ...]:
    """A body that runs through the grid, like a limb through a ring, is lit round that axis."""
    inwards = np.multiply(scipy.ndimage.center_of_mass(body), grid.spacing) - faces.points
    ends = faces.normals[faces.is_cut]
    runs_through = (ends > 0).any(axis=0) & (ends < 0).any(axis=0)
    runs_through &= grid.ndim - runs_through.sum() >= 2
    inwards[:, runs_through] = 0
    distances = np.maximum(np.linalg.norm(inwards, axis=1), 1e-3 * min(grid.spacing))
    directions = inwards / distances[:, None]
    facing = faces.areas * np.maximum(-np.sum(directions * faces.normals, axis=1), 0)
    # The same power comes from each direction. The irradiance is 1 on average over the skin.
    irradiances = distances ** (1.0 + runs_through.sum() - grid.ndim)
    return (
        np.arange(len(distances)),
        directions,
        irradiances * facing.sum() / (irradiances @ facing),
    )


def _is_in_view(
    points: np.ndarray, directions: np.ndarray, body: np.ndarray, grid: Grid
) -> np.ndarray:
    """Whether no other part of the body lies between each point and the light."""
    pixel, is_clear = max(grid.spacing), np.ones(len(points), bool)
    longest = np.linalg.norm(np.multiply(grid.shape, grid.spacing))
    for distance in np.arange(_LEAST_SHADOW * pixel, longest, 2 * pixel):
        is_clear &= ~is_inside(points - distance * directions, body, grid)
    return is_clear
