"""From a file's contents and the user's answers to a scan."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_pai.io import names
from napari_pai.io.contents import Contents
from napari_pai.io.infer.axes import (
    choose_detector_axis,
    choose_time_axis,
    cut_axes,
    detector_axes_of,
    scan_order,
)
from napari_pai.io.infer.placement import (
    faced,
    field_grid,
    find_positions,
    layout_of,
    sample_travel,
)
from napari_pai.io.infer.search import Search
from napari_pai.io.infer.variables import choose_variable
from napari_pai.io.lazy_arrays import as_array
from napari_pai.model.arrays import Array, is_lazy, require_finite
from napari_pai.model.catalogue import build_geometry
from napari_pai.model.errors import InputError, positive
from napari_pai.model.geometry import Geometry
from napari_pai.model.points import Listed
from napari_pai.model.scan import SOUND_SPEED, Metadata, Scan
from napari_pai.model.units import show

_FACTS = ("sampling_rate", "sound_speed", "t0", "waves")
# Files up to this size are checked for NaN when they are opened; larger ones as they are used.
_CHECKED_SAMPLES = 2**23


@dataclass
class Draft:
    """As much of a scan as is known. `doubts` are the notes that rest on an assumption."""

    variable: str
    time_axis: int | None
    signals: Array
    geometry: Geometry | None
    facts: dict[str, Any]
    metadata: Metadata
    doubts: list[str] = field(default_factory=list)

    @property
    def missing(self) -> list[str]:
        known = {"geometry": self.geometry, "sampling_rate": self.facts.get("sampling_rate")}
        known["time_axis"] = self.time_axis
        return [name for name, value in known.items() if value is None]

    def to_scan(self) -> Scan:
        if self.geometry is None or self.missing:
            raise InputError(
                f"{self.metadata.name} holds signals of shape {self.signals.shape} but not their "
                f"{' or '.join(self.missing)}. Give {' and '.join(self.missing)}."
                + "".join(f" {doubt}" for doubt in self.doubts if "unclear" in doubt)
            )
        if is_lazy(self.signals) and self.signals.size <= _CHECKED_SAMPLES:
            require_finite(self.signals.compute(scheduler="synchronous"), whole=True)
        facts = {name: value for name, value in self.facts.items() if value is not None}
        return Scan(self.signals, self.geometry, **facts, metadata=self.metadata)


def draft(contents: Contents, name: str, answers: Mapping[str, Any]) -> Draft:
    """Combine `contents` with `answers`, which override it.

    `answers` has the keywords of `read`; its geometry may also be a name and settings.
    """
    variable = choose_variable(contents, answers.get("variable"))
    source = contents.variables[variable]
    is_defined = variable == contents.signals
    own = dict(contents.facts) if is_defined or contents.signals is None else {}
    search = Search(contents.variables if contents.searchable or not is_defined else {})
    search.doubts.extend(contents.doubts)
    facts, clocks = _facts(own, answers, search, source.shape)

    geometry, positions = answers.get("geometry"), None
    if not isinstance(geometry, Geometry):
        geometry = build_geometry(answers) if geometry else None
    from_file = geometry is None
    if from_file:
        positions = find_positions(own, answers, search, source.shape, facts)
        geometry = own.get("geometry") if positions is None else None
    listed = geometry.positions if isinstance(geometry, Listed) else positions
    count = None if listed is None else len(listed)
    detector_axes = len(geometry.detector_axes) if geometry else 1

    detector_axis = answers.get("detector_axis")
    is_told = answers.get("time_axis") is not None or detector_axis is not None
    order = contents.order if is_defined and not is_told else None
    time_axis = order[-1] if order else None
    if order is None:
        marked = contents.time_axis if is_defined else None
        time_axis, reason = choose_time_axis(source, answers, marked, count, clocks, detector_axes)
        if time_axis is None:
            search.doubts.append(f"Which axis is time (from 0) is unclear: {reason}.")
        else:
            search.notes.append(f"Time is axis {time_axis} of {variable} {source.shape}: {reason}.")
        if detector_axes == 1:
            detector_axis = choose_detector_axis(source, detector_axis, time_axis, count, search)
        elif detector_axis is not None:
            raise InputError("This geometry has two axes of detectors. Leave detector_axis out.")
        order = scan_order(source.shape, time_axis, count, detector_axis)
    signals = as_array(source, order, cut_axes(len(order), geometry))
    if "shape" in own and positions is None:
        signals = signals.reshape(own["shape"])

    axes = own.get("image_axes", ()) if from_file else ()
    grid = own.get("grid") if from_file else None
    if positions is not None:
        layout = layout_of(positions, signals.shape[-2], facts, own)
        signals, geometry, axes = layout.arrange(signals), layout.geometry, layout.axes[::-1]
        search.notes.extend(layout.notes)
        if "field_of_view" in own and answers.get("positions") is None:
            grid = field_grid(own["field_of_view"], axes, own.get("pixel") or sample_travel(facts))
        geometry = faced(geometry, grid, search.notes)
    if from_file and geometry is not None:
        geometry = build_geometry(answers, geometry)
    elif from_file:
        build_geometry(answers)  # Refuses a radius or pitch that has no geometry to go with.
        search.mention(names.SIZES, "Give it with the geometry, if it is the detectors'.")
    if facts["sound_speed"] is None:
        search.doubts.append(
            f"The file gives no sound speed, so {show(SOUND_SPEED.default, 'm/s')} is assumed. "
            "Give sound_speed to change that."
        )
    if not is_defined:
        search.notes.insert(0, f"The signals are {variable}.")
    metadata = _metadata(own, search, signals.shape[: -1 - len(detector_axes_of(geometry))])
    notes = (*own.get("notes", ()), *contents.notes, *search.notes, *search.doubts)
    metadata = dataclasses.replace(metadata, name=name, image_axes=axes, grid=grid, notes=notes)
    return Draft(variable, time_axis, signals, geometry, facts, metadata, search.doubts)


def _facts(
    own: Mapping[str, Any], answers: Mapping[str, Any], search: Search, shape: tuple[int, ...]
) -> tuple[dict[str, Any], dict[str, tuple[int, float, float]]]:
    facts = {n: own.get(n) if answers.get(n) is None else answers[n] for n in _FACTS}
    stated = {} if facts["sampling_rate"] is not None else search.stated_rates()
    rate = facts["sampling_rate"] or next(iter(stated.values()), None)
    clocks = search.clocks(shape, rate and positive("sampling_rate", rate))
    if facts["sampling_rate"] is None:
        facts["sampling_rate"] = search.sampling_rate(stated, clocks)
    if facts["t0"] is None:
        facts["t0"] = search.t0(clocks)
    if facts["t0"] is None:
        search.mention(names.DELAYS, "If it is the time of the first sample, give it as t0.")
    if facts["sound_speed"] is None:
        facts["sound_speed"] = search.sound_speed()
    return facts, clocks


def _metadata(own: Mapping[str, Any], search: Search, leading: tuple[int, ...]) -> Metadata:
    wavelengths = tuple(own.get("wavelengths") or search.wavelengths())
    axes = tuple(own.get("leading_axes", ()))
    if len(axes) != len(leading) and len(wavelengths) > 1 and leading.count(len(wavelengths)) == 1:
        axes = tuple("wavelength" if size == len(wavelengths) else "frame" for size in leading)
    response = own.get("impulse_response")
    return Metadata(
        leading_axes=axes if len(axes) == len(leading) else (),
        wavelengths=wavelengths,
        steps=tuple(own.get("steps", ())),
        impulse_response=() if response is None else tuple(np.ravel(response).tolist()),
        pulse_energies=tuple(np.ravel(own.get("pulse_energies", ())).tolist()),
    )
