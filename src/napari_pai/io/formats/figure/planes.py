"""The 2D planes that a figure shows of each frame."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from napari_pai.execution.planes import evaluated, maximum_along, place_of_maximum, plane_at
from napari_pai.io.formats.figure.look import Look, Outline
from napari_pai.model.arrays import Array, is_lazy, working_dtype
from napari_pai.model.axes import BAND
from napari_pai.model.deferred import Progress
from napari_pai.model.display import IS_CHANGE
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.places import nearest_index

_BATCH_BYTES = 16 * 2**20


class Frame(NamedTuple):
    """A plane for each panel, or none. Only `values` can have bands, as a first axis."""

    values: list[np.ndarray]
    under: list[np.ndarray]
    depths: list[np.ndarray]


def frames_of(
    image: Image, look: Look, wanted: range, progress: Progress | None
) -> Iterator[Frame]:
    """Along `look.series`, and at the first index of other axes. A few are computed at a time."""
    axis, under = look.series(image)[0], look.under
    data = _series(image.data, image.axes[: -image.grid.ndim], axis, bool(look.colours(image)))
    below: Array = None
    still: list[np.ndarray] = []
    if under:
        below = _series(under.data, under.axes[: -under.grid.ndim], axis, False)
        if len(below) == 1:  # Then it is worked out once, and not for each batch.
            still = evaluated(under, _views(below[0], under.grid, look), "Drawing", progress)
    chunk = data.chunksize[0] if is_lazy(data) else 1
    nbytes = data[:1].nbytes + (below[:1].nbytes if under else 0)
    step = chunk * max(1, _BATCH_BYTES // (chunk * nbytes))
    for start in wanted[::step]:
        batch = slice(start, min(start + step, wanted.stop))
        beneath = below if below is None or still else below[batch]
        parts = _parts(image, look, data[batch], beneath, bool(still))
        # In one go, since a saturation and its haemoglobin share their reconstruction.
        flat = [plane for part in parts for plane in part]
        owner = under if under and not is_lazy(data) else image
        done = iter(evaluated(owner, flat, "Drawing", progress))
        values, moving, depths = ([next(done) for _ in part] for part in parts)
        for at in range(len(values[0])):
            shown = [one[at] for one in moving] or still
            yield Frame([one[at] for one in values], shown, [one[at] for one in depths])


def masks_of(outline: Outline, image: Image, look: Look, index: int) -> list[np.ndarray]:
    """What each panel shows of a region, in one frame."""
    leading = image.axes[: outline.labels.ndim - image.grid.ndim]
    labels = _series(outline.labels, leading, look.series(image)[0], False)
    return _views(labels[index % len(labels)] == outline.number, image.grid, look)


def _series(data: Array, leading: tuple[str, ...], axis: str | None, has_bands: bool) -> Array:
    """As (frame, [band,] ...)."""
    kept = [n for n, name in enumerate(leading) if name == BAND and has_bands]
    along = [leading.index(axis)] if axis in leading else []
    data = data[tuple(slice(None) if n in kept + along else 0 for n in range(len(leading)))]
    if not along:
        return data[None]
    return data.swapaxes(0, 1) if kept and kept < along else data


def _parts(
    image: Image, look: Look, data: Array, below: Array | None, is_still: bool
) -> tuple[list[Array], list[Array], list[Array]]:
    """The fields of a `Frame`, for a batch."""
    grid, data = image.grid, data.astype(working_dtype(data), copy=False)
    values = _views(data, grid, look)
    if grid.ndim == 3 and look.through is None:
        axes = [normal - 3 for normal in look.normals(image) if normal is not None]
        if below is not None and look.is_shaded(image):
            # The hue is that of the brightest voxel. The highest saturation would be noise.
            peaks = [below == np.expand_dims(maximum_along(below, axis), axis) for axis in axes]
            values = [
                maximum_along(np.where(peak, data, np.nan), axis)
                for peak, axis in zip(peaks, axes, strict=True)
            ]
        elif image.settings.get(IS_CHANGE) and look.depth_axis is None:
            falls = _views(-data, grid, look)
            values = [np.where(b > a, -b, a) for a, b in zip(values, falls, strict=True)]
    under = [] if look.under is None or is_still else _views(below, look.under.grid, look)
    if (axis := look.depth_axis) is None:
        return values, under, []
    return values, under, [place_of_maximum(data, axis - 3, grid.coords[axis])]


def _views(data: Array, grid: Grid, look: Look) -> list[Array]:
    if grid.ndim == 2:
        return [data]
    if look.through is not None:
        index = nearest_index(look.through, grid)
        return [plane_at(data, axis - 3, index[axis]) for axis in range(3)]
    along = range(3) if look.depth_axis is None else [look.depth_axis]
    return [maximum_along(data, axis - 3) for axis in along]
