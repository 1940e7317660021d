"""Putting results in view, and opening the plugin's widgets."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from napari_pai.model.grid import Grid
from napari_pai.plugin.guard import shows_slices
from napari_pai.plugin.layers import MM

PLUGIN = "napari-pai"


def bring_into_view(
    viewer: Any, layers: list[Any], grid: Grid, slice_index: int | None = None
) -> None:
    """Frame `layers`, with a scale bar. A volume opens on `slice_index` of `grid`."""
    if grid.ndim == 3 and slice_index is not None:
        viewer.dims.set_point(viewer.dims.ndim - 3, grid.coords[0][slice_index] / MM)
    viewer.canvas.overlays.scale_bar.visible = True
    frame(viewer, layers)


def frame(viewer: Any, layers: list[Any]) -> None:
    if max(layer.ndim for layer in layers) == viewer.dims.ndim:
        viewer.fit_to_view(layers=layers)
    elif shows_slices(viewer):
        # napari cannot fit layers that have fewer axes than the viewer.
        corners = np.concatenate([layer.extent.world[:, -2:] for layer in layers])
        low, high = corners.min(axis=0), corners.max(axis=0)
        viewer.scene.camera.center = (0.0, *(low + high) / 2)
        viewer.scene.camera.zoom = 0.9 * np.min(viewer.canvas.size / np.maximum(high - low, 1e-6))


def show_in_3d(viewer: Any, layer: Any) -> None:
    """Show `layer` alone among the volumes, from an angle that shows its depth."""
    for other in viewer.layers:
        if other is not layer and {"scan", "image"} & other.metadata.keys():
            other.visible = False
    layer.visible = True
    if viewer.dims.ndisplay == 2:
        viewer.dims.ndisplay = 3
        viewer.scene.camera.set_view_direction((-0.45, -0.8, -0.4), (1, 0, 0))
    frame(viewer, [layer])


def current_frame(viewer: Any, leading: tuple[int, ...], image_ndim: int) -> tuple[int, ...]:
    """The index into `leading` that the sliders are on."""
    point = (0.0,) * len(leading) + tuple(viewer.dims.point[:-image_ndim])
    places = point[len(point) - len(leading) :]
    return tuple(
        int(np.clip(round(at), 0, size - 1)) for at, size in zip(places, leading, strict=True)
    )


def current_slice(viewer: Any, grid: Grid) -> Grid:
    """Of a volume's grid, the one slice that the slider is on."""
    if grid.ndim == 2:
        return grid
    heights, point = grid.coords[0], (0.0, *viewer.dims.point)[-3] * MM
    height = float(heights[np.argmin(np.abs(heights - point))])
    return Grid((1, *grid.shape[1:]), grid.spacing, (height, *grid.origin[1:]))


def brightest_slice(volume: np.ndarray) -> int:
    return int(np.argmax(np.einsum("zyx,zyx->z", volume, volume)))


def dock(viewer: Any, name: str) -> Any:
    """Open the plugin's widget called `name`, in front of its others, and return it."""
    if not hasattr(viewer, "window"):
        return None
    holder, widget = viewer.window.add_plugin_dock_widget(PLUGIN, name, tabify=True)
    holder.show()
    holder.raise_()
    return widget


def open_viewer() -> Any:
    """The viewer that is in use, or None in a script without a window."""
    module = sys.modules.get("napari.viewer")
    viewer = module.current_viewer() if module else None
    return viewer if hasattr(viewer, "window") else None


def is_opening() -> bool:
    """Whether napari is still going through the files of a drop."""
    from napari.utils import progress

    return any(bar.desc.startswith("Opening Files") for bar in progress._all_instances)


def once_added(action: Callable[[Any], None]) -> None:
    """Call `action` with the open viewer, once napari has added the layers now being returned."""
    if (viewer := open_viewer()) is None:
        return
    from qtpy.QtCore import QTimer

    QTimer.singleShot(0, lambda: action(viewer) if open_viewer() is viewer else None)
