"""The layers that a Reconstruct widget makes, and keeps up to date."""

import dataclasses
import weakref
from functools import partial
from typing import Any

import napari.layers
import numpy as np

from napari_pai.plugin import guard, results, view
from napari_pai.plugin.layers import image_layer_data, slider_labels
from napari_pai.plugin.results import Result
from napari_pai.plugin.scan_layers import Origin
from napari_pai.plugin.text import plain
from napari_pai.plugin.widgets.data_swap import DataSwap
from napari_pai.plugin.widgets.status import Status
from napari_pai.workflow.recipe import Recipe
from napari_pai.workflow.script import as_command, as_python
from napari_pai.workflow.source import Source


class ResultLayers:
    def __init__(self, viewer: Any, status: Status) -> None:
        self._viewer, self._status = viewer, status
        self._latest: tuple[weakref.ref[Any], Origin, Recipe] | None = None
        self._run: object = None
        self._data = DataSwap(viewer, status.native)

    def latest(self, origin: Origin) -> tuple[Any, Recipe | None]:
        """The last layer made from `origin`, if it is still open, and its recipe."""
        if self._latest is None or self._latest[1].raw is not origin.raw:
            return None, None
        layer = self._latest[0]()
        return (layer, self._latest[2]) if layer in self._viewer.layers else (None, None)

    def is_latest(self, layer: Any) -> bool:
        return self._latest is not None and self._latest[0]() is layer

    def add(
        self, result: Result, origin: Origin | None = None, recipe: Recipe | None = None
    ) -> Any:
        viewer, image = self._viewer, result.image
        data, attributes, _ = _layer_data(result, origin, recipe)
        if guard.is_slow(data, attributes["metadata"]) and not guard.shows_slices(viewer):
            viewer.dims.ndisplay = 2
            viewer.dims.order = tuple(range(viewer.dims.ndim))
        for other in viewer.layers:
            # Volumes of signals are slow to slice, and they add nothing to the view.
            if image.grid.ndim == 3 and "scan" in other.metadata:
                other.visible = False
        # While it is hidden, napari computes none of the slices that it passes on the way.
        layer = viewer.add_layer(napari.layers.Image(data, **attributes, visible=False))
        low, high = layer.contrast_limits
        layer.contrast_limits_range = min(low, result.values.min()), max(high, result.values.max())
        view.bring_into_view(viewer, [layer], image.grid, result.slice_index)
        layer.visible = True
        guard.load_with(layer, self.load)
        if origin and recipe:
            self._latest = weakref.ref(layer), origin, recipe
        return layer

    def update(self, result: Result, origin: Origin, recipe: Recipe) -> None:
        """Replace the latest layer's data. The camera stays, and the contrast where it can."""
        layer, before = self.latest(origin)
        if layer is None or before is None:
            self.add(result, origin, recipe)
            return
        keeps_contrast = _kind(before) == _kind(recipe)
        if keeps_contrast:  # Finding limits that go unused would slow a drag down.
            result = dataclasses.replace(result, values=np.zeros(0))
        data, attributes, _ = _layer_data(result, origin, recipe)
        earlier = layer.metadata["image"]
        if earlier.grid.shape[:-2] != result.image.grid.shape[:-2]:
            # One slice cannot stand in for its volume, so it goes on top.
            attributes.update(
                name=f"{attributes['name']} live", contrast_limits=layer.contrast_limits
            )
            layer = self._viewer.add_layer(napari.layers.Image(data, **attributes))
            self._latest = weakref.ref(layer), origin, recipe
            return
        layer.metadata.update(attributes["metadata"])
        if result.image.grid != earlier.grid:
            layer.scale, layer.translate = attributes["scale"], attributes["translate"]
        self._data.swap(layer, data)
        if not keeps_contrast:
            layer.contrast_limits_range = layer.contrast_limits = attributes["contrast_limits"]
        if layer.name.startswith(plain(earlier.name)) and earlier.name != result.image.name:
            layer.name = attributes["name"]
        self._latest = weakref.ref(layer), origin, recipe

    def show_iterate(self, run: object, result: Result, origin: Origin, recipe: Recipe) -> bool:
        """Give `run` a layer, or update it. Return whether the user has left that layer open."""
        if run is not self._run:
            self._run = run
            self.add(result, origin, recipe)
        elif (layer := self.latest(origin)[0]) is None:
            return False
        else:
            self.update(result, origin, recipe)
            limits = image_layer_data(result.image, result.values)[1]["contrast_limits"]
            layer.contrast_limits_range = layer.contrast_limits = limits
        return True

    def load(self, layer: Any, in_3d: bool = False) -> None:
        """Compute all of a lazy `layer` in the background."""
        work = partial(results.in_memory, layer.metadata["image"])
        self._status.run(
            "Computing all of it", work, partial(self._loaded, layer, layer.data, in_3d)
        )

    def _loaded(self, layer: Any, lazy: Any, in_3d: bool, result: Result) -> None:
        self._status.say("")
        if layer not in self._viewer.layers or layer.data is not lazy:
            return
        layer.metadata["image"], layer.data = result.image, result.image.data
        guard.loaded(layer)
        if in_3d:
            view.show_in_3d(self._viewer, layer)


def _layer_data(result: Result, origin: Origin | None, recipe: Recipe | None) -> Any:
    image = result.image
    data, attributes, kind = image_layer_data(image, result.values)
    attributes["axis_labels"] = slider_labels(image.axes, image.coordinates)
    if origin and recipe:
        attributes["metadata"]["script"] = _script(origin.source, recipe, image.grid.ndim)
    return data, attributes, kind


def _script(source: Source | str, recipe: Recipe, ndim: int) -> str:
    python = as_python(source, recipe)
    if isinstance(source, str):
        return f"{python}\n"
    command = as_command(
        source, recipe, f"{source.name}-image.{'zarr' if ndim == 3 else 'ome.tif'}"
    )
    comment = "\n".join(f"# {line}" for line in command.splitlines())
    return f"{python}\n\n# The same as a command:\n{comment}\n"


def _kind(recipe: Recipe) -> tuple[Any, ...]:
    """What changes the size of an image's values by far."""
    return recipe.method, recipe.display, recipe.changes.get("waves"), recipe.steps is None
