"""Handling one of napari's events before napari does."""

from collections.abc import Callable
from typing import Any


def connect_first(emitter: Any, callback: Callable[[Any], None]) -> None:
    """napari calls a plugin's functions after its own, but a chained emitter may go first."""
    from napari.utils.events import EventEmitter

    relay = EventEmitter(emitter.source, type_name="relay")
    relay.connect(callback)
    emitter.connect(relay, position="first")
