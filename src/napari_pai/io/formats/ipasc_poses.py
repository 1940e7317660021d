"""IPASC scans in which the device moves between measurements.

A pose is three shifts in metres and three angles. The standard does not fix the angles' order or
unit, so only turns about one axis are applied, and with a warning.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from napari_pai.io.contents import Contents
from napari_pai.io.formats.lookup import Lookup
from napari_pai.io.formats.msot import as_slices
from napari_pai.io.lazy_arrays import as_array
from napari_pai.model.axes import FRAME

# In metres or radians: far below what any stage does.
_STILL = 1e-7
# An array that is this thin for its size along an axis does not reach along it.
_FLAT = 1e-3


def apply_poses(contents: Contents, fields: Lookup) -> None:
    name, order = str(contents.signals), contents.order or ()
    poses, shape = fields.array("measurement_spatial_poses"), contents.variables[name].shape
    if poses is None or poses.ndim != 2 or len(order) < 4 or (count := shape[order[0]]) < 2:
        return
    poses = poses.T if poses.shape[0] != count else poses
    if not poses.size or not np.ptp(np.nan_to_num(poses), axis=0).max() > _STILL:
        return
    is_composite = fields.texts.get("scanning_method") == "composite_scan"
    each = int(fields.number("measurements_per_image") or 1)
    each = count if is_composite and each == 1 else each
    if poses.shape == (count, 6) and np.isfinite(poses).all():
        moving = np.flatnonzero(np.ptp(poses, axis=0) > _STILL)
        if each == 1 and len(moving) == 1 and moving[0] in _ways_across(contents.facts):
            along = "xyz"[moving[0]]
            text = f"The poses move the device along {along}, so the measurements are slices."
            return as_slices(contents, poses[:, moving[0]], text)
        repeats = count % each == 0 and np.ptp(poses.reshape(-1, each, 6), axis=0).max() <= _STILL
        is_plain = np.count_nonzero(np.abs(poses[:, 3:]).max(axis=0) > _STILL) <= 1
        is_placed = np.shape(contents.facts["positions"]) == (shape[order[2]], 3)
        if repeats and is_plain and is_placed:
            return _as_one_array(contents, poses[:each])
    text = (
        "The device moves between measurements, and its poses are not applied: each frame is in "
        "the device's own coordinates."
    )
    contents.note(text, "unused")


def _ways_across(facts: Mapping[str, Any]) -> set[int]:
    """The axes along which a move gives another slice, and not the same one shifted."""
    positions = facts["positions"]
    if np.shape(positions)[1:] != (3,):
        return {0, 1, 2}
    spans = np.ptp(positions, axis=0)
    flat = set(np.flatnonzero(spans <= _FLAT * spans.max()).tolist())
    return (flat - {facts["depth_axis"]} if len(flat) == 2 else flat) or {0, 1, 2}


def _as_one_array(contents: Contents, poses: np.ndarray) -> None:
    """The detectors in all their poses, as one device."""
    name, facts = str(contents.signals), contents.facts
    signals = as_array(contents.variables[name], contents.order or (), (0, 1))
    _, n_wavelengths, _, samples = signals.shape
    signals = signals.reshape(-1, len(poses), *signals.shape[1:]).swapaxes(1, 2)
    is_degrees = np.abs(poses[:, 3:]).max() > 1.05 * math.tau
    turns = scipy.spatial.transform.Rotation.from_rotvec(poses[:, 3:], is_degrees).as_matrix()
    moved = facts["positions"] @ turns.swapaxes(1, 2) + poses[:, None, :3]
    facts["positions"] = moved.reshape(-1, 3)
    if "field_of_view" in facts:
        corners = np.stack(np.meshgrid(*facts["field_of_view"]), axis=-1).reshape(-1, 3)
        corners = corners @ turns.swapaxes(1, 2) + poses[:, None, :3]
        facts["field_of_view"] = np.column_stack([corners.min((0, 1)), corners.max((0, 1))])
    if FRAME in facts.get("coordinates", {}):
        facts["coordinates"] = {FRAME: facts["coordinates"][FRAME][:: len(poses)]}
    facts.pop("pulse_energies", None)
    contents.variables[name] = signals.reshape(len(signals), n_wavelengths, -1, samples)
    contents.order = 0, 1, 2, 3
    contents.note(f"{len(poses)} measurements make one image, each in its pose.", "inferred")
    if np.abs(poses[:, 3:]).max() > _STILL:
        text = (
            f"The poses' angles are assumed to be {'degrees' if is_degrees else 'radians'} "
            "anticlockwise about x, y and z, which IPASC leaves open. If the image is smeared, "
            "they go the other way."
        )
        contents.note(text, "guess")
