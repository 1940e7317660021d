"""From a file's contents and the user's answers to a scan."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pai.io import names
from napari_pai.io.contents import Contents
from napari_pai.io.damage import Damaged
from napari_pai.io.infer.axes import (
    choose_detector_axis,
    choose_time_axis,
    cut_axes,
    detector_axes_of,
    overridden_order,
    scan_order,
)
from napari_pai.io.infer.finder import Finder
from napari_pai.io.infer.placement import (
    field_grid,
    find_positions,
    layout_of,
    orient_towards,
    sample_travel,
)
from napari_pai.io.infer.variables import choose_variable
from napari_pai.io.infer.waves import LIKE_2D, has_2d_tails
from napari_pai.io.lazy_arrays import as_array
from napari_pai.model.arrays import Array, is_lazy, require_finite
from napari_pai.model.axes import WAVELENGTH, Coordinates, usual_names
from napari_pai.model.errors import InputError, positive
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.geometry.table import build_geometry
from napari_pai.model.metadata import Metadata
from napari_pai.model.notes import Note, as_notes, still_standing
from napari_pai.model.scan import (
    SOUND_SPEED,
    WAVES,
    WAVES_IN_A_VOLUME,
    Scan,
    assumed_waves,
    leading_axes,
)
from napari_pai.model.units import ARBITRARY, show
from napari_pai.model.wording import keyword

_FACTS = ("sampling_rate", "sound_speed", "t0", "waves")
# Files up to this size are checked for NaN when they are opened; larger ones as they are used.
_CHECKED_SAMPLES = 2**23


@dataclass
class Draft:
    """As much of a scan as is known. `new_notes` are those of this reading, and not stored ones."""

    variable: str
    time_axis: int | None
    signals: Array
    geometry: Geometry | None
    facts: dict[str, Any]
    metadata: Metadata
    coordinates: Coordinates
    new_notes: tuple[Note, ...]

    @property
    def missing(self) -> list[str]:
        known = {"geometry": self.geometry, "sampling_rate": self.facts.get("sampling_rate")}
        known["time_axis"] = self.time_axis
        return [name for name, value in known.items() if value is None]

    def to_scan(self) -> Scan:
        if self.geometry is None or self.missing:
            hints = [n.marked for n in self.new_notes if n.setting in self.missing and n.is_warning]
            raise InputError(
                f"{self.metadata.name} holds signals of shape {self.signals.shape} but not their "
                f"{' or '.join(self.missing).replace('_', ' ')}. "
                + " ".join([f"Give {' and '.join(map(keyword, self.missing))}.", *hints])
            )
        if is_lazy(self.signals) and self.signals.size <= _CHECKED_SAMPLES:
            require_finite(self.signals.compute(scheduler="synchronous"), whole=True)
        facts = {name: value for name, value in self.facts.items() if value is not None}
        scan = Scan(self.signals, self.geometry, **facts, metadata=self.metadata)
        coordinates = leading_axes(scan).fitting(self.coordinates)
        return scan.replace(coordinates=coordinates) if coordinates.keys() - {WAVELENGTH} else scan


def draft(contents: Contents, name: str, answers: Mapping[str, Any]) -> Draft:
    """Combine `contents` with `answers`, which override it.

    `answers` has the keywords of `read`; its geometry may also be a name and settings.
    """
    variable = choose_variable(contents, answers.get("variable"))
    source = contents.variables[variable]
    is_defined = variable == contents.signals
    own = dict(contents.facts) if is_defined or contents.signals is None else {}
    finder = Finder(contents.variables if contents.searchable or not is_defined else {})
    if not is_defined:
        finder.note(f"The signals are {variable}.", "inferred", "variable")
    facts, clocks = _facts(own, answers, finder, source.shape)

    geometry, positions = answers.get("geometry"), None
    if not isinstance(geometry, Geometry):
        geometry = build_geometry(answers) if geometry else None
    from_file = geometry is None
    if from_file:
        positions = find_positions(own, answers, finder, source.shape, facts)
        geometry = own.get("geometry") if positions is None else None
    count = geometry.detector_count if geometry else None if positions is None else len(positions)

    if is_defined and contents.order:
        order = overridden_order(contents.order, source.shape, answers, count)
        time_axis: int | None = order[-1]
    else:
        marked, axes = contents.time_axis if is_defined else None, len(detector_axes_of(geometry))
        time_axis, reason = choose_time_axis(source, answers, marked, count, clocks, axes)
        if time_axis is None:
            finder.note(f"Which axis is time (from 0) is unclear: {reason}.", "guess", "time_axis")
        else:
            text = f"Time is axis {time_axis} of {variable} {source.shape}: {reason}."
            finder.note(text, "inferred", "time_axis")
        detector_axis = answers.get("detector_axis")
        if axes == 1:
            detector_axis = choose_detector_axis(source, detector_axis, time_axis, count, finder)
        elif detector_axis is not None:
            raise InputError(
                f"This geometry has two axes of detectors. Leave {keyword('detector_axis')} out."
            )
        order = scan_order(source.shape, time_axis, count, detector_axis)
    signals = as_array(source, order, cut_axes(len(order), geometry))
    if "shape" in own:
        signals = _in_recorded_shape(signals, own, order == contents.order, positions is not None)

    image_axes, grid = (own.get("image_axes", ()), own.get("grid")) if from_file else ((), None)
    if positions is not None:
        layout = layout_of(positions, signals.shape[-2], facts, own)
        signals, image_axes = layout.arrange(signals), layout.axes[::-1]
        finder.notes.extend(layout.notes)
        if "field_of_view" in own and answers.get("positions") is None:
            pixel = own.get("pixel") or sample_travel(facts)
            grid = field_grid(own["field_of_view"], image_axes, pixel)
        geometry = orient_towards(layout.geometry, grid, finder)
    if from_file and geometry is not None:
        geometry = build_geometry(answers, geometry)
    elif from_file:
        build_geometry(answers)  # Refuses a radius or pitch that has no geometry to go with.
        finder.mention(names.SIZES, "Give it with the geometry, if it is the detectors'.")

    metadata = _metadata(own, finder, signals.shape[: -1 - len(detector_axes_of(geometry))])
    settled = {name for name, value in answers.items() if value is not None}
    notes = [*still_standing(as_notes(contents.notes), settled), *finder.notes, *_defaults(facts)]
    if geometry is not None and geometry.ndim == 3:
        notes = [note for note in notes if note.setting != "waves"]
        notes += [WAVES_IN_A_VOLUME] if answers.get("waves") == "2d" else []
    elif own.get("may_be_2d") and "waves" not in settled and has_2d_tails(signals):
        facts["waves"] = "2d"
        notes = [LIKE_2D if note.setting == "waves" else note for note in notes]
    metadata = dataclasses.replace(
        metadata,
        name=name,
        image_axes=image_axes,
        grid=grid,
        notes=still_standing(own.get("notes", ()), settled),
    )
    return Draft(
        variable,
        time_axis,
        signals,
        geometry,
        facts,
        metadata.with_notes(notes),
        own.get("coordinates", {}),
        tuple(notes),
    )


def _in_recorded_shape(
    signals: Array, own: Mapping[str, Any], is_in_order: bool, as_rows: bool
) -> Array:
    """Give one of our files its axes back. Signals wanted `as_rows` get one for all detectors."""
    if not is_in_order:
        raise InputError(
            f"The file records which axis is which. Leave {keyword('time_axis')} and "
            f"{keyword('detector_axis')} out."
        )
    shape, first = own["shape"], -1 - len(own["geometry"].detector_axes)
    if math.prod(shape) != signals.size:
        raise Damaged("its signals are not of the recorded size")
    return signals.reshape((*shape[:first], -1, shape[-1]) if as_rows else shape)


def _defaults(facts: Mapping[str, Any]) -> Iterator[Note]:
    """Notes on the facts that neither the file nor the user gave."""
    if facts["sound_speed"] is None:
        text = (
            f"The file gives no sound speed, so {show(SOUND_SPEED.default, 'm/s')} is assumed. "
            f"Give {keyword('sound_speed')} to change that."
        )
        yield Note(text, "guess", "sound_speed")
    if facts["waves"] is None:
        yield assumed_waves(WAVES.default)
    if facts["t0"] is None:
        text = f"The record is taken to start at the laser pulse. Give {keyword('t0')} if not."
        yield Note(text, "convention", "t0")


def _facts(
    own: Mapping[str, Any], answers: Mapping[str, Any], finder: Finder, shape: tuple[int, ...]
) -> tuple[dict[str, Any], dict[str, tuple[int, float, float]]]:
    facts = {n: own.get(n) if answers.get(n) is None else answers[n] for n in _FACTS}
    stated = {} if facts["sampling_rate"] is not None else finder.stated_rates()
    rate = facts["sampling_rate"] or next(iter(stated.values()), None)
    clocks = finder.clocks(shape, rate and positive("sampling_rate", rate))
    if facts["sampling_rate"] is None:
        facts["sampling_rate"] = finder.sampling_rate(stated, clocks)
    if facts["t0"] is None:
        facts["t0"] = finder.t0(clocks)
    if facts["t0"] is None:
        finder.mention(
            names.DELAYS, f"If it is the time of the first sample, give it as {keyword('t0')}."
        )
    if facts["sound_speed"] is None:
        facts["sound_speed"] = finder.sound_speed()
    return facts, clocks


def _metadata(own: Mapping[str, Any], finder: Finder, leading: tuple[int, ...]) -> Metadata:
    wavelengths = tuple(own.get("wavelengths") or finder.wavelengths())
    if len(axes := tuple(own.get("leading_axes", ()))) != len(leading):
        usual = usual_names(leading, len(wavelengths))
        axes = usual if WAVELENGTH in usual else ()
        if axes:
            text = f"The axis that is as long as the {len(wavelengths)} wavelengths holds them."
            finder.note(text, "inferred", "leading_axes")
    response = own.get("impulse_response")
    return Metadata(
        leading_axes=axes,
        wavelengths=wavelengths,
        unit=own.get("unit", ARBITRARY),
        steps=tuple(own.get("steps", ())),
        impulse_response=() if response is None else tuple(np.ravel(response).tolist()),
        pulse_energies=tuple(np.ravel(own.get("pulse_energies", ())).tolist()),
    )
