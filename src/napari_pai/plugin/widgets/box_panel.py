"""A box within an image, typed or drawn."""

from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import FloatSpinBox

from napari_pai.model.image import Image
from napari_pai.model.places import spatial_axes
from napari_pai.plugin.drawing import drawn_on, start_drawing
from napari_pai.plugin.layers import MM
from napari_pai.plugin.text import plain
from napari_pai.plugin.widgets.base import LayerPanel
from napari_pai.plugin.widgets.parts import action, button_row, column, relabel, row

_FARTHEST_MM = 1e5


class BoxPanel:
    """A drawn rectangle sets the two axes that it spans, and leaves the third as it is."""

    def __init__(self, panel: LayerPanel, *actions: Callable[[], None]) -> None:
        self._viewer, self._chosen, self.status = panel.viewer, panel.chosen, panel.status
        self.ends = [(_length(), _length()) for _ in range(3)]
        self._rows = [row(*pair, label="z (mm)") for pair in self.ends]
        self.factor = FloatSpinBox(value=2, min=1, max=16, step=0.5, label="finer by")
        buttons = button_row(self.draw, *actions)
        self.body = column(column(*self._rows, self.factor), buttons, labels=False)
        self._count = 3

    def fill_in(self, image: Image) -> None:
        self._count = image.grid.ndim
        self._rows[0].visible = self._count == 3
        for line, name in zip(self._rows[-self._count :], spatial_axes(image), strict=True):
            relabel(line, f"{plain(name)} (mm)")
        for axis, ends in enumerate(image.grid.bounds):
            self._set(axis, ends, margin=image.grid.spacing[axis] / 4)

    def corners(self) -> np.ndarray:
        return np.array([[end.value for end in pair] for pair in self.ends[-self._count :]]).T * MM

    @action("Draw box", "Then drag over the image.")
    def draw(self) -> None:
        shapes = start_drawing(self._viewer, self._chosen(), "rectangle")
        shapes.events.data.connect(self._drawn)
        self.status.say("Drag a box in the viewer.")

    def _drawn(self, event: Any) -> None:
        if event.action not in ("added", "changed"):
            return
        with self.status.catching():
            corners = drawn_on(self._viewer, self._chosen(), "rectangle")
            for axis in (shown - self._viewer.dims.ndim for shown in self._viewer.dims.displayed):
                if axis >= -self._count:
                    self._set(self._count + axis, (corners[:, axis].min(), corners[:, axis].max()))
            self.status.say("")

    def _set(self, axis: int, ends: tuple[float, float], margin: float = 0.0) -> None:
        """`margin` keeps the outermost pixels in, whatever the boxes round away."""
        low, high = self.ends[axis - self._count]
        low.value, high.value = (ends[0] - margin) / MM, (ends[1] + margin) / MM


def _length() -> FloatSpinBox:
    box = FloatSpinBox(min=-_FARTHEST_MM, max=_FARTHEST_MM, step=0.1)
    box.native.setDecimals(3)
    box.native.setMinimumWidth(90)
    return box
