"""The Detector section: the buttons that find, open and save a response, and its plot."""

import dataclasses
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtWidgets import QFileDialog

from napari_pai.io.response_file import SUFFIX, write_response
from napari_pai.model.deferred import Progress
from napari_pai.model.detector import BEAD_DIAMETER, IDEAL, RESPONSE_NAMES, Detector
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note
from napari_pai.model.scan import Scan
from napari_pai.numerics.filters import mean_power, padded_length
from napari_pai.plugin.provenance import Origin
from napari_pai.plugin.results import Cleaner
from napari_pai.plugin.text import with_labels
from napari_pai.plugin.widgets.base import ScanPanel
from napari_pai.plugin.widgets.controls import Controls
from napari_pai.plugin.widgets.detector_panel import Provenance
from napari_pai.plugin.widgets.fields import Field
from napari_pai.plugin.widgets.jobs import Jobs
from napari_pai.plugin.widgets.parts import action, button_for, column, row
from napari_pai.plugin.widgets.plot import BLUE, GREY, ORANGE, Plot
from napari_pai.plugin.widgets.status import Status
from napari_pai.signal_stats.spectrum import Spectrum
from napari_pai.signal_stats.stats import SignalStats
from napari_pai.workflow.recipe import Recipe
from napari_pai.workflow.source import Source, adjusted

_FILTER = "Responses (*.json *.mat *.h5 *.hdf5 *.npy *.npz *.csv *.txt *.xlsx *.irf);;All (*)"
_LABEL = (
    f"dB against MHz: <font color='{ORANGE}'>response</font>, "
    f"<font color='{BLUE}'>signals</font>, <font color='{GREY}'>noise</font>"
)


class DetectorActions:
    """`reconstruct` makes the image with a new response."""

    def __init__(
        self, panel: ScanPanel, controls: Controls, jobs: Jobs, reconstruct: Callable[..., None]
    ) -> None:
        self._panel, self._controls, self._jobs = panel, controls, jobs
        self._reconstruct, self.status = reconstruct, panel.status
        self._fields = fields = controls.focus.detector
        # The spectrum has a runner of its own, so that it never displaces an image.
        self.measuring = Status()
        panel.statuses.append(self.measuring)
        self._spectrum: tuple[Scan, Spectrum] | None = None
        self.plot, self.bead = Plot(height=135), Field(BEAD_DIAMETER, "bead (mm)")
        self.find_button = button_for(self.find)
        buttons = row(self.find_button, self.bead.widget, *map(button_for, (self.open, self.save)))
        parts = fields.focus, fields.switch, self.plot, self.measuring, buttons, fields.form
        self.body = column(*parts, labels=False)

    @action("Find", "Find the phase and polarity; or, given a bead's diameter, the whole response.")
    def find(self) -> None:
        origin, bead = self._panel.origin(), self.bead.value or 0.0
        recipe = self._controls.recipe(origin)
        # It has to describe the signals before any deconvolution.
        steps = recipe.steps and {k: v for k, v in recipe.steps.items() if k != "deconvolve"}
        request = self._jobs.request(origin, dataclasses.replace(recipe, steps=steps))
        about = Provenance("found", bead, (self._controls.focus.own_changes(), steps))
        done = partial(self._take, self._panel.chosen(), about)
        self.status.run("Finding the detector", partial(request.detector, bead or None), done)

    @action("Open…", "Use a measured or saved impulse response.")
    def open(self) -> None:
        origin = self._panel.origin()
        if path := QFileDialog.getOpenFileName(self.body.native, "Open response", "", _FILTER)[0]:
            done = partial(self._take, self._panel.chosen(), Provenance(Path(path).name, path))
            self.status.run("Opening", partial(_opened, origin, path), done)

    @action("Save…", "Keep the response, for scripts and set-up files.")
    def save(self) -> None:
        scan = self._controls.scan(self._panel.origin())
        if not scan.detector or not scan.detector.has_response:
            raise InputError("There is no response to save. Find, open or type one.")
        name, detector = f"{scan.metadata.name}{SUFFIX}", scan.detector
        if detector.impulse_response is not None and not detector.response_rate:
            detector = detector.replace(response_rate=scan.sampling_rate)
        path, _ = QFileDialog.getSaveFileName(self.body.native, "Save response", name, "*.json")
        if not path:
            return
        if not path.lower().endswith(".json") and Path(path := path + SUFFIX).exists():
            raise InputError(f"{Path(path).name} exists. Choose it in the list to replace it.")
        write_response(detector, Path(path))
        self._fields.remember(path)
        self.status.say(f"Saved {Path(path).name}.")

    def draw(self) -> None:
        """Plot the response's gain over the spectra of the signals and the noise."""
        if not self._panel.has_scan():
            return self.plot.hide()
        origin = self._panel.origin()
        if self._spectrum is None or self._spectrum[0] is not origin.raw:
            self.plot.hide()
            return self.measuring.run(None, partial(_measured, origin.raw), self._measured)
        with suppress(InputError):  # Reconstructing tells of a bad value.
            _draw(self.plot, self._controls.scan(origin), self._spectrum[1])

    def _measured(self, spectrum: tuple[Scan, Spectrum]) -> None:
        self._spectrum = spectrum
        self.measuring.say("")
        self.draw()

    def _take(self, layer: Any, about: Provenance, found: tuple[Detector, list[Note]]) -> None:
        detector, notes = found
        if layer is not self._panel.layer.value:
            return self.status.say("")
        if detector.confidence == 0:  # It would only put an end to the response in use.
            return self.status.say(" ".join(map(with_labels, notes)), is_error=True)
        with self.status.catching():
            with self._controls.filling:
                self._fields.take(detector, about._replace(notes=tuple(notes)))
                self._fields.switch.value = True
            self._controls.share_focus()
            self.draw()
            self._reconstruct()


def _opened(origin: Origin, path: str, _: Progress) -> tuple[Detector, list[Note]]:
    """Reading the scan's file again puts the responses in the order that its channels get."""
    source, given = origin.source, {"impulse_response": path}
    if isinstance(source, Source):
        overrides = {**source.overrides, **dict.fromkeys(RESPONSE_NAMES), **given}
        scan = dataclasses.replace(source, overrides=overrides).open()
    else:
        scan = adjusted(origin.raw, given)
    assert scan.detector is not None
    notes = [note for note in scan.metadata.notes if note.setting in RESPONSE_NAMES]
    return scan.detector.replace(width=None), notes


def _measured(raw: Scan, _: Progress) -> tuple[Scan, Spectrum]:
    return raw, SignalStats.of(Cleaner().scan(raw, Recipe(steps={}))).spectrum


def _draw(plot: Plot, scan: Scan, spectrum: Spectrum) -> None:
    """The signals and the noise are relative to the signals' peak, and the gain to its own."""

    def decibels(power: np.ndarray, peak: float) -> np.ndarray:
        return 10 * np.log10(np.maximum(power / (peak or 1), 1e-12))

    top, power = scan.sampling_rate / 2e6, spectrum.excess + spectrum.white
    frequencies, noise = spectrum.turns / np.pi * top, spectrum.white * spectrum.colour
    curves = [
        (frequencies, decibels(values, power.max()), colour)
        for values, colour in ((noise, GREY), (power, BLUE))
    ]
    if (detector := scan.detector or IDEAL).has_response:
        length = padded_length(scan.signals.shape[-1])
        gain = mean_power(detector.spectrum(scan.sampling_rate, length))
        curves.append((np.linspace(0, top, len(gain)), decibels(gain, gain.max()), ORANGE))
    lowest = float(np.clip(curves[0][1].min() - 10, -80, -30))
    plot.draw(_LABEL, curves, heights=(lowest, 0))
