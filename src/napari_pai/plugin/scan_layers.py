"""Signals as layers that carry their scan, in ``layer.metadata["scan"]``."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pai.model.acquisition import acquisition_of
from napari_pai.model.arrays import Array
from napari_pai.model.grid import Grid
from napari_pai.model.scan import Scan
from napari_pai.planning.field import usual_grid
from napari_pai.planning.placement import place
from napari_pai.plugin.layers import LayerData, placement, slider_labels
from napari_pai.plugin.text import plain
from napari_pai.signals.traces import some_traces
from napari_pai.workflow.source import Source

_NOMINAL_STEP, _ASIDE = 5e-5, 0.2


@dataclass(frozen=True)
class Origin:
    """How a layer's scan came about: the `raw` one, cleaned by `steps` if there are any.

    `source` is where `raw` was read from, or a Python expression for it.
    """

    raw: Scan
    source: Source | str
    steps: Mapping[str, Any] | None = None


def scan_layer_data(scan: Scan, origin: Origin | None = None, suffix: str = "signals") -> LayerData:
    """Time runs to the right as distance travelled, and the layer lies beside the image.

    One layer in other units would take the millimetres off napari's scale bar.
    """
    axes = (*scan.axes[:-1], "travel")
    attributes = {
        **placement(_beside(scan), scan.signals.ndim),
        **_looks(some_traces(scan)),
        "name": plain(f"{scan.metadata.name} {suffix}"),
        "axis_labels": slider_labels(axes, scan.coordinates),
        "metadata": {"scan": scan, "origin": origin},
    }
    if scan.leading_shape and scan.geometry.ndim > len(scan.geometry.detector_axes) + 1:
        # The frames would land on the volume's z axis.
        attributes["units"] = (*attributes["units"][:-3], "mm", "mm", "mm")
    return scan.signals, attributes, "image"


def unfinished_layer_data(signals: Array, name: str, location: Any, in_mm: bool) -> LayerData:
    """Signals whose geometry or timing is still unknown.

    Their size means nothing. It is given `in_mm`, and out of the way, for other scans' sake.
    """
    frame = np.asarray(signals[(0,) * (signals.ndim - 2)])
    spacing = (max(1.0, frame.shape[1] / len(frame) / 2) * _NOMINAL_STEP, _NOMINAL_STEP)
    place = placement(Grid(frame.shape, spacing, (0.0, _ASIDE)), signals.ndim)
    attributes = {
        **_looks(frame),
        "name": plain(f"{name} signals"),
        **(place if in_mm else {}),
        "metadata": {"unfinished_scan": location},
    }
    return signals, attributes, "image"


def scan_of(data: Any, metadata: Mapping[str, Any]) -> Scan | None:
    """The scan that a layer shows, also if its samples have been replaced."""
    if not has_scan(data, metadata):
        return None
    scan = metadata["scan"]
    return scan if data is scan.signals else scan.replace(signals=data)


def has_scan(data: Any, metadata: Mapping[str, Any]) -> bool:
    scan = metadata.get("scan")
    return isinstance(scan, Scan) and getattr(data, "shape", None) == scan.signals.shape


def origin_of(layer: Any) -> Origin:
    scan, origin = scan_of(layer.data, layer.metadata), layer.metadata.get("origin")
    assert scan is not None
    code = f"viewer.layers[{layer.name!r}]"
    if scan is not layer.metadata["scan"]:
        return Origin(scan, f'{code}.metadata["scan"].replace(signals={code}.data)')
    return origin if isinstance(origin, Origin) else Origin(scan, f'{code}.metadata["scan"]')


def _beside(scan: Scan) -> Grid:
    field, acquisition = usual_grid(place(scan)), acquisition_of(scan)
    counts, record = acquisition.detector_shape, acquisition.record
    extents = np.multiply(field.shape, field.spacing)
    lengths, middles = extents[-1 - len(counts) : -1], field.center[-1 - len(counts) : -1]
    travel = record.step * record.samples
    right = field.center[-1] + 0.55 * extents[-1] + travel / 2
    return Grid.centered(
        (*counts, record.samples), (*lengths / counts, record.step), (*middles, right)
    )


def _looks(traces: np.ndarray) -> dict[str, Any]:
    values = traces.reshape(-1)[:: traces.size // 2**18 * 2 + 1].astype(float)
    values = values[np.isfinite(values)]
    level = float(np.median(values)) if len(values) else 0.0
    swings = np.abs(values - level)
    reach = float(np.percentile(swings, 99) or swings.max()) if len(values) else 0.0
    reach = reach or max(1.0, math.fabs(level) * 1e-3)
    return {"contrast_limits": (level - reach, level + reach), "rgb": False}
