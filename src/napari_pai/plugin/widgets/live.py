"""Live mode: the latest image follows the controls, and a volume's slider."""

import dataclasses
import math
from typing import Any

from magicgui.widgets import CheckBox

from napari_pai.methods.table import METHODS
from napari_pai.model.grid import Grid
from napari_pai.model.scan import Scan
from napari_pai.plugin import view
from napari_pai.plugin.widgets.base import ScanPanel
from napari_pai.plugin.widgets.controls import Controls
from napari_pai.plugin.widgets.jobs import Jobs

# One slice of a larger scan takes too long to follow a slider.
_MOST_SAMPLES = 2**25


class Live:
    def __init__(self, panel: ScanPanel, controls: Controls, jobs: Jobs) -> None:
        self._panel, self._controls, self._jobs = panel, controls, jobs
        # The default grid follows the sound speed, and a live picture should hold still.
        self._pinned: tuple[dict[str, Any], Grid] | None = None
        self._slice: Grid | None = None
        self.box = CheckBox(text="live")
        self.box.tooltip = "Update the image, or a volume's current slice, as values change."
        self.box.changed.connect(self._update)
        controls.method.changed.connect(self._allow_for_method)
        controls.on_edit(self._update)
        panel.watch(panel.viewer.dims.events.point, self._slice_changed)
        panel.watch(panel.viewer.layers.events.removed, self._layer_removed)

    def reset(self, scan: Scan | None) -> None:
        """Turn off, for a newly chosen scan."""
        self.box.value, self._pinned = False, None
        if scan is not None:
            self.box.visible = scan.signals.size // math.prod(scan.leading_shape) <= _MOST_SAMPLES
        self._allow_for_method()

    def pin(self, grid: Grid) -> None:
        """Keep to `grid` until another field of view is typed."""
        self._pinned = self._controls.field.form.values(), grid

    def _allow_for_method(self) -> None:
        if (name := self._controls.method.value) is not None:
            self.box.enabled = not METHODS[name].iterates
            self.box.value = self.box.value and self.box.enabled

    def _update(self) -> None:
        if not self.box.value:
            return
        with self._panel.status.catching():
            origin, controls = self._panel.origin(), self._controls
            if self._pinned is None or self._pinned[0] != controls.field.form.values():
                self.pin(controls.grid(origin))
            self._slice = self._slice_in_view()
            recipe = dataclasses.replace(controls.recipe(origin, self._slice), examines=False)
            self._jobs.reconstruct(origin, recipe, in_place=True)

    def _slice_in_view(self) -> Grid | None:
        return self._pinned and view.current_slice(self._panel.viewer, self._pinned[1])

    def _slice_changed(self, *_: Any) -> None:
        if self._pinned and self._slice_in_view() != self._slice:
            self._update()

    def _layer_removed(self, event: Any) -> None:
        if self.box.value and self._jobs.results.is_latest(event.value):
            self.box.value = False
            self._panel.status.cancel()
