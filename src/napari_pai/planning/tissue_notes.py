"""The refusal of a tissue that cannot belong to its scan, and what limits one that does."""

import numpy as np

from napari_pai.model.acquisition import Acquisition
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry, box_around
from napari_pai.model.grid import Grid
from napari_pai.model.notes import Note, no_effect
from napari_pai.model.tissue import speed_range
from napari_pai.model.units import show
from napari_pai.model.wording import in_python, keyword

# Soft tissue is within this share of water's speed. Beyond it, rays bend and echoes matter.
_SOFT = 0.15
# In dB/(MHz^power cm). Skin and tendon, the lossiest soft tissues, stay under this.
_MOST_LOSS = 5.0


def tissue_notes(acquisition: Acquisition[Geometry], grid: Grid, *, bends: bool) -> list[Note]:
    """For an image on `grid`, by a method whose sound `bends` or goes straight."""
    if (medium := acquisition.medium) is None:
        return []
    tissue, speed = medium.tissue, acquisition.sound_speed
    ends = np.concatenate([acquisition.positions, np.array(grid.bounds[::-1]).T])
    size = float(np.ptp(ends, axis=0).max())
    if (pixel := min(tissue.grid.spacing)) > size > 0 and not tissue.mask.all():
        raise InputError(
            f"One pixel of the tissue, {show(pixel, 'm')}, is larger than the whole scanner. Check "
            f"the unit of its grid{in_python('; Python takes metres')}."
        )
    if not medium.touches(box_around(ends, size)):
        return [no_effect("tissue", "outside the detectors and the image; check where its grid is")]
    notes = []
    if tissue.attenuation > _MOST_LOSS:
        text = (
            f"No soft tissue loses {tissue.attenuation:g} dB/(MHz^power cm); most lose under 1. "
            f"Check that {keyword('attenuation')} is per cm, and not per metre."
        )
        notes.append(Note(text, "limit", "attenuation"))
    if max(abs(end / speed - 1) for end in speed_range(tissue)) <= _SOFT:
        return notes
    text = f"The tissue ({tissue}) differs from the coupling's {show(speed, 'm/s')} by over 15%."
    cure = (
        "Echoes, density and shear waves are not modelled."
        if bends
        else f"Straight rays leave out refraction; the {keyword('method')} time-reversal has it."
    )
    return [*notes, Note(f"{text} {cure}", "limit", "method")]
