"""What the widgets share: a scrolling panel, and the choice of a layer."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox, Container
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QLabel, QScrollArea, QSizePolicy

from napari_pai.model.errors import InputError
from napari_pai.plugin.guard import guard
from napari_pai.plugin.scan_layers import Origin, has_scan, origin_of
from napari_pai.plugin.widgets.status import Status


class Panel(Container):
    """A dock widget that scrolls when the screen is too small for it."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(labels=False)
        # napari hands out a proxy, whose layers would not be the ones that its events name.
        self.viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.status = Status()
        self._callbacks: list[tuple[Any, Any]] = []
        guard(self.viewer)
        self.native_parent_changed.connect(self._parent_changed)
        callbacks = self._callbacks
        self.native.destroyed.connect(lambda: [event.disconnect(one) for event, one in callbacks])

    def _parent_changed(self, parent: Any) -> None:
        if parent is None:  # napari has closed the dock, and with it the Cancel button.
            self.status.cancel()

    def lay_out(self, *widgets: Any) -> None:
        body = Container(widgets=widgets, labels=False)
        body.native.layout().addStretch()
        self.append(body)
        area = QScrollArea()
        area.setWidgetResizable(True)
        area.setFrameShape(QScrollArea.Shape.NoFrame)
        area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        area.setMinimumWidth(370)
        area.setWidget(body.native)
        self.margins = (0, 0, 0, 0)
        self.native.layout().addWidget(area, 1)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        for box in body.native.findChildren(QComboBox):
            narrow(box)
        # magicgui aligns labels by their width in a smaller font than napari's.
        for label in body.native.findChildren(QLabel):
            label.setMinimumWidth(round(1.1 * label.minimumWidth()))

    def watch(self, event: Any, callback: Callable[..., None]) -> None:
        """Follow one of the viewer's events for as long as this widget is open."""
        event.connect(callback)
        self._callbacks.append((event, callback))

    def layer_choice(
        self, label: str, fits: Callable[[Any], bool], blank: str | None = None
    ) -> ComboBox:
        """A list of the layers that `fits` accepts, kept up to date."""

        def choices(_: Any) -> list[tuple[str, Any]]:
            layers = [(layer.name, layer) for layer in self.viewer.layers if fits(layer)]
            return [(blank, None), *layers] if blank else layers

        box = ComboBox(choices=choices, label=label, name=label.replace(" ", "_"))
        events = self.viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            self.watch(event, box.reset_choices)
        return box


class ScanPanel(Panel):
    """A widget that works on the chosen scan layer, and follows the selection."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.layer = self.layer_choice("layer", lambda layer: has_scan(layer.data, layer.metadata))
        self.layer.tooltip = "The signals. Drop a file on the viewer, or open a sample."
        self._filled_for: Any = ()

    def start(self) -> None:
        """Fill the widget in for the newest scan, or the selected one."""
        if self.layer.choices:
            self.layer.value = self.layer.choices[-1]
        self._follow_selection()
        self.watch(self.viewer.layers.selection.events.active, self._follow_selection)
        self.layer.changed.connect(self._layer_changed)
        # A list that empties does not say that its value has changed.
        self.watch(self.viewer.layers.events.removed, self._follow_selection)

    def fill_in(self, origin: Origin | None) -> None:
        """Show the facts of a newly chosen scan."""
        raise NotImplementedError

    def origin(self) -> Origin:
        if self.layer.value is None or not has_scan(
            self.layer.value.data, self.layer.value.metadata
        ):
            raise InputError(
                "There is no scan. Drop a file on the viewer, open a sample, or declare a layer a "
                "scan in Open scan."
            )
        return origin_of(self.layer.value)

    def _follow_selection(self, *_: Any) -> None:
        self.layer.reset_choices()
        if (active := self.viewer.layers.selection.active) in self.layer.choices:
            self.layer.value = active
        self._layer_changed()

    def _layer_changed(self) -> None:
        if self.layer.value is self._filled_for:
            return
        # Work for a layer that has gone is of no use; other work is left to finish.
        if self._filled_for not in self.layer.choices:
            self.status.cancel()
        self._filled_for = self.layer.value
        with self.status.catching():
            if self.layer.value is None:
                self.status.say("Drop a scan on the viewer, or use File > Open Sample.")
            self.fill_in(None if self.layer.value is None else self.origin())


def narrow(box: QComboBox) -> None:
    """Keep a long name from widening the dock."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(8)
