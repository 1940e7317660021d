"""The world is the image: sliders, Home and the camera follow the layer that is being looked at.

That layer, the subject, is the last of ours to be added or shown. Those of ours that have other
axes are hidden and parked meanwhile. Other people's layers are left alone.
"""

import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from napari_pai.model.scan import Scan
from napari_pai.plugin.provenance import scan_behind
from napari_pai.plugin.world import guard, hooks, parking, sliders
from napari_pai.plugin.world.spaces import (
    COMPANION,
    ON_TOP,
    go_together,
    is_signals,
    space_of,
    sticks_out,
)

_ATTRIBUTE = "_napari_pai_stage"


def stage_of(viewer: Any) -> "Stage":
    # The list of layers keeps it alive: a viewer takes no new attributes.
    if not hasattr(viewer.layers, _ATTRIBUTE):
        setattr(viewer.layers, _ATTRIBUTE, Stage(viewer))
    stage: Stage = getattr(viewer.layers, _ATTRIBUTE)
    return stage


def welcome(viewer: Any) -> None:
    """Set up the stage while napari is adding a layer. It goes on to centre a first one."""
    stage, selection = stage_of(viewer), viewer.layers.selection
    if len(viewer.layers) == 1 and (layer := stage.subject) is not None:
        index = stage.index_of(layer)

        def move_back(_: Any) -> None:
            selection.events.active.disconnect(move_back)
            if stage.subject is layer:
                stage.move_to(layer, index)

        selection.events.active.connect(move_back)


class Stage:
    """`moved` is emitted when the viewer's point has come to rest on the subject."""

    def __init__(self, viewer: Any) -> None:
        from napari.utils.events import EventEmitter

        self.moved = EventEmitter(type_name="moved")
        self._viewer, self._is_arranging, self._ndisplay = viewer, False, viewer.dims.ndisplay
        self._past: list[Any] = []
        self._indices: weakref.WeakKeyDictionary[Any, tuple[int, ...]] = weakref.WeakKeyDictionary()
        self._displaced: weakref.WeakSet[Any] = weakref.WeakSet()
        self._curtain = hooks.Curtain(viewer.layers)
        hooks.before_napari(viewer.layers.events.inserted, self._arriving)
        guard.guard(viewer)
        parking.leave_out_parked(viewer.layers)
        dims, events = viewer.dims.events, viewer.layers.events
        for event, callback in (
            (events.inserted, self._inserted),
            (events.removed, self._removed),
            (dims.point, self._moved),
            (dims.order, self._label),
            (dims.axis_labels, self._label),
            (dims.ndisplay, self._switched),
        ):
            event.connect(callback, position="last")
        for layer in viewer.layers:
            layer.events.visible.connect(self._toggled)
        if shown := [layer for layer in self._ours() if layer.visible]:
            self._present(shown[-1], is_new=True)

    @property
    def subject(self) -> Any:
        return self._past[-1] if self._past else None

    def show(self, layer: Any) -> None:
        """Bring one of our layers into view, where it was last left."""
        if layer is not self.subject or not layer.visible:
            self._present(layer, reveals=True)

    def last_image_of(self, scan: Scan | None) -> Any:
        images = [one for one in self._past if not is_signals(one)]
        own = [one for one in images if scan_behind(one) is scan]
        return (own or images or [None])[-1]

    def index_of(self, layer: Any) -> tuple[int, ...]:
        """The element of `layer` that the sliders are on, or were on when it was last in view."""
        if self.subject is None or not parking.is_parked(layer):
            return sliders.index_at(self._viewer, layer)
        return self._first_index(layer)

    def frame_of(self, scan: Scan | None) -> dict[str, int]:
        """Where the sliders were last left on the layers of `scan`, by the names of their axes."""
        frame: dict[str, int] = {}
        for layer in self._past:
            if scan_behind(layer) is scan and (space := space_of(layer)):
                index = self._indices.get(layer, ())
                frame.update(zip(space.names[: space.leading], index, strict=False))
        return frame

    def move_to(self, layer: Any, index: tuple[int, ...]) -> None:
        sliders.move_to(self._viewer, layer, index)

    def _ours(self) -> list[Any]:
        return [layer for layer in self._viewer.layers if space_of(layer)]

    def _arriving(self, event: Any) -> None:
        if space_of(event.value):
            self._lower_curtain_for(event.value)

    def _lower_curtain_for(self, layer: Any) -> None:
        """Only where units will change: to lift it, napari collects garbage."""
        own = list(map(str, parking.own_units(layer)))[::-1]
        others = [list(map(str, one.units))[::-1] for one in self._ours()]
        if any(one[: len(own)] != own[: len(one)] for one in others):
            self._curtain.lower()

    def _inserted(self, event: Any) -> None:
        layer = event.value
        layer.events.visible.connect(self._toggled)
        with self._arranging():
            is_free = space_of(layer) and not parking.is_parked(layer)
            if is_free and not self._accompanies(layer):
                self._present(layer, is_new=True)
            elif space_of(layer) and self.subject is not None:
                self._park_the_hidden()

    def _toggled(self, event: Any) -> None:
        layer = event.source
        if self._is_arranging or not space_of(layer) or guard.is_waiting(layer):
            return
        if layer.visible and self._accompanies(layer):
            parking.unpark(layer)
        elif layer.visible:
            self._present(layer)
            self._select(layer)
        elif layer is self.subject and (heir := self._heir()) is not None:
            self._present(heir)
            self._select(heir)
        elif self.subject is not None:
            with self._arranging():
                self._park_the_hidden()

    def _select(self, layer: Any) -> None:
        """The panels follow the selection, and are to speak of what is in view."""
        if layer.visible:
            self._viewer.layers.selection.active = layer

    def _removed(self, event: Any) -> None:
        layer = event.value
        layer.events.visible.disconnect(self._toggled)
        was_subject = layer is self.subject
        self._past = [one for one in self._past if one is not layer]
        parking.unpark(layer)
        if was_subject and (ours := self._ours()):
            heir = self._heir() or self.subject or ours[-1]
            self._present(heir, reveals=not guard.is_slow(heir.data, heir.metadata), was=layer)
        elif was_subject:
            self._viewer.dims.rollable = (True,) * self._viewer.dims.ndim

    def _heir(self) -> Any:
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
        space, extent = space_of(layer), parking.own_extent(layer)
        assert space is not None
        is_akin = was is not None and go_together(layer, was)
        # The view holds still for a new image of the same field.
        stays = is_akin and not (
            sticks_out(extent, parking.own_extent(was), layer.scale)
            or sticks_out(parking.own_extent(was), extent, layer.scale)
        )
        stays = stays and (not is_new or scan_behind(layer) is scan_behind(was))
        index = None if stays else self._first_index(layer)
        with self._arranging():
            self._lower_curtain_for(layer)
            self._past = [*(one for one in self._past if one is not layer), layer]
            self._make_room(layer, is_new)
            if is_new:  # Leaving 3D redraws at once, so the units must agree by then.
                self._park_the_hidden()
            is_slow = guard.is_slow(layer.data, layer.metadata)
            if not is_akin or (reveals and is_slow):
                dims.ndisplay = 2 if space.spatial < 3 or is_slow else dims.ndisplay
                dims.order = tuple(range(dims.ndim))
            parking.unpark(layer)
            self._park_the_hidden()
            fixed = dims.ndim - layer.ndim + space.leading * bool(space.spatial)
            dims.rollable = tuple(axis >= fixed for axis in range(dims.ndim))
            if index is not None:
                sliders.move_to(viewer, layer, index)
            layer.visible = layer.visible or reveals
            self._bring_back(layer, is_new)
            if not stays:
                viewer.fit_to_view()

    def _make_room(self, layer: Any, is_new: bool) -> None:
        """Hide what has other axes and, for a new layer, what would widen the world."""
        for other in self._ours():
            if other is layer or not (other.visible or guard.is_waiting(other)):
                continue
            are_compared = "compared" in layer.metadata and "compared" in other.metadata
            is_wider = sticks_out(other.extent.world, parking.own_extent(layer), layer.scale)
            if not go_together(other, layer):
                self._displaced.add(other)
            elif are_compared or ON_TOP in other.metadata or not (is_new and is_wider):
                continue
            guard.forget(other)
            other.visible = False

    def _bring_back(self, layer: Any, is_new: bool) -> None:
        """Show again what was last seen together with `layer`."""
        for other in [one for one in self._ours() if one in self._displaced]:
            if other is layer or go_together(other, layer):
                self._displaced.discard(other)
                is_slow = guard.is_slow(other.data, other.metadata)
                is_wanted = not is_new or ON_TOP in other.metadata
                if is_wanted and (guard.shows_slices(self._viewer) or not is_slow):
                    parking.unpark(other)
                    other.visible = other.visible or other is not layer

    def _park_the_hidden(self) -> None:
        subject, layers = self.subject, self._viewer.layers
        others = [one for one in self._ours() if one is not subject]
        hidden = [one for one in others if not one.visible and not guard.is_waiting(one)]
        world = layers.get_extent([subject, *(one for one in others if one not in hidden)])
        for layer in hidden:
            extent = parking.own_extent(layer)
            if go_together(layer, subject) and not sticks_out(extent, world.world, world.step):
                parking.unpark(layer)
            else:
                parking.park(layer, world.world, world.step, world.units or subject.units)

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
            self._viewer.dims.axis_labels = sliders.labels_for(self._viewer, self.subject, space)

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

    @contextmanager
    def _arranging(self) -> Iterator[None]:
        before, self._is_arranging = self._is_arranging, True
        try:
            yield
        finally:
            self._is_arranging = before
            if not before:
                self._curtain.lift()
        self._moved()
