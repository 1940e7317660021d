"""Files of one whole scan each as the frames, or the wavelengths, of a series."""

import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.io.columns.levels import in_one_unit
from napari_pai.io.contents import ArraySource, Contents, OnDisk, Overrides, Stacked
from napari_pai.io.infer.axes import repetition
from napari_pai.io.infer.draft import Draft
from napari_pai.io.infer.several import common_timing, require_alike
from napari_pai.io.lazy_arrays import as_array, is_one_chunk
from napari_pai.io.listing import numbering_notes
from napari_pai.model.arrays import is_lazy
from napari_pai.model.axes import FRAME, WAVELENGTH, usual_names
from napari_pai.model.notes import Note
from napari_pai.model.wording import keyword

# Shots from one place correlate better than this, and traces from far apart worse than the other.
_ALIKE, _UNLIKE = 0.7, 0.3


def are_bare_and_alike(first: Draft, files: Sequence[Contents]) -> bool:
    """Whether the files are small arrays that state nothing, so that `first` speaks for all."""
    source = files[0].variables.get(first.variable)
    if not (first.stored and first.stored[0] is source and is_one_chunk(first.stored[0])):
        return False
    return isinstance(source, OnDisk) and all(
        [(name, one.shape) for name, one in file.variables.items()]
        == [(file.signals, source.shape)]
        and not (file.facts or file.notes or file.order or file.time_axis is not None)
        for file in files
    )


def as_series(
    paths: Sequence[Path], files: Sequence[Contents], drafts: Sequence[Draft], overrides: Overrides
) -> Draft:
    """The first of `drafts`, with the others joined to it. One may speak for all `files`."""
    first, cure = drafts[0], "Leave those out."
    if len(drafts) < len(files):
        sources = [source for file in files for source in file.variables.values()]
        drafts = [first] * len(files)
    else:
        sources = _small_sources(drafts, overrides)
    detector_axes = len(first.geometry.detector_axes) if first.geometry else 1
    leading = first.signals.shape[: -1 - detector_axes]
    names = first.metadata.leading_axes
    has_frames = names[:1] == (FRAME,)
    names = names or usual_names(leading, 0)
    shapes = [str(one.signals.shape[has_frames:]) for one in drafts]
    require_alike(paths, shapes, "the shape of their signals", cure)
    geometries = [one.geometry for one in drafts]
    labels = [f"{one}{'' if one == geometries[0] else ' elsewhere'}" for one in geometries]
    require_alike(paths, labels, "their detectors", f"Give one {keyword('geometry')} for all.")
    detectors = [one.facts.get("detector") for one in drafts]
    labels = [f"{one or 'ideal'}{'' if one == detectors[0] else ' instead'}" for one in detectors]
    require_alike(paths, labels, "their detector's response or width", cure)
    facts, notes = common_timing(
        paths, [one.facts for one in drafts], (note for one in drafts for note in one.new_notes)
    )
    per_file = [one.metadata.wavelengths for one in drafts]
    arrays, wavelengths = [one.signals for one in drafts], per_file[0]
    factors, unit, converted = in_one_unit([one.metadata.unit for one in drafts])
    if is_scaled := (factors != 1).any():
        arrays = [array * float(factor) for array, factor in zip(arrays, factors, strict=True)]
        first.metadata = dataclasses.replace(first.metadata, unit=unit or first.metadata.unit)
    if len(set(per_file)) == len(drafts) and set(map(len, per_file)) == {1}:
        wavelengths, along = tuple(only for (only,) in per_file), WAVELENGTH
    else:
        listed = [", ".join(f"{one * 1e9:.5g} nm" for one in own) or "none" for own in per_file]
        require_alike(paths, listed, "their wavelengths", cure)
        along = FRAME
    is_inner = along in first.metadata.leading_axes and (has_frames or along == WAVELENGTH)
    if is_inner:
        axis = names.index(along)
        require_alike(paths, [str(one.signals.shape[:axis]) for one in drafts], "frames", cure)
        signals = np.concatenate(arrays, axis)  # Lazy if any of them is.
    else:
        axis = 0
        signals = _stacked(sources, first) if sources and not is_scaled else np.stack(arrays)
        names = (
            along,
            *(f"axis {n}" if name == along else name for n, name in enumerate(names, 1)),
        )
    if along == FRAME:
        times = [np.ravel(one.coordinates.get(FRAME, ())) for one in drafts]
        first.coordinates = {**first.coordinates, FRAME: np.concatenate(times)}
    energies = [one.metadata.pulse_energies for one in drafts]
    shapes_before = [(1,) * (not is_inner) + array.shape[: -1 - detector_axes] for array in arrays]
    joined_energies: Any = ()
    if all(
        len(one) == math.prod(shape) for one, shape in zip(energies, shapes_before, strict=True)
    ):
        joined_energies = np.concatenate(list(map(np.reshape, energies, shapes_before)), axis)
    elif any(energies):
        text = "Only some of the files have pulse energies, so none are used."
        notes = [*notes, Note(text, "unused", "pulse_energies")]
    text = f"Each of {len(paths)} files is one {along}, from {paths[0].name} to {paths[-1].name}."
    # A few traces are read far sooner from their own files than through the joined array.
    parts, time_axis = (sources, first.stored[1][-1]) if sources and first.stored else (arrays, 1)
    if not leading and _are_shots(first, Stacked(parts), time_axis + 1, overrides):
        signals = signals.swapaxes(0, 1)
        text = (
            f"Each of {len(paths)} files is one detector, since its traces repeat; they are taken "
            f"as frames. Give {keyword('detector_axis')} to make them the detectors."
        )
    notes = [Note(text, "inferred"), *notes, *converted, *numbering_notes(paths)]
    notes += [note for one in drafts[1:] for note in one.new_notes if note.is_warning]
    first.metadata = dataclasses.replace(
        first.metadata,
        leading_axes=names,
        wavelengths=wavelengths,
        pulse_energies=tuple(np.ravel(joined_energies).tolist()),
    )
    first.signals, first.facts = signals, facts
    first.add_notes(notes)
    return first


def _small_sources(drafts: Sequence[Draft], overrides: Overrides) -> list[ArraySource]:
    """The files' variables, if they are small, on disk and arranged alike."""
    stored = [one.stored for one in drafts if one.stored and is_lazy(one.signals)]
    if len(stored) < len(drafts) or len({(one.shape, order) for one, order in stored}) > 1:
        return []
    # Each file's own positions may list the detectors in another order.
    has_own_layout = any(one.layout for one in drafts) and overrides.get("positions") is None
    if has_own_layout or is_lazy(stored[0][0]) or not is_one_chunk(stored[0][0]):
        return []
    return [source for source, _ in stored]


def _stacked(sources: Sequence[ArraySource], first: Draft) -> Any:
    """Many files to a task. With a dask array for each, the graph makes every use slow."""
    assert first.stored is not None
    signals = as_array(Stacked(sources), (0, *(axis + 1 for axis in first.stored[1])), (0,))
    return first.layout.arrange(signals) if first.layout else signals


def _are_shots(first: Draft, signals: ArraySource, time_axis: int, overrides: Overrides) -> bool:
    """Whether each file holds repeated shots of one detector, and not one shot of many."""
    is_free = (
        first.geometry is None
        or first.geometry is overrides.get("geometry")
        or isinstance(overrides.get("geometry"), str)
    )
    if overrides.get("detector_axis") is not None or not is_free or len(signals.shape) != 3:
        return False
    shots = 3 - time_axis
    is_counted = first.geometry and first.geometry.detector_count
    if min(signals.shape[0], signals.shape[shots]) < 3 or is_counted:
        return False
    is_repeated = repetition(signals, shots, time_axis) > _ALIKE
    return is_repeated and repetition(signals, 0, time_axis) < _UNLIKE
