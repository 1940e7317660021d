"""The Open scan widget."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import napari.layers
from magicgui.widgets import FileEdit
from qtpy.QtWidgets import QFileDialog

from napari_pai.io.contents import Overrides
from napari_pai.io.gathering import gather
from napari_pai.io.opening import is_raw
from napari_pai.io.setup_file import OVERRIDES, load_light, load_setup, save_setup
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.plugin import view
from napari_pai.plugin.layers import LayerData
from napari_pai.plugin.opening import Candidate, Inspection
from napari_pai.plugin.text import with_labels
from napari_pai.plugin.widgets.base import Panel
from napari_pai.plugin.widgets.overrides_panel import OverridesPanel
from napari_pai.plugin.widgets.parts import (
    action,
    button,
    button_for,
    button_row,
    column,
    paragraph,
)
from napari_pai.plugin.widgets.thumbnail import Thumbnail, thumbnail_of

_SETUP_FILTER = "Set-up (*.toml)"
_OF_ONE_FILE = ("variable", "time_axis", "detector_axis")


class OpenScanWidget(Panel):
    """Makes a scan of a file or an image layer, asking only for what is missing."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._candidate: Candidate | None = None
        self.file = FileEdit(mode="r", name="file", nullable=True, value=None)
        self.file.choose_btn.text = "Browse"
        self.file.tooltip = "A file of signals. Type or drop a folder for a scan in many files."
        self.layer = self.layer_choice("or layer", _is_bare_image, blank="none")
        self.layer.tooltip = "An image layer to declare a scan. The scan takes its place."
        self.preview = Thumbnail()
        self.overrides = OverridesPanel(self.refresh)
        self.notes = paragraph()
        self.open_button = button_for(self.open)
        self._last_overrides: dict[str, Any] = {}
        self._light: dict[str, Any] = {}
        self.reuse_button = button(
            "Use the last scan's settings",
            "Fill the form in as it was for the last scan that was opened here.",
            lambda: self.overrides.fill(self._last_overrides),
        )
        self.reuse_button.visible = False
        self.lay_out(
            column(self.file, self.layer),
            self.preview,
            self.overrides.body,
            self.reuse_button,
            self.open_button,
            self.status,
            self.notes,
            button_row(self.load_setup, self.save_setup),
        )
        self.preview.draw(None)
        self.status.say("Choose a file, or drop one on the viewer.")
        self.file.changed.connect(self._file_changed)
        self.layer.changed.connect(self._layer_changed)

    def choose(self, *paths: Path, overrides: Overrides | None = None) -> None:
        """Look into a scan, with no overrides but those given."""
        with self.file.changed.blocked():
            self.file.value = paths[0] if len(paths) == 1 else paths[0].parent
        self.layer.value = None
        self._start(Candidate([path.absolute() for path in paths]), _needs_layout(paths))
        if overrides:
            self.overrides.fill(overrides)

    def refresh(self) -> None:
        if (candidate := self._candidate) is not None:
            with self.status.catching():
                self.status.run(
                    None, partial(_inspect, candidate, self.overrides.values()), self._show
                )

    @action("Open", "Add the scan as a layer.")
    def open(self) -> None:
        if (candidate := self._candidate) is None:
            raise InputError("There is nothing to open. Choose a file or a layer.")
        overrides = self.overrides.values()
        done = partial(self._add, candidate, overrides, self.layer.value)
        self.status.run("Opening", lambda _: candidate.layer_data(overrides), done)

    @action("Load set-up", "Take the settings from a TOML file.")
    def load_setup(self, path: str | Path | None = None) -> None:
        if path := path or QFileDialog.getOpenFileName(self.native, filter=_SETUP_FILTER)[0]:
            self.overrides.fill(load_setup(path))
            self._light = load_light(path)  # So that saving the set-up again does not lose it.

    @action("Save set-up", "Keep these settings for other files, and for scripts.")
    def save_setup(self, path: str | Path | None = None) -> None:
        dialog = partial(QFileDialog.getSaveFileName, self.native, "Save set-up", "setup.toml")
        if path := path or dialog(_SETUP_FILTER)[0]:
            save_setup(self.overrides.values() | self._light, path)
            self.status.say(f"Saved {Path(path).name}. Scripts take it as setup, or --setup.")

    def _file_changed(self, path: Path | None) -> None:
        if path is not None and path.exists():
            self.choose(path)

    def _layer_changed(self, layer: Any) -> None:
        if layer is not None:
            with self.file.changed.blocked():
                self.file.value = None
            name = layer.name.replace("/", " ").replace("\\", " ")
            self._start(Candidate([Path(f"{name}.layer")], layer.data), is_raw=False)
        elif self.file.value is None:
            self._candidate = None

    def _start(self, candidate: Candidate, is_raw: bool) -> None:
        self._candidate = None
        self.overrides.reset_for_file(is_raw)
        self._candidate, self.reuse_button.visible = candidate, bool(self._last_overrides)
        self.refresh()

    def _show(self, found: tuple[Inspection, Any]) -> None:
        inspection, picture = found
        draft = inspection.draft
        self.preview.draw(picture)
        self.overrides.show(inspection)
        self.notes.value = "\n".join(map(with_labels, draft.metadata.notes)) if draft else ""
        if inspection.problem:
            self.status.fail(inspection.problem)
        elif draft and draft.missing:
            labels = " and ".join(OVERRIDES[name].label for name in draft.missing)
            self.status.say(f"Still needed: {labels}.", is_error=True)
        elif draft:
            self.status.say(f"Ready: {draft.signals.shape} on a {draft.geometry}.")

    def _add(
        self, candidate: Candidate, overrides: dict[str, Any], declared: Any, layer_data: LayerData
    ) -> None:
        viewer, attributes = self.viewer, layer_data[1]
        self._last_overrides = {
            name: value for name, value in overrides.items() if name not in _OF_ONE_FILE
        }
        for layer in list(viewer.layers):
            if layer is declared or layer.metadata.get("unfinished_scan") == candidate.location:
                viewer.layers.remove(layer)
        if declared is not None:
            attributes["name"] = declared.name
            attributes["metadata"] = declared.metadata | attributes["metadata"]
        layer = view.add(viewer, layer_data)
        self.status.say(f"Opened {layer.name}.")
        view.dock(viewer, "Reconstruct")


def _inspect(candidate: Candidate, overrides: Overrides, _: Progress) -> tuple[Inspection, Any]:
    inspection = candidate.inspect(overrides)
    return inspection, inspection.draft and thumbnail_of(inspection.draft.signals)


def _needs_layout(paths: Sequence[Path]) -> bool:
    try:
        return is_raw(gather(paths)[0][0])
    except (InputError, OSError):  # Looking into them will say what is wrong.
        return False


def _is_bare_image(layer: Any) -> bool:
    is_plain = isinstance(layer, napari.layers.Image) and not (layer.rgb or layer.multiscale)
    return is_plain and not {"scan", "image", "unfinished_scan"} & layer.metadata.keys()
