"""Keeping hidden layers out of the sliders and the camera.

napari measures hidden layers too. A parked layer borrows the place and the units of what is in
view, through its `affine`. Its data, `scale` and `translate` stay as they are.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pai.plugin.layers import LayerData

_KEY = "parked"


@dataclass(frozen=True, eq=False)
class _Own:
    """What a parked layer gets back."""

    affine: np.ndarray
    units: tuple[Any, ...]


def is_parked(layer: Any) -> bool:
    return _KEY in layer.metadata


def own_units(layer: Any) -> tuple[Any, ...]:
    return tuple(layer.metadata[_KEY].units if is_parked(layer) else layer.units)


def own_extent(layer: Any) -> np.ndarray:
    """The corners that the layer has when it is not parked."""
    if not is_parked(layer):
        return np.asarray(layer.extent.world)
    back = layer.metadata[_KEY].affine @ np.linalg.inv(layer.affine.affine_matrix)
    return np.sort(layer.extent.world @ back[:-1, :-1].T + back[:-1, -1], axis=0)


def park(layer: Any, extent: np.ndarray, step: np.ndarray, units: tuple[Any, ...]) -> None:
    """Fit `layer` between the corners in `extent`."""
    was_parked, affine = is_parked(layer), layer.affine.affine_matrix
    layer.metadata.setdefault(_KEY, _Own(affine.copy(), layer.units))
    edges = layer.extent.world + np.outer([-0.5, 0.5], layer.extent.step)
    move = _onto(edges, extent, step)
    if not was_parked or not np.allclose(move, np.eye(len(move))):
        layer.affine = move @ affine
    layer.units = _last(layer.ndim, units)


def unpark(layer: Any) -> None:
    if own := layer.metadata.pop(_KEY, None):
        layer.units = own.units
        layer.affine = own.affine


def parked_in(host: LayerData, guest: LayerData) -> LayerData:
    """`guest`, hidden and parked in `host`, for layers that napari has yet to make."""

    def corners(layer: LayerData, margin: float) -> np.ndarray:
        index = np.array([np.zeros(layer[0].ndim) - margin, np.add(layer[0].shape, margin - 1)])
        return index * layer[1]["scale"] + layer[1]["translate"]

    data, attributes, kind = guest
    own = _Own(np.eye(data.ndim + 1), attributes["units"])
    borrowed = {
        "affine": _onto(corners(guest, 0.5), corners(host, 0), np.array(host[1]["scale"])),
        "units": _last(data.ndim, host[1]["units"]),
        "metadata": attributes["metadata"] | {_KEY: own},
    }
    return data, attributes | borrowed | {"visible": False}, kind


def leave_out_parked(layers: Any) -> None:
    """Keep parked layers from setting the sliders' steps and the size of an exported picture."""
    measure = layers.get_extent

    def get_extent(some: Any) -> Any:
        whole, others = measure(some := list(some)), [one for one in some if not is_parked(one)]
        if len(others) in (0, len(some)):
            return whole
        part = measure(others)
        # Axes that only parked layers have get one step, and so no slider.
        extra = len(whole.step) - len(part.step), 0
        world, step = np.pad(part.world, ((0, 0), extra)), np.pad(part.step, extra, "maximum")
        return whole._replace(world=world, step=step)

    layers.get_extent = get_extent


def _onto(edges: np.ndarray, extent: np.ndarray, step: np.ndarray) -> np.ndarray:
    """The matrix that takes the corners `edges` to those of `extent`, on the axes of both."""
    matrix = np.eye(edges.shape[1] + 1)
    for back in range(1, min(edges.shape[1], extent.shape[1]) + 1):
        (low, high), (first, last) = edges[:, -back], extent[:, -back]
        if high > low:  # An empty layer's corners are NaN.
            scale = max(last - first, step[-back]) / (high - low)
            matrix[-1 - back, [-1 - back, -1]] = scale, (first + last - scale * (low + high)) / 2
    return matrix


def _last(count: int, units: tuple[Any, ...]) -> tuple[Any, ...]:
    return ((units[-1],) * count + tuple(units))[-count:]
