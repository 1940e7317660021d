"""The form of Open scan. What the file says stands in grey, and anything typed overrides it."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from magicgui.widgets import FileEdit

from napari_pai.io.infer.draft import Draft
from napari_pai.io.setup_file import FRAME_INTERVAL, OVERRIDES, WAVELENGTHS
from napari_pai.model.detector import (
    DETECTOR_SETTINGS,
    FOCUS_NAMES,
    IDEAL,
    RESPONSE_SETTINGS,
    superseded,
)
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.geometry.table import GEOMETRY_SETTINGS, REGULAR
from napari_pai.model.scan import SCAN_SETTINGS
from napari_pai.model.tissue import TISSUE_SETTINGS
from napari_pai.plugin.flag import Flag
from napari_pai.plugin.opening import Inspection
from napari_pai.plugin.text import name_of
from napari_pai.plugin.widgets.fields import Form, Menu
from napari_pai.plugin.widgets.parts import column

_RAW = ("dtype", "raw_shape", "offset")
_FROM_POSITIONS = "positions"
_USUAL = {
    "start_angle": 0.0,
    "angle_step": "full turn",
    "pitch_y": "as pitch",
    "side": "as the signals show",
}


class OverridesPanel:
    def __init__(self, on_edit: Callable[[], None]) -> None:
        self._on_edit = on_edit
        self._variables: dict[str, tuple[int, ...]] = {}
        self._shape: tuple[int, ...] = ()
        self._known: Geometry | None = None
        self._draft: Draft | None = None
        self._is_raw, self._is_filling = False, Flag()
        # A set-up's tissue and response pass through. Their controls are in Reconstruct.
        self._passed: dict[str, Any] = {}
        self.variable = Menu(self._variable_choices, label="signals")
        self.time_axis = Menu(self._axis_choices, label="time axis")
        self.geometry = Menu(self._geometry_choices, label="geometry")
        self.positions = FileEdit(mode="r", label="positions", nullable=True, value=None)
        self.positions.choose_btn.text = "Browse"
        self._pickers = {
            name: getattr(self, name) for name in ("variable", "time_axis", "geometry", "positions")
        }
        facts = [dataclasses.replace(setting, default=None) for setting in SCAN_SETTINGS]
        first = [
            OVERRIDES[name] for name in (*_RAW, "positions_unit", "mask_order", "detector_axis")
        ]
        settings = [
            *first,
            *GEOMETRY_SETTINGS,
            *facts,
            *DETECTOR_SETTINGS,
            WAVELENGTHS,
            FRAME_INTERVAL,
        ]
        self.form = Form(settings, {"dtype": "needed", "raw_shape": "needed"})
        for place, (name, picker) in enumerate(self._pickers.items(), len(_RAW)):
            picker.tooltip = OVERRIDES[name].help
            picker.changed.connect(self._edited)
            self.form.insert(place, picker)
        self.form.on_edit(self._edited)
        self.body = column(self.form, labels=False)
        self.body.visible = False

    def reset_for_file(self, is_raw: bool) -> None:
        """Forget all overrides: one left over would override what the new file says."""
        self._is_raw, self._known = is_raw, None
        self.fill({})
        self.body.visible = True
        self._arrange()

    def values(self) -> dict[str, Any]:
        overrides = {name: picker.value for name, picker in self._pickers.items()}
        if overrides["geometry"] == _FROM_POSITIONS:
            overrides["geometry"] = None
            overrides["positions"] = overrides["positions"] and str(overrides["positions"])
        else:
            del overrides["positions"]
        picked = {name: value for name, value in overrides.items() if value is not None}
        typed = self.form.values()
        return (
            picked | typed | {k: v for k, v in self._passed.items() if k not in superseded(typed)}
        )

    def fill(self, overrides: Mapping[str, Any]) -> None:
        with self._is_filling:
            self._is_raw = self._is_raw or "raw_shape" in overrides
            for name in ("variable", "time_axis"):
                picker, value = self._pickers[name], overrides.get(name)
                if value not in picker.choices:
                    picker.set_choice(str(value), value)
                picker.value = value
            self.positions.value = overrides.get("positions")
            self.geometry.value = (
                _FROM_POSITIONS if "positions" in overrides else overrides.get("geometry")
            )
            self.form.fill(overrides)
            passed = (*TISSUE_SETTINGS, *RESPONSE_SETTINGS)
            self._passed = {s.name: overrides[s.name] for s in passed if s.name in overrides}
        self._edited()

    def show(self, inspection: Inspection) -> None:
        """Offer what the file has, and mark what it lacks."""
        draft = inspection.draft
        self._variables = inspection.variables
        self._shape = self._variables.get(draft.variable, ()) if draft else ()
        self._known = draft.geometry if draft else None
        self._draft = draft
        for picker in (self.variable, self.time_axis, self.geometry):
            with picker.changed.blocked():
                picker.reset_choices()
        for setting in SCAN_SETTINGS:
            value = draft.facts.get(setting.name) if draft else None
            self._hint(setting.name, setting.default if value is None else value)
        detector = (draft and draft.facts.get("detector")) or IDEAL
        self._hint("element_width", detector.width or "points")
        self._hint("focal_length", detector.focal_length or "not focused")
        self._hint("aperture", detector.aperture or "as the focal length")
        self._hint("center_frequency", detector.center_frequency or "all")
        self._arrange()

    def _arrange(self) -> None:
        chosen = REGULAR.get(self.geometry.value)
        kind = chosen or (type(self._known) if self._known else None)
        arguments = kind.arguments() if kind else {}
        for name in arguments.keys() & self.form.fields.keys():
            known = None if chosen else getattr(self._known, name, None)
            self._hint(name, known if isinstance(known, float | str) else _USUAL.get(name))
        is_2d = kind is None or len(kind.detector_axes) == 1
        facts = [s.name for s in SCAN_SETTINGS if s.name != "waves" or is_2d]
        facts += [
            s.name for s in DETECTOR_SETTINGS if s.name not in FOCUS_NAMES or self._may_focus()
        ]
        facts += ["detector_axis"] if len(self._shape) > 2 else []
        is_series = self._draft and self._draft.signals.ndim > 3 - is_2d
        facts += ["wavelengths", "frame_interval"] if is_series else []
        facts += [name for name in ("positions_unit", "mask_order") if self._matters(name)]
        facts += ["positions_unit"] if self.geometry.value == _FROM_POSITIONS else []
        self.form.use_only([*(_RAW if self._is_raw else ()), *arguments, *facts])
        self.positions.visible = self.geometry.value == _FROM_POSITIONS
        self.variable.visible = len(self._variables) > 1

    def _may_focus(self) -> bool:
        """A focus that has been given stays in view, so that a refusal of it can be mended."""
        is_given = any(self.form.fields[name].widget.value for name in FOCUS_NAMES)
        return is_given or (self._known is not None and self._known.depth_direction is not None)

    def _matters(self, name: str) -> bool:
        notes = self._draft.metadata.notes if self._draft else ()
        is_given = self.form.fields[name].value is not None
        return is_given or any(note.setting == name for note in notes)

    def _hint(self, name: str, value: Any) -> None:
        self.form.fields[name].hint("needed" if value is None else value)

    def _edited(self) -> None:
        if not self._is_filling:
            self._arrange()
            self._on_edit()

    def _variable_choices(self) -> list[tuple[str, str | None]]:
        named = [(f"{name} {shape}", name) for name, shape in self._variables.items()]
        found = self._draft and self._draft.variable
        return [self._automatic("variable", found), *named]

    def _axis_choices(self) -> list[tuple[str, int | None]]:
        found = self._draft.time_axis if self._draft else None
        axes = [(self._axis(axis), axis) for axis in range(len(self._shape))]
        return [self._automatic("time_axis", None if found is None else self._axis(found)), *axes]

    def _geometry_choices(self) -> list[tuple[str, str | None]]:
        automatic = self._automatic("geometry", self._known and self._known.kind)
        kinds = [(name_of(kind), kind) for kind in REGULAR]
        return [automatic, *kinds, ("positions from a file", _FROM_POSITIONS)]

    def _automatic(self, name: str, found: Any) -> tuple[str, None]:
        """The first choice of a list. What was found is known only while nothing overrides it."""
        if self._draft is not None and self._pickers[name].value is not None:
            return "auto", None
        return "choose one" if found is None else f"auto: {found}", None

    def _axis(self, axis: int) -> str:
        return f"axis {axis}" + (f" ({self._shape[axis]})" if axis < len(self._shape) else "")
