"""The skin's surface in a volume, and the volume with that surface made level."""

import dataclasses
import math
from functools import partial

import numpy as np
import scipy

from napari_pai.analysis.depth import depth_axis
from napari_pai.model.arrays import Array, is_lazy, working_dtype
from napari_pai.model.axes import FRAME
from napari_pai.model.display import FLOOR_DECIBELS
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image, settings_with
from napari_pai.model.notes import Note, warn_of
from napari_pai.model.places import volume_axis
from napari_pai.numerics.surface_fit import fit_surface

# The surface is fitted on up to so many columns along each axis.
_COLUMNS = 48
# An envelope's noise passes this many standard deviations once in a million voxels.
_BEYOND_NOISE = 6
# Side lobes and arcs are commonly this strong, beside a usual column's peak and the brightest.
_ARTEFACTS = 0.15, 0.03
# A focused detector's rim hears a layer early, and draws it again with up to this strength.
_EDGE_WAVE = 0.5
# In voxels. Slower changes are only rectified.
_LONGEST_WAVE = 24
# A skin that shows in fewer of the columns may as well be vessels.
_LEAST_COVER = 0.25


def find_surface(volume: Image) -> Image:
    """Find the depth of the skin under each position of a raster or sweep.

    The skin is the first layer that stands clear of the noise. A smooth surface is fitted to it,
    which bridges its gaps and ignores the vessels that show through them, however bright. A skin
    that shows in under a quarter of the columns gives an `InputWarning`.

    Parameters
    ----------
    volume : Image
        Signed pressure or its envelope. Bands and wavelengths share one surface, and each frame has
        its own. A lazy volume is read once.

    Returns
    -------
    Image
        The skin's coordinate along the axis of depth, in metres, over the other two axes.

    Examples
    --------
    >>> data = np.zeros((40, 20, 30))
    >>> data[12] = 1
    >>> surface = pai.find_surface(pai.Image(data, pai.Grid(data.shape, 1e-5, 0.0)))
    >>> surface.axes, round(float(surface.data.mean()), 6)
    (('y', 'x'), 0.00012)
    """
    places, notes = _skin(volume)
    warn_of(notes)
    along, grid = _depth_axis(volume)[0], volume.grid
    frames = [name for name in volume.axes[:-3] if name == FRAME]
    across = [axis for axis in range(3) if axis != along]
    flat = Grid(*(np.delete(part, along).tolist() for part in dataclasses.astuple(grid)))
    sizes = [volume.data.shape[volume.axes.index(name)] for name in frames]
    return Image(
        grid.origin[along] + grid.spacing[along] * places.reshape(*sizes, *flat.shape),
        flat,
        settings_with(
            volume, {"view": "surface", "notes": (*volume.settings.get("notes", ()), *notes)}
        ),
        axes=(*frames, *(volume.axes[axis - 3] for axis in across)),
        name=f"{volume.name} surface",
        coordinates={
            name: volume.coordinates[name] for name in frames if name in volume.coordinates
        },
        unit="m",
        sources=volume.sources,
    )


def flatten_surface(volume: Image) -> Image:
    """Shift each column of a volume so that the skin of `find_surface` lies level, at depth 0.

    `crop` and `project` then take a layer by its depth under the skin. Shapes are bent by this, so
    measure lengths and angles in the original.

    Parameters
    ----------
    volume : Image
        A lazy one is read once to find the skin, and stays lazy.

    Returns
    -------
    Image
        Of the same shape and spacing. The deep end of a column that has moved up is filled with 0.

    Examples
    --------
    >>> z, y, x = np.ogrid[:60, :20, :30]
    >>> data = np.exp(-((z - 10 - x / 2 + 0 * y) ** 2) / 4)
    >>> flat = pai.flatten_surface(pai.Image(data, pai.Grid(data.shape, 1e-5, 0.0)))
    >>> round(float(pai.section(flat, "z", 0.0).data.min()), 1)
    0.9
    """
    flat, notes = flatten_quietly(volume)
    warn_of(notes)
    return flat


def flatten_quietly(volume: Image) -> tuple[Image, list[Note]]:
    """`flatten_surface` for callers that show the notes themselves."""
    (places, notes), (along, sign) = _skin(volume), _depth_axis(volume)
    grid, level = volume.grid, round(float(places.min() if sign > 0 else places.max()))
    shifts = np.expand_dims(places - level, along - 3).astype(np.float32)
    data, work = volume.data, partial(_shifted, along - 3, volume.unit == "dB")
    if is_lazy(data):
        import dask.array as da

        data = _in_columns(data, along)
        pairs = zip(data.chunks, shifts.shape, strict=True)
        lazy = da.from_array(shifts, tuple(chunks if size > 1 else 1 for chunks, size in pairs))
        data = da.map_blocks(work, data, lazy, meta=np.empty((0,) * data.ndim, working_dtype(data)))
    else:
        data = work(data, shifts)
    origin = np.where(np.arange(3) == along, -level * grid.spacing[along], grid.origin)
    done = Note("The skin has been made level, and depth counts from it.", "requested", "flatten")
    more = {"flattened": True, "notes": (*volume.settings.get("notes", ()), done, *notes)}
    flat = Image(
        data,
        Grid(grid.shape, grid.spacing, tuple(origin)),
        settings_with(volume, more),
        axes=volume.axes,
        name=f"{volume.name} flattened",
        coordinates=volume.coordinates,
        unit=volume.unit,
        sources=volume.sources,
    )
    return flat, notes


def _depth_axis(volume: Image) -> tuple[int, int]:
    """Which axis of the grid points into the skin, and which way. Without a geometry it is z."""
    volume_axis(volume, "z")
    return depth_axis(volume) or (0, 1)


def _skin(volume: Image) -> tuple[np.ndarray, list[Note]]:
    """Its index along the depth, with all leading axes. Those that share it have a length of 1."""
    along, sign = _depth_axis(volume)
    shape = np.delete(volume.grid.shape, along)
    bins = -(-shape // _COLUMNS)
    strengths = _strengths(volume, along, bins)[..., ::sign]
    places, covers = np.empty((*strengths.shape[:-3], *shape)), []
    # The middles of the bins, carried on to the edges by their slope.
    axes = [(np.arange(size) + 0.5) / count + 0.5 for size, count in zip(shape, bins, strict=True)]
    for frame in np.ndindex(places.shape[:-2]):
        surface, is_on = fit_surface(_first_peaks(strengths[frame]), 1.0)
        padded = np.pad(surface, (1, 2), "reflect", reflect_type="odd")
        places[frame] = scipy.ndimage.map_coordinates(
            padded, np.meshgrid(*axes, indexing="ij"), order=1
        )
        covers.append(is_on.mean())
    text = (
        f"A skin shows in only {min(covers):.0%} of the volume's columns, so the surface may "
        "follow vessels instead. Check it against a view from the side."
    )
    last = volume.grid.shape[along] - 1
    places = np.clip(places if sign > 0 else last - places, 0, last)
    return places, [Note(text, "limit", "flatten")] if min(covers) < _LEAST_COVER else []


def _strengths(volume: Image, along: int, bins: np.ndarray) -> np.ndarray:
    """The envelope's means over `bins` of columns, with the depth last."""
    data = volume.data
    data = (
        10 ** (data / 20) if volume.unit == "dB" else data.astype(working_dtype(data), copy=False)
    )
    is_signed = volume.settings.get("display") not in ("envelope", "decibels")
    work = partial(_envelope, is_signed)
    data = np.moveaxis(_in_columns(data, along), along - 3, -1)
    data = data.map_blocks(work, meta=data._meta) if is_lazy(data) else work(data)
    rows, columns = np.array(data.shape[-3:-1]) // bins
    data = data[..., : rows * bins[0], : columns * bins[1], :]
    data = data.reshape(*data.shape[:-3], rows, bins[0], columns, bins[1], -1).mean(axis=(-4, -2))
    data = np.asarray(data)
    data = data / np.maximum(data.max(axis=(-3, -2, -1), keepdims=True), 1e-38)
    shared = tuple(axis for axis, name in enumerate(volume.axes[:-3]) if name != FRAME)
    return data.mean(axis=shared, keepdims=True)


def _envelope(is_signed: bool, block: np.ndarray) -> np.ndarray:
    result, count = np.empty(block.shape, block.dtype), block.shape[-1]
    length = scipy.fft.next_fast_len(count + count // 4)
    # A full Hilbert transform would give a wide vessel long tails, which displace the skin's peak.
    gain = 1j * np.expm1(-((_LONGEST_WAVE * scipy.fft.rfftfreq(length)) ** 2)).astype(block.dtype)
    for index in np.ndindex(block.shape[:-2]):
        result[index] = rows = np.nan_to_num(block[index], posinf=0, neginf=0)
        if is_signed:
            rows = rows - np.median(rows, axis=-1, keepdims=True)
            quadrature = scipy.fft.irfft(scipy.fft.rfft(rows, length) * gain, length)
            result[index] = np.hypot(rows, quadrature[:, :count])
    return result


def _first_peaks(strengths: np.ndarray) -> np.ndarray:
    """For each column of (row, column, depth), the index of its first peak, or NaN."""
    strengths = scipy.ndimage.gaussian_filter1d(strengths, 1, mode="nearest")
    quietest = np.argsort(strengths.mean(axis=(0, 1)))[: math.ceil(strengths.shape[-1] / 10)]
    water, peaks = strengths[..., quietest], strengths.max(axis=-1)
    rise = max(
        _BEYOND_NOISE * scipy.stats.median_abs_deviation(water, None, scale="normal"),
        _ARTEFACTS[0] * (np.median(peaks) - np.median(water)),
        _ARTEFACTS[1] * (np.quantile(peaks, 0.99) - np.median(water)),
        1e-6,
    )
    strengths = strengths - np.median(water)
    depths, heights = _first_peaks_above(strengths, rise)
    if np.isfinite(depths).sum() < min(6, depths.size):
        raise InputError(
            "No skin stands clear of the noise in this volume. Check that it includes the surface, "
            "and some water above it."
        )
    return _first_peaks_above(strengths, max(rise, _EDGE_WAVE * np.nanmedian(heights)))[0]


def _first_peaks_above(strengths: np.ndarray, rise: float) -> np.ndarray:
    """Their indices and their heights."""
    result = np.full((2, *strengths.shape[:-1]), np.nan)
    for column in np.ndindex(result.shape[1:]):
        # Prominence leaves out the ripple on the foot of something brighter.
        found = scipy.signal.find_peaks(strengths[column], rise, prominence=rise / 2)[0]
        if len(found):
            before, at, after = strengths[column][found[0] - 1 :][:3]
            offset = (after - before) / (2 * (2 * at - before - after) + 1e-30)
            result[:, *column] = found[0] + offset, at
    return result


def _in_columns(data: Array, along: int) -> Array:
    axis = data.ndim - 3 + along
    if not is_lazy(data) or data.numblocks[axis] == 1:
        return data
    return data.rechunk({n: -1 if n == axis else "auto" for n in range(data.ndim - 3, data.ndim)})


def _shifted(axis: int, is_decibels: bool, block: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Linear interpolation, which keeps an envelope positive."""
    result = np.empty(block.shape, working_dtype(block))
    sources, moved = np.moveaxis(block, axis, -1), np.moveaxis(result, axis, -1)
    shifts = np.broadcast_to(np.moveaxis(shifts, axis, -1), (*moved.shape[:-1], 1))
    count, empty = moved.shape[-1], FLOOR_DECIBELS if is_decibels else 0
    for index in np.ndindex(moved.shape[:-2]):
        rows = np.pad(sources[index].astype(result.dtype), [(0, 0), (1, 1)], constant_values=empty)
        lower = np.floor(shifts[index]).astype(int) + np.arange(1, count + 1)
        low, high = (np.take_along_axis(rows, np.clip(lower + n, 0, count + 1), 1) for n in (0, 1))
        moved[index] = low + (shifts[index] % 1) * (high - low)
    return result
