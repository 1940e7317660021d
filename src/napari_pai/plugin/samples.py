"""The samples of File > Open Sample. Each is an attribute here, with _ for - in its name."""

from collections.abc import Callable
from functools import partial

from napari_pai.plugin import view
from napari_pai.plugin.layers import LayerData, image_layer_data
from napari_pai.plugin.provenance import Origin
from napari_pai.plugin.scan_layers import scan_layer_data
from napari_pai.simulation.samples import SAMPLES, sample
from napari_pai.workflow.source import SAMPLE_PREFIX, Source


def sample_layers(name: str) -> list[LayerData]:
    """The signals, hidden, and then the true object."""
    scan, truth = sample(name)
    signals = scan_layer_data(scan, Origin(scan, Source(SAMPLE_PREFIX + name)))
    signals[1]["visible"] = False
    shown = image_layer_data(truth, truth.data)
    shown[1]["metadata"]["truth_of"] = name
    view.once_added(partial(view.present, "Reconstruct"))
    return [signals, shown]


def __getattr__(attribute: str) -> Callable[[], list[LayerData]]:
    if (name := attribute.replace("_", "-")) not in SAMPLES:
        raise AttributeError(attribute)
    return partial(sample_layers, name)
