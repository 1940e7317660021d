"""Which method reconstructs a scan, on which side of the detectors, and on which grid."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from napari_pai.methods.method import Method
from napari_pai.methods.table import METHODS, choose, fitting
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.notes import Note
from napari_pai.model.scan import Scan
from napari_pai.model.wording import keyword
from napari_pai.planning.decisions import samples_every_wave
from napari_pai.planning.field import FieldOfView, checked_field
from napari_pai.planning.fitting import default_grid
from napari_pai.planning.limits import (
    blur_of,
    early_sound_notes,
    ghost_notes,
    line_focus_notes,
    offset_notes,
    raster_step_notes,
    short_arc_notes,
    short_record_notes,
)
from napari_pai.planning.phase_check import phase_notes
from napari_pai.planning.placement import Placement
from napari_pai.planning.row_order import order_notes
from napari_pai.planning.side import facing_forward, with_side
from napari_pai.planning.tissue_notes import tissue_notes

# What a point may lose of its height before a slower, sharper method is worth it.
_MOST_BLUR = 0.06
# Backprojection does this many pairs of detector and voxel in some tens of seconds.
_MOST_PAIRS = 2e10


@dataclass(frozen=True)
class Choice:
    method: Method
    placement: Placement
    field: FieldOfView
    notes: tuple[Note, ...]


def choice_for(
    name: str,
    scan: Scan,
    grid: Grid | None,
    options: Collection[str] = (),
    *,
    checks_order: bool = True,
) -> Choice:
    """ "auto" keeps to the geometry's own method if only that has all of the named `options`."""
    method, placement, notes = _sided(name, scan, grid)
    field = checked_field(placement, grid)
    if grid is None:
        grid, more = default_grid(placement)
        field = field if grid == field.grid else checked_field(placement, grid)
        notes += more
    notes += tissue_notes(placement.acquisition, field.own, bends=method.bends)
    notes += [] if method.is_model_based else short_arc_notes(placement)
    if checks_order and placement.geometry.has_point_detectors and not placement.acquisition.cap:
        notes += [*order_notes(placement), *phase_notes(placement)]
    notes += early_sound_notes(placement)
    notes += line_focus_notes(placement) if placement.acquisition.cap else []
    if samples_every_wave(placement.acquisition) or placement.stats.band is None:
        return Choice(method, placement, field, tuple(notes))
    notes += offset_notes(placement)
    if placement.acquisition.cap:
        return Choice(method, placement, field, (*notes, *raster_step_notes(placement)))
    notes += [] if method.is_model_based else short_record_notes(placement)
    sharper = METHODS["backprojection"]
    if grid.ndim == 3 and method.blurs_volumes and (blur := blur_of(placement)) > _MOST_BLUR:
        pairs = math.prod(placement.acquisition.detector_shape) * field.own.size
        text = f"With so few detectors, {method.name} would blur small objects."
        if (
            name == "auto"
            and set(options) <= {one.name for one in sharper.settings}
            and pairs <= _MOST_PAIRS
        ):
            method = sharper
            notes.append(Note(f"{text} {sharper.name} keeps them sharp.", "inferred", "method"))
        elif blur > 0.1:
            cure = (
                f"Give {sharper.name} as the {keyword('method')}, on a smaller grid if it is slow."
            )
            notes.append(Note(f"{text} {cure}", "limit", "method"))
    return Choice(method, placement, field, (*notes, *ghost_notes(placement, field.own)))


def _sided(name: str, scan: Scan, grid: Grid | None) -> tuple[Method, Placement, list[Note]]:
    method, placement = choose(name, scan)
    sided = with_side(placement, grid)
    # The box round a tilted line's objects reaches behind it, where their mirror images are.
    if _is_tilted(sided) and _lies_in_front(grid, forward := facing_forward(sided)):
        sided = forward
    if method.refusal(sided.acquisition) is None:
        return method, sided, []
    if name == "auto":
        return next(m for m in METHODS.values() if not m.refusal(sided.acquisition)), sided, []
    text = (
        f"The object seems to lie outside the detectors' circle, where {name} sees nothing. Use "
        f"backprojection, or give {keyword('side')} if it does lie inside."
    )
    return method, placement, [Note(text, "limit", "method")]


def _is_tilted(placement: Placement) -> bool:
    geometry = placement.acquisition.geometry
    if not geometry.is_two_sided or (normal := geometry.depth_direction) is None:
        return False
    normal = normal if placement.rotation is None else placement.rotation @ normal[::-1]
    return bool(abs(normal).max() < 1 - 1e-6)


def _lies_in_front(grid: Grid | None, placement: Placement) -> bool:
    """Whether the grid's centre does, by more than a pixel."""
    acquisition = placement.acquisition
    if not isinstance(grid, Grid) or grid.ndim != acquisition.geometry.ndim:
        return False
    center = grid.center if placement.rotation is None else placement.rotation.T @ grid.center
    offset = np.flip(center) - acquisition.geometry.middle(acquisition.detector_shape)
    return bool(offset @ acquisition.geometry.depth_direction > max(grid.spacing))


def offered_methods(scan: Scan) -> list[Method]:
    """The methods that fit `scan` and the side that its object lies on, that of "auto" first."""
    try:
        choice = choice_for("auto", scan, None)
    except InputError:  # Reconstructing will tell the user why.
        return fitting(scan)
    is_outward = choice.placement.acquisition.geometry.looks_outward
    acquisition = choice.placement.acquisition
    others = [m for m in fitting(scan) if not (is_outward and m.refusal(acquisition))]
    return list(dict.fromkeys([choice.method, *others]))
