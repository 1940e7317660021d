"""What a method chose for itself, some of which it knows only once it has seen the signals."""

import threading
from collections.abc import Iterable, Mapping
from typing import Any

from napari_pai.model.notes import Note

# Stands for a value that depends on signals which are not computed yet, or were on a cluster.
FOR_EACH_FRAME = "chosen for each frame"


class Report:
    """The values used for a method's settings, and its notes on them."""

    def __init__(self, values: Mapping[str, Any] | None = None, notes: Iterable[Note] = ()) -> None:
        self._settings: dict[str, Any] = {**(values or {}), "notes": tuple(notes)}
        self._ranges: dict[str, tuple[float, float]] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Report, ()

    def publish(self, settings: dict[str, Any]) -> None:
        """Put all that is known, now and later, into an image's `settings`."""
        with self._lock:
            notes = (*settings.get("notes", ()), *self._settings["notes"])
            settings.update(self._settings, notes=notes)
            self._settings = settings

    def add(self, values: Mapping[str, float], notes: Iterable[Note] = ()) -> list[Note]:
        """Tell of one frame, and return the notes that are new.

        Where frames differ, a value becomes their (lowest, highest).
        """
        with self._lock:
            for name, value in values.items():
                seen = (value, *self._ranges.get(name, ()))
                low, high = self._ranges[name] = min(seen), max(seen)
                self._settings[name] = low if low == high else (low, high)
            new = [note for note in notes if note not in self._settings["notes"]]
            self._settings["notes"] += tuple(new)
        return new
