"""Depth gain: what time gain compensation (TGC) is to ultrasound."""

from functools import partial

import numpy as np

from napari_pai.analysis.across import derived_settings
from napari_pai.analysis.depth import depths
from napari_pai.analysis.fading import fit_fading
from napari_pai.model.arrays import Array, working_dtype
from napari_pai.model.deferred import Progress
from napari_pai.model.display import FLOOR_DECIBELS, SATURATION
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image, transformed
from napari_pai.model.notes import Note, warn_of
from napari_pai.model.places import require_image
from napari_pai.model.settings import Setting
from napari_pai.model.units import rough

# An image with this among its settings is for looking at, and not for measuring.
DEPTH_GAIN = Setting(
    "depth_gain",
    float,
    "Brighten the image by so many decibels for each cm from the detectors, or without a rate by "
    "a fitted one. The result is for looking at, and not for measuring.",
    minimum=0,
    title="gain (dB/cm)",
)
_CM = 1e-2
# Half of what float32 can hold, which leaves room for the image's own values.
_MOST_DECIBELS = 380


def depth_gain(image: Image, decibels_per_cm: float | None = None) -> Image:
    """Compensate for the fall of brightness with depth. The result is for display only.

    The values are then no longer pressures, so `measure` and `unmix` warn of such an image.

    Parameters
    ----------
    image : Image
        A lazy one stays lazy. All frames and wavelengths get the same gain.
    decibels_per_cm : float, optional
        Amplitudes grow tenfold for every 20 dB. By default the rate is fitted to the objects that
        stand out of the noise, and the gain stops growing below the deepest of them. If they show
        no steady fall, the image stays as it is, with a warning.

    Returns
    -------
    Image
        With the rate in ``settings["depth_gain"]``.

    Notes
    -----
    Depth is the distance from a line or plane of detectors, whichever way it faces, and from the
    nearest detector of any other array. In an image without a geometry it is the first axis.

    Examples
    --------
    >>> image = pai.Image(np.ones((3, 1)), pai.Grid((3, 1), 0.01, 0.0))
    >>> pai.depth_gain(image, 20).data.ravel().tolist()
    [1.0, 10.0, 100.0]
    """
    gained = gain_quietly(image, decibels_per_cm)
    warn_of(note for note in gained.notes if note not in image.notes)
    return gained


def gain_quietly(image: Image, rate: float | None, progress: Progress | None = None) -> Image:
    """`depth_gain` for callers that show the notes themselves."""
    if require_image(image).data.dtype.kind not in "fiub" or image.unit == SATURATION:
        raise InputError(f"{image.name} holds no amplitudes. Give the pressure or its envelope.")
    depth, rate = depths(image), DEPTH_GAIN.check(rate)
    if rate is not None:
        note = Note(f"The depth gain is {rate:.3g} dB/cm.", "requested", DEPTH_GAIN.name)
    elif fading := fit_fading(image, depth, progress):
        rate, depth = fading.decibels_per_metre * _CM, np.minimum(depth, fading.deepest)
        text = (
            f"The depth gain is fitted as {rate:.3g} dB/cm. It stops growing at "
            f"{rough(fading.deepest, 'm')}, below which nothing stands out."
        )
        note = Note(text, "likely", DEPTH_GAIN.name)
    else:
        text = (
            "No depth gain is applied, since the image shows no steady fall with depth. That "
            "takes objects at three depths or more. Give a rate in dB/cm instead."
        )
        rate, note = 0.0, Note(text, "unused", DEPTH_GAIN.name)
    decibels = rate / _CM * depth
    if decibels.max() > _MOST_DECIBELS:
        raise InputError(
            f"{rate:g} dB/cm makes {decibels.max():.0f} dB at the deepest pixel. Give a lower "
            "rate: near-infrared light fades by about 10 dB/cm."
        )
    total = rate + image.settings.get(DEPTH_GAIN.name, 0.0)
    apply = partial(_shifted, image.grid.ndim) if image.unit == "dB" else _scaled
    return transformed(
        image,
        partial(apply, decibels.astype(working_dtype(image.data))),
        settings=derived_settings(image, {DEPTH_GAIN.name: total}, [note]),
        name=f"{image.name} depth gain",
    )


def gain_notes(image: Image) -> list[Note]:
    """The warning for a step that takes the values of `image` as amounts."""
    text = (
        f"{image.name} has a depth gain, which is for looking only: its values are not "
        "pressures. Use the image without it."
    )
    return [Note(text, "limit", DEPTH_GAIN.name)] if image.settings.get(DEPTH_GAIN.name) else []


def _scaled(decibels: np.ndarray, data: Array) -> Array:
    return data.astype(decibels.dtype, copy=False) * 10 ** (decibels / 20)


def _shifted(ndim: int, decibels: np.ndarray, data: Array) -> Array:
    """What was cut off at the floor stays there, and each frame's peak is 0 dB again."""
    raised = data + np.where(data > FLOOR_DECIBELS, decibels, 0)
    peak = np.nanmax(raised, axis=tuple(range(data.ndim - ndim, data.ndim)), keepdims=True)
    return np.maximum(raised - np.where(peak > FLOOR_DECIBELS, peak, 0), FLOOR_DECIBELS)
