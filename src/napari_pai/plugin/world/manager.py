"""The sliders, Home and the camera follow one layer, the subject.

That is the last of ours to be added or shown. Those of ours that have other axes are hidden
meanwhile. Other people's layers are left alone.
"""

import weakref
from typing import Any

from napari_pai.model.scan import Scan
from napari_pai.plugin.flag import Flag
from napari_pai.plugin.provenance import scan_behind
from napari_pai.plugin.world import guard, layer_visibility, sliders
from napari_pai.plugin.world.events import connect_first
from napari_pai.plugin.world.spaces import (
    COMPANION,
    go_together,
    is_signals,
    space_of,
    stays_with_scan,
    sticks_out,
)

_managers: "weakref.WeakValueDictionary[int, ViewManager]" = weakref.WeakValueDictionary()


def manager_of(viewer: Any) -> "ViewManager":
    if (manager := _managers.get(id(viewer))) is None:
        manager = _managers[id(viewer)] = ViewManager(viewer)
    return manager


class ViewManager:
    """`moved` is emitted when the viewer's point has come to rest on the subject."""

    def __init__(self, viewer: Any) -> None:
        from napari.utils.events import EventEmitter

        self.moved = EventEmitter(type_name="moved")
        self._viewer, self._is_arranging, self._ndisplay = viewer, Flag(), viewer.dims.ndisplay
        self._history: list[Any] = []
        self._indices: weakref.WeakKeyDictionary[Any, tuple[int, ...]] = weakref.WeakKeyDictionary()
        self._displaced: weakref.WeakSet[Any] = weakref.WeakSet()
        dims, events = viewer.dims.events, viewer.layers.events
        # napari holds methods weakly, so this function is what lets the viewer keep us alive.
        connect_first(events.inserted, lambda event: self._inserting(event.value))
        connect_first(dims.range, self._fit_sliders)
        guard.guard(viewer)
        for event, callback in (
            (events.inserted, self._inserted),
            (events.removed, self._removed),
            (dims.point, self._moved),
            (dims.order, self._label),
            (dims.axis_labels, self._label),
            (dims.ndisplay, self._switched),
            (viewer.events.reset_view, self._fit_camera),
        ):
            event.connect(callback, position="last")
        for layer in viewer.layers:
            layer.events.visible.connect(self._toggled)
        if shown := [layer for layer in self._ours() if layer.visible]:
            self._present(shown[-1], is_new=True)

    @property
    def subject(self) -> Any:
        return self._history[-1] if self._history else None

    def show(self, layer: Any) -> None:
        """Bring one of our layers into view, where it was last left."""
        if layer is not self.subject or not layer.visible:
            self._present(layer, reveals=True)

    def last_image_of(self, scan: Scan | None) -> Any:
        images = [one for one in self._history if not is_signals(one)]
        own = [one for one in images if scan_behind(one) is scan]
        return (own or images or [None])[-1]

    def index_of(self, layer: Any) -> tuple[int, ...]:
        """The element of `layer` that the sliders are on, or were on when it was last in view."""
        if self.subject is None or go_together(layer, self.subject) or not space_of(layer):
            return sliders.index_at(self._viewer, layer)
        return self._first_index(layer)

    def frame_of(self, scan: Scan | None) -> dict[str, int]:
        """Where the sliders were last left on the layers of `scan`, by the names of their axes."""
        frame: dict[str, int] = {}
        for layer in self._history:
            if scan_behind(layer) is scan and (space := space_of(layer)):
                index = self._indices.get(layer, ())
                frame.update(zip(space.names[: space.leading], index, strict=False))
        return frame

    def move_to(self, layer: Any, index: tuple[int, ...]) -> None:
        sliders.move_to(self._viewer, layer, index)

    def _ours(self) -> list[Any]:
        return [layer for layer in self._viewer.layers if space_of(layer)]

    def _in_view(self) -> list[Any]:
        """The layers that are to set the units, the sliders and the camera."""
        hidden = [one for one in self._ours() if not (one.visible or guard.is_waiting(one))]
        return [one for one in self._viewer.layers if one is self.subject or one not in hidden]

    def _inserting(self, layer: Any) -> None:
        """napari draws a new layer, and checks its units, before `_inserted` can make room."""
        if space_of(layer) and self.subject is not None:
            others = [one for one in self._ours() if one is not layer]
            layer_visibility.borrow_units(layer, max((one.units for one in others), key=len))

    def _inserted(self, event: Any) -> None:
        layer = event.value
        layer.events.visible.connect(self._toggled)
        if space_of(layer) and not self._accompanies(layer):
            self._present(layer, is_new=True)
        else:
            self._refresh()

    def _toggled(self, event: Any) -> None:
        layer = event.source
        if self._is_arranging or not space_of(layer) or guard.is_waiting(layer):
            return
        if layer.visible and not self._accompanies(layer):
            self._present(layer)
            self._select(layer)
        elif layer is self.subject and (successor := self._successor()) is not None:
            self._present(successor)
            self._select(successor)
        else:
            self._refresh()

    def _select(self, layer: Any) -> None:
        """The panels follow the selection, and are to speak of what is in view."""
        if layer.visible:
            self._viewer.layers.selection.active = layer

    def _removed(self, event: Any) -> None:
        layer = event.value
        layer.events.visible.disconnect(self._toggled)
        was_subject = layer is self.subject
        self._history = [one for one in self._history if one is not layer]
        layer_visibility.restore_units(layer)
        if was_subject and (ours := self._ours()):
            successor = self._successor() or self.subject or ours[-1]
            is_slow = guard.is_slow(successor.data, successor.metadata)
            self._present(successor, reveals=not is_slow, was=layer)
        elif was_subject:
            self._viewer.dims.rollable = (True,) * self._viewer.dims.ndim

    def _successor(self) -> Any:
        """What is left to look at without the subject: a visible layer, or else the last image."""
        leaders = [one for one in self._ours() if COMPANION not in one.metadata]
        shown = [one for one in leaders if one.visible]
        return shown[-1] if shown else self.last_image_of(None)

    def _accompanies(self, layer: Any) -> bool:
        is_companion = COMPANION in layer.metadata and self.subject is not None
        return is_companion and go_together(layer, self.subject)

    def _present(
        self, layer: Any, *, is_new: bool = False, reveals: bool = False, was: Any = None
    ) -> None:
        viewer, dims, was = self._viewer, self._viewer.dims, was or self.subject
        space, extent = space_of(layer), layer.extent.world
        assert space is not None
        has_same_axes = was is not None and go_together(layer, was)
        # The view holds still for a new image of the same field.
        stays = has_same_axes and not (
            sticks_out(extent, was.extent.world, layer.scale)
            or sticks_out(was.extent.world, extent, layer.scale)
        )
        stays = stays and (not is_new or scan_behind(layer) is scan_behind(was))
        index = None if stays else self._first_index(layer)
        with self._is_arranging:
            self._history = [*(one for one in self._history if one is not layer), layer]
            self._make_room(layer, is_new)
            self._refresh()
            is_slow = guard.is_slow(layer.data, layer.metadata)
            if not has_same_axes or (reveals and is_slow):
                dims.ndisplay = 2 if space.spatial < 3 or is_slow else dims.ndisplay
                dims.order = tuple(range(dims.ndim))
            fixed = dims.ndim - layer.ndim + space.leading * bool(space.spatial)
            dims.rollable = tuple(axis >= fixed for axis in range(dims.ndim))
            if index is not None:
                sliders.move_to(viewer, layer, index)
            layer.visible = layer.visible or reveals
            self._bring_back(layer, is_new)
            self._refresh()
            if not stays:
                viewer.fit_to_view()
        self._moved()

    def _make_room(self, layer: Any, is_new: bool) -> None:
        """Hide what has other axes and, for a new layer, what would widen the world."""
        for other in self._ours():
            if other is layer or not (other.visible or guard.is_waiting(other)):
                continue
            are_compared = "compared" in layer.metadata and "compared" in other.metadata
            is_wider = sticks_out(other.extent.world, layer.extent.world, layer.scale)
            if not go_together(other, layer):
                self._displaced.add(other)
            elif are_compared or stays_with_scan(other) or not (is_new and is_wider):
                continue
            guard.forget(other)
            other.visible = False

    def _bring_back(self, layer: Any, is_new: bool) -> None:
        """Show again what was last seen together with `layer`."""
        for other in [one for one in self._ours() if one in self._displaced]:
            if other is layer or go_together(other, layer):
                self._displaced.discard(other)
                is_slow = guard.is_slow(other.data, other.metadata)
                is_wanted = not is_new or stays_with_scan(other)
                if is_wanted and (guard.shows_slices(self._viewer) or not is_slow):
                    other.visible = other.visible or other is not layer

    def _refresh(self) -> None:
        """Give hidden layers the units of those in view, and fit the sliders to the latter."""
        if self.subject is None:
            return
        # First: a slider that appears redraws the canvas, which must not see the units half done.
        self._fit_sliders()
        shown = [layer for layer in self._in_view() if space_of(layer)]
        units = max(map(layer_visibility.own_units, shown), key=len)
        for layer in self._ours():
            if layer in shown:
                layer_visibility.restore_units(layer)
            else:
                layer_visibility.borrow_units(layer, units)

    def _fit_sliders(self, *_: Any) -> None:
        """napari spreads them over all layers whenever one changes."""
        if self.subject in self._viewer.layers:
            layer_visibility.fit_sliders(self._viewer, self._in_view())

    def _fit_camera(self, *_: Any) -> None:
        """Redo napari's fit, which takes in the hidden layers."""
        if self.subject in self._viewer.layers and len(self._in_view()) < len(self._viewer.layers):
            layer_visibility.fit_camera(self._viewer)

    def _first_index(self, layer: Any) -> tuple[int, ...]:
        """Where `layer` was left, or its brightest place, in the frame last seen of its scan."""
        space, last = space_of(layer), layer.extent.data[1]
        assert space is not None
        brightest = layer.metadata.get("brightest", ())
        usual = [0] * space.leading + [end // 2 for end in last[space.leading :]]
        index = list(
            self._indices.get(layer) or [*usual[: layer.ndim - len(brightest)], *brightest]
        )
        if (scan := scan_behind(layer)) is not None:
            frame = self.frame_of(scan)
            for axis, name in enumerate(space.names[: space.leading]):
                index[axis] = frame.get(name, index[axis])
        return tuple(int(min(at, end)) for at, end in zip(index, last, strict=False))

    def _moved(self, *_: Any) -> None:
        if self._is_settled() and self._viewer.dims.ndisplay == self._ndisplay:
            self._indices[self.subject] = sliders.index_at(self._viewer, self.subject)
            self._label()
            self.moved()

    def _label(self, *_: Any) -> None:
        if self._is_settled() and (space := space_of(self.subject)):
            sliders.set_labels(self._viewer, sliders.labels_for(self._viewer, self.subject, space))

    def _switched(self, *_: Any) -> None:
        """napari puts the slider where the 3D camera was, which is mostly an empty slice."""
        self._ndisplay = self._viewer.dims.ndisplay
        if self._is_settled():
            sliders.move_to(self._viewer, self.subject, self._first_index(self.subject))
            self._viewer.fit_to_view()
            self._label()

    def _is_settled(self) -> bool:
        viewer, subject = self._viewer, self.subject
        is_open = subject is not None and subject in viewer.layers
        return is_open and not self._is_arranging and subject.ndim <= viewer.dims.ndim
