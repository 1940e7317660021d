"""Keeping napari from computing a whole lazy volume on the GUI thread.

It would on a switch to 3D or a roll of the axes. Such layers are hidden just before, and shown
again when the view returns to their slices, or when a loader has put their data in memory.
"""

import weakref
from collections.abc import Callable
from typing import Any

from napari_pai.model.arrays import is_lazy
from napari_pai.plugin.world.events import connect_first

# Reading this much from a file takes too short a time to matter.
_QUICK_BYTES = 32 * 2**20
_loaders: "weakref.WeakKeyDictionary[Any, weakref.WeakMethod[Callable[[Any], None]]]" = (
    weakref.WeakKeyDictionary()
)
_hidden: "weakref.WeakSet[Any]" = weakref.WeakSet()


def guard(viewer: Any) -> None:
    for event in (viewer.dims.events.ndisplay, viewer.dims.events.order):
        connect_first(event, lambda _: _hide(viewer))
        event.connect(lambda _: _restore(viewer), position="last")


def load_with(layer: Any, loader: Callable[[Any], None]) -> None:
    """Call the method `loader` with `layer` when the view needs all of it."""
    _loaders[layer] = weakref.WeakMethod(loader)


def is_waiting(layer: Any) -> bool:
    """Whether `layer` is hidden only until it is loaded."""
    return layer in _hidden


def forget(layer: Any) -> None:
    _hidden.discard(layer)


def loaded(layer: Any) -> None:
    if layer in _hidden:
        _hidden.discard(layer)
        layer.visible = True


def shows_slices(viewer: Any) -> bool:
    """Whether the view needs only one plane of the last two axes."""
    ndim = viewer.dims.ndim
    return viewer.dims.ndisplay == 2 and set(viewer.dims.displayed) == {ndim - 2, ndim - 1}


def is_slow(data: Any, metadata: dict[str, Any]) -> bool:
    """Whether all of a layer's `data` would take long to get."""
    if not is_lazy(data) or data.ndim < 3:
        return False
    return "image" in metadata or ("scan" in metadata and data.nbytes > _QUICK_BYTES)


def _hide(viewer: Any) -> None:
    if shows_slices(viewer):
        return
    for layer in viewer.layers:
        if not layer.visible or not is_slow(getattr(layer, "data", None), layer.metadata):
            continue
        _hidden.add(layer)
        layer.visible = False
        loader = _loaders[layer]() if layer in _loaders else None
        if loader:
            loader(layer)
        elif "image" in layer.metadata and hasattr(viewer, "window"):
            _load_in_panel(viewer, layer)
        else:
            from napari.utils.notifications import show_info

            show_info(f"{layer.name} is hidden in this view, which would load all of it at once.")


def _load_in_panel(viewer: Any, layer: Any) -> None:
    """A layer from a script or a file has no panel yet to show the progress in."""
    from qtpy.QtCore import QTimer

    from napari_pai.plugin.widgets.docking import bring_up

    def load() -> None:
        if is_waiting(layer) and layer in viewer.layers:
            bring_up(viewer, "Inspect").load(layer)

    QTimer.singleShot(0, load)


def _restore(viewer: Any) -> None:
    if shows_slices(viewer):
        for layer in viewer.layers:
            loaded(layer)
