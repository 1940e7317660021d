"""The detectors and the field of view as layers."""

from typing import Any

import numpy as np

from napari_pai.model.acquisition import acquisition_of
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
