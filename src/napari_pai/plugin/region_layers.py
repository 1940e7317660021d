"""Painted labels and drawn shapes as named masks on an image."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from napari_pai.analysis.regions import on_grid
from napari_pai.model.display import REGION_COLOURS
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.plugin.drawing import BEAMS, in_view
from napari_pai.plugin.layers import MM
from napari_pai.plugin.outlines import is_labels, labels_in

# The key, in a layer's metadata, of the names that the user gave its regions, by their numbers.
NAMES = "region_names"
_CLOSED = ("polygon", "rectangle", "ellipse")
# Each is a mask of the image's size, and a curve in a plot.
_MOST_REGIONS = 256


def has_regions(layer: Any) -> bool:
    return is_labels(layer) or (
        hasattr(layer, "shape_type") and layer.metadata.get("drawn") != BEAMS
    )


def regions_in(viewer: Any, layer: Any, grid: Grid) -> dict[int, tuple[str, np.ndarray]]:
    """By their numbers. A region drawn on one frame holds for all."""
    if layer is None:
        raise InputError("There are no regions. Press Draw, or choose a labels or shapes layer.")
    if is_labels(layer):
        values = on_grid(labels_in(layer, grid.ndim), grid)
        if len(numbers := np.setdiff1d(values, [0]).tolist()) > _MOST_REGIONS:
            raise InputError(f"{layer.name} has {len(numbers)} labels. Measure so many in Python.")
        masks = {number: values == number for number in numbers}
    else:
        drawn = enumerate(zip(layer.shape_type, layer.data, strict=True), 1)
        masks = {
            number: _filled(viewer, layer, kind, corners, grid)
            for number, (kind, corners) in drawn
            if kind in _CLOSED
        }
    if not any(mask.any() for mask in masks.values()):
        raise InputError(f"{layer.name} has no region on the image. Paint or draw one over it.")
    names = [_name(layer, number) for number in masks]
    return {
        number: (name if names.count(name) == 1 else f"{name} {number}", mask)
        for name, (number, mask) in zip(names, masks.items(), strict=True)
    }


def colours_in(layer: Any, numbers: Iterable[int]) -> list[str]:
    """Each region's own, unless they are too alike or too pale to tell curves apart on paper."""
    numbers = list(numbers)
    rgb = [(layer.get_color(n) if is_labels(layer) else layer.edge_color[n - 1]) for n in numbers]
    own = list(map(_hex, rgb))
    if len(set(own)) == len(own) and not {"#ffffff", "#000000"} & set(own):
        return own
    return [REGION_COLOURS[n % len(REGION_COLOURS)] for n in range(len(numbers))]


def follow_drawing(layer: Any, event: Any) -> None:
    """Keep each name with its shape, and give a new shape a colour of its own."""
    if event.action == "removed":
        names, gone = layer.metadata.get(NAMES, {}), np.add(event.data_indices, 1)
        kept = {n - int((gone < n).sum()): name for n, name in names.items() if n not in gone}
        layer.metadata[NAMES] = kept
    elif event.action == "added":
        colours = layer.edge_color.copy()
        for index in event.data_indices:
            used = [_hex(one) for one in np.delete(colours, index, axis=0)]
            colours[index, :3] = [*bytes.fromhex(min(REGION_COLOURS, key=used.count)[1:])]
            colours[index, :3] /= 255
        layer.edge_color = colours


def write_names(layer: Any) -> None:
    """Beside each shape, in its colour."""
    names = [_name(layer, number + 1) for number in range(len(layer.data))]
    layer.text = {
        "string": {"array": names, "default": ""},
        "color": {"array": layer.edge_color, "default": "white"},
        "anchor": "upper_left",
        "size": 10,
    }


def _hex(colour: np.ndarray) -> str:
    return "#" + bytes(round(255 * float(part)) for part in colour[:3]).hex()


def _name(layer: Any, number: int) -> str:
    listed = None if is_labels(layer) else layer.features.get("name")
    feature = listed.iloc[number - 1] if listed is not None else None
    given = layer.metadata.get(NAMES, {}).get(number)
    return given or (feature if isinstance(feature, str) and feature else f"region {number}")


def _filled(viewer: Any, layer: Any, kind: str, corners: np.ndarray, grid: Grid) -> np.ndarray:
    """In a volume, a shape fills the one slice that it was drawn on."""
    from skimage.draw import polygon2mask

    points = in_view(viewer, corners * layer.scale + layer.translate, grid.ndim)
    points = (points * MM - grid.origin) / grid.spacing
    if kind == "ellipse":
        turns = np.linspace(0, 2 * np.pi, 90)[:, None]
        across, along = points[1] - points[0], points[3] - points[0]
        points = points.mean(axis=0) + (np.cos(turns) * across + np.sin(turns) * along) / 2
    if grid.ndim == 2:
        return np.asarray(polygon2mask(grid.shape, points))
    mask, flat = np.zeros(grid.shape, bool), int(np.argmin(np.ptp(points, axis=0)))
    planes, index = np.moveaxis(mask, flat, 0), round(points[0, flat])
    if 0 <= index < len(planes):
        planes[index] = polygon2mask(planes.shape[1:], np.delete(points, flat, axis=1))
    return mask
