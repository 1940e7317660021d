"""The Clean signals widget."""

import dataclasses
import math
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import scipy
from magicgui.widgets import Slider

from napari_pai.cleaning.frames import frame_count
from napari_pai.cleaning.preprocess import preprocess_quietly
from napari_pai.cleaning.raster import RASTER_STEPS, is_raster
from napari_pai.cleaning.steps import STEPS
from napari_pai.execution.run import as_lazy
from napari_pai.model.acquisition import acquisition_of
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.scan import Scan
from napari_pai.plugin import view
from napari_pai.plugin.flag import Flag
from napari_pai.plugin.layers import LayerData
from napari_pai.plugin.provenance import Origin
from napari_pai.plugin.scan_layers import scan_layer_data
from napari_pai.plugin.text import with_labels
from napari_pai.plugin.tuning import retuned, tuning_of
from napari_pai.plugin.widgets.base import ScanPanel
from napari_pai.plugin.widgets.fields import Form
from napari_pai.plugin.widgets.parts import Fold, action, button_for, column
from napari_pai.plugin.widgets.plot import BLUE, GREY, Plot
from napari_pai.workflow.recipe import Recipe, before_cleaning, index_after_cleaning
from napari_pai.workflow.source import adjusted

_USUAL = ("baseline", "mute_before", "mute_after", *RASTER_STEPS, "low_cut", "high_cut")
_OFF_WHEN_EMPTY = dict.fromkeys(("mute_after", "low_cut", "high_cut", "pulse_length"), "off")


# The cleaned scan, and one trace before and after.
_Preview = tuple[Scan, np.ndarray, np.ndarray]


class PreprocessWidget(ScanPanel):
    """Shows what each cleaning step does to one trace, and makes a layer of cleaned signals."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.usual = Form([step for step in STEPS if step.name in _USUAL], _OFF_WHEN_EMPTY)
        self.more = Form([step for step in STEPS if step.name not in _USUAL], _OFF_WHEN_EMPTY)
        self.channel = Slider(min=0, max=1, name="channel", tooltip="The trace that is drawn.")
        self.trace, self.spectrum = Plot(), Plot()
        self.run_button = button_for(self.apply)
        self._is_filling = Flag()
        self._has_use: dict[str, bool] = {}
        rows = column(self.layer, self.channel)
        plots = (self.trace, self.spectrum)
        self.lay_out(
            rows, *plots, self.usual, Fold("More steps", self.more), self.run_button, self.status
        )
        self.channel.changed.connect(self.preview)
        for form in (self.usual, self.more):
            form.on_edit(self.preview)
        self.start()
        self.watch(retuned, self._offer)

    def fill_in(self, origin: Origin | None) -> None:
        self.trace.visible = self.spectrum.visible = False
        if origin is None:
            return
        scan, metadata = origin.raw, origin.raw.metadata
        self._has_use = {
            "correct_energy": bool(metadata.pulse_energies),
            "average": frame_count(scan) > 1,
        }
        self.usual.use_only(name for name in _USUAL if is_raster(scan) or name not in RASTER_STEPS)
        with self._is_filling:
            for form in (self.usual, self.more):
                form.fill(origin.steps or {})
            self.channel.max = math.prod(acquisition_of(scan).detector_shape) - 1
        self._offer()
        self.preview()

    def _offer(self, *_: Any) -> None:
        """The steps that have a use, also with a response that Reconstruct has been given."""
        with suppress(InputError):  # The preview tells of a bad value.
            origin = self.origin()
            detector = adjusted(origin.raw, tuning_of(origin).changes).detector
            has_use = {**self._has_use, "deconvolve": bool(detector and detector.has_response)}
            self.more.use_only(name for name in self.more.fields if has_use.get(name, True))

    def steps(self) -> dict[str, Any]:
        return self.usual.values() | self.more.values()

    def preview(self) -> None:
        if self._is_filling:
            return
        with self.status.catching():
            origin = self.origin()
            raw = adjusted(origin.raw, tuning_of(origin).changes)
            frame = view.current_frame(self.viewer, origin)
            work = partial(_preview, raw, self.steps(), frame, self.channel.value)
            self.status.run(None, work, self._draw)

    @action("Apply", "Add the cleaned signals as a layer.")
    def apply(self) -> None:
        origin = self.origin()
        work = partial(_cleaned_layer, dataclasses.replace(origin, steps=self.steps()))
        self.status.run("Cleaning", work, self._add, self.layer.value)

    def _draw(self, preview: _Preview) -> None:
        scan, before, after = preview
        times = (scan.t0 + np.arange(len(before)) / scan.sampling_rate) * 1e6
        # The echo sets the scale. A spike or an offset may be a hundred times its size.
        reach, level = 1.3 * float(np.abs(after).max()) or 1.0, np.median(before)
        is_lifted = abs(level) > reach
        label = f"time (µs); grey is before{', less its offset' * bool(is_lifted)}, blue after"
        curves = [(times, before - level * is_lifted, GREY), (times, after, BLUE)]
        self.trace.draw(label, curves, heights=(-reach, reach))
        frequencies = scipy.fft.rfftfreq(len(times), 1e6 / scan.sampling_rate)[1:]
        peak = _amplitudes(after).max() or 1
        old, new = (20 * np.log10(np.maximum(_amplitudes(y) / peak, 1e-5)) for y in (before, after))
        self.spectrum.draw("dB against MHz", [(frequencies, old, GREY), (frequencies, new, BLUE)])
        steps, names = "; ".join(scan.metadata.steps), {step.name for step in STEPS}
        said = [with_labels(note) for note in scan.metadata.notes if note.setting in names]
        self.status.say(
            " ".join([f"Cleaning: {steps}." if steps else "No fault was found.", *said])
        )

    def _add(self, layer_data: LayerData) -> None:
        source, layer = self.layer.value, view.add(self.viewer, layer_data)
        if source is not None:
            source.visible = False
        self.status.say(f"Added {layer.name}.")
        view.dock(self.viewer, "Reconstruct")


def _preview(
    raw: Scan, steps: dict[str, Any], frame: tuple[int, ...], channel: int, _: Progress
) -> _Preview:
    cleaned = preprocess_quietly(raw.replace(signals=as_lazy(raw.signals)), steps)
    detector = np.unravel_index(channel, acquisition_of(raw).detector_shape)
    after = index_after_cleaning(raw, cleaned, frame)
    before = np.asarray(raw.signals[(*frame, *detector)], float)
    return cleaned, before, np.asarray(cleaned.signals[(*after, *detector)], float)


def _amplitudes(trace: np.ndarray) -> np.ndarray:
    return np.abs(scipy.fft.rfft(trace - trace.mean()))[1:]


def _cleaned_layer(origin: Origin, _: Progress) -> LayerData:
    recipe = Recipe(before_cleaning(tuning_of(origin).changes, origin.steps), origin.steps or {})
    return scan_layer_data(recipe.cleaned(origin.raw), origin, "cleaned")
