"""Between napari's sliders and a layer's own indices."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from napari_pai.model.axes import name_value
from napari_pai.plugin.text import plain
from napari_pai.plugin.world.spaces import Space

# The axes of the steps between signals and image, which are laid out as if they were lengths.
_NO_LENGTHS = ("angle", "mode", "index")


def index_at(viewer: Any, layer: Any) -> tuple[int, ...]:
    """The element of `layer` that the viewer's point is on, also along the axes in view."""
    point = np.array(viewer.dims.point[-layer.ndim :]) / _world_units(viewer, layer)
    last = np.nan_to_num(layer.extent.data[1])
    return tuple(map(int, np.clip(np.rint(layer.world_to_data(point)), 0, last)))


def move_to(viewer: Any, layer: Any, index: tuple[int, ...]) -> None:
    point = np.array(layer.data_to_world(index)) * _world_units(viewer, layer)
    viewer.dims.point = (*viewer.dims.point[: -layer.ndim], *map(float, point))


def labels_for(viewer: Any, layer: Any, space: Space) -> tuple[str, ...]:
    """napari's sliders count steps from zero, so each one's label gives its value."""
    labels, index = list(viewer.dims.axis_labels), index_at(viewer, layer)
    extra = viewer.dims.ndim - layer.ndim
    for axis, name in enumerate(space.names):
        if extra + axis in viewer.dims.displayed:
            label = name
        elif space.spatial and axis >= space.leading:
            place = layer.translate[axis] + index[axis] * layer.scale[axis]
            digits = max(1, 1 - int(np.floor(np.log10(abs(layer.scale[axis])))))
            is_length = name not in _NO_LENGTHS
            label = f"{name} {round(place, digits) + 0:+.{digits}f} mm" if is_length else name
        elif name in space.coordinates and len(space.coordinates[name]) > 1:
            label = name_value(name, space.coordinates, index[axis])
        else:
            label = name
        labels[extra + axis] = plain(label)
    return tuple(labels)


def set_labels(viewer: Any, labels: tuple[str, ...]) -> None:
    """napari makes room for a label only when the window is resized, and cuts a longer one."""
    viewer.dims.axis_labels = labels
    if hasattr(viewer, "window"):
        from qtpy.QtCore import QTimer

        QTimer.singleShot(0, partial(_fit_labels, viewer))  # By then the sliders have them.


def _fit_labels(viewer: Any) -> None:
    with suppress(AttributeError, RuntimeError):  # Another napari, or a closed window.
        dims = viewer.window._qt_viewer.dims
        labels = [one.axis_label for one in dims.slider_widgets if one.isVisible()]
        if any(one.displayText() != one.text() for one in labels):
            dims._resize_axis_labels()


def _world_units(viewer: Any, layer: Any) -> np.ndarray:
    """How many of the viewer's units make one of the layer's. It uses the smallest of any layer."""
    units = (viewer.layers.units or layer.units)[-layer.ndim :]
    pairs = zip(layer.units, units, strict=True)
    return np.array([1.0 if own == unit else (1.0 * own).m_as(unit) for own, unit in pairs])
