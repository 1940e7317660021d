"""The controls that bring a scan into focus."""

import dataclasses
from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox

from napari_pai.focus.search import PARAMETERS, Focus, focusable, usual_bounds
from napari_pai.io.setup_file import ANSWERS
from napari_pai.model.scan import SOUND_SPEED, T0, WAVES, Scan
from napari_pai.model.units import SHOWN
from napari_pai.plugin.widgets.fields import Field
from napari_pai.plugin.widgets.parts import Dial, button, column, row
from napari_pai.plugin.widgets.plot import BLUE, Plot
from napari_pai.signals.steps import HIGH_CUT, LOW_CUT

_LABELS = {name: ANSWERS[name].label for name in PARAMETERS}


class FocusPanel:
    """`body` has all but the sound speed, whose dial belongs in the first view."""

    def __init__(self, autofocus: Callable[[], None]) -> None:
        cuts = [dataclasses.replace(s, help=f"{s.help} 0 is off.") for s in (LOW_CUT, HIGH_CUT)]
        settings = (SOUND_SPEED, ANSWERS["radius"], T0, *cuts)
        self.dials = {s.name: Dial(s) for s in settings}
        self.waves = Field(WAVES)
        self.parameter = ComboBox(choices=self._parameters, tooltip="What Autofocus looks for.")
        self.button = button("Autofocus", "Find this value from the signals.", autofocus)
        self.plot = Plot()
        rows = [dial.row for name, dial in self.dials.items() if name != "sound_speed"]
        search = row(self.parameter, self.button)
        self.body = column(column(*rows, self.waves.widget), search, self.plot, labels=False)

    _scan: Scan | None = None

    def on_edit(self, callback: Callable[[], None]) -> None:
        for field in (*self.dials.values(), self.waves):
            field.widget.changed.connect(callback)

    def fill_in(self, scan: Scan, steps: dict[str, Any]) -> None:
        self._scan = scan
        self.parameter.reset_choices()
        self.plot.visible = False
        self.waves.value = scan.waves
        self.waves.widget.visible = scan.geometry.ndim == 2
        self.dials["radius"].row.visible = "radius" in self._own()
        for name, value in self._own().items():
            span = (0.9 * value, 1.1 * value) if name == "radius" else usual_bounds(scan, name)
            self.dials[name].reset(value, span)
        for name, share in (("low_cut", 0.1), ("high_cut", 0.5)):
            self.dials[name].reset(steps.get(name) or 0.0, (0.0, share * scan.sampling_rate))

    def changes(self) -> dict[str, Any]:
        """The facts that differ from the scan's own."""
        assert self._scan is not None
        own = {**self._own(), "waves": self._scan.waves}
        fields = {**self.dials, "waves": self.waves}
        return {name: value for name in own if (value := fields[name].value) != own[name]}

    def band(self) -> dict[str, float | None]:
        return {name: self.dials[name].value or None for name in ("low_cut", "high_cut")}

    def show(self, focus: Focus) -> None:
        """Draw the score curve, and take its best value unless that is in doubt."""
        unit, size = SHOWN[PARAMETERS[focus.parameter]]
        curve = focus.values / size, focus.scores, BLUE
        mark = None if focus.doubt else focus.best / size
        self.plot.draw(f"score against {_LABELS[focus.parameter]} ({unit})", [curve], mark)
        if not focus.doubt:
            self.dials[focus.parameter].value = float(f"{focus.best:.5g}")

    def _own(self) -> dict[str, float]:
        assert self._scan is not None
        scan = self._scan
        radius = {"radius": scan.geometry.array_radius} if scan.geometry.array_radius else {}
        return {"sound_speed": scan.sound_speed, "t0": scan.t0, **radius}

    def _parameters(self, _: Any) -> list[tuple[str, str]]:
        return [
            (_LABELS[name], name) for name in (focusable(self._scan) if self._scan else _LABELS)
        ]
