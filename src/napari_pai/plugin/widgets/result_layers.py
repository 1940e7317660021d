"""The layers that a panel makes of its results, and keeps up to date."""

import dataclasses
import weakref
from functools import partial
from typing import Any

import numpy as np

from napari_pai.model.detector import FOCUS_NAMES, RESPONSE_NAMES
from napari_pai.model.image import Image
from napari_pai.plugin import results, view
from napari_pai.plugin.band_layers import band_layer_data, band_of, with_other_bands
from napari_pai.plugin.flag import Flag
from napari_pai.plugin.layers import LayerData, Shown, image_layer_data, slider_labels
from napari_pai.plugin.provenance import Made, Origin, made_of
from napari_pai.plugin.text import plain
from napari_pai.plugin.widgets.data_swap import DataSwap
from napari_pai.plugin.widgets.status import Status
from napari_pai.plugin.world import guard
from napari_pai.plugin.world.events import connect_first
from napari_pai.plugin.world.manager import manager_of
from napari_pai.plugin.world.spaces import COMPANION
from napari_pai.workflow.recipe import Recipe
from napari_pai.workflow.script import as_script

# The key, in a result's metadata, that keeps it from being replaced.
PINNED = "pinned"
_naming = Flag()
# A user's duplicate has the same metadata, and is not ours to replace.
_added: weakref.WeakSet[Any] = weakref.WeakSet()


class ResultLayers:
    def __init__(self, viewer: Any, status: Status) -> None:
        self._viewer, self._status = viewer, status
        self._run: object = None
        self._iterated: Any = None
        self._data = DataSwap(viewer, status.native)
        self.is_adding = Flag()

    def latest(self, origin: Origin, with_slices: bool = False) -> Any:
        """The scan's selected result or else its top one, from whichever panel; None without."""
        layers = self._of(origin)
        slices = [layer for layer in layers if COMPANION in layer.metadata]
        if with_slices and slices:
            return slices[-1]
        whole = [layer for layer in layers if layer not in slices]
        active = self._viewer.layers.selection.active
        shown = [layer for layer in whole if layer.visible]
        return active if active in whole else (shown or whole or [None])[-1]

    def add(self, result: Shown, made: Made | None = None, **options: Any) -> Any:
        """`options` are napari's. A new reconstruction takes the place of an unpinned last one.

        Bands get a layer each, in their own colours, and the last is returned.
        """
        metadata = _provenance(result.image, made) | options.pop("metadata", {})
        outdated = self._outdated_by(made) if made and is_whole(made, metadata) else []
        if bands := band_layer_data(result.image):
            options.pop("colormap", None)
        elif outdated and not band_of(outdated[0]):
            options = {"colormap": outdated[0].colormap, "gamma": outdated[0].gamma, **options}
        parts = bands or [_layer_data(result, None)]
        for _, attributes, _ in parts:
            attributes.update(options, metadata=attributes["metadata"] | metadata)
        with self.is_adding:
            layers = [view.add(self._viewer, part, _added.add) for part in parts]
            for old in outdated:
                self._viewer.layers.remove(old)
        for layer, (data, attributes, _) in zip(layers, parts, strict=True):
            _name(layer, attributes["name"])
            connect_first(layer.events.name, _pin_renamed)
            values = data if bands and isinstance(data, np.ndarray) else result.values
            if (finite := values[np.isfinite(values)]).size:
                low, high = layer.contrast_limits
                layer.contrast_limits_range = min(low, finite.min()), max(high, finite.max())
            guard.load_with(layer, self.load)
        return layers[-1]

    def update(self, result: Shown, made: Made) -> None:
        """Replace the latest layer's data. The camera stays, and the contrast where it can."""
        layer = self.latest(made.origin, with_slices=True)
        before, image = made_of(layer), result.image
        is_slice = image.grid.ndim == 3 and image.grid.shape[0] == 1
        if band_of(layer) and not is_slice:
            self.add(result, made)
        elif before and is_slice and layer.data.shape[-3] > 1:
            # One slice cannot stand in for its volume, so it goes on top.
            looks = {"contrast_limits": layer.contrast_limits, "metadata": {COMPANION: True}}
            live = dataclasses.replace(image, name=f"{image.name} live")
            self.add(result._replace(image=live), made, **looks)
        elif not before or not self._may_change(layer, made) or not _has_axes(layer, image):
            self.add(result, made)
        else:
            self._swap(layer, result, made, _kind(before.recipe) == _kind(made.recipe))

    def show_iterate(self, run: object, result: Shown, made: Made) -> bool:
        """Give `run` a layer, or update it. Return whether the user has left that layer open."""
        if run is not self._run:
            self._run, self._iterated = run, self.add(result, made)
        elif self._iterated not in self._viewer.layers:
            return False
        else:
            self._swap(self._iterated, result, made, keeps_contrast=False)
        return True

    def load(self, layer: Any, in_3d: bool = False) -> None:
        """Compute all of a lazy `layer` in the background."""
        work = partial(results.in_memory, layer.metadata["image"])
        self._status.run(
            "Computing all of it", work, partial(self._loaded, layer, layer.data, in_3d), layer
        )

    def drop_slices(self, origin: Origin) -> None:
        for layer in self._of(origin):
            if COMPANION in layer.metadata:
                self._viewer.layers.remove(layer)

    def _may_change(self, layer: Any, made: Made) -> bool:
        """Not if it is pinned, nor if something else is in view and would hide the change."""
        is_in_view = COMPANION in layer.metadata or manager_of(self._viewer).subject is layer
        is_same = layer.metadata["made"].recipe == made.recipe
        return is_same or (is_in_view and layer.visible and not layer.metadata.get(PINNED))

    def _of(self, origin: Origin) -> list[Any]:
        return [
            layer
            for layer in self._viewer.layers
            if (made := made_of(layer)) and made.origin.opened is origin.opened
            if layer in _added and not made.is_derived
        ]

    def _outdated_by(self, made: Made) -> list[Any]:
        """The last unpinned result of the same frames, and its live slice."""

        def has_other_frame(layer: Any) -> bool:
            frames = layer.metadata["made"].recipe.frame, made.recipe.frame
            return all(frames) and frames[0] != frames[1]

        group = partial(with_other_bands, self._viewer)
        free = [
            layer
            for layer in self._of(made.origin)
            if not any(one.metadata.get(PINNED) for one in group(layer))
        ]
        slices = [layer for layer in free if COMPANION in layer.metadata]
        whole = [layer for layer in free if layer not in slices and not has_other_frame(layer)]
        latest = self.latest(made.origin)
        last = [latest] if latest in whole else whole[-1:]
        return [*(one for layer in last for one in group(layer) if one in whole), *slices]

    def _swap(self, layer: Any, result: Shown, made: Made, keeps_contrast: bool) -> None:
        if keeps_contrast:  # Finding limits that go unused would slow a drag down.
            result = result._replace(values=np.zeros(0))
        data, attributes, _ = _layer_data(result, made)
        earlier = layer.metadata["image"]
        layer.metadata.update(attributes["metadata"])
        if result.image.grid != earlier.grid:
            layer.scale, layer.translate = attributes["scale"], attributes["translate"]
        self._data.swap(layer, data)
        if not keeps_contrast:
            layer.contrast_limits_range = layer.contrast_limits = attributes["contrast_limits"]
        is_renamed = earlier.name != result.image.name and COMPANION not in layer.metadata
        if is_renamed and layer.name.startswith(plain(earlier.name)):
            _name(layer, attributes["name"])

    def _loaded(self, layer: Any, lazy: Any, in_3d: bool, result: Shown) -> None:
        self._status.say("")
        if layer not in self._viewer.layers or layer.data is not lazy:
            return
        layer.metadata["image"], layer.data = result.image, result.image.data
        guard.loaded(layer)
        if in_3d:
            view.show_in_3d(self._viewer, layer)


def is_whole(made: Made | None, metadata: dict[str, Any]) -> bool:
    """Whether a layer is a reconstruction itself, and no crop, projection or live slice."""
    return made is not None and not made.is_derived and COMPANION not in metadata


def _has_axes(layer: Any, image: Image) -> bool:
    """A sweep has as many axes as its volume, and others than it."""
    return layer.ndim == image.data.ndim and layer.metadata["image"].axes == image.axes


def _name(layer: Any, name: str) -> None:
    with _naming:
        layer.name = name


def _pin_renamed(event: Any) -> None:
    """Whoever names a result means to keep it."""
    if not _naming:
        event.source.metadata[PINNED] = True


def _layer_data(result: Shown, made: Made | None) -> LayerData:
    image = result.image
    data, attributes, kind = image_layer_data(*result)
    attributes["axis_labels"] = slider_labels(image.axes, image.coordinates)
    attributes["metadata"] |= _provenance(image, made)
    return data, attributes, kind


def _provenance(image: Image, made: Made | None) -> dict[str, Any]:
    if made is None:
        return {}
    return {"made": made} if made.is_derived else {"made": made, "script": script_of(made, image)}


def script_of(made: Made, image: Image) -> str:
    ending = "image.zarr" if image.grid.ndim == 3 else "image.ome.tif"
    return as_script(made.origin.source, made.recipe, ending)


def _kind(recipe: Recipe) -> tuple[Any, ...]:
    """What changes the size of an image's values by far."""
    changes = [recipe.changes.get(name) for name in ("waves", *RESPONSE_NAMES, *FOCUS_NAMES)]
    is_corrected = recipe.options.get("correct_detector", True)
    return recipe.method, recipe.display, recipe.sweep, changes, is_corrected, recipe.steps is None
