"""An ultrasound image under ours: its file, its pixel size and its offset."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import FloatSpinBox
from qtpy.QtWidgets import QFileDialog

from napari_pai.io.formats.pictures import PLAIN, TIFFS, Picture
from napari_pai.model.errors import positive
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.places import spatial_axes
from napari_pai.model.settings import Setting
from napari_pai.plugin import view
from napari_pai.plugin.flag import Flag
from napari_pai.plugin.layers import MM, image_in, image_layer_data, placement
from napari_pai.plugin.provenance import scan_behind
from napari_pai.plugin.text import plain
from napari_pai.plugin.underlay import picture_in, placed
from napari_pai.plugin.widgets.base import LayerPanel
from napari_pai.plugin.widgets.fields import Field
from napari_pai.plugin.widgets.parts import action, button_for, column, relabel, row
from napari_pai.plugin.widgets.status import Status
from napari_pai.plugin.world.manager import manager_of
from napari_pai.plugin.world.spaces import COMPANION, UNDERNEATH, go_together

_FILES = f"Images ({' '.join(f'*{end}' for end in (*TIFFS, '.nii', '.nii.gz', *PLAIN))})"
_HEIGHT = Setting("height", float, "The height of the picture's pixels.", unit="m", minimum=0)
_WIDTH = Setting("width", float, "Their width, if it differs.", unit="m", minimum=0)
# The key, in the layer's metadata, of its picture and its image before any offset.
_UNMOVED = "unmoved"
_FARTHEST_MM = 1e4


class UltrasoundPanel:
    def __init__(self, panel: LayerPanel) -> None:
        self._viewer, self._chosen = panel.viewer, panel.chosen
        self.status, self._filling = Status(), Flag()
        self._picture: Picture | None = None
        self.pixel = Field(_HEIGHT, "height"), Field(_WIDTH, "width, if other")
        self.offsets = [FloatSpinBox(min=-_FARTHEST_MM, max=_FARTHEST_MM, step=0.1) for _ in "zyx"]
        for field in self.pixel:
            field.widget.native.editingFinished.connect(self._sized)
        for box in self.offsets:
            box.native.setDecimals(3)
            box.native.setKeyboardTracking(False)
            box.changed.connect(self._shift)
        self._rows = [row(box, label="offset z (mm)") for box in self.offsets]
        sizes = row(*(field.widget for field in self.pixel), label="pixel (mm)")
        self._form = column(sizes, *self._rows)
        self._form.visible = False
        self.body = column(button_for(self.browse), self._form, self.status, labels=False)

    @action("Open ultrasound image…", "Show a B-mode image under this one.")
    def browse(self) -> None:
        sources = image_in(self._chosen()).sources
        folder = str(Path(sources[0]).parent) if sources else ""
        name, _ = QFileDialog.getOpenFileName(self.body.native, "Ultrasound image", folder, _FILES)
        if name:
            self.open(Path(name))

    def open(self, path: Path) -> None:
        self.status.run("Reading", lambda _: picture_in(path), self._opened)

    def follow(self, layer: Any) -> None:
        """Show the values of what lies under a newly chosen `layer`."""
        under = self._under(layer)
        self._form.visible, self._picture = under is not None, None
        if under is None:
            return self.status.say("")
        self._picture, unmoved = under.metadata[_UNMOVED]
        offsets = under.translate[-unmoved.grid.ndim :] - np.divide(unmoved.grid.origin, MM)
        self._fill(unmoved.grid.spacing[-2:], offsets, spatial_axes(unmoved))

    def _under(self, layer: Any) -> Any:
        """The last picture that was put under the images of `layer`."""
        pictures = [one for one in self._viewer.layers if UNDERNEATH in one.metadata]
        return next((one for one in pictures if layer and go_together(one, layer)), None)

    def _fill(self, pixel: Any, offsets: Any, names: tuple[str, ...]) -> None:
        with self._filling:
            self.pixel[0].value = pixel[0]
            self.pixel[1].value = None if pixel[1] == pixel[0] else pixel[1]
            for box, offset in zip(self.offsets, (0.0, 0.0, 0.0, *offsets)[-3:], strict=True):
                box.value = offset
        for line, name in zip(self._rows, ("", "", "", *names)[-3:], strict=True):
            relabel(line, f"offset {plain(name)} (mm)")
            line.visible = bool(name)
        self._form.visible = True

    def _opened(self, picture: Picture) -> None:
        self._picture = picture
        self._fill(picture.spacing[1:], (), ())
        if all(picture.spacing[1:]):
            return self._place()
        self.pixel[0].widget.native.setFocus()
        text = f"{picture.name} does not state its pixel size. Type it above, and press Enter."
        self.status.say(text, is_error=True)

    def _sized(self) -> None:
        boxes = [field.widget.native for field in self.pixel]
        if any(box.isModified() for box in boxes) and self.pixel[0].widget.value.strip():
            self._place()
        for box in boxes:
            box.setModified(False)

    def _place(self) -> None:
        with self.status.catching():
            over, layer, picture = image_in(self._chosen()), self._chosen(), self._picture
            assert picture is not None
            height = positive("The pixel size", self.pixel[0].value)
            pixel = height, positive("The pixel size", self.pixel[1].value or height)
            image, assumed = placed(picture, pixel, over)
            offsets = [box.value for box in self.offsets[-image.grid.ndim :]]
            manager_of(self._viewer).show(layer)
            if (earlier := self._under(layer)) is not None:
                self._viewer.layers.remove(earlier)
            self._add(picture, image, layer)
            self._picture = picture
            self._fill(pixel, offsets, spatial_axes(image))
            self._shift()
            self._viewer.fit_to_view()
            self.status.say(f"{image.name}: {image.grid}. {assumed} Move it by the offsets.")

    def _add(self, picture: Picture, image: Image, over: Any) -> None:
        data, attributes, kind = image_layer_data(image, image.data)
        own = {COMPANION: True, UNDERNEATH: scan_behind(over), _UNMOVED: (picture, image)}
        attributes["metadata"] |= own
        finite = data[np.isfinite(data)]
        if finite.size and finite.min() < finite.max():  # The scanner has chosen its greys.
            attributes["contrast_limits"] = float(finite.min()), float(finite.max())
        layers = self._viewer.layers
        with layers.selection.events.active.blocker():
            added = view.add(self._viewer, (data, attributes | {"colormap": "gray"}, kind))
            layers.move(layers.index(added), 0)
        layers.selection.active = over
        view.show_through(self._viewer, over)

    def _shift(self) -> None:
        if self._filling or (layer := self._under(self._chosen())) is None:
            return
        image = layer.metadata[_UNMOVED][1]
        offsets = np.array([box.value for box in self.offsets[-image.grid.ndim :]]) * MM
        grid = Grid(image.grid.shape, image.grid.spacing, tuple(image.grid.origin + offsets))
        layer.metadata["image"] = dataclasses.replace(image, grid=grid)
        layer.translate = placement(grid, layer.ndim)["translate"]
