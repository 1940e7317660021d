"""A probe's sweep, or a ring's steps along its axis, as a volume."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from napari_pai.analysis.across import derived_settings
from napari_pai.analysis.depth import GEOMETRY_AXES
from napari_pai.execution.memory import require_memory
from napari_pai.model.arrays import Array, is_lazy, working_dtype
from napari_pai.model.axes import AXIS_UNITS, CHROMOPHORE, SLICE, WAVELENGTH
from napari_pai.model.deferred import Mixed
from napari_pai.model.errors import InputError, positive
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image, with_work
from napari_pai.model.notes import Note, NoteKind, warn_of
from napari_pai.model.places import require_image, spatial_axes
from napari_pai.model.settings import Setting, either
from napari_pai.model.units import show
from napari_pai.model.wording import in_python, keyword

STACK_SLICES = Setting(
    "stack_slices",
    float,
    "Stack a sweep's 2D images into a volume, with this step between them. Without a step, they "
    "are placed at the positions that the file gives.",
    unit="m",
    minimum=0,
    title="slice step",
)
# The settings in which a volume keeps the axis that it was stacked along, and each image's place.
STACKED_AXIS, SLICE_POSITIONS = "stacked_axis", "slice_positions"
# In steps. A slice this near its place is left as it is: interpolating would only blur it.
_IN_PLACE = 0.01
# In steps. Beyond this, more than one slice in a row is missing.
_WIDE_GAP = 2.5
# A volume with so many more slices than were measured is nearly all interpolation.
_MOST_SLICES_AN_IMAGE = 20

# For each slice of the volume, the weight of each image that goes into it.
_Weights = list[dict[int, float]]


def stack_slices(image: Image, axis: str, spacing: float | None = None) -> Image:
    """Stack the 2D images along a leading axis into a volume.

    Parameters
    ----------
    image : Image
        A lazy one stays lazy. Its other leading axes stay. Take decibels afterwards, so that they
        have one scale for the volume.
    axis : str
        The leading axis along which the detectors moved, such as "slice" or "frame".
    spacing : float, optional
        The step between images in metres, with the first at zero. By default the axis's
        coordinates are their positions.

    Returns
    -------
    Image
        On (z, y, x), with z across the slices. Slices that lie in a file's z and x are stacked
        along y instead, which then comes first.

    Notes
    -----
    The images are sorted by position, and those at one position are averaged. Uneven steps are
    interpolated linearly to the median step. The volume's `notes` tell of each.

    Examples
    --------
    >>> grid = pai.Grid.centered((30, 40), 0.1e-3)
    >>> sweep = pai.Image(np.zeros((5, 30, 40)), grid, axes=("frame", "y", "x"))
    >>> print(pai.stack_slices(sweep, "frame", 0.2e-3).grid)
    5 x 30 x 40 pixels of 0.2 mm x 0.1 mm x 0.1 mm
    """
    volume = stack_quietly(image, axis, spacing)
    warn_of(note for note in volume.notes if note not in image.notes)
    return volume


def stack_quietly(image: Image, axis: str, spacing: float | None) -> Image:
    """`stack_slices` for callers that show the notes themselves."""
    place, flat, names = _place_of(image, axis), image.grid, spatial_axes(image)
    positions = _positions(image, axis, spacing)
    heights, weights, notes = _resampling(positions, min(flat.spacing))
    step = float(f"{np.ptp(heights) / (len(heights) - 1):.12g}")
    grid = Grid((len(heights), *flat.shape), (step, *flat.spacing), (heights[0], *flat.origin))
    if not is_lazy(image.data):
        nbytes = image.data.size // len(positions) * len(heights) * image.data.dtype.itemsize
        require_memory(2 * nbytes, "The volume", "Give the image as a dask array.")
    new = next(name for name in "zyx" if name not in names)
    leading = [name for name in image.axes[:-2] if name != axis]
    if new in leading:
        raise InputError(f"{image.name} has a leading axis {new!r} already. Rename that.")
    facts = {STACKED_AXIS: axis, SLICE_POSITIONS: tuple(positions.tolist()), GEOMETRY_AXES: names}
    notes = [*_summary(image, axis, spacing, grid, new), *notes]
    transform = partial(_stacked, place, weights)
    volume = dataclasses.replace(
        image,
        data=transform(image.data),
        grid=grid,
        settings=derived_settings(image, facts, notes),
        axes=(*leading, new, *names),
        coordinates={name: image.coordinates[name] for name in image.coordinates if name != axis},
    )
    return with_work(volume, image._deferred and Mixed(image._deferred, transform, place, False))


def sweep_axis(names: Sequence[str], shape: Sequence[int]) -> str | None:
    """The leading axis that may be a sweep: the slices, or else the first that is no spectrum."""
    long = [name for name, size in zip(names, shape, strict=False) if size > 1]
    free = [name for name in long if name not in (WAVELENGTH, CHROMOPHORE)]
    return SLICE if SLICE in free else next(iter(free), None)


def has_positions(coordinates: Mapping[str, Any], axis: str | None) -> bool:
    """Whether the coordinates of `axis` are lengths, and not times or names."""
    values = coordinates.get(axis or "", ("",))
    return AXIS_UNITS.get(axis or "", "m") == "m" and not isinstance(values[0], str)


def slice_grid(image: Image) -> Grid:
    """The grid that `image` was reconstructed on, before any stacking."""
    if STACKED_AXIS not in image.settings:
        return image.grid
    return Grid(*(part[-2:] for part in dataclasses.astuple(image.grid)))


def _place_of(image: Image, axis: str) -> int:
    if require_image(image).grid.ndim != 2:
        raise InputError(f"{image.name} is a volume already. Give a series of 2D images.")
    if not isinstance(axis, str):
        names = either(map(repr, image.axes[:-2] or ["frame"]))
        raise InputError(f"axis is {axis!r}. Give the name of a leading axis, such as {names}.")
    image._leading_axes().index({axis: 0})
    if axis in (WAVELENGTH, CHROMOPHORE):
        raise InputError(f"Each {axis} shows the same slice. Stack along another axis.")
    if image.unit == "dB":
        raise InputError(
            f"Each image of {image.name} is in decibels below its own peak, so they have no common "
            "scale. Stack the pressure, and take decibels of the volume."
        )
    if image.data.shape[place := image.axes.index(axis)] < 2:
        raise InputError(f"{image.name} has one image along {axis}. A volume needs two or more.")
    return place


def _positions(image: Image, axis: str, spacing: float | None) -> np.ndarray:
    if spacing is not None:
        return positive("spacing", spacing) * np.arange(image.data.shape[image.axes.index(axis)])
    if not has_positions(image.coordinates, axis):
        raise InputError(
            f"The positions along {axis} are unknown. Give the step between the slices"
            f"{in_python(' as spacing, in metres')}."
        )
    return np.array(image.coordinates[axis])


def _summary(image: Image, axis: str, spacing: float | None, grid: Grid, new: str) -> list[Note]:
    first, last, step = (show(value, "m") for value in (*grid.bounds[0], grid.spacing[0]))
    text = f"Each {axis} is stacked along {new}, {step} apart, from {first} to {last}"
    if spacing is None:
        notes = [_note(f"{text}, by its recorded position.")]
    else:
        instead = ", in place of its recorded position" * has_positions(image.coordinates, axis)
        notes = [_note(f"{text}{instead}.", "requested")]
    if grid.spacing[0] > max(np.multiply(grid.shape, grid.spacing)[1:]):
        text = f"A step of {step} is more than a slice is wide. Check its unit."
        notes.append(_note(text + in_python(" Python takes metres."), "limit"))
    return notes


def _resampling(positions: np.ndarray, pixel: float) -> tuple[np.ndarray, _Weights, list[Note]]:
    """Evenly spaced heights that span `positions`, and how to make the slice at each."""
    groups, notes = _same_places(positions, pixel), []
    places = np.array([positions[group].mean() for group in groups])
    if len(places) < 2:
        raise InputError(
            f"All the images lie at {show(places[0], 'm')}. If the detectors moved, give the step "
            f"between the slices{in_python(' as spacing, in metres')}."
        )
    if len(places) < len(positions):
        text = f"The {len(positions)} images lie at {len(places)} positions. Repeats are averaged."
        notes.append(_note(text))
    gaps = np.diff(places)
    count = round(gaps.sum() / np.median(gaps)) + 1
    steps = f"The steps range from {show(gaps.min(), 'm')} to {show(gaps.max(), 'm')}"
    if count > _MOST_SLICES_AN_IMAGE * len(places):
        raise InputError(
            f"{steps}, so most of the volume was not measured. Leave out the images that lie far "
            f"off, or give one step with {keyword('stack_slices')}."
        )
    heights, step = np.linspace(places[0], places[-1], count, retstep=True)
    indices = np.interp(heights, places, np.arange(len(places)))
    if count == len(places) and np.abs(heights - places).max() <= _IN_PLACE * step:
        indices = np.arange(count)
    elif gaps.max() > _WIDE_GAP * step:
        low, high = (show(end, "m") for end in places[np.argmax(gaps) :][:2])
        text = f"{steps}, and are resampled evenly. Nothing was measured from {low} to {high}"
        notes.append(_note(f"{text}: the slices there are interpolated.", "limit"))
    else:
        notes.append(_note(f"{steps}, and are resampled evenly by linear interpolation."))
    weights: _Weights = []
    for index in np.round(indices, 6):
        shares = {int(index): 1 - index % 1, int(index) + 1: index % 1}
        used = [(groups[at], float(share)) for at, share in shares.items() if share]
        weights.append({one: share / len(group) for group, share in used for one in group})
    return heights, weights, notes


def _same_places(positions: np.ndarray, pixel: float) -> list[list[int]]:
    """The images at each place, in rising order. A stage reads one place back a little off."""
    order = np.argsort(positions, kind="stable")
    gaps = np.sort(np.diff(positions[order]))
    # The median by length, since the gaps between repeats may outnumber the true steps.
    usual = gaps[np.searchsorted(np.cumsum(gaps), gaps.sum() / 2)]
    # Nearer than an image resolves, and much nearer than the stage steps.
    tolerance = min(pixel / 2, usual / 5)
    groups: list[list[int]] = []
    for index in order.tolist():
        if not groups or positions[index] - positions[groups[-1][0]] > tolerance:
            groups.append([])
        groups[-1].append(index)
    return groups


def _stacked(place: int, weights: _Weights, data: Array) -> Array:
    data = np.moveaxis(data, place, -3)
    if all(len(one) == 1 for one in weights):
        order = [index for one in weights for index in one]
        return data if order == list(range(data.shape[-3])) else data[..., order, :, :]
    data = data.astype(working_dtype(data), copy=False)
    slices: list[Any] = [
        sum(share * data[..., index, :, :] for index, share in one.items()) for one in weights
    ]
    return np.stack(slices, axis=-3)


def _note(text: str, kind: NoteKind = "automatic") -> Note:
    return Note(text, kind, STACK_SLICES.name)
