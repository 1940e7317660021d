"""Form fields made from declared settings. They show mm, MHz and µs, and give SI values."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, FloatSpinBox, LineEdit, SpinBox

from napari_pai.model.errors import InputError
from napari_pai.model.settings import Setting
from napari_pai.model.units import SHOWN
from napari_pai.plugin.text import name_of

_LARGEST = 1e9


class Menu(ComboBox):
    """A list that keeps its order and its choice when names change, which magicgui's does not.

    napari resets every list whenever a layer comes, goes or is renamed.
    """

    def __init__(self, choices: Callable[[], Sequence[tuple[str, Any]]], **options: Any) -> None:
        self._list = choices
        self._listed: tuple[tuple[str, Any], ...] = ()
        super().__init__(choices=lambda _: list(choices()), **options)

    def choose(self, value: Any) -> None:
        """Also one that is too new to be listed yet."""
        self.reset_choices()
        self.value = value

    def reset_choices(self, *_: Any) -> None:
        if (listed := tuple(self._list())) == self._listed:
            return
        before, values = self.value, [value for _, value in listed]
        with self.changed.blocked():
            self._listed = listed
            self.native.clear()
            for name, value in listed:
                self.native.addItem(name, value)
            self.native.setCurrentIndex(values.index(before) if before in values else 0)
        if self.value != before:
            self.changed.emit(self.value)


class Field:
    """The `widget` of one setting. A number that may be automatic is a text box, empty for that."""

    def __init__(self, setting: Setting, blank: str = "auto") -> None:
        self.setting, self.blank = setting, blank
        self._unit, self._size = SHOWN[setting.unit]
        self._exact: tuple[Any, Any] = (None, None)
        self.widget = self._make(blank)
        self.widget.name, self.widget.tooltip = setting.name, setting.help
        if not isinstance(self.widget, CheckBox):
            self.widget.label = setting.label + (f" ({self._unit})" if self._unit else "")
        self.value = setting.default

    def _make(self, blank: str) -> Any:
        setting = self.setting
        automatic = [(blank, None)] if setting.default is None else []
        if setting.choices:
            return Menu(self._choices)
        if setting.kind is bool and automatic:
            return ComboBox(choices=[*automatic, ("on", True), ("off", False)])
        if setting.kind is bool:
            return CheckBox(text=setting.label)
        if automatic:
            box = LineEdit()
            box.native.setPlaceholderText(blank)
            return box
        low = max(setting.minimum / self._size, -_LARGEST)
        high = min(setting.maximum / self._size, _LARGEST)
        if setting.kind is int:
            return SpinBox(value=setting.default, min=int(low), max=int(high))
        box = FloatSpinBox(step=1 if self._unit else 0.05)
        box.native.setDecimals(6 if 0 < low < 1e-3 else 1 if setting.unit == "m/s" else 3)
        box.native.setRange(low, high)
        box.native.setKeyboardTracking(False)
        return box

    def _choices(self) -> list[tuple[str, str | None]]:
        automatic = [(self.blank, None)] if self.setting.default is None else []
        return [*automatic, *((name_of(one), one) for one in self.setting.choices)]

    def hint(self, text: str | float) -> None:
        """Say what an empty box, or a list's first choice, stands for. A number is in SI units."""
        if isinstance(text, float | int):
            text = f"{text / self._size:.6g}"
        if isinstance(self.widget, LineEdit):
            self.widget.native.setPlaceholderText(text)
        else:
            self.blank = f"auto: {name_of(text)}"
            self.widget.reset_choices()

    @property
    def value(self) -> Any:
        shown, setting = self.widget.value, self.setting
        # The box may have rounded what it was given.
        if shown == self._exact[0]:
            return self._exact[1]
        if isinstance(self.widget, LineEdit):
            return typed(setting, shown)
        return setting.check(
            float(f"{shown * self._size:.14g}") if setting.kind is float else shown
        )

    @value.setter
    def value(self, value: Any) -> None:
        shown = value / self._size if self.setting.kind is float and value is not None else value
        if isinstance(self.widget, LineEdit):
            layout = ".7g" if self.setting.kind is float else ""
            shown = "" if shown is None else format(shown, layout)
        with self.widget.changed.blocked():
            self.widget.value = shown
        self._exact = self.widget.value, value
        self.widget.changed.emit(self.widget.value)


def typed(setting: Setting, text: str) -> Any:
    """Read what was typed. A bare number is in the shown unit, and may have a decimal comma."""
    text = text.strip()
    if not text or setting.kind is str:
        return text or None
    text = text.replace(",", ".")
    try:
        return setting.parse(text + SHOWN[setting.unit][0] if re.search(r"[\d.]$", text) else text)
    except InputError as error:
        raise InputError(f"{setting.label}: {error.message.marked}") from None


class Form(Container):
    """Fields for `settings`. One that has no effect at present is greyed out and left out."""

    def __init__(
        self, settings: Iterable[Setting], blanks: Mapping[str, str] | None = None
    ) -> None:
        fields = [Field(s, (blanks or {}).get(s.name, "auto")) for s in settings]
        super().__init__(label="")
        self.extend(field.widget for field in fields)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(4)
        self.fields = {field.setting.name: field for field in fields}
        self._unused: set[str] = set()
        for field in fields:
            if field.setting.unless:
                self.fields[field.setting.unless[0]].widget.changed.connect(self._grey_out)
        self._grey_out()

    def values(self) -> dict[str, Any]:
        """The values that differ from the defaults."""
        used = [
            f for name, f in self.fields.items() if name not in self._unused and f.widget.enabled
        ]
        return {f.setting.name: value for f in used if (value := f.value) != f.setting.default}

    def fill(self, values: Mapping[str, Any]) -> None:
        for name, field in self.fields.items():
            field.value = values.get(name, field.setting.default)

    def use_only(self, names: Iterable[str]) -> None:
        """Hide the other fields, and leave their values out."""
        self._unused = set(self.fields) - set(names)
        for name, field in self.fields.items():
            field.widget.visible = name not in self._unused

    def on_edit(self, callback: Callable[[], None]) -> None:
        """Call back when a value changes, but not for every letter typed."""
        for field in self.fields.values():
            if isinstance(field.widget, LineEdit):
                field.widget.native.editingFinished.connect(callback)
            else:
                field.widget.changed.connect(callback)

    def _grey_out(self) -> None:
        for field in self.fields.values():
            if unless := field.setting.unless:
                with suppress(InputError):  # Half-typed text.
                    field.widget.enabled = self.fields[unless[0]].value != unless[1]
