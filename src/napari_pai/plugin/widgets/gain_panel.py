"""The depth gain's slider, and the layer that follows it."""

import dataclasses
from functools import partial
from typing import Any

import numpy as np

from napari_pai.analysis.gain import DEPTH_GAIN, gain_quietly
from napari_pai.model.deferred import Progress
from napari_pai.model.image import Image
from napari_pai.plugin import view
from napari_pai.plugin.band_layers import band_layer_data, band_of, whole_in, with_other_bands
from napari_pai.plugin.flag import Flag
from napari_pai.plugin.layers import LayerData, Shown, image_layer_data, ready_to_slice
from napari_pai.plugin.provenance import made_of
from napari_pai.plugin.text import with_labels
from napari_pai.plugin.widgets.base import LayerPanel
from napari_pai.plugin.widgets.parts import Dial, action, button_for, column
from napari_pai.plugin.widgets.result_layers import ResultLayers, script_of
from napari_pai.plugin.widgets.status import Status
from napari_pai.plugin.world.manager import manager_of

# The key, in the metadata of a layer with a gain, of the layer without it.
_SOURCE = "without_gain"
# In dB/cm. Near-infrared light fades by about 10, and a higher value can be typed.
_SPAN = (0.0, 30.0)


class GainPanel:
    """The gain goes into a layer of its own, so that the image stays fit for measuring."""

    def __init__(self, panel: LayerPanel) -> None:
        self._viewer, self._chosen = panel.viewer, panel.chosen
        self.status, self.dial, self._filling = Status(), Dial(DEPTH_GAIN), Flag()
        self._results = ResultLayers(self._viewer, self.status)
        self.dial.reset(0.0, _SPAN)
        self.dial.widget.step = 0.5
        self.dial.widget.native.setDecimals(1)
        self.dial.widget.native.setFixedWidth(90)
        self.dial.row.append(button_for(self.fit))
        self.dial.widget.changed.connect(self._moved)
        self.body = column(column(self.dial.row), self.status, labels=False)

    def follow(self, layer: Any) -> None:
        """Show the gain of a newly chosen `layer`."""
        if self._results.is_adding:
            return
        is_gained = layer is not None and _SOURCE in layer.metadata
        self._fill(layer.metadata["image"].settings[DEPTH_GAIN.name] if is_gained else 0.0)
        self.status.clear()

    @action("Fit", "Find the rate at which the image fades with depth.")
    def fit(self) -> None:
        self._start(None)

    def _moved(self) -> None:
        if not self._filling:
            with self.status.catching():
                self._start(self.dial.value)

    def _fill(self, rate: float) -> None:
        with self._filling:
            self.dial.value = rate

    def _start(self, rate: float | None) -> None:
        layer = self._chosen()
        source = layer and layer.metadata.get(_SOURCE, layer)
        work = partial(_gained, whole_in(source), rate)
        label = "Fitting the gain" if rate is None else None
        self.status.run(label, work, partial(self._show, source, rate), layer)

    def _show(self, source: Any, rate: float | None, result: Shown) -> None:
        note = [one for one in result.image.notes if one.setting == DEPTH_GAIN.name][-1]
        if rate is None and note.is_warning:
            return self.status.say(with_labels(note), is_error=True)
        made, metadata = made_of(source), {_SOURCE: source}
        if made and not made.is_derived:
            recipe = dataclasses.replace(made.recipe, depth_gain="fitted" if rate is None else rate)
            metadata["script"] = script_of(dataclasses.replace(made, recipe=recipe), result.image)
        sources = with_other_bands(self._viewer, source)
        earlier = [one for one in self._viewer.layers if one.metadata.get(_SOURCE) in sources]
        if earlier and earlier[-1].metadata["image"].grid == result.image.grid:
            parts = band_layer_data(result.image) or [image_layer_data(*result)]
            for layer in with_other_bands(self._viewer, earlier[-1]):
                part = parts[band.number if (band := band_of(layer)) else 0]
                self._update(layer, part, result, metadata)
            view.show_through(self._viewer, earlier[-1])
            self._viewer.layers.selection.active = earlier[-1]
        else:
            index = manager_of(self._viewer).index_of(source)
            looks = {"colormap": source.colormap, "gamma": source.gamma, "metadata": metadata}
            layer = self._results.add(result, made and made.derived, **looks)
            manager_of(self._viewer).move_to(layer, index)
        if rate is None:
            self._fill(result.image.settings[DEPTH_GAIN.name])
        fitted = f"{with_labels(note)} " if rate is None else ""
        self.status.say(f"{fitted}This layer is for looking at. Measure on the one without gain.")

    def _update(self, layer: Any, part: LayerData, result: Shown, metadata: dict[str, Any]) -> None:
        data, attributes, _ = part
        layer.metadata.update(attributes["metadata"] | metadata)
        layer.data = data
        if result.image.unit != "dB":
            low, high = attributes["contrast_limits"]
            layer.contrast_limits_range = low, max(high, float(np.nanmax(result.values)))
            layer.contrast_limits = low, high
        manager_of(self._viewer).show(layer)


def _gained(image: Image, rate: float | None, progress: Progress) -> Shown:
    return ready_to_slice(gain_quietly(image, rate, progress), progress)
