"""What the Reconstruct widget says of its result: the notes, the pin, and whether it is current."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from magicgui.widgets import CheckBox

from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note, as_notes, still_standing
from napari_pai.plugin.band_layers import with_other_bands
from napari_pai.plugin.provenance import Origin, made_of
from napari_pai.plugin.widgets.controls import Controls
from napari_pai.plugin.widgets.note_labels import NoteLabels
from napari_pai.plugin.widgets.result_layers import PINNED


class ResultNotes:
    """`result` gives the layer that is spoken of, or None."""

    def __init__(
        self, viewer: Any, note_labels: NoteLabels, controls: Controls, result: Callable[[], Any]
    ) -> None:
        self._note_labels, self._controls, self._result = note_labels, controls, result
        self._viewer = viewer
        self.outdated = note_labels.warning(
            "The image was made with other values. Press Reconstruct."
        )
        self.pin = CheckBox(text="pin", tooltip="Keep this result when reconstructing again.")
        self.pin.changed.connect(self._pin)

    def show(self, origin: Origin | None) -> None:
        """Before there is a result, the notes are the scan's."""
        layer = self._result()
        notes: tuple[Note, ...] = ()
        if layer is not None:
            settings = layer.metadata["image"].settings
            steps = "; ".join(settings["preprocessing"])
            cleaning = [Note(f"Cleaning: {steps}.", "automatic", "baseline")] if steps else []
            notes = (*cleaning, *as_notes(settings["notes"]))
        elif origin is not None:
            notes = still_standing(origin.raw.metadata.notes, self._controls.focus.own_changes())
        shown = [n for n in notes if n.is_warning or n.is_guess or n.kind == "automatic"]
        with suppress(InputError):  # Reconstructing tells of a bad value.
            shown[:0] = self._controls.focus.detector.notes()
        self._note_labels.show(shown)
        self.pin.enabled = layer is not None
        with self.pin.changed.blocked():
            self.pin.value = layer is not None and bool(layer.metadata.get(PINNED))

    def compare(self, origin: Origin | None) -> None:
        """Warn if the controls no longer stand for the result. None clears the warning."""
        is_outdated = False
        if origin and (made := made_of(self._result())):
            with suppress(InputError):  # Reconstructing tells of a bad value.
                is_outdated = not made.is_by(self._controls.recipe(origin, made.recipe.grid))
        self.outdated.visible = is_outdated

    def _pin(self, is_pinned: bool) -> None:
        if (layer := self._result()) is not None:
            for one in with_other_bands(self._viewer, layer):
                one.metadata[PINNED] = is_pinned
