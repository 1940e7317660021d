"""What iThera's own files share with PATATO's, whose data comes from those scanners."""

from typing import Any

import numpy as np

from napari_pai.io.contents import Contents
from napari_pai.io.lazy_arrays import as_array
from napari_pai.model.axes import FRAME, SLICE, WAVELENGTH

# The pixel that these scanners' own software uses; it suits their band of about 7 MHz.
_PIXEL = 75e-6
# In mm. The stage steps by 0.1 mm at least, and reads one place back to well within this.
_SAME_SLICE = 0.04


def scanner_facts(positions: np.ndarray | None, width: float | None) -> dict[str, Any]:
    """The facts of a scanner whose images are `width` across, around the origin."""
    facts = {"positions": positions, "waves": "3d", "leading_axes": (FRAME, WAVELENGTH)}
    if width is None or not 1e-3 <= width <= 0.2:
        return facts
    half = (int(round(width, 4) / _PIXEL) - 1) * _PIXEL / 2
    return {**facts, "field_of_view": np.array([[-half, half]] * 3), "pixel": _PIXEL}


def first_whole(*candidates: np.ndarray | None) -> Any:
    """The first list of pulse energies that has no gaps. Versions fill in different ones."""
    whole = (one for one in candidates if one is not None and one.size and np.isfinite(one).all())
    return next(whole, ())


def as_slices(contents: Contents, places: np.ndarray, text: str) -> None:
    """Make each index of the first axis a slice, at its place in metres."""
    contents.facts |= {"leading_axes": (SLICE, WAVELENGTH), "coordinates": {SLICE: places}}
    contents.note(text, "inferred")


def in_slices(contents: Contents, heights: np.ndarray | None) -> Contents:
    """Tell slices from repetitions in (sweep, wavelength, ...), by each sweep's height in mm."""
    name, facts = str(contents.signals), contents.facts
    source = contents.variables[name]
    if heights is None or heights.shape != source.shape[:1] or not np.isfinite(heights).all():
        return contents
    ranked = np.sort(heights)
    lowest = ranked[np.diff(ranked, prepend=-np.inf) > _SAME_SLICE]
    if len(lowest) < 2:
        return contents
    slices = np.searchsorted(lowest, heights, "right") - 1
    sweeps = [np.flatnonzero(slices == number) for number in dict.fromkeys(slices.tolist())]
    times = np.asarray(facts.get("coordinates", {}).get(FRAME, ()))
    text = f"The sweeps lie at {len(lowest)} heights, from {ranked[0]:g} to {ranked[-1]:g} mm"
    if len(sweeps[0]) == 1 or len(set(map(len, sweeps))) > 1:
        as_slices(contents, heights * 1e-3, f"{text}, and are read as slices.")
        return contents
    index = np.array(sweeps)
    signals = as_array(source, cut=(0, 1))[index.ravel()]
    facts["leading_axes"] = SLICE, FRAME, WAVELENGTH
    facts["coordinates"] = {SLICE: heights[index[:, 0]] * 1e-3}
    if len(times) == len(heights):
        facts["coordinates"][FRAME] = times[index[0]]
    if np.size(facts["pulse_energies"]) == len(heights) * source.shape[1]:
        facts["pulse_energies"] = np.reshape(facts["pulse_energies"], source.shape[:2])[index]
    contents.variables[name] = signals.reshape(*index.shape, *source.shape[1:])
    contents.order = 0, 1, 2, 3, 4
    contents.note(f"{text}, and are read as slices of {index.shape[1]} frames each.", "inferred")
    return contents
