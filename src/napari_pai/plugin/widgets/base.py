"""What the widgets share: a scrolling panel, and the choice of a layer."""

import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

from magicgui.widgets import Container
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QComboBox, QDockWidget, QLabel, QScrollArea, QSizePolicy

from napari_pai.model.errors import InputError
from napari_pai.plugin.provenance import Origin
from napari_pai.plugin.scan_layers import has_scan, origin_of
from napari_pai.plugin.widgets.docking import settle
from napari_pai.plugin.widgets.eliding import Eliding
from napari_pai.plugin.widgets.fields import Menu
from napari_pai.plugin.widgets.lifetime import when_destroyed
from napari_pai.plugin.widgets.status import Status
from napari_pai.plugin.world.manager import manager_of


class Panel(Container):
    """A dock widget that scrolls when the screen is too small for it."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(labels=False)
        # napari hands out a proxy, whose layers would not be the ones that its events name.
        self.viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.status = Status()
        self._callbacks: list[tuple[Any, Any]] = []
        self.statuses, self.is_in_front = [self.status], True
        self._settling = QTimer(self.native)
        self._settling.setSingleShot(True)
        self._settling.timeout.connect(self._settle)
        manager_of(self.viewer)
        self.watch(self.viewer.layers.events.removed, self._stop_work_on)
        self.native_parent_changed.connect(self._parent_changed)
        when_destroyed(self.native, partial(_listen, self._callbacks, False))

    def _parent_changed(self, parent: Any) -> None:
        _listen(self._callbacks, parent is not None)
        if parent is None:  # napari has closed the dock, and with it the Cancel button.
            for status in self.statuses:
                status.cancel()
        else:
            self._settling.start(0)

    def _settle(self) -> None:
        if isinstance(holder := self.native.parent(), QDockWidget):
            holder.visibilityChanged.connect(self._tab_changed)
            settle(self.viewer, self)

    def _tab_changed(self, is_in_front: bool) -> None:
        self.is_in_front = is_in_front
        if is_in_front:
            self.came_to_front()

    def came_to_front(self) -> None:
        """Catch up on what was put off while another tab hid this one."""

    def _stop_work_on(self, event: Any) -> None:
        for status in self.statuses:
            status.layer_removed(event.value)

    def lay_out(self, *widgets: Any, growing: Any = None) -> None:
        """`growing` is the one of `widgets` that takes the spare height."""
        body = Container(widgets=widgets, labels=False)
        body.native.layout().addStretch(1)
        if growing is not None:
            body.native.layout().setStretchFactor(growing.native, 100)
        body.native.layout().setSpacing(3)
        body.margins = (6, 4, 6, 4)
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
            # A long name is not to widen the dock.
            box.setSizeAdjustPolicy(box.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.setMinimumContentsLength(8)
            box.installEventFilter(Eliding(box))
        # magicgui aligns labels by their width in a smaller font than napari's.
        for label in body.native.findChildren(QLabel):
            label.setMinimumWidth(round(1.1 * label.minimumWidth()))

    def watch(self, event: Any, callback: Callable[..., None]) -> None:
        """Follow one of the viewer's events for as long as this widget is open."""
        event.connect(callback)
        self._callbacks.append((event, weakref.WeakMethod(callback)))

    def layer_choice(
        self, label: str, fits: Callable[[Any], bool], blank: str | None = None
    ) -> Menu:
        """A list of the layers that `fits` accepts, kept up to date."""

        def choices() -> list[tuple[str, Any]]:
            layers = [(layer.name, layer) for layer in self.viewer.layers if fits(layer)]
            return [(blank, None), *layers] if blank else layers

        box = Menu(choices, label=label, name=label.replace(" ", "_"))
        self.keep_current(box)
        return box

    def keep_current(self, menu: Menu) -> None:
        events = self.viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            self.watch(event, menu.reset_choices)


class LayerPanel(Panel):
    """A widget that works on one chosen layer, and follows the selection."""

    layer: Menu

    def chosen(self) -> Any:
        return self.layer.value

    def start(self) -> None:
        """Fill the widget in for the newest layer that fits, or the selected one."""
        if self.layer.choices:
            self.layer.value = self.layer.choices[-1]
        self._follow_selection()
        self.watch(self.viewer.layers.selection.events.active, self._follow_selection)
        # A list that empties does not say that its value has changed.
        self.watch(self.viewer.layers.events.removed, self._follow_selection)
        self.layer.changed.connect(self._layer_changed)

    def _follow_selection(self, *_: Any) -> None:
        self.layer.reset_choices()
        if found := [layer for layer in self._preferred() if layer in self.layer.choices]:
            self.layer.value = found[0]
        self._layer_changed()

    def _preferred(self) -> list[Any]:
        return [self.viewer.layers.selection.active]

    def _layer_changed(self) -> None:
        raise NotImplementedError


class ScanPanel(LayerPanel):
    """A widget that works on the chosen scan layer."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.layer = self.layer_choice("scan", lambda layer: has_scan(layer.data, layer.metadata))
        self.layer.tooltip = "The signals. Drop a file on the viewer, or open a sample."
        self._filled_for: Any = ()

    def fill_in(self, origin: Origin | None) -> None:
        """Show the facts of a newly chosen scan."""
        raise NotImplementedError

    def has_scan(self) -> bool:
        layer = self.layer.value
        return layer is not None and has_scan(layer.data, layer.metadata)

    def origin(self) -> Origin:
        if not self.has_scan():
            raise InputError(
                "There is no scan. Drop a file on the viewer, open a sample, or declare a layer a "
                "scan in Open scan."
            )
        return origin_of(self.layer.value)

    def _layer_changed(self) -> None:
        if self.layer.value is self._filled_for:
            return
        # Work for a layer that has gone is of no use; other work is left to finish.
        if self._filled_for not in self.layer.choices:
            self.status.cancel("The signals were deleted, so the work was stopped.")
        self._filled_for = self.layer.value
        with self.status.catching():
            if self.layer.value is None:
                self.status.say("Drop a scan on the viewer, or use File > Open Sample.")
            self.fill_in(None if self.layer.value is None else self.origin())


def _listen(callbacks: list[tuple[Any, Any]], is_on: bool) -> None:
    for event, reference in callbacks:
        if callback := reference():
            (event.connect if is_on else event.disconnect)(callback)
