"""Means along a series, and changes from them."""

import dataclasses
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from napari_pai.analysis.across import derived_settings
from napari_pai.model.arrays import Array, is_lazy, working_dtype
from napari_pai.model.axes import FRAME
from napari_pai.model.display import IS_CHANGE
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image, settings_with
from napari_pai.model.notes import Note
from napari_pai.model.places import require_real


def average(image: Image, axis: str = FRAME, window: int | None = None) -> Image:
    """Average over frames or another leading axis, or take a running mean. NaN is ignored.

    Parameters
    ----------
    image : Image
        A lazy one stays lazy.
    axis : str
        The name of a leading axis. Without a `window` the result no longer has it.
    window : int, optional
        So many neighbouring entries are averaged for each, and the axis is kept. The window is
        centred, reaches one further back if it is even, and is cut short at the ends.

    Returns
    -------
    Image

    Examples
    --------
    >>> frames = np.reshape([1, 2, np.nan, 6], (4, 1, 1))
    >>> image = pai.Image(frames, pai.Grid((1, 1), 1e-3, 0.0), axes=("frame", "y", "x"))
    >>> pai.average(image, "frame").data.item()
    3.0
    >>> pai.average(image, "frame", window=3).data.ravel().tolist()
    [1.5, 1.5, 4.0, 6.0]
    """
    one, place = require_real(image).select(**{axis: 0}), image.axes.index(axis)
    data, count = image.data.astype(working_dtype(image.data), copy=False), image.data.shape[place]
    if window is None:
        mean, text = _mean(data, place), f"This is the mean of {count} images along {axis}."
    elif isinstance(window, bool) or not isinstance(window, Integral) or window < 1:
        raise InputError(f"window is {window!r}. Give a whole number of entries, from 1 on.")
    else:
        one, mean = image, _running_mean(data, place, int(window))
        text = f"Each image is a running mean of {window} along {axis}."
    notes = (*image.settings.get("notes", ()), Note(text, "requested", "average"))
    return dataclasses.replace(one, data=mean, settings=settings_with(image, {"notes": notes}))


def change_from_baseline(image: Image, **baseline: Any) -> Image:
    """Subtract the mean of some frames from every frame.

    Parameters
    ----------
    image : Image
        A lazy one stays lazy.
    **baseline
        The frames of the baseline, as for `Image.select`, such as ``frame=slice(0, 10)``. They are
        indices into this image, so they count only the frames that `correct_motion` has kept.

    Returns
    -------
    Image
        Of the same shape. A pixel is NaN where its frame or the whole baseline is.

    Examples
    --------
    >>> frames = np.reshape([1.0, 3.0, 7.0], (3, 1, 1))
    >>> image = pai.Image(frames, pai.Grid((1, 1), 1e-3, 0.0), axes=("frame", "y", "x"))
    >>> pai.change_from_baseline(image, frame=slice(0, 2)).data.ravel().tolist()
    [-1.0, 1.0, 5.0]
    """
    if len(baseline) != 1:
        raise InputError("Name the baseline's frames along one axis, as in frame=slice(0, 10).")
    (axis,), chosen = baseline, require_real(image).select(**baseline)
    mean = average(chosen, axis) if axis in chosen.axes else chosen
    data = image.data.astype(working_dtype(image.data), copy=False)
    count = chosen.data.size // mean.data.size
    note = Note(
        f"This is the change from the baseline, the mean of {count} {axis}{'s' * (count > 1)}.",
        "requested",
        "baseline",
    )
    return dataclasses.replace(
        image,
        data=data - mean.data[(*[slice(None)] * image.axes.index(axis), None)],
        name=f"{image.name} change",
        settings=derived_settings(image, {IS_CHANGE: True}, [note]),
    )


def _mean(data: Array, axis: int) -> Array:
    """Unlike `np.nanmean`, this does not warn of a pixel that is NaN throughout."""
    is_blank = np.isnan(data)
    counts, sums = (~is_blank).sum(axis), np.where(is_blank, 0, data).sum(axis, dtype=float)
    return (sums / np.where(counts > 0, counts, np.nan)).astype(data.dtype)


def _running_mean(data: Array, axis: int, window: int) -> Array:
    work = partial(_running_block, axis, window)
    if not is_lazy(data):
        return work(data)
    depth = {axis: min(window // 2, data.shape[axis])}
    return data.map_overlap(work, depth, boundary="none", meta=data._meta)


def _running_block(axis: int, window: int, block: np.ndarray) -> np.ndarray:
    result = np.empty_like(block)
    entries, means = np.moveaxis(block, axis, 0), np.moveaxis(result, axis, 0)
    for number in range(len(entries)):
        first = number - window // 2
        means[number] = _mean(entries[max(first, 0) : first + window], 0)
    return result
