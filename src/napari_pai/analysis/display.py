"""Views of an image that are easier to read than the signed pressure."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy

from napari_pai.analysis.depth import depth_direction, geometry_axes
from napari_pai.execution.memory import require_memory
from napari_pai.model.arrays import Array, is_lazy, working_dtype
from napari_pai.model.display import FLOOR_DECIBELS
from napari_pai.model.image import Image, settings_with, transformed
from napari_pai.model.options import DisplayMode
from napari_pai.model.places import require_image
from napari_pai.model.settings import Setting

DISPLAY = Setting(
    "display",
    str,
    "What to show: the signed pressure, its positive part, its envelope (for band-limited "
    "detectors), or the envelope in decibels below each frame's peak.",
    default="pressure",
    choices=("pressure", "positive", "envelope", "decibels"),
)


def for_display(image: Image, mode: DisplayMode) -> Image:
    """Return an image's "positive" part, its "envelope", or its envelope in "decibels".

    Parameters
    ----------
    image : Image
        A lazy one stays lazy.
    mode : {"pressure", "positive", "envelope", "decibels"}
        "pressure" returns the image as it is. Decibels count from each frame's peak down to −80.

    Returns
    -------
    Image

    Notes
    -----
    Under a line or plane the envelope is taken along the depth. Elsewhere waves come from all
    sides, and it is the amplitude of the monogenic signal. A volume from `stack_slices` gets the
    envelope of each slice, and decibels below the peak of them all.

    Examples
    --------
    >>> image = pai.Image(np.array([[-1.0, 2.0]]), pai.Grid((1, 2), 1e-3, 0.0))
    >>> pai.for_display(image, "positive").data
    array([[0., 2.]])
    """
    require_image(image)
    if (mode := DISPLAY.check(mode)) == "pressure":
        return image
    grid = image.grid
    transform: Callable[[Array], Array] = _positive
    if mode != "positive":
        nbytes = 12 * grid.size * working_dtype(image.data).itemsize
        require_memory(nbytes, f"The envelope of {grid}", "Use a smaller grid.")
        # No wave runs from one slice of a stack to the next.
        own, normal = slice(-len(geometry_axes(image)), None), depth_direction(image)
        transform = partial(_envelopes, grid.spacing[own], normal and normal[own])
    if mode == "decibels":
        transform = partial(_decibels, transform, grid.ndim)
    return transformed(
        image,
        transform,
        settings=settings_with(image, {"display": mode}),
        name=f"{image.name} {mode}",
        unit="dB" if mode == "decibels" else image.unit,
    )


def _positive(data: Array) -> Array:
    return np.maximum(data.astype(working_dtype(data), copy=False), 0)


def _decibels(envelopes: Callable[[Array], Array], ndim: int, data: Array) -> Array:
    values = envelopes(data)
    peaks = values.max(axis=tuple(range(data.ndim - ndim, data.ndim)), keepdims=True)
    ratios = values / np.where(peaks > 0, peaks, 1)
    return 20 * np.log10(np.maximum(ratios, 10 ** (FLOOR_DECIBELS / 20)))


def _envelopes(spacing: tuple[float, ...], normal: tuple[float, ...] | None, data: Array) -> Array:
    data = data.astype(working_dtype(data), copy=False)
    work = partial(_frames, spacing, normal)
    if not is_lazy(data):
        return work(data)
    whole = dict.fromkeys(range(data.ndim - len(spacing), data.ndim), -1)
    return data.rechunk(whole).map_blocks(work, meta=np.empty((0,) * data.ndim, data.dtype))


def _frames(
    spacing: tuple[float, ...], normal: tuple[float, ...] | None, block: np.ndarray
) -> np.ndarray:
    result = np.empty_like(block)
    for frame in np.ndindex(block.shape[: -len(spacing)]):
        result[frame] = envelope(block[frame], spacing, normal)
    return result


def envelope(
    values: np.ndarray, spacing: tuple[float, ...], normal: tuple[float, ...] | None
) -> np.ndarray:
    """The amplitude of the analytic signal along `normal`, or without one of the monogenic."""
    padded = [scipy.fft.next_fast_len(size + size // 4, real=True) for size in values.shape]
    axes = [scipy.fft.fftfreq(size, step) for size, step in zip(padded, spacing, strict=True)]
    axes[-1] = scipy.fft.rfftfreq(padded[-1], spacing[-1])
    waves = [axis.astype(values.dtype) for axis in np.ix_(*axes)]
    if normal is None:
        length = np.sqrt(sum(wave**2 for wave in waves)) + np.finfo(values.dtype).tiny
        gains = [wave / length for wave in waves]
    else:
        along = sum(wave * float(part) for wave, part in zip(waves, normal, strict=True) if part)
        gains = [np.sign(along)]
    spectrum = scipy.fft.rfftn(values, padded) * -1j
    inside = tuple(slice(size) for size in values.shape)
    for gain in gains:
        values = np.hypot(values, scipy.fft.irfftn(spectrum * gain, padded)[inside])
    return values
