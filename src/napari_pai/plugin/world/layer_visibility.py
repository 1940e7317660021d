"""Keeping hidden layers out of the units, the sliders and the camera. napari counts them too."""

from typing import Any

import numpy as np

# The key, in a layer's metadata, of its own units while it has borrowed others.
_OWN_UNITS = "own_units"
# The share of the canvas that napari's Home button fills.
_FILLED = 0.95


def own_units(layer: Any) -> tuple[Any, ...]:
    return tuple(layer.metadata.get(_OWN_UNITS, layer.units))


def borrow_units(layer: Any, units: tuple[Any, ...]) -> None:
    """napari warns of any two layers whose units differ, as those of signals and images do."""
    borrowed = ((units[-1],) * layer.ndim + tuple(units))[-layer.ndim :]
    if borrowed != layer.units:
        layer.metadata.setdefault(_OWN_UNITS, layer.units)
        layer.units = borrowed


def restore_units(layer: Any) -> None:
    if _OWN_UNITS in layer.metadata:
        layer.units = layer.metadata.pop(_OWN_UNITS)


def fit_sliders(viewer: Any, layers: list[Any]) -> None:
    """Make the sliders span only `layers`. An axis that none of them has gets no slider."""
    extent = viewer.layers.get_extent(layers)
    extra = viewer.dims.ndim - len(extent.step)
    if extra >= 0:
        ranges = zip(*extent.world, extent.step, strict=True)
        viewer.dims.range = (*[(0, 0, extent.step.min())] * extra, *ranges)


def fit_camera(viewer: Any) -> None:
    """Fill the canvas with what the sliders span.

    ``viewer.fit_to_view(layers=...)`` fails where another layer has more axes than those given.
    """
    camera, canvas = viewer.scene.camera, viewer.canvas.viewbox_size(viewer.layers)
    ranges = np.array(viewer.dims.range)[list(viewer.dims.displayed)]
    low, high, step = np.pad(ranges, ((3 - len(ranges), 0), (0, 0))).T
    screen = np.eye(3)[1:]
    if viewer.dims.ndisplay == 3:
        up = camera.up_direction
        screen = np.array([up, np.cross(camera.view_direction, up)])
    size = np.maximum(np.abs(screen) @ (high - low + step), step.max())
    camera.center, camera.zoom = tuple((low + high) / 2), _FILLED * np.min(canvas / size)
