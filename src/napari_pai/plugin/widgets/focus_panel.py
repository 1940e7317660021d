"""The controls that bring a scan into focus."""

import dataclasses
from collections.abc import Callable
from typing import Any

from napari_pai.calibration.search import PARAMETERS, Focus, focusable, usual_bounds
from napari_pai.cleaning.steps import HIGH_CUT, LOW_CUT
from napari_pai.io.setup_file import OVERRIDES
from napari_pai.model.scan import SOUND_SPEED, T0, WAVES, Scan
from napari_pai.model.units import SHOWN
from napari_pai.plugin.tuning import Tuning
from napari_pai.plugin.widgets.detector_panel import DetectorPanel
from napari_pai.plugin.widgets.fields import Field, Menu
from napari_pai.plugin.widgets.note_labels import NoteLabels
from napari_pai.plugin.widgets.parts import Dial, button_for, column, row
from napari_pai.plugin.widgets.plot import BLUE, Plot
from napari_pai.plugin.widgets.tissue_panel import TissuePanel

_LABELS = {name: OVERRIDES[name].label for name in PARAMETERS}
# A step of one pixel on the slider is then about half a metre per second.
_SPEED_REACH = 75.0


class FocusPanel:
    """`first` has what is most often a guess, each with its notes. `body` has the rest."""

    def __init__(
        self, autofocus: Callable[[], None], note_labels: NoteLabels, tissue: TissuePanel
    ) -> None:
        self.tissue, self.detector = tissue, DetectorPanel()
        cuts = [dataclasses.replace(s, help=f"{s.help} 0 is off.") for s in (LOW_CUT, HIGH_CUT)]
        settings = (SOUND_SPEED, OVERRIDES["radius"], T0, *cuts)
        self.dials = {s.name: Dial(s) for s in settings}
        self.waves, self.side = Field(WAVES), Field(OVERRIDES["side"], "as the signals show")
        self._own_band: dict[str, float | None] = {}
        self.parameter = Menu(self._parameters, tooltip="What Autofocus looks for.")
        self.button = button_for(autofocus)
        self.plot = Plot(height=110)
        speed = self.dials["sound_speed"]
        speed.row.remove(speed.slider)
        self.first = column(
            column(speed.row),
            speed.slider,
            note_labels.place(["sound_speed"]),
            row(self.parameter, self.button),
            self.plot,
            column(self.dials["t0"].row),
            note_labels.place(["t0"]),
            column(self.waves.widget),
            note_labels.place(["waves"]),
            column(self.side.widget),
            note_labels.place(["side"]),
            labels=False,
        )
        self.body = column(*(self.dials[name].row for name in ("radius", "low_cut", "high_cut")))

    _scan: Scan | None = None

    def on_edit(self, callback: Callable[[], None]) -> None:
        for field in self._fields().values():
            field.widget.changed.connect(callback)
        self.tissue.on_edit(callback)
        self.detector.on_edit(callback)

    def fill_in(self, scan: Scan, steps: dict[str, Any]) -> None:
        self._scan = scan
        self._own_band = {name: steps.get(name) or None for name in ("low_cut", "high_cut")}
        self.detector.fill_in(scan)
        self.tissue.fill_in(scan)
        self.parameter.reset_choices()
        self.plot.visible = False
        self.waves.value, self.side.value = scan.waves, None
        self.waves.widget.visible = scan.geometry.ndim == 2
        self.side.widget.visible = bool(scan.geometry.sides())
        self.dials["radius"].row.visible = "radius" in self._own()
        for name, value in self._own().items():
            reach = {"radius": 0.1 * value, "sound_speed": _SPEED_REACH}.get(name)
            span = (value - reach, value + reach) if reach else usual_bounds(scan, name)
            self.dials[name].reset(value, span)
        for name, share in (("low_cut", 0.1), ("high_cut", 0.5)):
            self.dials[name].reset(steps.get(name) or 0.0, (0.0, share * scan.sampling_rate))

    def changes(self) -> dict[str, Any]:
        """The facts, the response and the tissue that differ from the scan's own."""
        return self.without_tissue() | self.tissue.changes()

    def without_tissue(self) -> dict[str, Any]:
        return self.own_changes() | self.detector.changes()

    def own_changes(self) -> dict[str, Any]:
        fields = self._fields()
        return self.detector.focus.values() | {
            name: value
            for name, own in self._facts().items()
            if (value := fields[name].value) != own
        }

    def tuning(self) -> Tuning:
        band = {name: cut for name, cut in self.band().items() if cut != self._own_band[name]}
        return Tuning(self.changes(), band)

    def tune(self, tuning: Tuning) -> None:
        band = {name: cut or 0.0 for name, cut in {**self._own_band, **tuning.band}.items()}
        values = {**self._facts(), **tuning.changes, **band}
        for name, field in self._fields().items():
            if name in values:
                field.value = values[name]
        self.detector.tune(tuning.changes)
        self.tissue.tune(tuning.changes)

    def band(self) -> dict[str, float | None]:
        return {name: self.dials[name].value or None for name in ("low_cut", "high_cut")}

    def show(self, focus: Focus) -> None:
        """Draw the score curve, and take its best value unless that comes with a warning."""
        unit, size = SHOWN[PARAMETERS[focus.parameter]]
        curve = focus.values / size, focus.scores, BLUE
        mark = None if focus.doubt else focus.best / size
        self.plot.draw(f"score against {_LABELS[focus.parameter]} ({unit})", [curve], mark)
        if not focus.doubt:
            fields = {**self.dials, **self.detector.focus.fields, "tissue_speed": self.tissue.speed}
            fields[focus.parameter].value = float(f"{focus.best:.5g}")

    def _fields(self) -> dict[str, Field]:
        return {**self.dials, "waves": self.waves, "side": self.side}

    def _facts(self) -> dict[str, Any]:
        assert self._scan is not None
        return {**self._own(), "waves": self._scan.waves, "side": None}

    def _own(self) -> dict[str, float]:
        assert self._scan is not None
        scan = self._scan
        radius = {"radius": scan.geometry.array_radius} if scan.geometry.array_radius else {}
        return {"sound_speed": scan.sound_speed, "t0": scan.t0, **radius}

    def _parameters(self) -> list[tuple[str, str]]:
        names = focusable(self._scan.replace(tissue=None)) if self._scan else ["sound_speed"]
        return [(_LABELS[name], name) for name in names + ["tissue_speed"] * self.tissue.is_used]
