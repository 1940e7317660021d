"""The samples of File > Open Sample. Each is an attribute here, with _ for - in its name."""

from collections.abc import Callable
from functools import partial
from typing import Any

from napari_pai.model.image import Image
from napari_pai.plugin import view
from napari_pai.plugin.layers import LayerData, image_layer_data
from napari_pai.plugin.scan_layers import Origin, scan_layer_data
from napari_pai.simulation.samples import SAMPLES, sample
from napari_pai.workflow.source import SAMPLE_PREFIX, Source


def sample_layers(name: str) -> list[LayerData]:
    """The signals, then the true object."""
    scan, truth = sample(name)
    layers = [
        scan_layer_data(scan, Origin(scan, Source(SAMPLE_PREFIX + name))),
        image_layer_data(truth, truth.data),
    ]
    layers[1][1]["metadata"]["truth_of"] = name
    view.once_added(partial(_present, truth))
    return layers


def _present(truth: Image, viewer: Any) -> None:
    view.dock(viewer, "Reconstruct")
    # Unless a script has been quicker, and put a result on top already.
    if viewer.layers and viewer.layers[-1].metadata.get("image") is truth:
        index = view.brightest_slice(truth.data) if truth.grid.ndim == 3 else None
        view.bring_into_view(viewer, list(viewer.layers[-2:]), truth.grid, index)


def __getattr__(attribute: str) -> Callable[[], list[LayerData]]:
    if (name := attribute.replace("_", "-")) not in SAMPLES:
        raise AttributeError(attribute)
    return partial(sample_layers, name)
