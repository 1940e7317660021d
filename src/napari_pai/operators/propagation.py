"""From the initial pressure to the mean pressure on each element, with the exact adjoint."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from napari_pai.execution.memory import require_memory
from napari_pai.model.acquisition import Acquisition, require_focusable
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.geometry.flat import Flat
from napari_pai.model.geometry.round import Round
from napari_pai.model.geometry.row import require_row
from napari_pai.model.grid import Grid
from napari_pai.model.wording import in_python
from napari_pai.numerics.cache import cached
from napari_pai.operators import flat_waves, point_waves, round_waves
from napari_pai.operators.linear import Operator


@dataclass(frozen=True)
class _Family:
    """How the model of a family of geometries is built, and how many values it works on."""

    build: Callable[[Acquisition[Any], Grid, float], Operator]
    values: Callable[[Acquisition[Any], Grid], float]


_FAMILIES: dict[type[Geometry], _Family] = {
    Flat: _Family(flat_waves.build, flat_waves.working_values),
    Round: _Family(round_waves.build, round_waves.working_values),
}
_ANYWHERE = _Family(point_waves.build, point_waves.working_values)
# A plane's own model fills it with detectors a pixel apart, which past this pitch is wasteful.
_SPARSE = 4


def _family(acquisition: Acquisition[Geometry], grid: Grid) -> _Family:
    geometry, bases = acquisition.geometry, type(acquisition.geometry).__mro__
    if (reason := unmodelled(acquisition)) is not None:
        raise InputError(f"{reason} Leave that out.")
    own = next((_FAMILIES[base] for base in bases if base in _FAMILIES), None)
    if own is None or acquisition.medium:
        return _ANYWHERE
    if acquisition.cap:
        return own
    finest = max(min(grid.spacing), acquisition.record.step)
    is_sparse = len(geometry.pitches) == 2 and min(geometry.pitches) > _SPARSE * finest
    is_cheaper = is_sparse and point_waves.pairs(acquisition, grid) < own.values(acquisition, grid)
    return _ANYWHERE if is_cheaper else own


def is_by_points(acquisition: Acquisition[Geometry], grid: Grid) -> bool:
    """Whether the model treats the detectors one by one, and not as a regular array."""
    return _family(acquisition, grid) is _ANYWHERE


def highest_wavenumber(acquisition: Acquisition[Geometry], grid: Grid) -> float:
    """The model's signals hold none above this. Only a flat one keeps the spectrum's corners."""
    limits = [math.pi / step for step in grid.spacing]
    if isinstance(acquisition.geometry, Flat):
        return math.hypot(*limits)
    return math.hypot(*limits[:-2], max(limits[-2:]))


def unmodelled(acquisition: Acquisition[Geometry]) -> str | None:
    """What of the acquisition no model with an adjoint has."""
    if acquisition.medium and not acquisition.geometry.has_point_detectors:
        return f"The forward model of a {acquisition.geometry.kind} cannot honour a tissue."
    return None


@cached
def propagation(
    acquisition: Acquisition[Geometry], grid: Grid, support: float = math.inf
) -> Operator:
    """For upright detectors. A ring or stack leaves out pixels past `support` from its axis."""
    require_focusable(acquisition)
    if width := acquisition.detector.width:
        require_row(acquisition.geometry, acquisition.detector_shape, width)
    cure = (
        f"Use a shorter record, or fewer or larger pixels.{in_python(' Python takes m, Hz and s.')}"
    )
    require_memory(working_bytes(acquisition, grid), "The forward model", cure)
    return _family(acquisition, grid).build(acquisition, grid, support)


def working_bytes(acquisition: Acquisition[Geometry], grid: Grid) -> int:
    record, values = acquisition.record, _family(acquisition, grid).values(acquisition, grid)
    signals = math.prod(acquisition.detector_shape) * record.samples
    return int(record.dtype.itemsize * (2 * values + 3 * signals + 10 * grid.size))
