"""Small pieces that the widgets are built from."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from magicgui.widgets import Container, Label, PushButton, Slider
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QSizePolicy

from napari_pai.model.settings import Setting
from napari_pai.plugin.widgets.fields import Field

_TICKS = 2000
_Method = TypeVar("_Method", bound=Callable[..., None])


def column(*widgets: Any, labels: bool = True) -> Container:
    container = Container(labels=labels, label="")
    container.extend(widgets)  # Only this way does magicgui align the labels.
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(4)
    return container


def row(*widgets: Any, label: str = "") -> Container:
    container = Container(widgets=widgets, labels=False, layout="horizontal", label=label)
    container.margins = (0, 0, 0, 0)
    return container


def relabel(line: Container, text: str) -> None:
    """magicgui would hold the label to its width in a smaller font than napari's."""
    line.label = text
    for label in line.native.parent().parent().findChildren(QLabel):
        label.setMinimumWidth(0)


def button(text: str, tooltip: str, callback: Callable[[], None]) -> PushButton:
    made = PushButton(text=text, tooltip=tooltip)
    made.changed.connect(callback, max_args=0)
    return made


def action(text: str, tooltip: str) -> Callable[[_Method], _Method]:
    """Declare the method behind a button. Its owner's `status` shows any bad input."""

    def declare(method: _Method) -> _Method:
        @functools.wraps(method)
        def guarded(self: Any, *arguments: Any, **keywords: Any) -> None:
            with self.status.catching():
                method(self, *arguments, **keywords)

        vars(guarded).update(text=text, tooltip=tooltip)
        return cast(_Method, guarded)

    return declare


def button_for(declared: Any) -> PushButton:
    return button(declared.text, declared.tooltip, declared)


def button_row(*actions: Callable[[], None]) -> Container:
    return row(*map(button_for, actions))


def paragraph() -> Label:
    """A label that wraps its lines, and never takes its text for HTML."""
    label = Label(label="")
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setWordWrap(True)
    label.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    policy.setHeightForWidth(True)
    label.native.setSizePolicy(policy)
    return label


class Fold(Container):
    """A heading that shows and hides the `body` below it."""

    def __init__(self, title: str, body: Any) -> None:
        self._title, self.body = title, body
        self.is_open = False
        self.heading = button(title, f"Show or hide: {title.lower()}.", self.toggle)
        self.heading.native.setStyleSheet(
            "text-align: left; background: transparent; padding: 1px 2px;"
        )
        super().__init__(widgets=[self.heading, body], labels=False)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(4)
        self.set_open(False)

    def toggle(self) -> None:
        self.set_open(not self.is_open)

    def set_open(self, is_open: bool) -> None:
        self.is_open = self.body.visible = is_open
        self.heading.text = f"{'▾' if is_open else '▸'} {self._title}"


class Dial(Field):
    """A number and a slider, in `row`. The slider follows a value typed past its ends."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(dataclasses.replace(setting, default=setting.default or 0.0))
        self._span = (0.0, 1.0)
        self.slider = Slider(min=0, max=_TICKS, readout=False, tooltip=setting.help)
        self.slider.native.setMinimumWidth(70)
        self.widget.native.setFixedWidth(116)
        self.widget.step = 1 if setting.unit == "m/s" else 0.05
        self.row = row(self.slider, self.widget, label=self.widget.label)
        self.slider.changed.connect(self._dragged)
        self.widget.changed.connect(self._follow)

    def reset(self, value: float, span: tuple[float, float]) -> None:
        self._span = span
        self.value = value

    def _dragged(self, tick: int) -> None:
        low, high = self._span
        with self.slider.changed.blocked():
            self.widget.value = (low + (high - low) * tick / _TICKS) / self._size

    def _follow(self) -> None:
        (low, high), value = self._span, self.widget.value * self._size
        if not low - 1e-3 * (high - low) <= value <= high + 1e-3 * (high - low):
            start = max(value - (high - low) / 2, self.setting.minimum)
            self._span = low, high = start, start + high - low
        tick = (value - low) / (high - low) * _TICKS
        with self.slider.changed.blocked():
            self.slider.value = round(min(max(tick, 0), _TICKS))
