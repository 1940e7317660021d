"""Changing a layer's data many times a second."""

import weakref
from contextlib import nullcontext
from typing import Any

from napari.utils.events import Event
from qtpy.QtCore import QObject, QTimer, Slot

_PAUSE_MILLISECONDS = 250


class DataSwap(QObject):
    """The canvas and the layer's listeners get every image; the layer list waits for a pause.

    The list would lay itself out and repaint for each thumbnail, which is a tenth of a live image.
    """

    def __init__(self, viewer: Any, parent: QObject) -> None:
        super().__init__(parent)
        self._viewer = viewer
        self._untold: weakref.WeakSet[Any] = weakref.WeakSet()
        self._pause = QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self._tell_the_list)

    def swap(self, layer: Any, data: Any) -> None:
        if data.shape != layer.data.shape:
            layer.data = data
            return
        # napari would work out the extent of all layers anew, which is another tenth.
        measure = getattr(self._viewer, "_on_layers_change", None)
        same_extent = layer.events.data.blocker(measure) if measure else nullcontext()
        with same_extent, self._viewer.layers.events.blocker():
            layer.data = data
        self._untold.add(layer)
        self._pause.start(_PAUSE_MILLISECONDS)

    @Slot()
    def _tell_the_list(self) -> None:
        while self._untold:
            layer = self._untold.pop()
            if layer in self._viewer.layers:
                layer.events(Event("data", value=layer.data))
