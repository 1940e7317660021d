"""Volumes as flat images: projections and sections."""

import dataclasses
from collections.abc import Callable
from functools import partial

import numpy as np

from napari_pai.analysis.depth import GEOMETRY_AXES, geometry_axes
from napari_pai.execution.planes import maximum_along, place_of_maximum, plane_at
from napari_pai.model.arrays import Array
from napari_pai.model.errors import finite
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image, settings_with, transformed
from napari_pai.model.places import nearest_index, require_inside, volume_axis
from napari_pai.model.units import show


def project(image: Image, axis: str = "z") -> Image:
    """Make the maximum intensity projection of a volume along one spatial axis.

    Parameters
    ----------
    image : Image
        A lazy one gives a lazy projection, which is computed piece by piece. Leading axes stay.
    axis : {"z", "y", "x"}

    Returns
    -------
    Image
        On the other two axes, which keep their names and places. NaN is left out.

    Examples
    --------
    >>> volume = pai.Image(np.arange(24).reshape(2, 3, 4), pai.Grid((2, 3, 4), 1e-3, 0.0))
    >>> side = pai.project(volume, "y")
    >>> side.axes, side.data[1].tolist()
    (('z', 'x'), [20, 21, 22, 23])
    """
    along = volume_axis(image, axis)
    return _flat(image, along, partial(maximum_along, axis=along - 3), f"maximum along {axis}")


def depth_map(image: Image, axis: str = "z") -> Image:
    """Find the position along one axis of a volume of each maximum that `project` shows.

    Parameters
    ----------
    image : Image
    axis : {"z", "y", "x"}

    Returns
    -------
    Image
        Coordinates along `axis`, in metres. `write_figure` draws them as colour.

    Examples
    --------
    >>> volume = pai.Image(np.eye(3)[:, None], pai.Grid((3, 1, 3), 0.5, 2.0))
    >>> pai.depth_map(volume).data
    array([[2. , 2.5, 3. ]])
    """
    along = volume_axis(image, axis)
    find = partial(place_of_maximum, axis=along - 3, places=image.grid.coords[along])
    return _flat(image, along, find, f"depth along {axis}", unit="m")


def section(image: Image, axis: str, position: float) -> Image:
    """Take the slice of a volume that lies nearest to `position` along `axis`.

    Parameters
    ----------
    image : Image
    axis : {"z", "y", "x"}
    position : float
        In metres.

    Returns
    -------
    Image

    Examples
    --------
    >>> volume = pai.Image(np.arange(24).reshape(2, 3, 4), pai.Grid((2, 3, 4), 1e-3, 0.0))
    >>> pai.section(volume, "x", 0.003).data.tolist()
    [[3, 7, 11], [15, 19, 23]]
    """
    along, point = volume_axis(image, axis), np.array(image.grid.center)
    point[along] = finite("position", position)
    require_inside("The section", point, image)
    index = nearest_index(point, image.grid)[along]
    title = f"at {axis} = {show(round(image.grid.coords[along][index], 12) + 0.0, 'm')}"
    return _flat(image, along, partial(plane_at, axis=along - 3, index=index), title)


def _flat(
    image: Image, along: int, flatten: Callable[[Array], Array], title: str, unit: str | None = None
) -> Image:
    parts = (np.delete(part, along).tolist() for part in dataclasses.astuple(image.grid))
    place = image.data.ndim - 3 + along
    return transformed(
        image,
        flatten,
        grid=Grid(*parts),
        axes=image.axes[:place] + image.axes[place + 1 :],
        name=f"{image.name} {title}",
        unit=image.unit if unit is None else unit,
        settings=settings_with(image, {"view": title, GEOMETRY_AXES: geometry_axes(image)}),
    )
