"""A result's warnings and guesses, each beside the control that overrides it."""

from collections.abc import Callable, Iterable
from typing import Any

from napari_pai.model.notes import Note
from napari_pai.plugin.text import with_labels
from napari_pai.plugin.widgets.parts import paragraph

_WARNING, _QUIET = "color: #e0a030; font-size: 8pt;", "color: #8f98a3; font-size: 8pt;"


class NoteLabels:
    """`others` has the notes that no control here overrides."""

    def __init__(self) -> None:
        self._places: dict[str | None, Any] = {}
        self._unfold: dict[Any, Callable[[], None]] = {}
        self.others = self.place([None])

    def place(
        self, settings: Iterable[str | None], unfold: Callable[[], None] | None = None
    ) -> Any:
        """A label for the notes on `settings`. A new warning calls `unfold` to be seen."""
        label = paragraph()
        label.visible = False
        self._places.update(dict.fromkeys(settings, label))
        if unfold:
            self._unfold[label] = unfold
        return label

    @staticmethod
    def warning(text: str) -> Any:
        """A hidden label that looks like a warning among the notes."""
        label = paragraph()
        label.value, label.visible = text, False
        label.native.setStyleSheet(_WARNING)
        return label

    def beside(self, setting: str) -> str:
        return str(self._places.get(setting, self.others).value)

    def show(self, notes: Iterable[Note]) -> None:
        sorted_notes: dict[Any, list[Note]] = {label: [] for label in self._places.values()}
        for note in dict.fromkeys(notes):
            sorted_notes[self._places.get(note.setting, self.others)].append(note)
        for label, own in sorted_notes.items():
            text = " ".join(with_labels(note, beside=label is not self.others) for note in own)
            if text == label.value:
                continue
            warns = any(note.is_warning for note in own)
            label.value, label.visible = text, bool(own)
            label.native.setStyleSheet(_WARNING if warns else _QUIET)
            if warns and label in self._unfold:
                self._unfold[label]()
