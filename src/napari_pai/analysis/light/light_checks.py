"""Warnings on images that cannot bear a correction for the light."""

import numpy as np
import scipy

from napari_pai.analysis.gain import gain_notes
from napari_pai.analysis.light.inversion import Inversion, Solution
from napari_pai.analysis.light.sensitivity import LIGHT_MODEL
from napari_pai.analysis.unmixing import energy_notes
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.light import Light
from napari_pai.model.notes import Note
from napari_pai.model.wording import keyword

# In metres. Smoothing over this length removes noise and ringing, and keeps a lost level.
_SMOOTHING = 0.3e-3
# With negative parts of this share of the positive ones, the tissue's level is off by as much.
_NEGATIVE = 0.1
# Tissue that holds a thousandth of blood, and some water, absorbs more than this in 1/m.
_LEAST_ABSORPTION = 1.0
# Only the liver and the spleen hold more blood than this.
_MOST_BLOOD = 0.15
# Haematocrit and the model's errors stay within this factor, where a tenth of the light arrives.
_OFF_WHOLE_BLOOD, _LIT = 1.6, 0.1


def input_notes(image: Image) -> list[Note]:
    if image.settings.get(LIGHT_MODEL):
        raise InputError(f"{image.name} is corrected for the light already. Give the pressure.")
    notes = [*energy_notes(image), *gain_notes(image)]
    display = image.settings.get("display") or "pressure"
    if image.settings.get("weighting", "none") != "none" or display not in ("pressure", "positive"):
        what = "is weighted" if display in ("pressure", "positive") else f"shows the {display}"
        text = f"The image {what}, which no absorption explains. Correct the plain pressure."
        notes.append(Note(text, "limit", "display"))
    return notes


def solution_notes(
    pressures: np.ndarray, inversion: Inversion, light: Light, solution: Solution
) -> list[Note]:
    model = inversion.model
    pressure = np.nan_to_num(pressures.mean(axis=0), posinf=0, neginf=0)
    smooth = scipy.ndimage.gaussian_filter(pressure, _SMOOTHING / np.array(model.grid.spacing))
    inside, absorption = smooth[model.body], solution.absorption.mean(axis=0)
    negative = -inside[inside < 0].sum() / max(inside[inside > 0].sum(), 1e-38)
    known, texts = absorption[np.isfinite(absorption)], []
    cure = "Reconstruct with iterative, and with the detector's response."
    if negative > _NEGATIVE:
        texts.append(
            f"The image's negative parts are {negative:.0%} of its positive ones, so it is "
            f"band-limited and lacks the tissue's level. The correction is then unreliable. {cure}"
        )
    elif len(known) and np.median(known) < _LEAST_ABSORPTION:
        texts.append(
            "The tissue between the vessels comes out as absorbing less than water does, so the "
            f"correction is too weak. {cure}"
        )
    blood = np.tensordot(inversion.to_blood, solution.absorption, 1)[np.isfinite(absorption)]
    if not light.blood_fraction and len(blood) and np.median(blood) > _MOST_BLOOD:
        texts.append(
            f"The tissue comes out as {np.median(blood):.0%} blood, so the image shows no vessel "
            f"wide enough to be whole blood. Give {keyword('blood_fraction')}."
        )
    brightest = _brightest_blood(inversion, solution)
    if not light.blood_fraction and brightest < 1 / _OFF_WHOLE_BLOOD:
        texts.append(
            "No vessel is well lit, so the image's scale is uncertain. Check where the light comes "
            f"from, or give {keyword('blood_fraction')}."
        )
    if light.blood_fraction and brightest > _OFF_WHOLE_BLOOD:
        texts.append(
            f"Some vessels come out as {brightest:.1f} times whole blood, so "
            f"{keyword('blood_fraction')} is likely too high. Lower it, or leave it out."
        )
    if not solution.is_converged:
        texts.append(
            "No absorption explains the image under this light. Check the body's outline, the "
            f"beams and {keyword('blood_fraction')}."
        )
    if not light.beams and model.cut_share > 0.1:
        texts.append(
            f"The grid's edge makes {model.cut_share:.0%} of the body's outline, and the light is "
            "taken to enter there. Use a grid that holds the whole body."
        )
    return [Note(text, "limit", "light") for text in texts]


def _brightest_blood(inversion: Inversion, solution: Solution) -> float:
    """As a share of whole blood."""
    light = inversion.model.on_pixels(solution.nodes.mean(axis=0))
    blood = np.tensordot(inversion.to_blood, np.nan_to_num(solution.absorption), 1)
    return float(scipy.ndimage.gaussian_filter(blood, 0.7)[light > _LIT * light.max()].max())
