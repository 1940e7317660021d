"""Adding layers to the viewer, and opening the plugin's widgets."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from napari_pai.analysis.stacking import SLICE_POSITIONS, STACKED_AXIS
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.plugin.band_layers import band_of, with_other_bands
from napari_pai.plugin.layers import MM, LayerData, image_layer_data, ready_to_slice
from napari_pai.plugin.provenance import Origin, scan_behind
from napari_pai.plugin.world import guard
from napari_pai.plugin.world.manager import manager_of
from napari_pai.plugin.world.spaces import COMPANION, ON_TOP, UNDERNEATH, go_together


def image_layer(image: Image, **options: Any) -> Any:
    """The layer of ``Image.to_layer``."""
    import napari.layers

    data, attributes, _ = image_layer_data(*ready_to_slice(image, None))
    metadata = attributes["metadata"] | options.pop("metadata", {})
    layer = napari.layers.Image(data, **{**attributes, **options, "metadata": metadata})
    if (viewer := open_viewer()) is not None:
        manager_of(viewer)
    else:
        layer.events.set_data.connect(_manage_new_viewer)
    return layer


def _manage_new_viewer(event: Any) -> None:
    """For a viewer that was opened after its layer was made. napari is still adding that."""
    if (viewer := open_viewer()) is not None:
        from qtpy.QtCore import QTimer

        event.source.events.set_data.disconnect(_manage_new_viewer)
        QTimer.singleShot(0, lambda: manager_of(viewer))


def add(viewer: Any, layer_data: LayerData, note: Callable[[Any], None] | None = None) -> Any:
    """Add an image or signals, and bring it into view. `note` gets the layer before anyone."""
    import napari.layers

    # While it is hidden, napari computes none of the slices that it passes on the way.
    layer = napari.layers.Image(layer_data[0], **layer_data[1], visible=False)
    manager = manager_of(viewer)
    if note:
        note(layer)
    viewer.add_layer(layer)
    if COMPANION in layer.metadata:
        layer.visible = True
    else:
        manager.show(layer)
        below = [one for one in viewer.layers if ON_TOP in one.metadata and one.visible]
        for one in below:
            viewer.layers.move(viewer.layers.index(one), len(viewer.layers))
        if below:
            viewer.layers.selection.active = layer
        if "depth_of" not in layer.metadata:
            show_through(viewer, layer)
    show_scale_bar(viewer)
    return layer


def show_through(viewer: Any, layer: Any) -> None:
    """Let a picture or other bands under `layer` shine through it, and nothing else."""
    shown = [one for one in viewer.layers if one.visible and go_together(one, layer)]
    if not band_of(layer) and not any(UNDERNEATH in one.metadata for one in shown):
        return
    layer.blending = "additive"
    if layer.colormap.name == "gray":
        layer.colormap = "hot"
    own = with_other_bands(viewer, layer)
    for other in shown:  # They were covered until now.
        if other not in own and "image" in other.metadata and COMPANION not in other.metadata:
            other.visible = False


def show_scale_bar(viewer: Any) -> None:
    if not (bar := viewer.canvas.overlays.scale_bar).visible:
        # Its box would darken most of a small image that napari exports.
        bar.visible, bar.box = True, False


def show_in_3d(viewer: Any, layer: Any) -> None:
    """Show `layer` alone among the volumes, from an angle that shows its depth."""
    manager_of(viewer).show(layer)
    own = with_other_bands(viewer, layer)
    for other in viewer.layers:
        if other not in own and "image" in other.metadata:
            guard.forget(other)
            other.visible = False
    if viewer.dims.ndisplay == 2:
        viewer.dims.ndisplay = 3
        viewer.scene.camera.set_view_direction((-0.45, -0.8, -0.4), (1, 0, 0))
    viewer.fit_to_view()


def current_frame(viewer: Any, origin: Origin) -> tuple[int, ...]:
    """The index into the scan's leading axes that was last in view."""
    frame, scan = manager_of(viewer).frame_of(origin.opened), origin.raw
    if (subject := manager_of(viewer).subject) and scan_behind(subject) is origin.opened:
        frame |= _nearest_slice(subject, manager_of(viewer).index_of(subject))
    sizes = zip(scan.axes, scan.leading_shape, strict=False)
    return tuple(min(frame.get(name, 0), size - 1) for name, size in sizes)


def _nearest_slice(layer: Any, index: tuple[int, ...]) -> dict[str, int]:
    """For a stacked sweep: which of the scan's images lies nearest to the element `index`."""
    image = layer.metadata.get("image")
    if image is None or image.grid.ndim < 3 or STACKED_AXIS not in image.settings:
        return {}
    height = image.grid.origin[0] + index[-3] * image.grid.spacing[0]
    gaps = np.abs(np.subtract(image.settings[SLICE_POSITIONS], height))
    return {image.settings[STACKED_AXIS]: int(np.argmin(gaps))}


def current_slice(viewer: Any, grid: Grid) -> Grid:
    """Of a volume's grid, the one slice that the slider is on."""
    if grid.ndim == 2:
        return grid
    heights, point = grid.coords[0], (0.0, *viewer.dims.point)[-3] * MM
    height = float(heights[np.argmin(np.abs(heights - point))])
    return Grid((1, *grid.shape[1:]), grid.spacing, (height, *grid.origin[1:]))


def dock(viewer: Any, name: str) -> Any:
    """Open the plugin's widget called `name`, in front of its others, and return it."""
    if not hasattr(viewer, "window"):
        return None
    from napari_pai.plugin.widgets.docking import bring_up

    return bring_up(viewer, name)


def present(name: str, viewer: Any) -> Any:
    """Dock a widget, which narrows the canvas, and fit the layers into what is left."""
    widget = dock(viewer, name)
    show_scale_bar(viewer)
    once_added(lambda _: viewer.fit_to_view())
    return widget


def open_viewer() -> Any:
    """The viewer that is in use, or None in a script without a window."""
    module = sys.modules.get("napari.viewer")
    viewer = module.current_viewer() if module else None
    return viewer if hasattr(viewer, "window") else None


def once_added(action: Callable[[Any], Any]) -> None:
    """Call `action` with the open viewer, once napari has added the layers now being returned."""
    if (viewer := open_viewer()) is None:
        return
    from qtpy.QtCore import QTimer

    manager_of(viewer)
    QTimer.singleShot(0, lambda: action(viewer) if open_viewer() is viewer else None)
