"""Views of an image that are easier to read than the signed pressure."""

import dataclasses
from functools import partial

import numpy as np
import scipy

from napari_pai.execution.memory import require_memory
from napari_pai.model.arrays import is_lazy, working_dtype
from napari_pai.model.errors import InputError
from napari_pai.model.geometry import Flat
from napari_pai.model.image import Image
from napari_pai.model.settings import Setting

DISPLAY = Setting(
    "display",
    str,
    "What to show: the signed pressure, its positive part, its envelope (for band-limited "
    "detectors), or the envelope in decibels below each frame's peak.",
    default="pressure",
    choices=("pressure", "positive", "envelope", "decibels"),
)
FLOOR_DECIBELS = -80.0


def for_display(image: Image, mode: str) -> Image:
    """Return the "positive" part of an image, its "envelope", or that in "decibels".

    Under a line or plane the envelope is taken along the depth. Elsewhere waves come from all
    sides, and it is the amplitude of the monogenic signal. Decibels count from each frame's peak
    down to −80. "pressure" returns the image as it is. Lazy images stay lazy.
    """
    if not isinstance(image, Image):
        raise InputError(f"Expected an Image, not {type(image).__name__}. Reconstruct it first.")
    if (mode := DISPLAY.check(mode)) == "pressure":
        return image
    grid, data = image.grid, image.data.astype(working_dtype(image.data), copy=False)
    if mode == "positive":
        data = np.maximum(data, 0)
    else:
        require_memory(
            12 * grid.size * data.dtype.itemsize, f"The envelope of {grid}", "Use a smaller grid."
        )
        geometry = image.settings.get("geometry")
        normal = tuple(geometry.normal[::-1]) if isinstance(geometry, Flat) else None
        work = partial(_frames, grid.spacing, normal, mode == "decibels")
        if is_lazy(data):
            whole = dict.fromkeys(range(data.ndim - grid.ndim, data.ndim), -1)
            data = data.rechunk(whole).map_blocks(work, meta=data._meta)
        else:
            data = work(data)
    settings = {**image.settings, "display": mode}
    return dataclasses.replace(image, data=data, settings=settings, name=f"{image.name} {mode}")


def _frames(
    spacing: tuple[float, ...], normal: tuple[float, ...] | None, decibels: bool, block: np.ndarray
) -> np.ndarray:
    result = np.empty_like(block)
    for frame in np.ndindex(block.shape[: -len(spacing)]):
        values = envelope(block[frame], spacing, normal)
        if decibels:
            ratios = values / (values.max() or 1)
            values = 20 * np.log10(np.maximum(ratios, 10 ** (FLOOR_DECIBELS / 20)))
        result[frame] = values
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
