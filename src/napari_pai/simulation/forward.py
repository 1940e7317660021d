"""The forward model: from initial pressure to signals, and its exact adjoint."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from napari_pai.execution.memory import require_memory
from napari_pai.model.acquisition import Acquisition
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.geometry.flat import Flat
from napari_pai.model.geometry.round import Round
from napari_pai.model.grid import Grid
from napari_pai.model.wording import in_python
from napari_pai.numerics.cache import cached
from napari_pai.simulation import flat_waves, round_waves


class WaveModel(Protocol):
    """Takes one frame's image to its signals."""

    def __call__(self, image: np.ndarray) -> np.ndarray: ...
    def adjoint(self, signals: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True)
class _Family:
    """How the model of a family of geometries is built, and how many values it works on."""

    build: Callable[[Acquisition[Any], Grid, float], WaveModel]
    values: Callable[[Acquisition[Any], Grid], float]


_FAMILIES: dict[type[Geometry], _Family] = {
    Flat: _Family(flat_waves.build, flat_waves.working_values),
    Round: _Family(round_waves.build, round_waves.working_values),
}
MODELLED = tuple(_FAMILIES)


def _family(geometry: Geometry) -> _Family:
    for base in type(geometry).__mro__:
        if base in _FAMILIES:
            return _FAMILIES[base]
    raise InputError(
        f"There is no forward model for this {geometry.kind} scan. Use a line, plane, ring, "
        "cylinder or circle stack."
    )


@cached
def waves_of(
    acquisition: Acquisition[Geometry], grid: Grid, support: float = math.inf
) -> WaveModel:
    """For upright detectors. A ring or stack hears nothing past `support` from its axis."""
    cure = (
        f"Use a shorter record, or fewer or larger pixels.{in_python(' Python takes m, Hz and s.')}"
    )
    require_memory(working_bytes(acquisition, grid), "The forward model", cure)
    return _family(acquisition.geometry).build(acquisition, grid, support)


def working_bytes(acquisition: Acquisition[Geometry], grid: Grid) -> int:
    record, values = acquisition.record, _family(acquisition.geometry).values(acquisition, grid)
    signals = math.prod(acquisition.detector_shape) * record.samples
    return int(record.dtype.itemsize * (2 * values + 3 * signals + 10 * grid.size))
