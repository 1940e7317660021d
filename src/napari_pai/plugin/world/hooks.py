"""Getting a word in before napari does. None of this is promised, so tests watch over it."""

from collections.abc import Callable
from typing import Any


def before_napari(event: Any, callback: Callable[[Any], None]) -> None:
    def early(happened: Any) -> None:
        callback(happened)

    # napari calls its own callbacks first, and knows them by their module.
    early.__module__ = "napari.components"
    event.connect(early, position="first")


def on_arrival(layer: Any, callback: Callable[[Any], Any]) -> None:
    """Call back with the viewer that `layer` is added to. A layer is not told which that is."""
    from napari.components import ViewerModel

    def look_for_viewer(event: Any) -> None:
        for listener in event.source.events.data.callbacks:
            if isinstance(listener, tuple) and isinstance(viewer := listener[0](), ViewerModel):
                event.source.events.set_data.disconnect(look_for_viewer)
                callback(viewer)

    layer.events.set_data.connect(look_for_viewer)


class Curtain:
    """Holds back the canvas, which would complain of units that differ for only a moment."""

    def __init__(self, layers: Any) -> None:
        self._events, self._is_down, self._is_ours = layers.events, False, False
        layers.events.begin_batch.connect(self._note)
        layers.events.end_batch.connect(self._note)

    def lower(self) -> None:
        if not self._is_down:
            self._is_ours = True
            self._events.begin_batch()

    def lift(self) -> None:
        if self._is_ours:
            self._is_ours = False
            self._events.end_batch()

    def _note(self, event: Any) -> None:
        self._is_down = event.type == "begin_batch"
