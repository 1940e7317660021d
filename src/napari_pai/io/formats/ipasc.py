"""IPASC, the exchange format of the International Photoacoustic Standardisation Consortium."""

from typing import Any

import numpy as np

from napari_pai.io import record
from napari_pai.io.contents import ArraySource, Contents, as_rows, load
from napari_pai.io.damage import Damaged
from napari_pai.io.formats.hdf5_tree import Tree
from napari_pai.io.formats.ipasc_edits import with_edits
from napari_pai.io.formats.ipasc_poses import apply_poses
from napari_pai.io.formats.lookup import Lookup
from napari_pai.io.names import by_number, leaf
from napari_pai.model.axes import FRAME, WAVELENGTH
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note, NoteKind
from napari_pai.model.scan import assumed_waves

SIGNALS = "binary_time_series_data"
_SPEEDS = ("speed_of_sound", "assumed_global_speed_of_sound")
_WAVELENGTHS = ("acquisition_wavelengths", "acquisition_optical_wavelengths")
# From (detector, time, wavelength, measurement) to the order of a scan.
_ORDER = (3, 2, 0, 1)
# A field this many times deeper than thick is a slab.
_SLAB = 3


def from_tree(tree: Tree) -> Contents | None:
    if SIGNALS not in tree.variables:
        return None
    if (text := tree.texts.get(f"@{record.KEY}")) is None:
        return parse(tree)
    stored = record.parse_record(text)
    facts, shape = record.scan_facts(stored), tree.variables[SIGNALS].shape
    if len(shape) != len(_ORDER):
        raise Damaged("its signals have lost an axis")
    standard = parse(tree)
    assert standard is not None
    return with_edits(standard, facts, stored)


def parse(file: Lookup) -> Contents | None:
    """IPASC data in any container, as HDF5 groups or MATLAB structs, if the file has some.

    Fields are known by the last part of their names. `sizes` is often wrong, so it is not read.
    """
    signals = [name for name in file.variables if leaf(name) == SIGNALS]
    if len(signals) != 1 and SIGNALS not in signals:
        return None
    name = min(signals, key=len)
    shape = file.variables[name].shape
    if not 2 <= len(shape) <= 4:
        raise InputError(
            f"{name} has the shape {shape}. IPASC has detector, time and up to 2 more."
        )
    positions, order = _positions(file.variables, shape), _ORDER[4 - len(shape) :]
    notes = [assumed_waves("3d")]
    if positions is not None and shape[0] != len(positions) and shape[-1] == len(positions):
        order = tuple(len(shape) - 1 - axis for axis in order)
        notes.append(Note("The axes are reversed, as MATLAB writes them.", "inferred", "time_axis"))
    elif len(shape) == 2 and positions is not None and shape[0] == shape[1]:
        notes.append(Note("Time is axis 1, as the standard has it.", "convention", "time_axis"))
    fields = Lookup(
        {leaf(key): source for key, source in reversed(file.variables.items())},
        {leaf(key): text for key, text in reversed(file.texts.items())},
    )
    kind = fields.texts.get("dimensionality", "time").strip().lower()
    if kind == "space":
        raise InputError(
            "The file's dimensionality is 'space', so it holds an image and no time series. Give "
            "the raw signals; if these are they, correct that field to 'time'."
        )
    if kind == "time and space":
        text = "The file's dimensionality is 'time and space'. It is assumed to hold time series."
        notes.append(Note(text, "guess"))
    facts = {
        **_facts(fields, [shape[axis] for axis in order[:-2]]),
        "positions": positions,
        "waves": "3d",
        "may_be_2d": True,
        "leading_axes": (FRAME, WAVELENGTH)[4 - len(shape) :],
    }
    facts["depth_axis"] = _depth_axis(file.variables, facts, notes)
    contents = Contents(
        "IPASC", dict(file.variables), name, order, facts=facts, notes=notes, searchable=False
    )
    apply_poses(contents, fields)
    return contents


def _positions(variables: dict[str, ArraySource], shape: tuple[int, ...]) -> np.ndarray | None:
    """From one table, or from a field for each detector."""
    names = [name for name in variables if leaf(name) == "detector_position"]
    rows = [load(variables[name]).squeeze() for name in sorted(names, key=by_number)]
    if len(rows) == 1 and rows[0].ndim == 2:
        return as_rows(rows[0], shape)
    if len({row.shape for row in rows}) > 1:
        raise Damaged("its detectors' positions differ in length")
    return np.array(rows) if rows else None


def _depth_axis(variables: dict[str, ArraySource], facts: dict[str, Any], notes: list[Note]) -> int:
    """Of the two axes across a line, the one that it looks along."""
    positions = facts["positions"]
    if positions is None or positions.shape[1:] != (3,) or not np.isfinite(positions).all():
        return 2
    spans = np.ptp(positions, axis=0)
    if len(across := np.flatnonzero(spans <= 1e-3 * spans.max())[::-1]) != 2:
        return 2
    extents = np.ptp(facts.get("field_of_view", np.zeros((3, 2))), axis=1)[across]
    names = [name for name in variables if leaf(name) == "detector_orientation"]
    given = load(variables[names[len(names) // 2]]).squeeze() if names else np.zeros(3)
    looks = as_rows(given, (len(positions),)) if given.ndim == 2 else given[None]
    # A slab of a field is the surer sign, since files often leave the orientation at a default.
    kind: NoteKind = "inferred"
    if extents.max() > _SLAB * extents.min():
        axis, reason = across[extents.argmax()], "the field of view lies"
    elif looks is not None and looks.shape[1:] == (3,) and looks[:, across].any():
        axis, reason = across[np.abs(looks[:, across]).sum(axis=0).argmax()], "they face"
    else:
        axis, reason, kind = across[0], "is usual", "convention"
    text = f"The detectors are taken to look along {'xyz'[axis]}, as {reason}."
    notes.append(Note(text, kind, "geometry"))
    return int(axis)


def _facts(fields: Lookup, leading: list[int]) -> dict[str, Any]:
    facts: dict[str, Any] = {
        "sampling_rate": fields.number("ad_sampling_rate"),
        "sound_speed": fields.number(*_SPEEDS),
    }
    if (wavelengths := fields.array(*_WAVELENGTHS)) is not None and wavelengths.any():
        in_metres = wavelengths.ravel() * (1e-9 if wavelengths.max() > 1e-3 else 1)
        facts["wavelengths"] = in_metres.tolist()
    if (field := fields.array("field_of_view")) is not None and field.size == 6:
        facts["field_of_view"] = field.reshape(3, 2)
    if (energies := fields.array("pulse_energy")) is not None and energies.all():
        is_swapped = list(energies.shape) == leading[::-1] != leading
        facts["pulse_energies"] = energies.T if is_swapped else energies
    if (times := fields.array("measurement_timestamps")) is not None:
        facts["coordinates"] = {FRAME: times.ravel()}
    return facts
