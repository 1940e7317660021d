"""Setting an object in front of a simulated scanner, from few answers."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_pai.model.arrays import Array
from napari_pai.model.catalogue import GEOMETRY, REGULAR, arguments_of, build_geometry
from napari_pai.model.errors import InputError
from napari_pai.model.geometry import Flat, Geometry
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.settings import Setting

PIXEL_SIZE = Setting(
    "pixel_size", float, "The size of a picture's pixels.", 1e-4, unit="m", minimum=1e-7, maximum=1
)
DETECTORS = Setting(
    "detectors", str, "How many, along each axis of the geometry. Default: enough for the object."
)


def placed(values: Array, pixel: float, kind: str, name: str) -> Image:
    """Give bare `values` a grid: in front of a line or plane, or else around the centre."""
    ndim = len(REGULAR[kind].detector_axes) + 1
    if values.ndim < ndim:
        raise InputError(f"{name} is {values.ndim}D and a {kind} hears {ndim}D. Choose another.")
    shape = values.shape[-ndim:]
    depth = pixel * (shape[0] / 2 + 2) if issubclass(REGULAR[kind], Flat) else 0.0
    return Image(values, Grid.centered(shape, pixel, (depth, *[0.0] * (ndim - 1))), name=name)


def geometry_around(grid: Grid, answers: Mapping[str, Any]) -> Geometry:
    """The geometry of `answers`, with the lengths that they leave out fitted to `grid`."""
    kind = REGULAR[GEOMETRY.check(answers["geometry"])]
    corner = math.hypot(*np.abs(grid.bounds[-2:]).max(axis=1))
    radius = answers.get("radius") or float(f"{1.1 * corner:.2g}")
    is_flat = issubclass(kind, Flat)
    pitch = grid.spacing[-1 if is_flat else 0] * (grid.ndim - 1)
    usual = {"radius": radius, "detector_radius": 2 * radius, "pitch": pitch}
    values = {name: value for name, value in usual.items() if name in arguments_of(kind)}
    geometry = build_geometry(values | dict(answers))
    assert geometry is not None
    if is_flat and grid.ndim == geometry.ndim and grid.bounds[0][0] < -grid.spacing[0]:
        # Detectors at a depth of zero would cut through the object.
        depth = grid.bounds[0][0] - 2 * grid.spacing[0]
        return geometry.replace(center=(*grid.center[:0:-1], depth))
    return geometry
