"""Where a file puts its detectors and its field of view."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_pai.io.contents import Contents, as_rows, load
from napari_pai.io.infer.finder import Finder
from napari_pai.io.infer.variables import listed_variables
from napari_pai.model.errors import InputError, positive
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.geometry.layout import Layout
from napari_pai.model.geometry.recognition import recognise
from napari_pai.model.grid import Grid
from napari_pai.model.scan import SOUND_SPEED
from napari_pai.model.wording import keyword


def sample_travel(facts: Mapping[str, Any]) -> float:
    """Roughly how far sound goes in one sample; zero while the rate is unknown."""
    rate = facts["sampling_rate"]
    return 0.0 if rate is None else SOUND_SPEED.default / positive("sampling_rate", rate)


def find_positions(
    own: Mapping[str, Any],
    answers: Mapping[str, Any],
    finder: Finder,
    shape: tuple[int, ...],
    facts: Mapping[str, Any],
) -> np.ndarray | None:
    if answers.get("positions") is not None:
        values, has_unit = answers["positions"]
        rows = as_rows(values, shape)
        if rows is None:
            raise InputError(
                f"Positions of shape {values.shape} do not fit signals of shape {shape}. Give a "
                "row of x, y[, z] for each detector."
            )
    elif own.get("positions") is not None:
        return own["positions"]
    elif "geometry" not in own and (found := finder.positions(shape)):
        rows, has_unit = found
    else:
        return None
    size = float(np.ptp(rows, axis=0).max())
    if not has_unit and size > max(1.0, 10 * max(shape) * sample_travel(facts)):
        finder.note(
            f"The positions span {size:g} with no unit, and are taken as mm.", "guess", "positions"
        )
        return rows * 1e-3
    return rows


def positions_in(contents: Contents) -> tuple[np.ndarray, bool]:
    """The positions in a file of their own, and whether their unit is known."""
    if contents.facts.get("positions") is not None:
        return contents.facts["positions"], True
    if found := Finder(contents.variables).positions(None):
        return found
    tables = [
        source
        for source in contents.variables.values()
        if len(source.shape) == 2 and min(source.shape) in (2, 3) and source.dtype.kind != "c"
    ]
    if len(tables) != 1:
        raise InputError(
            f"The positions file has {listed_variables(contents.variables)}. Give one with a "
            "single table of x, y[, z]."
        )
    unit = contents.facts.get("length_unit")
    return load(tables[0]) * (unit or 1.0), unit is not None


def layout_of(
    positions: np.ndarray, traces: int, facts: Mapping[str, Any], own: Mapping[str, Any]
) -> Layout:
    if len(positions) != traces:
        raise InputError(
            f"There are {len(positions)} positions and {traces} traces. Check "
            f"{keyword('time_axis')}, or give the geometry."
        )
    return recognise(positions, sample_travel(facts) or math.inf, own.get("depth_axis", 1))


def field_grid(bounds: np.ndarray, axes: tuple[str, ...], pixel: float) -> Grid | None:
    """A grid over the file's (start, end) for each of x, y and z."""
    if not set(axes) <= set("xyz"):
        return None
    low, high = np.sort(bounds[["xyz".index(axis) for axis in axes]]).T
    if not (high > low).all() or not np.isfinite(high - low).all():
        return None
    widest = (high - low).max()
    spacing = float(np.clip(pixel, widest / (1023 if len(axes) == 2 else 191), widest / 16))
    shape = np.maximum(np.rint((high - low) / spacing), 1) + 1
    return Grid.centered(shape.tolist(), spacing, tuple((low + high) / 2))


def orient_towards(geometry: Geometry, grid: Grid | None, finder: Finder) -> Geometry:
    """Turn a line or plane towards the file's field of view."""
    if grid is not None and grid.ndim == geometry.ndim:
        return geometry.orient_towards(grid.center[::-1])
    if geometry.is_two_sided:
        text = (
            f"The file does not say on which side of the {geometry.kind} the object lies. The "
            "default grid takes the side of larger coordinates; the other holds its mirror image."
        )
        finder.note(text, "convention", "facing")
    return geometry
