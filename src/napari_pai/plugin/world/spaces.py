"""The axes of our layers, and which layers can be shown together."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pai.model.axes import WAVELENGTH, Coordinates
from napari_pai.model.image import Image
from napari_pai.model.scan import Scan
from napari_pai.plugin.provenance import scan_behind

# The key, in a layer's metadata, of what is drawn over an image: lines, captions, a live slice.
COMPANION = "companion"
# That of a companion which stays above all the images of one scan. Its value is that scan.
ON_TOP = "on_top"
# That of one which stays below them, as an ultrasound image does. Its value is the same.
UNDERNEATH = "underneath"
# A layer that reaches this share of a length past either end makes a slider a tenth longer.
_SLACK = 0.05


@dataclass(frozen=True)
class Space:
    """`names` ends in the `spatial` axes of an image. Signals have none, and a `record` instead."""

    names: tuple[str, ...]
    coordinates: Coordinates
    spatial: int = 0
    record: tuple[Any, ...] | None = None

    @property
    def leading(self) -> int:
        return len(self.names) - (self.spatial or 2)

    def admits(self, other: "Space", is_strict: bool) -> bool:
        """Whether each slider would mean the same to both. napari aligns axes from the right."""
        shared = list(zip(self.names[::-1], other.names[::-1], strict=False))
        if self.record != other.record or any(one != two for one, two in shared):
            return False
        wavelengths = [space.coordinates.get(WAVELENGTH) for space in (self, other)]
        if (
            (WAVELENGTH, WAVELENGTH) in shared
            and all(wavelengths)
            and wavelengths[0] != wavelengths[1]
        ):
            return False
        return not is_strict or self.spatial == other.spatial


def space_of(layer: Any) -> Space | None:
    """None for a layer that is not ours."""
    metadata, names = layer.metadata, tuple(layer.axis_labels)
    if isinstance(scan := metadata.get("scan"), Scan) and scan.signals.ndim == layer.ndim:
        record = scan.signals.shape, scan.t0, scan.sampling_rate
        return Space((*scan.axes[:-1], names[-1]), scan.coordinates, record=record)
    if "unfinished_scan" in metadata:
        return Space(names, {}, record=(layer.data.shape,))
    if isinstance(image := metadata.get("image"), Image) and image.data.ndim == layer.ndim:
        return Space(image.axes, image.coordinates, image.grid.ndim)
    return Space(names, {}, min(layer.ndim, 3)) if COMPANION in metadata else None


def is_signals(layer: Any) -> bool:
    return (space := space_of(layer)) is not None and not space.spatial


def stays_with_scan(layer: Any) -> bool:
    return ON_TOP in layer.metadata or UNDERNEATH in layer.metadata


def _owner(layer: Any) -> Scan | None:
    return layer.metadata.get(ON_TOP) or layer.metadata.get(UNDERNEATH) or scan_behind(layer)


def go_together(one: Any, other: Any) -> bool:
    first, second = space_of(one), space_of(other)
    if (stays_with_scan(one) or stays_with_scan(other)) and _owner(one) is not _owner(other):
        return False
    is_strict = COMPANION not in one.metadata and COMPANION not in other.metadata
    return first is not None and second is not None and first.admits(second, is_strict)


def sticks_out(extent: np.ndarray, of: np.ndarray, step: np.ndarray) -> bool:
    """Whether one (low, high) pair of corners reaches past another, on the axes that they share."""
    count = min(extent.shape[1], of.shape[1])
    (low, high), (first, last) = extent[:, -count:], of[:, -count:]
    slack = np.maximum(_SLACK * (last - first), step[-count:] * 1e-3)
    has_more = (np.diff(extent[:, :-count], axis=0) > 0).any()
    return bool(has_more or (low < first - slack).any() or (high > last + slack).any())
