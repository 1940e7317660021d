"""A tissue's outline as a labels layer, and any labels layer as an outline."""

from typing import Any

import numpy as np

from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.scan import image_axes
from napari_pai.model.tissue import Tissue
from napari_pai.plugin.layers import grid_of, placement, unless_moved
from napari_pai.plugin.provenance import Origin
from napari_pai.plugin.text import plain
from napari_pai.plugin.world.spaces import COMPANION, ON_TOP

# Keys in a labels layer's metadata: the tissue that it was made from, and where that came from.
# The latter is a file's name, or `FOUND` with the changes to the scan under which it was.
TISSUE, SOURCE = "tissue", "tissue_source"


def is_labels(layer: Any) -> bool:
    return hasattr(layer, "selected_label")


def add_outline(viewer: Any, origin: Origin, tissue: Tissue) -> Any:
    """A layer to repaint. An empty one is ready for drawing."""
    scan, grid, is_empty = origin.raw, tissue.grid, not tissue.mask.any()
    layer = viewer.add_labels(
        tissue.mask.astype(np.uint8),
        name=f"{plain(scan.metadata.name)} tissue",
        colormap={None: "cyan", 0: "transparent"},
        opacity=0.3 if is_empty else 0.6,
        axis_labels=tuple(map(plain, image_axes(scan)[-grid.ndim :])),
        metadata={COMPANION: True, ON_TOP: origin.opened, TISSUE: tissue},
        **placement(grid, grid.ndim),
    )
    layer.brush_size, layer.n_edit_dimensions = max(grid.shape) // 16 + 1, grid.ndim
    # A line does not hide the image, but shows nothing while the brush is still filling it in.
    layer.contour = 0 if is_empty else 1 + max(grid.shape) // 400
    layer.mode = "polygon" if is_empty and grid.ndim == 2 else "paint" if is_empty else "pan_zoom"
    return layer


def labels_in(layer: Any, ndim: int) -> Image:
    """What `layer` has in any of its frames. The viewer's unit is the millimetre."""
    if layer.ndim < ndim or layer.multiscale:
        raise InputError(f"{layer.name} is no plain {ndim}D layer. Press Draw for one that is.")
    values = np.asarray(layer.data).max(axis=tuple(range(layer.ndim - ndim)))
    return Image(values, grid_of(layer, values.shape))


def outline_in(layer: Any, ndim: int) -> tuple[Grid, np.ndarray]:
    labels, known = labels_in(layer, ndim), layer.metadata.get(TISSUE)
    return unless_moved(known.grid, labels.grid) if known else labels.grid, labels.data != 0
