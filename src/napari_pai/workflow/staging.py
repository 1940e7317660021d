"""Setting an object in front of a simulated scanner, from a few settings."""

from collections.abc import Mapping
from typing import Any

from napari_pai.model.arrays import Array
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry, Shape
from napari_pai.model.geometry.table import GEOMETRY, REGULAR, build_geometry
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.settings import Setting, whole_numbers

PIXEL_SIZE = Setting(
    "pixel_size", float, "The size of a picture's pixels.", 1e-4, unit="m", minimum=1e-7, maximum=1
)
DETECTORS = Setting(
    "detectors",
    str,
    "The number of detectors along each axis of the geometry. Default: enough for the object.",
)


def placed(values: Array, pixel: float, kind: str, name: str) -> Image:
    """Give bare `values` a grid: in front of a line or plane, or else around the centre."""
    ndim = len(REGULAR[kind].detector_axes) + 1
    if values.ndim < ndim:
        raise InputError(f"{name} is {values.ndim}D and a {kind} images {ndim}D. Choose another.")
    return Image(values, REGULAR[kind].object_grid(values.shape[-ndim:], pixel), name=name)


def scanner_around(grid: Grid, overrides: Mapping[str, Any]) -> tuple[Geometry, Shape | None]:
    """The geometry and detector counts of `overrides`. Lengths left out are fitted to `grid`."""
    kind = REGULAR[GEOMETRY.check(overrides["geometry"])]
    geometry = build_geometry(kind.settings_around(grid, overrides) | dict(overrides))
    assert geometry is not None
    counts = overrides.get("detectors")
    return geometry.clear_of(grid), whole_numbers("detectors", counts) if counts else None
