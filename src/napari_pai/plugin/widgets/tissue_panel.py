"""The controls for a scan's tissue: its outline, its speed and its attenuation."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from qtpy.QtCore import QTimer

from napari_pai.model.scan import Scan
from napari_pai.model.tissue import ATTENUATION, NO_TISSUE, POWER, TISSUE_SPEED, Tissue, speed_range
from napari_pai.plugin.outlines import SOURCE, TISSUE, is_labels, outline_in
from napari_pai.plugin.widgets.base import Panel
from napari_pai.plugin.widgets.fields import Field, Menu
from napari_pai.plugin.widgets.parts import Dial, column

# Where the slider starts for an outline that has only just been drawn: a mean of soft tissues.
USUAL_SPEED = 1560.0
_SPEEDS = (1400.0, 1700.0)
_OWN, _HELD = "own", "held"
_PAUSE_MILLISECONDS = 150


class TissuePanel:
    """The outline is none, the scan's own, that of a result, or a labels layer as it is now."""

    def __init__(self, panel: Panel) -> None:
        self._viewer = panel.viewer
        self._scan: Scan | None = None
        self._held: Tissue | None = None
        self._read: tuple[Any, Tissue] | None = None
        self._callbacks: list[Callable[[], None]] = []
        self._announced: Tissue | None = None
        self.outline = Menu(self._choices, label="outline")
        self.outline.tooltip = "Where the body is. Any labels layer will do; repaint it freely."
        self.speed = Dial(TISSUE_SPEED)
        self.attenuation = Field(dataclasses.replace(ATTENUATION, default=0.0))
        self.power = Field(dataclasses.replace(POWER, default=1.0))
        self._fields = {one.setting.name: one for one in (self.speed, self.attenuation, self.power)}
        self.speed.row.remove(self.speed.slider)
        self.attenuation.widget.label = "attenuation (dB/cm)"
        power_law = column(self.attenuation.widget, self.power.widget)
        self.values = column(column(self.speed.row), self.speed.slider, power_law, labels=False)
        self.body = column(column(self.outline), self.values, labels=False)
        self._pause = QTimer(panel.native)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self._repainted)
        self._status = panel.status
        self._watched: list[Any] = []
        self.outline.changed.connect(self._chosen)
        panel.keep_current(self.outline)

    def on_edit(self, callback: Callable[[], None]) -> None:
        self._callbacks.append(callback)
        for field in self._fields.values():
            field.widget.changed.connect(callback)

    def fill_in(self, scan: Scan) -> None:
        self._scan = scan
        self.speed.reset(USUAL_SPEED, _SPEEDS)
        self.tune({})

    def changes(self) -> dict[str, Any]:
        """What differs from the scan's own tissue, as in a `Recipe`."""
        assert self._scan is not None
        if (tissue := self._outline()) is None:
            return {} if self._scan.tissue is None else {"tissue": NO_TISSUE}
        own = _values_of(tissue)
        changes = {
            name: v for name, field in self._fields.items() if (v := field.value) != own[name]
        }
        return changes if tissue is self._scan.tissue else {"tissue": tissue, **changes}

    def tune(self, changes: Mapping[str, Any]) -> None:
        """Show `changes`. A layer is never repainted for them."""
        assert self._scan is not None
        wanted, self._held = changes.get("tissue", self._scan.tissue), None
        choice = NO_TISSUE if wanted in (None, NO_TISSUE) else _OWN
        if isinstance(wanted, Tissue) and wanted is not self._scan.tissue:
            layers = (one for one in self._layers() if self._stands_for(one, wanted))
            choice = next(layers, _HELD)
            self._held = wanted if choice == _HELD else None
        self.outline.reset_choices()
        with self.outline.changed.blocked():
            self.outline.value = choice
        self._show(changes)

    def source(self, focus: Mapping[str, Any]) -> str | None:
        """How a script gets this very outline, for a scan with the other changes `focus`."""
        layer = self.outline.value
        if not is_labels(layer) or not layer.metadata.get(SOURCE):
            return None
        name, under = layer.metadata[SOURCE]
        is_same = self._outline() is layer.metadata[TISSUE] and under in (None, focus)
        return str(name) if is_same else None

    @property
    def is_used(self) -> bool:
        return self.outline.value not in (None, NO_TISSUE)

    def _outline(self) -> Tissue | None:
        assert self._scan is not None
        if (choice := self.outline.value) in (None, NO_TISSUE, _OWN, _HELD):
            return {_OWN: self._scan.tissue, _HELD: self._held}.get(choice)
        return self._tissue_in(choice)

    def _tissue_in(self, layer: Any) -> Tissue:
        assert self._scan is not None
        grid, mask = outline_in(layer, self._scan.geometry.ndim)
        made: Tissue | None = layer.metadata.get(TISSUE)
        last = self._read[1] if self._read and self._read[0] is layer else None
        for known in (made, last):
            if known and known.grid == grid and np.array_equal(known.mask, mask):
                return known
        if made is None:
            tissue = Tissue(grid, mask, USUAL_SPEED)
        else:
            # A map goes on where it was, and what is newly painted gets the usual of its speeds.
            speed: Any = _values_of(made)["tissue_speed"]
            if np.ndim(made.sound_speed) and made.grid == grid:
                speed = np.where(made.mask, made.sound_speed, speed)
            tissue = made.replace(grid=grid, mask=mask, sound_speed=speed)
        self._read = layer, tissue
        return tissue

    def _stands_for(self, layer: Any, tissue: Tissue) -> bool:
        is_alike = layer.data.shape[-tissue.grid.ndim :] == tissue.grid.shape
        return is_alike and not layer.multiscale and self._tissue_in(layer) == tissue

    def _show(self, changes: Mapping[str, Any]) -> None:
        """Fill in the values of the chosen outline, and follow its layer."""
        for event in self._watched:
            event.disconnect(self._wait)
        events = self.outline.value.events if is_labels(self.outline.value) else None
        # Undo tells only by redrawing.
        self._watched = [] if events is None else [events.paint, events.data, events.set_data]
        for event in self._watched:
            event.connect(self._wait)
        self.values.visible = self.is_used
        self._announced = tissue = self._outline()
        for name, value in (_values_of(tissue) if tissue else {}).items():
            self._fields[name].value = changes.get(name, value)

    def _chosen(self) -> None:
        if self._scan is not None:
            with self._status.catching():
                self._show({})
                self._announce()

    def _wait(self, *_: Any) -> None:
        self._pause.start(_PAUSE_MILLISECONDS)

    def _repainted(self) -> None:
        with self._status.catching():
            if self._scan is not None and (tissue := self._outline()) != self._announced:
                self._announced = tissue
                self._announce()

    def _announce(self) -> None:
        for callback in self._callbacks:
            callback()

    def _layers(self) -> list[Any]:
        return [layer for layer in self._viewer.layers if is_labels(layer)]

    def _choices(self) -> list[tuple[str, Any]]:
        own = [("the scan's own", _OWN)] if self._scan and self._scan.tissue else []
        held = [("as in this result", _HELD)] if self._held else []
        return [("none", NO_TISSUE), *own, *held, *((one.name, one) for one in self._layers())]


def _values_of(tissue: Tissue) -> dict[str, float]:
    """The slider shows a map's middle, and a move of it makes the speed uniform."""
    return {
        "tissue_speed": sum(speed_range(tissue)) / 2,
        "attenuation": tissue.attenuation,
        "attenuation_power": tissue.power,
    }
