"""Lines and boxes that the user draws over an image."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from napari_pai.model.errors import InputError
from napari_pai.plugin.layers import MM, image_in
from napari_pai.plugin.provenance import scan_behind
from napari_pai.plugin.world.manager import manager_of
from napari_pai.plugin.world.spaces import COMPANION, ON_TOP, go_together, space_of

# The kind of drawing whose lines are beams of light.
BEAMS = "beams"
_COLOURS = {BEAMS: "yellow", "line": "cyan", "rectangle": "yellow", "polygon_lasso": "white"}
_NAMES = {BEAMS: BEAMS, "line": "profile line", "rectangle": "box", "polygon_lasso": "regions"}


def start_drawing(viewer: Any, layer: Any, kind: str) -> Any:
    """A Shapes layer over `layer`, ready for that `kind` of shape, in place of the last.

    Regions are too much work to lose, so their layers stay.
    """
    image = image_in(layer)
    manager_of(viewer).show(layer)
    viewer.dims.ndisplay = 2
    for old in [one for one in viewer.layers if one.metadata.get("drawn") == kind]:
        if kind != "polygon_lasso" or not old.data:
            viewer.layers.remove(old)
    count = image.grid.ndim
    shapes = viewer.add_shapes(
        ndim=count,
        opacity=1,
        name=_NAMES[kind],
        scale=layer.scale[-count:],
        translate=layer.translate[-count:],
        affine=layer.affine.affine_matrix[-count - 1 :, -count - 1 :],
        units=layer.units[-count:],
        axis_labels=layer.axis_labels[-count:],
        metadata={COMPANION: True, "drawn": kind},
    )
    if kind in ("polygon_lasso", BEAMS) and (scan := scan_behind(layer)) is not None:
        shapes.metadata[ON_TOP] = scan
    shapes.current_edge_color, shapes.current_face_color = _COLOURS[kind], "transparent"
    shapes.current_edge_width = max(image.grid.shape) / 250
    shapes.mode = "add_line" if kind == BEAMS else f"add_{kind}"
    return shapes


def drawn_on(viewer: Any, layer: Any, kind: str) -> np.ndarray:
    """The corners, in the metres of `layer`'s grid, of the selected such shape or else the last."""
    grid = image_in(layer).grid
    for shapes, corners in _drawn(viewer, kind):
        if not shapes.visible or (space_of(shapes) and not go_together(shapes, layer)):
            continue
        points = in_view(viewer, corners, layer.ndim)
        indices = np.array([layer.world_to_data(point)[-grid.ndim :] for point in points])
        return np.asarray(grid.origin + indices * grid.spacing)
    name = "box" if kind == "rectangle" else kind
    raise InputError(f"There is no {name} on {layer.name}. Press Draw {name}, and drag over it.")


def in_view(viewer: Any, corners: np.ndarray, ndim: int) -> np.ndarray:
    """World `corners` on the last `ndim` axes. A shape with fewer lies in the slice in view."""
    return np.array([(*viewer.dims.point[: -len(one)], *one)[-ndim:] for one in corners])


def drawn_rectangle(viewer: Any) -> np.ndarray:
    """The (y, x) corners in metres of the selected rectangle, or else of the last one drawn."""
    for _, corners in _drawn(viewer, "rectangle"):
        return corners[:, -2:] * MM
    raise InputError("There is no rectangle. Add a Shapes layer and draw one over the image.")


def _drawn(viewer: Any, kind: str) -> Iterator[tuple[Any, np.ndarray]]:
    """From the active layer down, each one's selected or last such shape, in the world."""
    for shapes in [viewer.layers.selection.active, *reversed(viewer.layers)]:
        if found := [n for n, one in enumerate(getattr(shapes, "shape_type", ())) if one == kind]:
            selected = [n for n in found if n in shapes.selected_data]
            corners = shapes.data[(selected or found)[-1]]
            yield shapes, np.array([shapes.data_to_world(corner) for corner in corners])
