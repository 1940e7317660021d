"""Live mode: the latest image follows the controls, and a volume's slider."""

import dataclasses
import math
from typing import Any

from magicgui.widgets import CheckBox
from qtpy.QtCore import QTimer

from napari_pai.methods.table import METHODS
from napari_pai.model.grid import Grid
from napari_pai.model.scan import Scan
from napari_pai.plugin import view
from napari_pai.plugin.provenance import made_of
from napari_pai.plugin.widgets.base import ScanPanel
from napari_pai.plugin.widgets.controls import Controls
from napari_pai.plugin.widgets.jobs import Jobs
from napari_pai.plugin.world.manager import manager_of
from napari_pai.plugin.world.spaces import COMPANION

# One slice of a larger scan takes too long to follow a slider.
_MOST_SAMPLES = 2**25
# A 2D frame up to this size takes a fraction of a second, so live mode starts on.
_QUICK_SAMPLES = 2**22
_PAUSE_MILLISECONDS = 600


class Live:
    def __init__(self, panel: ScanPanel, controls: Controls, jobs: Jobs) -> None:
        self._panel, self._controls, self._jobs = panel, controls, jobs
        # The default grid follows the sound speed, and a live picture should hold still.
        self._held: tuple[dict[str, Any], Grid] | None = None
        self._slice: Grid | None = None
        self._is_wanted = False
        self.box = CheckBox(text="live")
        self.box.tooltip = "Update the image, or a volume's slice, as values change. Not for bands."
        self.box.changed.connect(self._switched)
        self._pause = QTimer(panel.native)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self._examine)
        controls.method.changed.connect(self._allow_for_method)
        controls.bands.widget.changed.connect(self._allow_for_method)
        controls.on_edit(self._update)
        panel.watch(manager_of(panel.viewer).moved, self._slice_changed)
        panel.watch(panel.viewer.layers.events.removed, self._layer_removed)

    def reset(self, scan: Scan | None) -> None:
        """Start afresh, for a newly chosen scan."""
        self._held, self._is_wanted = None, False
        self._pause.stop()
        if scan is not None:
            samples = scan.signals.size // math.prod(scan.leading_shape)
            self.box.visible = samples <= _MOST_SAMPLES
            self._is_wanted = scan.geometry.ndim == 2 and samples <= _QUICK_SAMPLES
        self._allow_for_method()

    def hold(self, grid: Grid) -> None:
        """Keep to `grid` until another field of view is typed."""
        self._held = self._controls.field.values(), grid
        self._slice = self._slice_in_view()

    def _switched(self, is_on: bool) -> None:
        self._is_wanted = is_on
        if not is_on and self._panel.has_scan():
            self._jobs.results.drop_slices(self._panel.origin())
        self._update()

    def _allow_for_method(self) -> None:
        if (name := self._controls.method.value) is not None:
            # A live slice would be added to the bands under it, instead of covering them.
            has_bands = bool(self._controls.bands.value)
            self.box.enabled = not (METHODS[name].iterates or METHODS[name].bends or has_bands)
            with self.box.changed.blocked():
                self.box.value = self._is_wanted and self.box.enabled

    def _update(self, examines: bool = False) -> None:
        if not self.box.value:
            return
        with self._panel.status.catching():
            origin, controls = self._panel.origin(), self._controls
            if self._held is None or self._held[0] != controls.field.values():
                self.hold(controls.grid(origin))
            self._slice = self._slice_in_view()
            recipe = dataclasses.replace(controls.recipe(origin, self._slice), examines=examines)
            self._jobs.reconstruct(origin, recipe, in_place=True, about=self._panel.layer.value)
            if not examines and origin.raw.geometry.ndim == 2:
                self._pause.start(_PAUSE_MILLISECONDS)

    def _examine(self) -> None:
        """Looking for what would mislead is too slow for a drag, so it waits for a pause."""
        if self._panel.status.runner.is_busy:
            self._pause.start(_PAUSE_MILLISECONDS)
        elif self._panel.has_scan() and not self._panel.status.has_error:
            made = made_of(self._jobs.results.latest(self._panel.origin()))
            if made and not made.recipe.examines:
                self._update(examines=True)

    def _slice_in_view(self) -> Grid | None:
        return self._held and view.current_slice(self._panel.viewer, self._held[1])

    def _slice_changed(self, *_: Any) -> None:
        if not self._held or self._slice_in_view() == self._slice or not self._panel.has_scan():
            return
        # While the signals are in view, the slider is theirs.
        if (volume := self._jobs.results.latest(self._panel.origin())) and volume.visible:
            self._update()

    def _layer_removed(self, event: Any) -> None:
        """A live slice that has been deleted is not to come back with the next step."""
        if COMPANION in event.value.metadata and made_of(event.value):
            self.box.value = self.box.value and bool(self._jobs.results.is_adding)
