"""Overrides that overrule what a file says of itself, as another rig's set-up would."""

from typing import Any

import numpy as np

from napari_pai.io.contents import Facts, Overrides
from napari_pai.model.geometry.base import Geometry, Shape
from napari_pai.model.notes import Note
from napari_pai.model.units import show
from napari_pai.model.wording import keyword

# Rounding a rate, or calibrating an array's size, changes them by less than these shares.
_OTHER_RATE, _OTHER_ARRAY = 0.01, 0.1
_CURE = "If the file is right, leave out {}, also from any set-up file."


def rate_conflicts(own: Facts, overrides: Overrides) -> list[Note]:
    """Only where the format defines one: a variable's unit may be why a rate is given."""
    given, stated = overrides.get("sampling_rate"), own.get("sampling_rate")
    if not (given and stated) or abs(given / stated - 1) < _OTHER_RATE:
        return []
    text = f"The file's sampling rate of {show(stated, 'Hz')} is replaced by {show(given, 'Hz')}."
    return [Note(f"{text} {_CURE.format(keyword('sampling_rate'))}", "unused", "sampling_rate")]


def array_conflicts(own: Facts, geometry: Geometry, shape: Shape) -> list[Note]:
    """`geometry` may move, turn or mirror the file's detectors. Another shape is another array."""
    theirs: Any = own.get("positions")
    if geometry.detector_count not in (None, np.prod(shape)):
        return []
    if theirs is None and (stored := own.get("geometry")):
        theirs = stored.rows(tuple(own["shape"][-1 - len(stored.detector_axes) : -1]))
    ours = geometry.rows(shape)
    # Positions that are missing or malformed are the usual reason to give a geometry.
    if np.shape(theirs)[:-1] != (len(ours),):
        return []
    given, stated = (np.linalg.norm(rows - rows[0], axis=1) for rows in (ours, theirs))
    if not 0 < _OTHER_ARRAY * stated.max() < np.abs(given - stated).max():
        return []
    text = f"The file has positions of its own, and the {geometry.kind} that replaces them differs."
    return [Note(f"{text} {_CURE.format(keyword('geometry'))}", "unused", "geometry")]
