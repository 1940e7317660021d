"""Which way is down in an image, and how far each pixel lies from the detectors."""

import dataclasses

import numpy as np
import scipy

from napari_pai.analysis.boxes import crop
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.image import Image, with_work
from napari_pai.model.places import spatial_axes
from napari_pai.model.units import show

# The setting in which a stack or a projection names the axes that it was reconstructed on.
GEOMETRY_AXES = "geometry_axes"
# Distance is smooth, so it is found at so many points along an axis, and interpolated.
_MOST_NODES = {2: 256, 3: 40}
# Where the number of detectors is unknown, so many along each axis go right round a ring.
_ENOUGH_DETECTORS = {2: 2048, 3: 256}


def geometry_axes(image: Image) -> tuple[str, ...]:
    """The names of the geometry's ([z,] y, x). A stack has one more, and a projection one less."""
    return tuple(image.settings.get(GEOMETRY_AXES) or spatial_axes(image))


def geometry_of(image: Image) -> Geometry | None:
    geometry = image.settings.get("geometry")
    fits = isinstance(geometry, Geometry) and geometry.ndim == len(geometry_axes(image))
    return geometry if fits else None


def depth_direction(image: Image) -> tuple[float, ...] | None:
    """The one direction that all detectors look in, along the grid's axes, if it lies in them."""
    geometry = geometry_of(image)
    if geometry is None or geometry.depth_direction is None:
        return None
    parts = dict(zip(geometry_axes(image), geometry.depth_direction[::-1].tolist(), strict=True))
    direction = tuple(parts.get(name, 0.0) for name in spatial_axes(image))
    return direction if np.isclose(np.linalg.norm(direction), 1) else None


def depth_axis(image: Image) -> tuple[int, int] | None:
    """The grid's axis that runs into the body, and which way. Without a geometry, the first."""
    if geometry_of(image) is None:
        return 0, 1
    direction = np.array(depth_direction(image) or [0])
    along = int(np.argmax(np.abs(direction)))
    return (along, int(np.sign(direction[along]))) if direction.any() else None


def depth_range(image: Image) -> tuple[float, float]:
    """Along a `depth_axis`, from the detectors or from a skin that has been flattened."""
    along, sign, zero = _depth_scale(image)
    low, high = sorted(sign * (end - zero) for end in image.grid.bounds[along])
    return low, high


def within_depths(image: Image, ends: tuple[float | None, float | None]) -> Image:
    """The part between two depths, as `depth_range` counts them. None leaves that end open."""
    if ends == (None, None):
        return image
    (along, sign, zero), own = _depth_scale(image), depth_range(image)
    low, high = (mine if end is None else end for end, mine in zip(ends, own, strict=True))
    span = f"{show(low, 'm')} to {show(high, 'm')}"
    if low >= high or low > own[1] or high < own[0]:
        raise InputError(
            f"No depth from {span} lies in this image. Give a lesser and a greater one, from "
            f"{show(own[0], 'm')} to {show(own[1], 'm')}."
        )
    corners = np.array(image.grid.bounds)
    corners[along] = zero + sign * low, zero + sign * high
    part = crop(image, *corners.T)
    return with_work(dataclasses.replace(part, name=f"{image.name} ({span} deep)"), part._deferred)


def _depth_scale(image: Image) -> tuple[int, int, float]:
    along, sign = depth_axis(image) or (0, 1)
    is_from_zero = image.settings.get("flattened") or geometry_of(image) is None
    return along, sign, 0.0 if is_from_zero else probe_middle(image)[along]


def probe_middle(image: Image) -> tuple[float, ...]:
    """The middle of the detectors of an image with a geometry, along the grid's axes."""
    geometry = geometry_of(image)
    assert geometry is not None
    middle = geometry.middle(_detector_shape(image, geometry, 2))[::-1].tolist()
    places = dict(zip(geometry_axes(image), middle, strict=True))
    return tuple(places.get(name, 0.0) for name in spatial_axes(image))


def depths(image: Image) -> np.ndarray:
    """Each pixel's distance from the detectors in metres, as an array that broadcasts to the grid.

    Without a geometry it is the first coordinate of the image as it was reconstructed.
    """
    geometry, names, own = geometry_of(image), spatial_axes(image), geometry_axes(image)
    coords = dict(zip(names, np.ix_(*image.grid.coords), strict=True))
    if geometry is None and own[0] in names:
        return coords[own[0]] - min(0.0, coords[own[0]].min())
    if geometry and (direction := depth_direction(image)):
        terms = zip(coords.values(), probe_middle(image), direction, strict=True)
        ahead = sum((axis - start) * part for axis, start, part in terms if abs(part) > 1e-9)
        return np.abs(ahead) if geometry.is_two_sided else np.maximum(ahead, 0)
    if geometry is None or not set(own) <= set(names):
        raise InputError(
            f"The depth of {image.name}'s pixels was lost in flattening it. Apply the gain to the "
            "volume first."
        )
    shape = _detector_shape(image, geometry, _ENOUGH_DETECTORS[geometry.ndim])
    distances = _distances(geometry.rows(shape)[:, ::-1], [coords[name].ravel() for name in own])
    return distances.reshape((1,) * (len(names) - len(own)) + distances.shape)


def _detector_shape(image: Image, geometry: Geometry, usual: int) -> tuple[int, ...]:
    """As recorded, or else with `usual` detectors along each axis that the geometry leaves open."""
    angles = getattr(geometry, "angles", None)
    listed = {"detector": geometry.detector_count, "angle": angles and len(angles)}
    guessed = [listed.get(axis) or usual for axis in geometry.detector_axes]
    return tuple(image.settings.get("detector_shape") or guessed)


def _distances(positions: np.ndarray, coords: list[np.ndarray]) -> np.ndarray:
    nodes = [np.linspace(c[0], c[-1], min(len(c), _MOST_NODES[len(coords)])) for c in coords]
    points = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)
    coarse = scipy.spatial.KDTree(positions).query(points)[0].astype(np.float32)
    factors = np.divide([len(axis) for axis in coords], coarse.shape)
    return scipy.ndimage.zoom(coarse, factors, order=1, mode="nearest")
