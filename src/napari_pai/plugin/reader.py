"""Files dropped on the viewer."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.io.claims import may_be_ours
from napari_pai.io.contents import NeedsOverride, OneTrace
from napari_pai.io.formats.ome_zarr import stored_contrast
from napari_pai.io.formats.pictures import is_calibrated
from napari_pai.io.opening import image_levels
from napari_pai.io.read import is_few_traces, read_draft
from napari_pai.model.display import CONTRAST, band_colours
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.plugin import PLUGIN, view
from napari_pai.plugin.band_layers import band_layer_data
from napari_pai.plugin.layers import (
    LayerData,
    image_layer_data,
    ready_to_slice,
    slider_labels,
    with_contrast,
)
from napari_pai.plugin.provenance import Origin
from napari_pai.plugin.scan_layers import scan_layer_data, unfinished_layer_data
from napari_pai.plugin.text import plain, with_labels
from napari_pai.plugin.world.guard import is_slow, shows_slices
from napari_pai.workflow.source import Source, location_of

# A saved image up to this size is loaded at once, in full resolution.
_LOADED_BYTES = 128 * 2**20
_NO_LAYERS: list[Any] = [(None,)]
_traces: list[Path] = []


def get_reader(path: str | Sequence[str]) -> Callable[[Any], list[Any]] | None:
    """napari's hook: our reader, unless the files are pictures or another program's."""
    paths = [Path(one) for one in _listed(path)]
    return read_layers if all(map(may_be_ours, paths)) or _goes_underneath(paths) else None


def _goes_underneath(paths: list[Path]) -> bool:
    """A picture with a pixel size is ours only while there is an image of ours to put it under."""
    viewer = view.open_viewer()
    has_image = viewer is not None and any("image" in one.metadata for one in viewer.layers)
    return has_image and len(paths) == 1 and is_calibrated(paths[0])


def read_layers(paths: str | Sequence[str]) -> list[Any]:
    """napari passes a list for files that are to be stacked, and otherwise each file alone."""
    viewer, layers = view.open_viewer(), []
    try:
        layers = _layers_of([Path(path).absolute() for path in _listed(paths)], viewer)
    except InputError as error:
        if viewer is None:
            raise
        from napari.utils.notifications import show_error

        # If it were raised, napari would say only that the plugin failed.
        show_error(plain(with_labels(error.message)))
    if viewer is not None:
        for data, attributes, _ in layers:
            attributes["visible"] = shows_slices(viewer) or not is_slow(
                data, attributes["metadata"]
            )
    return layers or _NO_LAYERS


def _listed(paths: str | Sequence[str]) -> Sequence[str]:
    return [paths] if isinstance(paths, str | os.PathLike) else paths


def _layers_of(paths: list[Path], viewer: Any) -> list[LayerData]:
    if (levels := image_levels(paths[0])) and len(paths) == 1:
        view.once_added(partial(view.present, "Inspect"))
        return _saved_image(levels, paths[0])
    if levels:
        return [layer for path in paths for layer in _layers_of([path], viewer)]
    if _goes_underneath(paths):
        view.once_added(partial(_put_underneath, paths[0]))
        return []
    try:
        draft = read_draft(paths, {})
    except (NeedsOverride, OneTrace) as error:
        if viewer is None or (isinstance(error, OneTrace) and len(paths) > 1):
            raise
        if isinstance(error, OneTrace) or is_few_traces(paths):
            _collect(paths[0], viewer)
        else:
            view.once_added(partial(_ask, paths))
        return []
    location = location_of(paths)
    if draft.missing and viewer is not None and is_few_traces(paths):
        _collect(paths[0], viewer)
        return []
    if draft.missing:
        view.once_added(partial(_ask, paths))
        return [unfinished_layer_data(draft.signals, draft.metadata.name, location)]
    scan = draft.to_scan()
    view.once_added(partial(view.present, "Reconstruct"))
    return [scan_layer_data(scan, Origin(scan, Source(location)))]


def _collect(path: Path, viewer: Any) -> None:
    """Keep a trace until the last file of its drop has come, and then open all as one scan."""
    from napari_pai.plugin.widgets.lifetime import back_in_event_loop

    _traces.append(path)
    count = len(_traces)

    def open_all() -> None:
        if len(_traces) != count:
            return
        paths = list(dict.fromkeys(_traces))
        _traces.clear()
        if view.open_viewer() is viewer and len(paths) > 1:
            viewer.open(paths, stack=True, plugin=PLUGIN)
        elif view.open_viewer() is viewer:
            _ask(paths, viewer)

    back_in_event_loop(open_all)


def _ask(paths: list[Path], viewer: Any) -> None:
    view.present("Open scan", viewer).choose(*paths)


def _put_underneath(path: Path, viewer: Any) -> None:
    panel = view.present("Inspect", viewer)
    panel.folds["Ultrasound"].set_open(True)
    panel.ultrasound.open(path)


def _saved_image(levels: list[Image], path: Path) -> list[LayerData]:
    image, coarsest = levels[0], levels[-1]
    # Each band is a layer, and a lazy volume cannot be split into those.
    if image.data.nbytes <= _LOADED_BYTES * (len(band_colours(image.axes, image.data.shape)) or 1):
        if bands := band_layer_data(image := _loaded(image)):
            return bands
        layer = image_layer_data(*ready_to_slice(image, None))
    else:
        if CONTRAST not in image.settings and path.is_dir() and (limits := stored_contrast(path)):
            image = with_contrast(image, limits)
        is_small = coarsest.data.nbytes <= _LOADED_BYTES
        values = ready_to_slice(_loaded(coarsest) if is_small else coarsest, None).values
        layer = image_layer_data(image, values, coarser=levels[1:])
    layer[1]["axis_labels"] = slider_labels(image.axes, image.coordinates)
    return [layer]


def _loaded(image: Image) -> Image:
    return dataclasses.replace(image, data=np.asarray(image.data))
