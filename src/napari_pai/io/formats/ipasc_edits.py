"""Our own IPASC files, whose standard fields another program may since have edited.

The record has what the standard cannot hold. Where the two disagree, the standard field is newer.
"""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_pai.io.contents import Contents
from napari_pai.io.damage import Damaged
from napari_pai.model.axes import FRAME, WAVELENGTH, usual_names
from napari_pai.model.notes import Note

# What stays true of signals whose detectors or shape are no longer those of the record.
_TIMELESS = ("t0", "waves", "unit", "steps", "impulse_response", "tissue")


def file_columns(image_axes: tuple[str, ...], ndim: int) -> list[int]:
    """Which of the file's x, y and z a geometry's own coordinates are."""
    names = image_axes[::-1] if image_axes and set(image_axes) < set("xyz") else "xyz"
    return ["xyz".index(name) for name in names][:ndim]


def with_edits(standard: Contents, facts: dict[str, Any], stored: Mapping[str, Any]) -> Contents:
    """Combine what the `standard` fields say with the `facts` of the `stored` record."""
    found, shape, geometry = standard.facts, facts["shape"], facts["geometry"]
    first = -1 - len(geometry.detector_axes)
    if len(shape) < -first or 0 in shape:
        raise Damaged("its record's shape is not valid")
    leading, detectors = shape[:first], shape[first:-1]
    stored_shape = standard.variables[str(standard.signals)].shape
    sizes = math.prod(detectors), shape[-1], math.prod(leading)
    is_whole = (*stored_shape[:2], math.prod(stored_shape[2:])) == sizes
    if not is_whole or standard.order != (3, 2, 0, 1) or _have_moved(found, facts, detectors):
        text = (
            "Its signals or positions were edited after it was written, and are read as they are."
        )
        kept = {name: facts[name] for name in _TIMELESS} | {"may_be_2d": False}
        # Responses for each element may no longer be in the detectors' order.
        if (detector := facts["detector"]) and np.ndim(detector.impulse_response) == 2:
            detector, text = detector.without_response(), f"{text} Their responses are left out."
        kept["detector"] = detector
        notes = [note for note in standard.notes if note.setting != "waves"]
        return dataclasses.replace(
            standard, facts=found | kept, notes=[*notes, Note(text, "inferred")]
        )
    names = facts["leading_axes"]
    names = names if len(names) == len(leading) else usual_names(leading, len(facts["wavelengths"]))
    # Earlier versions merged the wavelengths into the frames, unless they came last.
    if WAVELENGTH in names[:-1] and stored_shape[2] == leading[names.index(WAVELENGTH)]:
        facts["wavelength_axis"] = names.index(WAVELENGTH)
    edited = _take_edits(found, facts, stored, leading)
    notes = [
        Note(f"The standard field for the {name} was edited, and is used.", "inferred")
        for name in edited
    ]
    return dataclasses.replace(standard, facts=facts, notes=notes)


def _differ(found: Any, recorded: Any) -> bool:
    """A field that is missing or empty was never filled in."""
    if found is None or not np.size(found):
        return False
    found, recorded = np.ravel(found), np.ravel(np.asarray(recorded, float))
    scale = np.abs(np.nan_to_num(found)).max()
    return found.shape != recorded.shape or not np.allclose(found, recorded, 0, 1e-12 * scale, True)


def _have_moved(found: Mapping[str, Any], facts: Mapping[str, Any], shape: tuple[int, ...]) -> bool:
    geometry = facts["geometry"]
    geometry.check_shape(shape)
    columns = file_columns(facts["image_axes"], geometry.ndim)
    if len(columns) != geometry.ndim:
        raise Damaged("its record's axes are not valid")
    recorded = np.zeros((math.prod(shape), 3))
    recorded[:, columns] = geometry.rows(shape)
    return _differ(found["positions"], recorded)


def _take_edits(
    found: Mapping[str, Any],
    facts: dict[str, Any],
    stored: Mapping[str, Any],
    leading: tuple[int, ...],
) -> list[str]:
    """Put edited values into `facts`, and return their names."""
    energies = found.get("pulse_energies")
    if energies is not None and energies.size == math.prod(leading) and "wavelength_axis" in facts:
        others = [size for axis, size in enumerate(leading) if axis != facts["wavelength_axis"]]
        energies = np.moveaxis(energies.reshape(*others, -1), -1, facts["wavelength_axis"])
    edited = []
    for name in ("sampling_rate", "sound_speed", "wavelengths", "pulse_energies"):
        value = energies if name == "pulse_energies" else found.get(name)
        if not isinstance(facts[name], int | float | tuple) or _differ(value, facts[name]):
            facts[name] = value if value is not None else facts[name]
            facts["notes"] = tuple(note for note in facts["notes"] if note.setting != name)
            edited.append(name.replace("_", " "))
    times, recorded = found.get("coordinates", {}).get(FRAME), facts["coordinates"].get(FRAME, ())
    if not any(isinstance(one, str) for one in recorded) and _differ(times, recorded):
        facts["coordinates"] = {**facts["coordinates"], FRAME: times}
        edited.append("times")
    if "wavelengths" in edited:
        facts["coordinates"] = {k: v for k, v in facts["coordinates"].items() if k != WAVELENGTH}
    field, written = found.get("field_of_view"), stored.get("field_of_view")
    if written is None:  # Earlier versions wrote the scan's grid, or zeros.
        written = np.zeros((3, 2))
        if (grid := facts["grid"]) and grid.ndim == facts["geometry"].ndim:
            written[file_columns(facts["image_axes"], grid.ndim)] = grid.bounds[::-1]
    elif not isinstance(written, list) or not all(isinstance(one, float) for one in written):
        raise Damaged("its record's field of view is not valid")
    if _differ(field, written):
        facts["edited_field"] = np.asarray(field)[
            file_columns(facts["image_axes"], facts["geometry"].ndim)
        ]
        edited.append("field of view")
    return edited
