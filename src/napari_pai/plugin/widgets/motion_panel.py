"""Correct motion, and the plot of the motion that was found."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from napari_pai.analysis.series.motion import CORRECT_MOTION
from napari_pai.analysis.series.tracking import frame_axis
from napari_pai.model.axes import KEPT_FRAMES
from napari_pai.model.errors import InputError
from napari_pai.plugin.layers import image_in, take_values
from napari_pai.plugin.motion_results import Corrected, without_motion
from napari_pai.plugin.provenance import Made, made_of
from napari_pai.plugin.widgets.base import LayerPanel
from napari_pai.plugin.widgets.chart_plot import ChartPlot
from napari_pai.plugin.widgets.note_labels import NoteLabels
from napari_pai.plugin.widgets.parts import Fold, action, button_for, column, row
from napari_pai.plugin.widgets.result_layers import ResultLayers, script_of
from napari_pai.plugin.world.manager import manager_of

# The keys, in a corrected layer's metadata, of its motion and of the steps from the scan to it.
_CHART, _STEPS = "motion", "made_in_full"


class MotionPanel:
    """`then` gets the layer that was corrected, once the result is the chosen one."""

    def __init__(self, panel: LayerPanel, then: Callable[[Any], None]) -> None:
        self._panel, self._then, self.status = panel, then, panel.status
        self._results, self.notes = ResultLayers(panel.viewer, self.status), NoteLabels()
        self.button, self.plot = button_for(self.correct), ChartPlot("motion", 140)
        top = row(self.notes.others, button_for(self.plot.export))
        top.native.layout().setStretch(0, 1)
        self.fold = Fold("Motion", column(top, self.plot, self.plot.status, labels=False))

    @action("Correct motion", CORRECT_MOTION.help)
    def correct(self) -> None:
        if (layer := self._panel.chosen()) is None:
            raise InputError("There is no series. Reconstruct one first.")
        if KEPT_FRAMES in (image := image_in(layer)).settings:
            raise InputError(f"The motion in {layer.name} is corrected already. Press Unmix.")
        self.status.cancel()
        work, done = partial(without_motion, image), partial(self._show, layer, image.data)
        self.status.run("Finding motion", work, done, layer)

    def follow(self, layer: Any) -> None:
        chart = layer.metadata.get(_CHART) if layer else None
        self.fold.visible = chart is not None
        if chart is not None and chart is not self.plot.chart:
            self.plot.plot(chart)
            notes = layer.metadata["image"].notes
            self.notes.show(note for note in notes if note.setting == CORRECT_MOTION.name)

    def _show(self, source: Any, lazy: Any, result: Corrected) -> None:
        take_values(source, lazy, result.source)
        made, manager = made_of(source), manager_of(self._panel.viewer)
        image = dataclasses.replace(result.shown.image, name=f"{result.source.name} registered")
        metadata: dict[str, Any] = {_CHART: result.chart}
        if made and not made.is_derived:
            recipe = dataclasses.replace(made.recipe, correct_motion=True)
            steps = dataclasses.replace(made, recipe=recipe)
            metadata |= {_STEPS: steps, "script": script_of(steps, image)}
        index = list(manager.index_of(source))
        if (axis := frame_axis(image)) is not None:
            index[axis] = int(np.abs(np.array(image.settings[KEPT_FRAMES]) - index[axis]).argmin())
        looks = {"colormap": source.colormap, "gamma": source.gamma, "metadata": metadata}
        layer = self._results.add(
            result.shown._replace(image=image), made and made.derived, **looks
        )
        source.visible = False
        manager.move_to(layer, tuple(index))
        self._panel.layer.choose(layer)
        self.fold.set_open(True)
        self.status.say("")
        self._then(source)


def steps_to(layer: Any) -> Made | None:
    """A corrected layer counts as derived, so that Reconstruct leaves it, yet has a recipe."""
    return layer.metadata.get(_STEPS) or made_of(layer)
