"""The Compare widget."""

from functools import partial
from typing import Any

import numpy as np

from napari_pai.model.image import Image
from napari_pai.plugin import view
from napari_pai.plugin.layers import MM, image_layer_data, image_of
from napari_pai.plugin.provenance import Origin
from napari_pai.plugin.text import with_labels
from napari_pai.plugin.tuning import tuning_of
from napari_pai.plugin.widgets.base import ScanPanel
from napari_pai.plugin.widgets.parts import action, button_for, column
from napari_pai.plugin.world.manager import manager_of
from napari_pai.plugin.world.spaces import COMPANION
from napari_pai.workflow.comparison import Entry, compare
from napari_pai.workflow.recipe import Recipe


class CompareWidget(ScanPanel):
    """Puts the images of all methods that fit the scan side by side."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.truth = self.layer_choice("truth", _may_be_truth, blank="none")
        self.truth.tooltip = (
            "The true object. It sets the grid, and errors are measured against it."
        )
        self.run_button = button_for(self.compare)
        self.lay_out(column(self.layer, self.truth), self.run_button, self.status)
        self.watch(self.viewer.layers.events.inserted, self._find_truth)
        self.start()

    def fill_in(self, origin: Origin | None) -> None:
        if origin:
            self.status.say("")
        self.truth.value = None
        self._find_truth()

    @action("Compare", "Run every method that fits.")
    def compare(self) -> None:
        origin, layer = self.origin(), self.truth.value
        truth = layer and image_of(*layer.as_layer_data_tuple()[:2])
        tuning, frame = tuning_of(origin), view.current_frame(self.viewer, origin)
        steps = {**(origin.steps or {}), **tuning.band}
        recipe = Recipe(tuning.changes, {k: v for k, v in steps.items() if v is not None})
        self.status.cancel()
        self.status.run("Comparing", partial(compare, origin.raw, recipe, frame, truth), self._show)

    def _find_truth(self, *_: Any) -> None:
        if self.layer.value is not None and self.truth.value is None:
            name = self.layer.value.metadata["scan"].metadata.name
            self.truth.reset_choices()
            for layer in filter(None, self.truth.choices):
                if layer.metadata.get("truth_of") == name:
                    self.truth.value = layer

    def _show(self, entries: list[Entry]) -> None:
        self.status.say(
            "\n".join(f"{entry.method}: {with_labels(entry.outcome)}" for entry in entries)
        )
        shown = [(entry, entry.image) for entry in entries if entry.image is not None]
        if not shown:
            return
        viewer, grid = self.viewer, shown[0][1].grid
        for layer in [layer for layer in viewer.layers if "compared" in layer.metadata]:
            viewer.layers.remove(layer)
        height, width = np.multiply(grid.shape, grid.spacing)[-2:] / MM
        columns = len(shown) if height > 1.5 * width else int(np.ceil(np.sqrt(len(shown))))
        places = np.array([divmod(number, columns) for number in range(len(shown))])
        # With room for a caption over each.
        shifts = places * [height + 0.2 * width, 1.05 * width]
        first, *_ = [self._add(one, shift) for (_, one), shift in zip(shown, shifts, strict=True)]
        if brightest := first.metadata.get("brightest"):
            manager_of(viewer).move_to(first, brightest)
        top = np.array([grid.origin[-2], grid.center[-1]]) / MM - [0.1 * width, 0]
        captions = [f"{entry.method}\n{entry.outcome}" for entry, _ in shown]
        text = {"string": captions, "size": 10, "color": "white", "anchor": "center"}
        labels = {
            "name": "captions",
            "units": ("mm", "mm"),
            "axis_labels": shown[0][1].axes[-2:],
            "metadata": {"compared": True, COMPANION: True},
        }
        invisible = {"face_color": "transparent", "border_width": 0, "size": 0.15 * width}
        viewer.add_points(top + shifts, text=text, **labels, **invisible)
        viewer.fit_to_view()

    def _add(self, image: Image, shift: np.ndarray) -> Any:
        data, attributes, kind = image_layer_data(image, image.data)
        attributes["metadata"]["compared"] = True
        # Apart from `translate`, so that a saved layer keeps its true position.
        affine = np.eye(data.ndim + 1)
        affine[-3:-1, -1] = shift
        return view.add(self.viewer, (data, attributes | {"affine": affine}, kind))


def _may_be_truth(layer: Any) -> bool:
    return isinstance(layer.metadata.get("image"), Image) and "compared" not in layer.metadata
