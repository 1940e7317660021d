"""From a file's contents and the user's overrides to a scan."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pai.io import names
from napari_pai.io.contents import (
    ArraySource,
    Clock,
    Contents,
    Facts,
    Overrides,
    load,
    without_flag,
)
from napari_pai.io.damage import Damaged
from napari_pai.io.infer.axes import (
    choose_detector_axis,
    choose_time_axis,
    cut_axes,
    detector_axes_of,
    inner_detector_axis,
    overridden_order,
    scan_order,
)
from napari_pai.io.infer.conflicts import array_conflicts, rate_conflicts
from napari_pai.io.infer.facts import defaults, find_facts
from napari_pai.io.infer.finder import Finder
from napari_pai.io.infer.placement import (
    angle_warnings,
    at_listed_angles,
    field_grid,
    find_positions,
    layout_of,
    named_geometry,
    orient_towards,
    sample_travel,
)
from napari_pai.io.infer.speed_map import as_tissue, offer, speed_map_in
from napari_pai.io.infer.variables import (
    choose_variable,
    require_several_traces,
    with_joined_traces,
    without_margins,
)
from napari_pai.io.infer.waves import LIKE_2D, has_2d_tails
from napari_pai.io.lazy_arrays import as_array, is_one_chunk
from napari_pai.model.arrays import Array, is_lazy, require_finite
from napari_pai.model.axes import WAVELENGTH, Coordinates, usual_names
from napari_pai.model.detector import (
    DETECTOR_SETTINGS,
    IDEAL,
    file_detector,
    overridden_detector,
    superseded,
)
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.geometry.layout import DetectorMapping
from napari_pai.model.geometry.table import build_geometry
from napari_pai.model.metadata import Metadata
from napari_pai.model.notes import Note, as_notes, still_standing
from napari_pai.model.scan import WAVES_IN_A_VOLUME, Scan, leading_axes
from napari_pai.model.tissue import FROM_MAP
from napari_pai.model.units import ARBITRARY
from napari_pai.model.wording import keyword

_RASTER = Note(
    "Two numbers change from one file's name to the next, and all the files are assumed to be one "
    "row of detectors. If they are a raster, give a plane or a cylinder; if they are channels or "
    "repeats, give only one file of each.",
    "guess",
)
# Files up to this size are checked for NaN when they are opened; larger ones as they are used.
_CHECKED_SAMPLES = 2**23


@dataclass
class Draft:
    """As much of a scan as is known. `new_notes` are those of this reading, and not stored ones.

    `stored` is the variable and the order of its axes, where only `layout` has changed it further.
    """

    variable: str
    time_axis: int | None
    signals: Array
    geometry: Geometry | None
    facts: dict[str, Any]
    metadata: Metadata
    coordinates: Coordinates
    new_notes: tuple[Note, ...] = ()
    layout: DetectorMapping | None = None
    stored: tuple[ArraySource, tuple[int, ...]] | None = None

    @property
    def missing(self) -> list[str]:
        known = {"geometry": self.geometry, "sampling_rate": self.facts.get("sampling_rate")}
        known["time_axis"] = self.time_axis
        return [name for name, value in known.items() if value is None]

    def add_notes(self, notes: Sequence[Note]) -> None:
        self.metadata = self.metadata.with_notes(notes)
        self.new_notes = tuple(dict.fromkeys((*self.new_notes, *notes)))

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


def draft(
    contents: Contents, name: str, overrides: Overrides, *, loads_small: bool = False
) -> Draft:
    """Combine `contents` with `overrides`, which override it.

    `overrides` has the keywords of `read`. Its geometry may also be a name and settings, and its
    positions are `Places`. With `loads_small`, signals that would be one chunk are no dask array.
    """
    contents = with_joined_traces(contents)
    variable, choice = choose_variable(contents, overrides.get("variable"))
    contents = without_margins(contents.parts.get(variable, contents), variable)
    source = contents.variables[variable]
    require_several_traces(source, variable)
    is_described = contents.signals in (variable, None)
    own = dict(contents.facts) if is_described else {}
    finder = Finder(contents.variables if contents.searchable or not is_described else {})
    finder.notes += [*choice, *(overrides["positions"].notes if overrides.get("positions") else ())]
    speed_map = speed_map_in(contents.variables)
    facts, clocks = find_facts(contents, own, overrides, finder, source.shape, speed_map)

    described = contents if is_described else Contents(contents.format, {})

    def channels() -> int:
        order, _ = _order(described, variable, source, overrides, Finder({}), None, None, clocks)
        return source.shape[order[-2]]

    geometry, positions = named_geometry(overrides, finder), None
    if from_file := geometry is None:
        positions = find_positions(own, overrides, finder, source.shape, facts, channels)
        geometry = own.get("geometry") if positions is None else None
    count = geometry.detector_count if geometry else None if positions is None else len(positions)
    order, time_axis = _order(
        described, variable, source, overrides, finder, geometry, count, clocks
    )
    source = load(source) if loads_small and is_one_chunk(source) else source
    signals = as_array(source, order, cut_axes(len(order), geometry))
    if "shape" in own:
        signals = _in_recorded_shape(signals, own, order == contents.order, positions is not None)
    elif own.get("raster") and len(detector_axes_of(geometry)) == 2:
        signals = signals.reshape(*own["raster"], -1)

    image_axes, grid = (own.get("image_axes", ()), own.get("grid")) if from_file else ((), None)
    layout = None
    if positions is not None:
        layout = layout_of(positions, signals.shape[-2], facts, own)
        signals, image_axes = layout.arrange(signals), layout.axes[::-1]
        finder.notes.extend(layout.notes)
        if "field_of_view" in own and (
            overrides.get("positions") is None
            or np.array_equal(positions, own.get("positions", ()))
        ):
            pixel = own.get("pixel") or sample_travel(facts)
            grid = field_grid(own["field_of_view"], image_axes, pixel)
        geometry = orient_towards(layout.geometry, grid, finder)
    elif from_file and "edited_field" in own:
        bounds = own["edited_field"]
        grid = field_grid(bounds, tuple("xyz"[: len(bounds)][::-1]), sample_travel(facts))
    detector_axes = len(detector_axes_of(geometry))
    if from_file and geometry is not None:
        geometry = build_geometry(overrides, geometry)
    elif from_file:
        build_geometry(overrides)  # Refuses a radius or pitch that has no geometry to go with.
        finder.mention(names.SIZES, "Give it with the geometry, if it is the detectors'.")
    elif geometry is not None and time_axis is not None and signals.ndim > detector_axes:
        shape = signals.shape[-1 - detector_axes : -1]
        geometry = at_listed_angles(geometry, shape, overrides, finder)
        finder.notes += angle_warnings(geometry, own.get("named_angles"))
        finder.notes += array_conflicts(own, geometry, shape)
    if own.get("raster") and detector_axes == 1 and positions is None:
        finder.notes.append(_RASTER)

    if overrides.get("tissue") != FROM_MAP:
        facts["tissue"] = own.get("tissue")
        if speed_map and not (facts["tissue"] or overrides.get("tissue")):
            finder.notes += offer(speed_map, contents, own)
    elif geometry is not None and signals.ndim > detector_axes:
        rows = geometry.rows(signals.shape[-1 - detector_axes : -1])
        axes = image_axes or tuple("zyx"[-geometry.ndim :])
        facts["tissue"], coupling, note = as_tissue(speed_map, contents, own, axes, rows)
        facts["sound_speed"] = overrides.get("sound_speed") or coupling
        finder.notes = [*still_standing(finder.notes, ["sound_speed"]), note]

    metadata = _metadata(own, finder, signals.shape[: -1 - detector_axes])
    stored = own.get("detector") or file_detector(metadata)
    # A response that is given needs the number of detectors, so here it only clears the way.
    parts = {one.name: overrides.get(one.name) for one in DETECTOR_SETTINGS}
    parts |= {} if overrides.get("impulse_response") is None else {"center_frequency": 0}
    facts["detector"] = overridden_detector(stored, parts) or (file_detector(metadata) and IDEAL)
    settled = {name for name, value in overrides.items() if value is not None}
    settled |= {*superseded(overrides), *(["mask_order"] if "positions" in settled else [])}
    notes = [*still_standing(as_notes(contents.notes), settled), *finder.notes, *defaults(facts)]
    notes += rate_conflicts(own, overrides)
    if geometry is not None and geometry.ndim == 3:
        notes = [note for note in notes if note.setting != "waves"]
        notes += [WAVES_IN_A_VOLUME] if overrides.get("waves") == "2d" else []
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
    coordinates = own.get("coordinates", {})
    found = Draft(variable, time_axis, signals, geometry, facts, metadata, coordinates, (), layout)
    found.stored = None if "shape" in own or own.get("raster") else (source, order)
    found.add_notes(notes)
    return found


def _order(
    contents: Contents,
    variable: str,
    source: ArraySource,
    overrides: Overrides,
    finder: Finder,
    geometry: Geometry | None,
    count: int | None,
    clocks: dict[str, Clock],
) -> tuple[tuple[int, ...], int | None]:
    """The axes of `source` as (leading, detectors, time), and the time axis if it is known."""
    if contents.order and len(contents.order) == len(source.shape):
        order = overridden_order(contents.order, source.shape, overrides, count)
        return order, order[-1]
    axes = len(detector_axes_of(geometry))
    time_axis, reason = choose_time_axis(source, overrides, contents.time_axis, count, clocks, axes)
    if time_axis is None:
        finder.note(f"Which axis is time (from 0) is unclear: {reason}.", "guess", "time_axis")
    else:
        text = f"Time is axis {time_axis} of {variable} {source.shape}: {reason}."
        finder.note(text, "inferred", "time_axis")
    detector_axis = overrides.get("detector_axis")
    if axes == 1:
        detector_axis = choose_detector_axis(source, detector_axis, time_axis, count, finder)
    else:
        pair = detector_axes_of(geometry)
        detector_axis = inner_detector_axis(source.shape, detector_axis, time_axis, pair, finder)
    return scan_order(source.shape, time_axis, count, detector_axis), time_axis


def _in_recorded_shape(signals: Array, own: Facts, is_in_order: bool, as_rows: bool) -> Array:
    """Give one of our files its axes back. Signals wanted `as_rows` get one for all detectors."""
    if not is_in_order:
        raise InputError(
            f"The file records which axis is which. Leave {keyword('time_axis')} and "
            f"{keyword('detector_axis')} out."
        )
    shape, first = own["shape"], -1 - len(own["geometry"].detector_axes)
    if math.prod(shape) != signals.size:
        raise Damaged("its signals are not of the recorded size")
    # IPASC has the wavelengths inside the frames, wherever the scan has them.
    if (axis := own.get("wavelength_axis")) is not None:
        inner = len(shape) + first - 1
        stored = [*shape[:axis], *shape[axis + 1 :]]
        stored.insert(inner, shape[axis])
        signals = np.moveaxis(signals.reshape(stored), inner, axis)
    return signals.reshape((*shape[:first], -1, shape[-1]) if as_rows else shape)


def _metadata(own: Facts, finder: Finder, leading: tuple[int, ...]) -> Metadata:
    wavelengths = tuple(own.get("wavelengths") or finder.wavelengths())
    if len(axes := tuple(own.get("leading_axes", ()))) != len(leading):
        usual = usual_names(leading, len(wavelengths))
        axes = usual if WAVELENGTH in usual else ()
        if axes:
            text = f"The axis that is as long as the {len(wavelengths)} wavelengths holds them."
            finder.note(text, "inferred", "leading_axes")
    response = own.get("impulse_response")
    energies = own["pulse_energies"] if "pulse_energies" in own else finder.pulse_energies(leading)
    return Metadata(
        leading_axes=axes,
        wavelengths=wavelengths,
        unit=own.get("unit", ARBITRARY),
        steps=tuple(own.get("steps", ())),
        impulse_response=() if response is None else without_flag(response),
        pulse_energies=tuple(np.ravel(energies).tolist()),
    )
