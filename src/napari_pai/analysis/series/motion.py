"""Finding and undoing the motion of a living body."""

import dataclasses
import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_pai.analysis.leading_columns import leading_columns
from napari_pai.analysis.series.tracking import Track, frame_axis, in_pulse_order, track
from napari_pai.execution.holding import held
from napari_pai.execution.memory import require_memory
from napari_pai.execution.run import as_lazy
from napari_pai.model.arrays import Array, is_lazy, working_dtype
from napari_pai.model.axes import KEPT_FRAMES
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image, settings_with
from napari_pai.model.notes import Note, as_notes, warn_of
from napari_pai.model.places import spatial_axes
from napari_pai.model.settings import Setting
from napari_pai.model.units import rough
from napari_pai.numerics.registration import shifted
from napari_pai.numerics.threads import core_count, in_parallel, use_threads

if TYPE_CHECKING:
    import pandas as pd

CORRECT_MOTION = Setting(
    "correct_motion",
    bool,
    "Register the series, and leave out the frames that a breath has deformed.",
    default=False,
)


def find_motion(image: Image, *, progress: Progress | None = None) -> "pd.DataFrame":
    """Measure how far the body has moved in each image of a series, in 2D or 3D.

    Every wavelength of a frame is a laser pulse of its own, and is measured by itself. A change of
    brightness, such as that of a gas challenge or a bolus, is not taken for motion.

    Parameters
    ----------
    image : Image
        With frames, wavelengths or both. A lazy one passes through memory in small pieces.
    progress : callable, optional
        As for `reconstruct`.

    Returns
    -------
    pandas.DataFrame
        A row for each image, with the leading axes' columns as in `measure`. `shift_y`, `shift_x`
        and in a volume `shift_z` tell where the body lies, in metres from its place in the first
        still frame. `deformation` is the RMS displacement that the shift does not explain.
        `deformed` marks a breath, and `kept` the frames that have none.

    Examples
    --------
    >>> truth = pai.sample("ring-vessels")[1]
    >>> frames = [np.roll(truth.data, pixels, 1) for pixels in (0, 3, 5)]
    >>> motion = pai.find_motion(pai.Image(frames, truth.grid, axes=("frame", "y", "x")))
    >>> (motion.shift_x / truth.grid.spacing[1]).round().tolist()
    [0.0, 3.0, 5.0]
    """
    found = track(image, progress)
    warn_of(_doubts(found))
    return motion_table(image, found)


def correct_motion(
    image: Image, *, progress: Progress | None = None, scratch: str | Path | None = None
) -> Image:
    """Align a series with its first undeformed frame, and leave out the deformed frames.

    A frame goes if a breath has deformed any of its wavelengths. The others keep their times, and
    ``settings["kept_frames"]`` lists their indices. A shift within its own error is not applied,
    so a still series comes back as it is. Correct the images before you unmix them.

    Parameters
    ----------
    image : Image
        As for `find_motion`. A lazy one is computed once, and the result is lazy.
    progress : callable, optional
        As for `reconstruct`.
    scratch : path, optional
        Where a long lazy series is stored meanwhile. The default is the temporary folder.

    Returns
    -------
    Image
        On the same grid. Where a moved image has no pixels, those of its edge continue.

    Examples
    --------
    >>> series = pai.reconstruct(pai.sample("gas-challenge")[0])
    >>> len(series.data), len(pai.correct_motion(series).data)
    (48, 40)
    """
    source = held(image, progress, scratch)
    if is_lazy(image.data):
        source = dataclasses.replace(source, data=as_lazy(source.data))
    found = track(source, progress)
    warn_of(_doubts(found))
    return corrected(source, found)


def motion_table(image: Image, found: Track) -> "pd.DataFrame":
    import pandas as pd

    rows = np.argsort(in_pulse_order(image), axis=None)
    columns, units = leading_columns(image)
    lengths = {
        **{f"shift_{name}": found.shifts[..., n] for n, name in enumerate(spatial_axes(image))},
        "deformation": found.deformations,
    }
    flags = {"deformed": found.is_deformed, "kept": found.is_kept.repeat(found.errors.shape[1])}
    table = pd.DataFrame(columns | {n: v.ravel()[rows] for n, v in (lengths | flags).items()})
    table.attrs["units"] = units | dict.fromkeys(lengths, "m")
    return table


def corrected(image: Image, found: Track) -> Image:
    """`correct_motion` for callers that have the track, and show the notes themselves."""
    earlier = image.settings.get(KEPT_FRAMES) or ()
    order, axis, kept = in_pulse_order(image), frame_axis(image), np.flatnonzero(found.is_kept)
    if not len(kept):
        raise InputError(
            f"A breath has deformed an image in every frame of {image.name}. find_motion shows "
            "which. Leave that wavelength out, or correct fewer at a time."
        )
    pixels = np.empty((order.size, image.grid.ndim))
    pixels[order] = found.corrections / image.grid.spacing
    pixels = pixels.reshape(*image.data.shape[: -image.grid.ndim], -1)
    if axis is not None and len(kept) < len(order):
        image, pixels = image.select(**{image.axes[axis]: kept}), pixels.take(kept, axis)
    largest = np.linalg.norm(found.corrections[kept], axis=-1).max()
    text = (
        f"Shifts of up to {rough(largest, 'm')} were undone" if largest else "No shift was found"
    ) + f", and {len(kept)} of {len(order)} frames are kept."
    notes = Note(text, "requested", CORRECT_MOTION.name), *_doubts(found)
    facts = {
        KEPT_FRAMES: tuple(
            np.take(earlier, kept).tolist() if len(earlier) == len(order) else kept.tolist()
        ),
        "notes": (
            *(
                n
                for n in as_notes(image.settings.get("notes", ()))
                if n.setting != CORRECT_MOTION.name
            ),
            *notes,
        ),
    }
    return dataclasses.replace(
        image, data=_moved(image.data, pixels), settings=settings_with(image, facts)
    )


def _doubts(found: Track) -> list[Note]:
    texts, kept = [], found.is_kept
    if (unmatched := np.count_nonzero(~found.is_matched & ~found.is_deformed)) > 0:
        texts.append(
            f"{unmatched} of {found.errors.size} images show too little of the same body to be "
            "registered. Their shifts are taken from their neighbours in time."
        )
    if kept.any() and (most := found.deformations[kept].max()) > found.detail:
        texts.append(
            f"The body turns or changes its shape by up to {rough(most, 'm')} in the frames that "
            "are kept, and only shifts are undone. Check your regions in the first and last frame."
        )
    return [Note(text, "limit", CORRECT_MOTION.name) for text in texts]


def _moved(data: Array, pixels: np.ndarray) -> Array:
    """`pixels` has the leading axes of `data`, and then a shift for each axis of the grid."""
    leading, dtype = pixels.ndim - 1, working_dtype(data)
    if not pixels.any():
        return data
    if not is_lazy(data):
        require_memory(data.size * dtype.itemsize, "The result", "Give the image as a dask array.")
        with use_threads(core_count()):
            return _moved_block(pixels, data)
    chunks = [
        1 if size == n else None
        for size, n in zip(data.chunksize, data.shape[:leading], strict=False)
    ]
    data = data.rechunk((*chunks, *data.shape[leading:]))
    return data.map_blocks(partial(_moved_block, pixels), meta=np.empty((0,) * data.ndim, dtype))


def _moved_block(pixels: np.ndarray, block: np.ndarray, block_info: Any = None) -> np.ndarray:
    if block_info:
        pixels = pixels[
            tuple(slice(*ends) for ends in block_info[0]["array-location"][: pixels.ndim - 1])
        ]
    result, indices = (
        np.empty(block.shape, working_dtype(block)),
        list(np.ndindex(pixels.shape[:-1])),
    )

    def move(part: slice) -> None:
        for index in indices[part]:
            result[index] = shifted(block[index].astype(result.dtype, copy=False), pixels[index])

    in_parallel(move, math.prod(pixels.shape[:-1]), 4)
    return result
