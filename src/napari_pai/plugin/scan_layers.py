"""Signals as layers that carry their scan, in ``layer.metadata["scan"]``."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_pai.model.arrays import Array
from napari_pai.model.scan import Scan
from napari_pai.plugin.layers import LayerData, slider_labels
from napari_pai.plugin.provenance import Origin, scan_behind
from napari_pai.plugin.text import plain
from napari_pai.signal_stats.sampling import sample_traces

_MICROSECOND = 1e-6
# So many traces set the contrast.
_SAMPLED = 512
# The height of the picture of the signals, over its width.
_ASPECT = 0.7


def scan_layer_data(scan: Scan, origin: Origin | None = None, suffix: str = "signals") -> LayerData:
    """Detectors run down, and time in µs runs to the right."""
    start, step = scan.t0 / _MICROSECOND, 1 / scan.sampling_rate / _MICROSECOND
    attributes = {
        **_placement(scan.signals.shape, start, step, "µs", len(scan.leading_shape)),
        **_looks(sample_traces(scan, _SAMPLED)),
        "name": plain(f"{scan.metadata.name} {suffix}"),
        "axis_labels": slider_labels((*scan.axes[:-1], "time (µs)"), scan.coordinates),
        "metadata": {"scan": scan, "origin": origin},
    }
    return scan.signals, attributes, "image"


def unfinished_layer_data(signals: Array, name: str, location: Any) -> LayerData:
    """Signals whose geometry or timing is still unknown."""
    attributes = {
        **_placement(signals.shape, 0.0, 1.0, "pixel"),
        **_looks(np.asarray(signals[(0,) * (signals.ndim - 2)])),
        "name": plain(f"{name} signals"),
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
        source = f'{code}.metadata["scan"].replace(signals={code}.data)'
        return Origin(scan, source, unedited=scan_behind(layer))
    return origin if isinstance(origin, Origin) else Origin(scan, f'{code}.metadata["scan"]')


def _placement(
    shape: tuple[int, ...], start: float, step: float, unit: str, leading: int = 0
) -> dict[str, Any]:
    others, height = len(shape) - 1, _ASPECT * shape[-1] * step
    return {
        "scale": (*[1.0] * leading, *(_exact(height / size) for size in shape[leading:-1]), step),
        "translate": (*[0.0] * others, start),
        # napari warns if the axes in view differ in their units.
        "units": (*["pixel"] * leading, *[unit] * (len(shape) - leading)),
    }


def _looks(traces: np.ndarray) -> dict[str, Any]:
    values = traces.reshape(-1)[:: traces.size // 2**18 * 2 + 1].astype(float)
    values = values[np.isfinite(values)]
    level = float(np.median(values)) if len(values) else 0.0
    swings = np.abs(values - level)
    reach = float(np.percentile(swings, 99) or swings.max()) if len(values) else 0.0
    reach = reach or max(1.0, math.fabs(level) * 1e-3)
    return {"contrast_limits": (level - reach, level + reach), "rgb": False}


def _exact(step: float) -> float:
    """With few enough digits that its multiples are exact, or napari's slider may lose the last."""
    return float(np.float32(step))
