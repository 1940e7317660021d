"""The detectors and the field of view as layers, and rectangles drawn by the user."""

from typing import Any

import numpy as np

from napari_pai.model.acquisition import acquisition_of
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.scan import Scan, image_axes
from napari_pai.plugin.layers import MM, LayerData
from napari_pai.plugin.text import plain
from napari_pai.plugin.world.spaces import COMPANION

_MOST_POINTS = 20_000


def overlay_layer_data(scan: Scan, grid: Grid) -> list[LayerData]:
    """The detectors, with the first in another colour, and the outline of `grid`."""
    positions = acquisition_of(scan).positions[:, ::-1] / MM
    positions = positions[:: len(positions) // _MOST_POINTS + 1]
    colours = ["orange", *["cyan"] * (len(positions) - 1)]
    axes, name = tuple(map(plain, image_axes(scan))), plain(scan.metadata.name)

    def common(ndim: int, title: str) -> dict[str, Any]:
        labels = {"axis_labels": axes[-ndim:], "metadata": {"overlay": True, COMPANION: True}}
        return {"name": f"{name} {title}", "units": ("mm",) * ndim, **labels}

    size = float(np.ptp(positions, axis=0).max() or 1) / 120
    points = {
        **common(grid.ndim, "detectors"),
        "size": size,
        "face_color": colours,
        "border_width": 0,
    }
    half = np.array(grid.spacing[-2:])[:, None] * [-0.5, 0.5]
    (top, bottom), (left, right) = (grid.bounds[-2:] + half) / MM
    outline = np.array([[top, left], [top, right], [bottom, right], [bottom, left]])
    shapes = {
        **common(2, "field of view"),
        "shape_type": "polygon",
        "edge_color": "cyan",
        "edge_width": size / 3,
        "face_color": "transparent",
    }
    return [(positions, points, "points"), ([outline], shapes, "shapes")]


def drawn_rectangle(viewer: Any) -> np.ndarray:
    """The (y, x) corners in metres of the selected rectangle, or else of the last one drawn."""
    for layer in [viewer.layers.selection.active, *reversed(viewer.layers)]:
        kinds = getattr(layer, "shape_type", ())
        rectangles = [index for index, kind in enumerate(kinds) if kind == "rectangle"]
        if rectangles:
            selected = [index for index in rectangles if index in layer.selected_data]
            corners = layer.data[(selected or rectangles)[-1]]
            return np.array([layer.data_to_world(corner)[-2:] for corner in corners]) * MM
    raise InputError("There is no rectangle. Add a Shapes layer and draw one over the image.")
