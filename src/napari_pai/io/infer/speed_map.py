"""A file's map of sound speeds, and the tissue that it stands for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pai.io import names
from napari_pai.io.contents import ArraySource, Contents, is_vector, load
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.notes import Note
from napari_pai.model.tissue import FROM_MAP, Tissue
from napari_pai.model.units import show
from napari_pai.model.wording import keyword

_MOST_LOOKED_AT = 2**22
# Over 40 mm of travel, speeds that differ by less shift an echo by under a sample.
_UNIFORM = 1e-3


@dataclass(frozen=True, eq=False)
class SpeedMap:
    """The variable `name`, whose values times `unit` are m/s. `speeds` has some of those."""

    name: str
    source: ArraySource
    unit: float
    speeds: np.ndarray

    @property
    def is_uniform(self) -> bool:
        return bool(np.ptp(self.speeds) < _UNIFORM * self.speeds.mean())


def speed_map_in(variables: Mapping[str, ArraySource]) -> SpeedMap | None:
    """The first array that its name and its values make a map of sound speeds."""
    for name, source in variables.items():
        size = math.prod(source.shape)
        if size < 2 or source.dtype.kind == "c" or not names.match(names.SPEED_MAP, name)[0]:
            continue
        if is_vector(source) and len(names.leaf(name)) < 3:
            continue
        step = math.ceil((size / _MOST_LOOKED_AT) ** (1 / len(source.shape)))
        values = np.asarray(source[(slice(None, None, step),) * len(source.shape)], float)
        values = values[np.isfinite(values) & (values != 0)]
        for low, high, unit in names.SPEED.ranges if values.size else ():
            if low <= values.min() and values.max() <= high:
                return SpeedMap(
                    name, source, names.SPEED.units[unit], values * names.SPEED.units[unit]
                )
    return None


@dataclass(frozen=True, eq=False)
class _Placed:
    """A map's `shape`, `spacing` and first cell along the file's (x, y, z), and why."""

    shape: np.ndarray
    spacing: np.ndarray
    origin: np.ndarray
    reason: str


def _placed(found: SpeedMap, contents: Contents, own: Mapping[str, Any]) -> _Placed | None:
    """All three formats index a map as (x, y, z), and leave out an axis that is flat."""
    shape, field = np.array(found.source.shape), own.get("field_of_view")
    if len(shape) not in (2, 3) or is_vector(found.source):
        return None
    steps = {
        names.leaf(name): step
        for name, source in contents.variables.items()
        if names.leaf(name) in ("dx", "dy", "dz") and math.prod(source.shape) == 1
        if source.dtype.kind != "c" and 0 < (step := load(source).item()) < math.inf
    }
    if "dx" in steps:
        shape = np.r_[shape, 1][:3]
        spacing = np.array([steps.get(f"d{axis}", steps["dx"]) for axis in "xyz"], float)
        return _Placed(shape, spacing, -(shape // 2) * spacing, "centred as in k-Wave")
    if field is None:
        return None
    low, extents = field.min(axis=1), np.ptp(field, axis=1)
    if len(shape) == 2:
        shape = np.insert(shape, np.argmin(extents), 1)
    if voxel := own.get("voxel"):
        is_cropped = (np.abs(shape * voxel - extents) < 2.01 * voxel).all()
        if (start := low if is_cropped else own.get("volume_start")) is None:
            return None
        return _Placed(shape, np.full(3, voxel), start + voxel / 2, "placed as SIMPA places it")
    if ((shape > 1) & (extents == 0)).any():
        return None
    spacing = np.where(extents > 0, extents / shape, 1.0)
    return _Placed(shape, spacing, low + spacing / 2, "taken to fill the field of view")


def offer(found: SpeedMap, contents: Contents, own: Mapping[str, Any]) -> list[Note]:
    if found.is_uniform or _placed(found, contents, own) is None:
        return []
    text = f"To reconstruct through {found.name}, give '{FROM_MAP}' as the {keyword('tissue')}."
    return [Note(text, "remark", "tissue")]


def as_tissue(
    found: SpeedMap | None,
    contents: Contents,
    own: Mapping[str, Any],
    axes: tuple[str, ...],
    positions: np.ndarray,
) -> tuple[Tissue, float, Note]:
    """The tissue on the file's `axes`, and the speed at the detectors, which is the coupling's.

    `positions` has their rows along the reverse of `axes`.
    """
    if found is None:
        raise InputError(f"The file has no map of sound speeds. Give another {keyword('tissue')}.")
    placed = _placed(found, contents, own)
    kept = ["xyz".find(axis) for axis in axes]
    if placed is None or -1 in kept or placed.shape[kept].min() < 2:
        raise InputError(
            f"The file does not say where {found.name} lies in the image. Save dx or a field of "
            f"view with it, or give another {keyword('tissue')}."
        )
    values = (load(found.source, found.name) * found.unit).reshape(placed.shape)
    for axis in {0, 1, 2} - set(kept):
        # The image lies in the plane of the detectors.
        rows = own.get("positions")
        plane = rows[:, axis].mean() if rows is not None and rows.shape[1] > axis else 0.0
        index = round((plane - placed.origin[axis]) / placed.spacing[axis])
        values = values.take([np.clip(index, 0, placed.shape[axis] - 1)], axis)
    values = np.moveaxis(values, kept, range(len(kept))).reshape(placed.shape[kept])
    grid = Grid(values.shape, tuple(placed.spacing[kept]), tuple(placed.origin[kept]))
    cells = np.rint((positions[:, ::-1] - grid.origin) / grid.spacing).astype(int)
    near = values[tuple(np.clip(cells, 0, np.subtract(grid.shape, 1)).T)]
    coupling = float(np.median(near[near > 0] if (near > 0).any() else found.speeds))
    mask = (values > 0) & (np.abs(values - coupling) > _UNIFORM / 10 * coupling)
    text = (
        f"The tissue is {found.name}, indexed (x, y, z) and {placed.reason}. At the detectors it "
        f"has {show(coupling, 'm/s')}."
    )
    return Tissue(grid, mask, values), coupling, Note(text, "convention", "tissue")
