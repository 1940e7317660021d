"""The controls for a detector: its response, width and focus, and whether they are undone."""

import dataclasses
import weakref
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from napari_pai.calibration.search import focusable
from napari_pai.model.cap import APERTURE, FOCAL_LENGTH
from napari_pai.model.detector import (
    BANDWIDTH,
    CENTER_FREQUENCY,
    CORRECT_DETECTOR,
    IDEAL,
    RESPONSE_SETTINGS,
    Detector,
)
from napari_pai.model.geometry.row import ELEMENT_WIDTH
from napari_pai.model.notes import Note, still_standing
from napari_pai.model.scan import Scan
from napari_pai.planning.placement import place
from napari_pai.plugin.widgets.fields import Form, Menu

_OWN, _HELD = "own", "held"


class Provenance(NamedTuple):
    """`source` is as `Recipe.response`. One that was found is so only `under` these settings."""

    name: str
    source: str | float | None = None
    under: Any = None
    notes: tuple[Note, ...] = ()


# All panels share a scan's response, and so what is known of it.
_known: weakref.WeakKeyDictionary[Detector, Provenance] = weakref.WeakKeyDictionary()


class DetectorPanel:
    """`form` changes the scan's response, and `focus` its face. `options` go to `reconstruct`."""

    def __init__(self) -> None:
        self._own = IDEAL
        self._held: Detector | None = None
        self.response = Menu(self._choices, label="response", tooltip="Which response is undone.")
        bandwidth = dataclasses.replace(BANDWIDTH, default=None, unless=None)
        self.form = Form([CENTER_FREQUENCY, bandwidth, *RESPONSE_SETTINGS[1:]])
        self.options = Form([CORRECT_DETECTOR, ELEMENT_WIDTH])
        self.focus = Form([FOCAL_LENGTH, APERTURE])
        self.switch, self.width = (field.widget for field in self.options.fields.values())
        # One column aligns the labels.
        self.options.clear()
        self.form.insert(0, self.response)
        self.form.append(self.width)
        self._center = self.form.fields["center_frequency"].widget
        for widget in (self.response, self._center):
            widget.changed.connect(self._arrange)

    def on_edit(self, callback: Callable[[], None]) -> None:
        self.response.changed.connect(callback)
        self.form.on_edit(callback)
        self.focus.on_edit(callback)

    def fill_in(self, scan: Scan) -> None:
        acquisition = place(scan).acquisition
        self._own, self._held = scan.detector or IDEAL, None
        self.options.fill({})
        self.options.fields["element_width"].hint(self._own.width or "points")
        self.width.visible = acquisition.geometry.row(acquisition.detector_shape) is not None
        self.focus.visible = "focal_length" in focusable(scan.replace(tissue=None))
        self.focus.fields["focal_length"].hint(self._own.focal_length or "not focused")
        self.focus.fields["aperture"].hint(self._own.aperture or "as the focal length")
        self.tune({})

    def changes(self) -> dict[str, Any]:
        """What differs from the scan's own response, as in a `Recipe`."""
        held = self._in_use()
        return self.form.values() | ({"impulse_response": held} if held else {})

    def tune(self, changes: Mapping[str, Any]) -> None:
        self._held = changes.get("impulse_response", self._held)
        self.form.fill(changes)
        self.focus.fill(changes)
        with self.response.changed.blocked():
            self.response.choose(_HELD if "impulse_response" in changes else _OWN)
        self._arrange()

    def take(self, response: Detector, provenance: Provenance) -> None:
        _known.pop(response, None)  # An equal one would stay the key, and soon be gone.
        _known[response] = provenance
        self.tune({**self.focus.values(), "impulse_response": response})

    def remember(self, path: str) -> None:
        """The response in use has been saved, as it is now."""
        if (held := self._in_use()) and not self.form.values():
            _known[held] = self._about(held)._replace(source=path, under=None)

    def source(self, under: Any) -> str | float | None:
        """How a script gets this very response, for a scan that is focused and cleaned so."""
        if (held := self._in_use()) is None:
            return None
        about = self._about(held)
        is_same = about.under is None or (about.under == under and not self.form.values())
        return about.source if is_same else None

    def notes(self) -> tuple[Note, ...]:
        held = self._in_use()
        return still_standing(self._about(held).notes, self.form.values()) if held else ()

    def _about(self, response: Detector) -> Provenance:
        return _known.get(response, Provenance("as in this result"))

    def _in_use(self) -> Detector | None:
        return self._held if self.response.value == _HELD and self.response.enabled else None

    def _arrange(self) -> None:
        """A centre frequency that is typed stands in for any other response."""
        self.response.enabled = not self._center.value.strip()
        detector = (self._in_use() or self._own) if self.response.enabled else IDEAL
        is_measured = detector.impulse_response is not None
        names = ["response_t0", "response_rate"] if is_measured else ["bandwidth"]
        self.form.use_only(["center_frequency", *names])
        hints = {
            "center_frequency": detector.center_frequency or "from a data sheet",
            "bandwidth": self._own.bandwidth or BANDWIDTH.default,
            "response_t0": "peak at 0" if detector.response_t0 is None else detector.response_t0,
            "response_rate": detector.response_rate or "the scan's",
        }
        for name, hint in hints.items():
            self.form.fields[name].hint(hint)

    def _choices(self) -> list[tuple[str, str]]:
        held = [(self._about(self._held).name, _HELD)] if self._held else []
        return [("the scan's own" if self._own.has_response else "none", _OWN), *held]
