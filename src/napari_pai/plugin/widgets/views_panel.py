"""Keeps the orthogonal views in step with a volume's layer and with the viewer's sliders."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox

from napari_pai.analysis.projection import project, section
from napari_pai.execution.planes import evaluated
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.places import nearest_index, spatial_axes
from napari_pai.plugin.band_layers import band_limits, band_of, whole_in
from napari_pai.plugin.layers import MM, frame_at, image_in
from napari_pai.plugin.text import plain
from napari_pai.plugin.widgets.parts import column
from napari_pai.plugin.widgets.status import Status
from napari_pai.plugin.widgets.views import OrthogonalViews
from napari_pai.plugin.world.manager import manager_of

# A plane is known by its frame, the axis that it lacks, and its index along that or None.
_Key = tuple[tuple[int, ...], int, int | None]


class ViewsPanel:
    """A plane is computed off the GUI thread, and only when it has changed and can be seen.

    `part` gives what the projections take in of a volume.
    """

    def __init__(
        self, viewer: Any, is_seen: Callable[[], bool], part: Callable[[Image], Image]
    ) -> None:
        self._viewer, self._part = viewer, part
        self._manager, self._is_seen = manager_of(viewer), is_seen
        self.status, self.views = Status(), OrthogonalViews(self._move)
        self.mode = ComboBox(
            choices=[("slices at the crosshair", "slices"), ("maximum projections", "maxima")],
            label="views",
        )
        self.mode.changed.connect(self.refresh)
        self.body = column(column(self.mode), self.views, self.status, labels=False)
        self.body.native.layout().setStretchFactor(self.views.native, 1)
        self.layer: Any = None
        self._planes: dict[_Key, np.ndarray] = {}
        self._asked: list[_Key] = []

    def follow(self, layer: Any) -> None:
        """Show `layer`. None for what is no volume."""
        self.status.cancel(reason="")
        self.layer, self._planes, self._asked = layer, {}, []
        self.body.visible, self.views.visible = layer is not None, False
        self.refresh()

    def crosshair(self) -> np.ndarray:
        grid = image_in(self.layer).grid
        return grid.origin + np.multiply(self._manager.index_of(self.layer)[-3:], grid.spacing)

    def figure_options(self) -> dict[str, Any]:
        has_slices = self.layer is not None and self.mode.value == "slices"
        return {"through": tuple(self.crosshair())} if has_slices else {}

    def part_shown(self, image: Image) -> Image:
        is_projected = self.layer is not None and self.mode.value == "maxima"
        return self._part(image) if is_projected else image

    def refresh(self, *_: Any) -> None:
        if self.layer is None or not self._is_seen():
            return
        index, has_slices = self._manager.index_of(self.layer), self.mode.value == "slices"
        keys = [(index[:-3], axis, index[axis - 3] if has_slices else None) for axis in range(3)]
        self._mark()
        if keys != self._asked:
            frame = frame_at(whole_in(self.layer), index, bool(band_of(self.layer)))
            try:
                self._asked, frame = keys, self.part_shown(frame)
            except InputError as error:
                # Through the runner, or the end of earlier work would clear the message.
                return self.status.run(None, partial(_refuse, error), self.recolour, self.layer)
            known = {key: self._planes[key] for key in keys if key in self._planes}
            is_slow = not isinstance(frame.data, np.ndarray)
            if is_slow:
                self.status.cancel(reason="")
            work = partial(_planes, frame, keys, known)
            done = partial(self._draw, frame)
            self.status.run("Computing the views" if is_slow else None, work, done, self.layer)

    def recolour(self, *_: Any) -> None:
        if (layer := self.layer) is None or not self._planes:
            return
        if limits := band_limits(self._viewer, layer):
            self.views.colour_bands(limits)
        else:
            table = layer.colormap.map(np.linspace(0, 1, 256) ** layer.gamma)
            self.views.colour(layer.contrast_limits, table)

    def _draw(self, frame: Image, planes: dict[_Key, np.ndarray]) -> None:
        self._planes = planes
        self.status.say("")
        self.views.draw(list(planes.values()), frame.grid, list(map(plain, spatial_axes(frame))))
        self.recolour()
        self._mark()

    def _mark(self) -> None:
        point, names = self.crosshair(), map(plain, spatial_axes(image_in(self.layer)))
        lines = (f"{name} {at / MM:+.2f} mm" for name, at in zip(names, point, strict=True))
        self.views.mark(point, "<br>".join(lines))

    def _move(self, places: dict[int, float]) -> None:
        self._manager.show(self.layer)
        point, index = self.crosshair(), self._manager.index_of(self.layer)
        point[list(places)] = list(places.values())
        voxel = nearest_index(point, image_in(self.layer).grid)
        self._manager.move_to(self.layer, (*index[:-3], *voxel))
        self._mark()


def _refuse(error: InputError, _: Progress) -> None:
    raise error


def _planes(
    frame: Image, keys: list[_Key], known: dict[_Key, np.ndarray], progress: Progress
) -> dict[_Key, np.ndarray]:
    names, missing = spatial_axes(frame), [key for key in keys if key not in known]
    flat = [
        project(frame, names[axis])
        if index is None
        else section(frame, names[axis], frame.grid.coords[axis][index])
        for _, axis, index in missing
    ]
    made = evaluated(frame, [one.data for one in flat], "Computing the views", progress)
    known = known | dict(zip(missing, made, strict=True))
    return {key: known[key] for key in keys}
