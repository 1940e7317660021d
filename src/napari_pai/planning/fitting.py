"""Grids that follow the signals: the fitted one, and a default that keeps objects' heights."""

import math

import numpy as np

from napari_pai.model.grid import Grid
from napari_pai.model.notes import Note
from napari_pai.model.units import rough
from napari_pai.model.wording import in_python, keyword
from napari_pai.planning.extent import object_box
from napari_pai.planning.field import covered_field, in_file_axes, named_grid, usual_grid
from napari_pai.planning.foci import foci_of
from napari_pai.planning.placement import Placement

# The most pixels of a grid that we choose, and the fewest across one that is fitted.
_LARGEST_GRID = {2: 1024**2, 3: 160**3}
_FEWEST_ACROSS = {2: 192, 3: 32}
# The sine of the angle beyond which no skin slopes, and a wave is taken to be a point's.
_OBLIQUE = 0.3
# What a point keeps of its height, half a pixel off along every axis: at least, and as the aim.
_LEAST_KEPT, _AIM = 0.92, 0.95


def fitted_grid(placement: Placement) -> Grid:
    """Round the objects, as finely as their band needs. Without any sound it is the usual grid."""
    if (band := placement.stats.band) is None or _is_head_on(placement):
        return usual_grid(placement)
    box = _objects_box(placement)
    step, ndim = placement.acquisition.record.step, len(box.T)
    pixel = min(_pixel_for(band.width, ndim), np.ptp(box, axis=0).max() / _FEWEST_ACROSS[ndim])
    return _grid_over(box, np.full(ndim, max(pixel, step / 2)))


def default_grid(placement: Placement) -> tuple[Grid, list[Note]]:
    """The usual grid, unless it loses the objects or their height; and notes on what was done."""
    usual, acquisition = usual_grid(placement), placement.acquisition
    geometry, step = acquisition.geometry, acquisition.record.step
    is_open = _has_no_field(placement)
    is_coarse = max(usual.spacing) > 1.1 * step
    if (
        named_grid(placement)
        or acquisition.cap
        or not (is_coarse or is_open)
        or (band := placement.stats.band) is None
    ):
        return usual, []
    widths = _widths(placement, band.width)
    bounds, box = np.array(usual.bounds[::-1]).T, _objects_box(placement) if is_open else None
    is_outside = box is not None and ((box[0] < bounds[0]) | (box[1] > bounds[1])).any()
    if _kept(usual, widths, step) >= _LEAST_KEPT and not is_outside:
        return usual, []
    wanted = np.maximum([_pixel_for(width, usual.ndim) for width in widths], step)
    # Along a flat layer there is no detail at all.
    wanted = np.where(np.isinf(wanted), usual.spacing, wanted)
    parts = np.ceil(np.divide(usual.spacing, wanted) - 1e-6)
    grid = Grid(
        ((np.array(usual.shape) - 1) * parts + 1).tolist(),
        tuple(usual.spacing / parts),
        usual.origin,
    )
    text = "The pixels are finer than usual, so that small objects keep their brightness."
    if is_outside or grid.size > 2 * _LARGEST_GRID[grid.ndim] // (geometry.ndim - 1):
        if _is_head_on(placement):
            return usual, []
        grid = _grid_over(_objects_box(placement) if box is None else box, wanted)
        text = "The field is fitted round the objects, which the usual one would blur or miss."
    notes = [Note(f"{text}{in_python(' Give a grid to change that.')}", "inferred", "grid")]
    if _kept(grid, widths, step) < 0.9:
        text = (
            f"Pixels of {rough(max(grid.spacing), 'm')} are too coarse for these signals, so small "
            f"objects are too faint. Give a smaller field, with a {keyword('spacing')} of "
            f"{rough(wanted.min(), 'm')}."
        )
        notes.append(Note(text, "limit", "spacing"))
    return grid, notes


def _is_head_on(placement: Placement) -> bool:
    """Whether each position of a raster may receive only what lies straight below it.

    The few traces that are looked at then do not bound the objects.
    """
    acquisition = placement.acquisition
    is_plane = len(acquisition.geometry.pitches) == 2
    return bool(acquisition.cap) or (is_plane and placement.stats.steepest_wave < _OBLIQUE)


def _has_no_field(placement: Placement) -> bool:
    """Whether the detectors' shape does not say where they look."""
    acquisition = placement.acquisition
    return acquisition.geometry.fitted_geometry(acquisition.detector_shape)[0].is_bare_list


def _objects_box(placement: Placement) -> np.ndarray:
    """Rows of lowest and highest (x, y[, z]), with a margin. The whole field if that is unclear."""
    stats, acquisition, rotation = placement.stats, placement.acquisition, placement.rotation
    assert stats.band is not None
    field = usual = covered_field(placement.acquisition)
    if _has_no_field(placement):
        width = np.multiply(field.shape, field.spacing) + 2 * placement.acquisition.record.end
        field = Grid.centered([2] * field.ndim, tuple(width), field.center)
    if (box := object_box(stats, acquisition, field, rotation)) is None:
        return np.array(in_file_axes(placement, usual).bounds[::-1]).T
    (low, high), turn = box, np.eye(field.ndim) if rotation is None else rotation[::-1, ::-1]
    for places, width in foci_of(stats, acquisition, field):
        # A focus may be a side lobe of what is in the box, unless it lies further out.
        for place in places @ turn.T:
            if (np.maximum(low - place, place - high) > 2.5 * width).any():
                low, high = np.minimum(low, place - 2 * width), np.maximum(high, place + 2 * width)
    margin = 0.06 * (high - low).max() + 5 * stats.band.width
    whole = np.array(in_file_axes(placement, field).bounds[::-1]).T
    return np.clip([low - margin, high + margin], *whole)


def _grid_over(box: np.ndarray, spacing: np.ndarray) -> Grid:
    """With that `spacing` along each axis, unless that makes too many."""
    extents = np.ptp(box, axis=0)[::-1]
    while math.prod(extents / spacing + 2) > _LARGEST_GRID[len(extents)]:
        spacing = np.maximum(spacing, 1.02 * spacing.min())
    # Two digits read well, and rounding them up keeps to the limit.
    units = 10 ** (np.floor(np.log10(spacing)) - 1)
    spacing = np.array([float(f"{step:.2g}") for step in np.ceil(spacing / units - 1e-9) * units])
    low, high = np.floor(box[0, ::-1] / spacing), np.ceil(box[1, ::-1] / spacing)
    return Grid((high - low + 1).tolist(), tuple(spacing), tuple(low * spacing))


def _widths(placement: Placement, finest: float) -> list[float]:
    """The σ of the finest object along each of the file's ([z,] y, x)."""
    geometry = placement.acquisition.geometry
    widths = [finest] * geometry.ndim
    # A stack's pitch is along z, and a flat array's along all axes but the first.
    first = 0 if geometry.depth_direction is None else 1
    for axis, along in enumerate(placement.stats.lateral_bands, first):
        widths[axis] = along.width if along else math.inf
    return widths if placement.rotation is None else [finest] * geometry.ndim


def _kept(grid: Grid, widths: list[float], step: float) -> float:
    """What a point keeps between pixels. Those as fine as the samples count as lossless."""
    spacing = np.array(grid.spacing)
    losses = (spacing / np.maximum(widths, 1.5 * step)) ** 2 / 8
    return math.exp(-losses[spacing > 1.1 * step].sum())


def _pixel_for(width: float, ndim: int) -> float:
    return width * math.sqrt(-8 * math.log(_AIM) / ndim)
