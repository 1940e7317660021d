"""The fluence in a body, and the absorption that is left of an image once that is divided out."""

import dataclasses
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from napari_pai.analysis.across import derived_settings
from napari_pai.analysis.light.inversion import DARK, Inversion, Solution
from napari_pai.analysis.light.light_checks import input_notes, solution_notes
from napari_pai.analysis.light.lit_body import found_body, given_body
from napari_pai.analysis.light.sensitivity import LIGHT_MODEL, LightModel
from napari_pai.analysis.series.motion_check import MotionCheck
from napari_pai.analysis.series.tracking import spread_pulses
from napari_pai.analysis.unmixing import wavelengths_of
from napari_pai.execution.memory import require_memory
from napari_pai.execution.planes import evaluated
from napari_pai.model.arrays import Array, is_lazy
from napari_pai.model.axes import SLICE, WAVELENGTH
from napari_pai.model.deferred import Mixed, Progress
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image, with_work
from napari_pai.model.light import Light
from napari_pai.model.notes import Note, warn_of
from napari_pai.model.places import require_image
from napari_pai.model.spectra import as_wavelengths
from napari_pai.numerics.threads import core_count, in_parallel, use_threads
from napari_pai.operators.light.diffusion import Diffusion

ABSORPTION = "1/m"
# The scale of a series is found on the mean of so many of its frames.
_FRAMES = 4
# Arrays of one frame's size that the inversion holds.
_COPIES = 8


def fluence(absorption: Image, light: Light, body: Any) -> Image:
    """Compute the light that reaches each pixel of a body, in 2D or 3D.

    The model is diffusion, corrected for the shadow that a vessel casts on itself. A 2D body is
    taken to be the same all along z. Where the grid cuts the body, it is taken to go on.

    Parameters
    ----------
    absorption : Image
        In 1/m, with a "wavelength" axis and its values. A lazy one stays lazy. NaN in the body, as
        `correct_fluence` leaves in the dark, counts as the body's median.
    light : Light
    body : array, Image or Tissue
        A mask on the image's grid, or one with a grid of its own.

    Returns
    -------
    Image
        As a multiple of the light that falls on the skin. Outside the body it continues the skin's.

    Examples
    --------
    >>> grid, values = pai.Grid((100, 41), 0.2e-3, (0, -4e-3)), {"wavelength": [800e-9]}
    >>> axes = ("wavelength", "y", "x")
    >>> slab = pai.Image(np.full((1, 100, 41), 10.0), grid, axes=axes, coordinates=values)
    >>> light = pai.Light(pai.Beam(start=(0, 0), direction=(1, 0), width=0.1))
    >>> print(pai.fluence(slab, light, np.ones(grid.shape)).data[0, [5, 50], 20].round(1))
    [3.6 0.8]
    """
    wavelengths, grid = _wavelengths(absorption, light), absorption.grid
    with use_threads(core_count()):
        model = Diffusion(given_body(body, grid), grid, light, wavelengths)
    note = Note(f"This is the fluence for {light}.", "requested", "light")
    settings = derived_settings(absorption, {"light": light, LIGHT_MODEL: None}, [note])
    facts = {"name": f"{absorption.name} fluence", "unit": "", "settings": settings}
    return _for_each_frame(absorption, partial(_fluences, model), None, **facts)


def correct_fluence(
    image: Image, light: Light, body: Any = None, *, progress: Progress | None = None
) -> Image:
    """Estimate the absorption at each wavelength, by dividing out the modelled `fluence`.

    This takes out the bias of saturation with depth, as far as `light` is true. It has been checked
    on simulations only. The image must have the level of the tissue between the vessels, as that of
    `iterative` does, and the pulse energies applied. An `InputWarning` tells where it has not.

    Parameters
    ----------
    image : Image
        Initial pressure in any unit, with a "wavelength" axis and its values. Its grid should hold
        the skin that the light falls on. All frames share one body and one scale, which are found
        at once from a few of them. A lazy series stays lazy.
    light : Light
    body : array, Image or Tissue, optional
        A mask on the image's grid, or one with a grid of its own. The default is the outline that
        is found in the image.
    progress : callable, optional
        As for `reconstruct`.

    Returns
    -------
    Image
        The absorption in 1/m, ready for `unmix`. It is NaN outside the body, and where under 1% of
        the peak fluence arrives. Its notes say what was assumed, and a table of its saturation
        gets the column `light_sensitivity`.

    Examples
    --------
    >>> absorption = pai.correct_fluence(pai.sample("deep-vessels")[1], pai.Light())
    >>> absorption.unit, bool(np.isnan(absorption.data[0, 0, 0]))
    ('1/m', True)
    """
    corrected = correct_quietly(image, light, body, progress)
    warn_of(note for note in corrected.notes if note not in image.notes)
    return corrected


def correct_quietly(image: Image, light: Light, body: Any, progress: Progress | None) -> Image:
    """`correct_fluence` for callers that show the notes themselves."""
    wavelengths, grid, notes = _wavelengths(image, light), image.grid, input_notes(image)
    mask = None if body is None else given_body(body, grid)
    require_memory(
        4 * _COPIES * len(wavelengths) * grid.size, "The light model", "Use larger pixels."
    )
    pressures = _usual_frame(image, progress)
    if mask is None:
        mask = found_body(pressures.mean(axis=0), image, light)
        text = f"The body's outline was found in the image, and holds {mask.mean():.0%} of it."
        notes.append(Note(f"{text} The result is blank outside it.", "likely", "body"))
    with use_threads(core_count()):
        inversion = Inversion(mask, grid, light, wavelengths)
        solution = inversion(pressures)
    scale = (
        f"the tissue between the vessels is {light.blood_fraction:.2%} blood"
        if light.blood_fraction
        else "the brightest vessels are whole blood"
    )
    text = (
        f"The fluence has been divided out, assuming {light}, and that {scale}. Pixels with under "
        f"{DARK:.0%} of the peak fluence are blank."
    )
    motion = MotionCheck(image)
    notes += [
        Note(text, "requested", "light"),
        *solution_notes(pressures, inversion, light, solution),
    ]
    notes += [note for note in motion.notes() if note not in image.notes]
    facts = {
        "light": light,
        "light_scale": solution.scale,
        LIGHT_MODEL: LightModel(pressures, mask, grid, light, wavelengths, solution.scale),
        **motion.facts,
    }
    is_one = image.data.size == pressures.size
    return _for_each_frame(
        image,
        partial(_absorption, None if is_one else inversion, solution),
        progress,
        name=f"{image.name} absorption",
        unit=ABSORPTION,
        settings=derived_settings(image, facts, notes),
    )


def _wavelengths(image: Image, light: Light) -> np.ndarray:
    if not isinstance(light, Light):
        raise InputError(f"light is {light!r}. Give a Light, such as Light() for all round.")
    if require_image(image).data.dtype.kind not in "fiub" or image.unit == "dB":
        raise InputError(f"{image.name} is complex or in decibels. Give its plain values.")
    if SLICE in image.axes and image.data.shape[image.axes.index(SLICE)] > 1:
        raise InputError(f"The slices of {image.name} have a body each. Stack them, or take one.")
    if WAVELENGTH not in image.axes and len(image.settings.get("wavelengths", ())) == 1:
        return as_wavelengths(image.settings["wavelengths"], image.name)
    return wavelengths_of(image, "The light model needs")


def _by_frames(data: Array, image: Image) -> Array:
    """With the wavelengths just before the grid's axes, even if there is only one."""
    place = -image.grid.ndim - 1
    if WAVELENGTH not in image.axes:
        return data[(..., None, *[slice(None)] * image.grid.ndim)]
    return np.moveaxis(data, image.axes.index(WAVELENGTH), place)


def _usual_frame(image: Image, progress: Progress | None) -> np.ndarray:
    frames = _by_frames(image.data, image)
    leading = frames.shape[: -image.grid.ndim - 1]
    numbers = spread_pulses(np.arange(math.prod(leading)), _FRAMES)
    some = [frames[np.unravel_index(number, leading) if leading else ()] for number in numbers]
    return np.array(evaluated(image, some, "Reconstructing", progress), np.float32).mean(axis=0)


def _for_each_frame(
    image: Image, work: Callable[[np.ndarray], np.ndarray], progress: Progress | None, **facts: Any
) -> Image:
    """`work` takes and gives all wavelengths of one frame."""
    place, ndim = (
        image.axes.index(WAVELENGTH) if WAVELENGTH in image.axes else None,
        image.grid.ndim,
    )

    def transform(data: Array) -> Array:
        frames = _by_frames(data, image)
        if is_lazy(frames):
            frames = frames.rechunk(
                (*[None] * (frames.ndim - ndim - 1), *frames.shape[-ndim - 1 :])
            )
            meta = np.empty((0,) * frames.ndim, np.float32)
            frames = frames.map_blocks(partial(_block, work, ndim, 1, None), meta=meta)
        else:
            frames = _block(work, ndim, core_count(), progress, frames)
        return (
            frames.reshape(data.shape) if place is None else np.moveaxis(frames, -ndim - 1, place)
        )

    made = dataclasses.replace(image, data=transform(image.data), **facts)
    if image._deferred is None or place is None:
        return made
    return with_work(made, Mixed(image._deferred, transform, place, True))


def _block(
    work: Callable[[np.ndarray], np.ndarray],
    ndim: int,
    threads: int,
    progress: Progress | None,
    frames: np.ndarray,
) -> np.ndarray:
    result, leading = np.empty(frames.shape, np.float32), frames.shape[: -ndim - 1]
    with use_threads(threads):
        for number, index in enumerate(np.ndindex(leading)):
            if progress:
                progress("Correcting for the light", number, math.prod(leading))
            result[index] = work(frames[index])
    return result


def _fluences(model: Diffusion, absorption: np.ndarray) -> np.ndarray:
    result = np.empty(absorption.shape, np.float32)

    def solve(part: slice) -> None:
        for number in range(part.start, part.stop):
            own = absorption[number]
            known = own[model.body & np.isfinite(own)]
            own = np.where(np.isfinite(own), own, np.median(known) if len(known) else 0)
            result[number] = model.fluence(number, own)

    in_parallel(solve, len(absorption), 1)
    return result


def _absorption(inversion: Inversion | None, usual: Solution, pressures: np.ndarray) -> np.ndarray:
    """Each frame starts from the `usual` one, and so does not depend on the order of the work."""
    return (inversion(pressures, usual, usual.scale) if inversion else usual).absorption
