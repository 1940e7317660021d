"""From a file's contents and the user's answers to a scan."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_pai.io import names
from napari_pai.io.contents import MOST_SAMPLES, Contents, NeedsAnswer, Source, load, too_large
from napari_pai.io.lazy_arrays import as_array
from napari_pai.io.time_axis import find_time_axis
from napari_pai.model.arrays import Array, is_lazy, require_finite
from napari_pai.model.catalogue import build_geometry
from napari_pai.model.errors import InputError, positive
from napari_pai.model.geometry import Flat, Geometry, Round
from napari_pai.model.grid import Grid
from napari_pai.model.points import Listed
from napari_pai.model.recognition import Layout, recognise
from napari_pai.model.scan import SOUND_SPEED, Metadata, Scan
from napari_pai.model.settings import either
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
    search = names.Search(contents.variables if contents.searchable or not is_defined else {})
    search.doubts.extend(contents.doubts)
    facts, clocks = _facts(own, answers, search, source.shape)

    geometry, positions = answers.get("geometry"), None
    if not isinstance(geometry, Geometry):
        geometry = build_geometry(answers) if geometry else None
    from_file = geometry is None
    if from_file:
        positions = _positions(own, answers, search, source.shape, facts)
        geometry = own.get("geometry") if positions is None else None
    listed = geometry.positions if isinstance(geometry, Listed) else positions
    count = None if listed is None else len(listed)
    detector_axes = len(geometry.detector_axes) if geometry else 1

    order = contents.order if is_defined and answers.get("time_axis") is None else None
    time_axis = order[-1] if order else None
    if order is None:
        marked = contents.time_axis if is_defined else None
        time_axis, reason = _time_axis(source, answers, marked, count, clocks, detector_axes)
        if time_axis is None:
            search.doubts.append(f"Which axis is time (from 0) is unclear: {reason}.")
        else:
            search.notes.append(f"Time is axis {time_axis} of {variable} {source.shape}: {reason}.")
        order = _order(source.shape, time_axis, count, detector_axes)
    signals = as_array(source, order, _cut_axes(len(order), geometry))
    if "shape" in own and positions is None:
        signals = signals.reshape(own["shape"])

    axes = own.get("image_axes", ()) if from_file else ()
    grid = own.get("grid") if from_file else None
    if positions is not None:
        layout = _layout(positions, signals.shape[-2], facts, own)
        signals, geometry, axes = layout.arrange(signals), layout.geometry, layout.axes[::-1]
        search.notes.extend(layout.notes)
        if "field_of_view" in own and answers.get("positions") is None:
            grid = _field_grid(
                own["field_of_view"], axes, own.get("pixel") or _sample_travel(facts)
            )
        geometry = _facing(geometry, grid, search.notes)
    if from_file and geometry is not None:
        geometry = build_geometry(answers, geometry)
    elif from_file:
        build_geometry(answers)  # Refuses a radius or pitch that has no geometry to go with.
    if facts["sound_speed"] is None:
        search.doubts.append(
            f"The file gives no sound speed, so {show(SOUND_SPEED.default, 'm/s')} is assumed. "
            "Give sound_speed to change that."
        )
    if not is_defined:
        search.notes.insert(0, f"The signals are {variable}.")
    metadata = _metadata(own, search, signals.shape[: -1 - len(_axes_of(geometry))])
    notes = (*own.get("notes", ()), *contents.notes, *search.notes, *search.doubts)
    metadata = dataclasses.replace(metadata, name=name, image_axes=axes, grid=grid, notes=notes)
    return Draft(variable, time_axis, signals, geometry, facts, metadata, search.doubts)


def choose_variable(contents: Contents, wanted: str | None) -> str:
    variables = contents.variables
    candidates = [contents.signals] if contents.signals else names.signal_candidates(variables)
    if wanted is not None:
        spelt = str(wanted).replace(".", "/").strip("/")
        paths = {name: name.replace(".", "/") for name in variables}
        exact = [name for name, path in paths.items() if path == spelt]
        candidates = exact or [name for name, path in paths.items() if path.endswith(f"/{spelt}")]
        if not candidates:
            raise InputError(f"The file has no variable {wanted!r}. Choose {_listed(variables)}.")
    if not candidates:
        found = f"It has {_listed(variables)}" if variables else "It has no numbers at all"
        raise InputError(
            f"The file has no table of signals. {found}. Give one with detectors and time as axes."
            + "".join(f" {note}" for note in contents.notes)
        )
    if len(candidates) > 1:
        listed = _listed({name: variables[name] for name in candidates})
        raise NeedsAnswer(f"The signals could be {listed}. Give variable to choose one.")
    source = variables[candidates[0]]
    if source.dtype.kind == "c":
        raise InputError(
            f"{candidates[0]} is complex. Save the real pressure, not a spectrum or IQ."
        )
    if len(source.shape) < 2 or 0 in source.shape:
        raise InputError(
            f"{candidates[0]} has the shape {source.shape}. Give signals with detectors and time."
        )
    if math.prod(source.shape) > MOST_SAMPLES:
        raise too_large(f"The size of {candidates[0]}, {source.shape},", MOST_SAMPLES)
    return candidates[0]


def _listed(variables: Mapping[str, Source]) -> str:
    largest = sorted(variables, key=lambda name: -math.prod(variables[name].shape))[:6]
    return either(f"{name} {variables[name].shape}" for name in largest) if largest else "none"


def _axes_of(geometry: Geometry | None) -> tuple[str, ...]:
    return geometry.detector_axes if geometry else ("detector",)


def _facts(
    own: Mapping[str, Any], answers: Mapping[str, Any], search: names.Search, shape: tuple[int, ...]
) -> tuple[dict[str, Any], dict[str, tuple[int, float, float]]]:
    facts = {n: own.get(n) if answers.get(n) is None else answers[n] for n in _FACTS}
    clocks = search.clocks(shape)
    if facts["sampling_rate"] is None:
        facts["sampling_rate"] = search.sampling_rate(clocks)
    if facts["t0"] is None:
        facts["t0"] = search.t0(clocks)
    if facts["sound_speed"] is None:
        facts["sound_speed"] = search.sound_speed()
    return facts, clocks


def _sample_travel(facts: Mapping[str, Any]) -> float:
    """Roughly how far sound goes in one sample; zero while the rate is unknown."""
    rate = facts["sampling_rate"]
    return 0.0 if rate is None else SOUND_SPEED.default / positive("sampling_rate", rate)


def _positions(
    own: Mapping[str, Any],
    answers: Mapping[str, Any],
    search: names.Search,
    shape: tuple[int, ...],
    facts: Mapping[str, Any],
) -> np.ndarray | None:
    if answers.get("positions") is not None:
        values, has_unit = answers["positions"]
        rows = names.as_rows(values, shape)
        if rows is None:
            raise InputError(
                f"Positions of shape {values.shape} do not fit signals of shape {shape}. Give a "
                "row of x, y[, z] for each detector."
            )
    elif own.get("positions") is not None:
        return own["positions"]
    elif "geometry" not in own and (found := search.positions(shape)):
        rows, has_unit = found
    else:
        return None
    size = float(np.ptp(rows, axis=0).max())
    if not has_unit and size > max(1.0, 10 * max(shape) * _sample_travel(facts)):
        search.doubts.append(f"The positions span {size:g} with no unit, and are taken as mm.")
        return rows * 1e-3
    return rows


def _time_axis(
    source: Source,
    answers: Mapping[str, Any],
    marked: int | None,
    count: int | None,
    clocks: Mapping[str, tuple[int, float, float]],
    detector_axes: int,
) -> tuple[int | None, str]:
    shape, given = source.shape, answers.get("time_axis")
    if given is not None:
        if not isinstance(given, int | np.integer) or not -len(shape) <= given < len(shape):
            raise InputError(f"time_axis is {given!r}. Give 0 to {len(shape) - 1} for {shape}.")
        return int(given) % len(shape), "as given"
    if marked is not None:
        return marked, "the file labels it so"
    for name, (length, _, _) in clocks.items():
        if shape.count(length) == 1 and length != count:
            return shape.index(length), f"it is as long as {name}"
    if count is not None and shape.count(count) == 1:
        others = sorted((size, axis) for axis, size in enumerate(shape) if size != count)
        if len(others) == 1 or others[-1][0] >= 4 * others[-2][0]:
            return others[-1][1], f"axis {shape.index(count)} has the {count} detectors"
    return find_time_axis(source, detector_axes)


def _order(
    shape: tuple[int, ...], time_axis: int | None, count: int | None, detector_axes: int
) -> tuple[int, ...]:
    """The axes as (leading, detectors, time)."""
    if time_axis is None:
        time_axis = max(
            axis for axis, size in enumerate(shape) if size != count or len(set(shape)) == 1
        )
    others = [axis for axis in range(len(shape)) if axis != time_axis]
    matching = [axis for axis in others if shape[axis] == count]
    if matching:
        detector = matching[-1]
    elif detector_axes == 1 and (time_axis < len(others) or shape[others[-1]] == 1):
        detector = max(others, key=shape.__getitem__)
    else:
        detector = others[-1]
    return (*(axis for axis in others if axis != detector), detector, time_axis)


def _cut_axes(ndim: int, geometry: Geometry | None) -> tuple[int, ...]:
    """Frames first, then the axis along which a volume's first stage works."""
    axes = _axes_of(geometry)
    leading = max(0, ndim - 1 - len(axes))
    if len(axes) == 1 or ndim < 3:
        return tuple(range(leading))
    return (*range(leading), leading + (axes.index("angle") if isinstance(geometry, Round) else 0))


def _layout(
    positions: np.ndarray, traces: int, facts: Mapping[str, Any], own: Mapping[str, Any]
) -> Layout:
    if len(positions) != traces:
        raise InputError(
            f"There are {len(positions)} positions and {traces} traces. Check time_axis, or give "
            "the geometry."
        )
    return recognise(positions, _sample_travel(facts) or math.inf, own.get("depth_axis", 1))


def _field_grid(bounds: np.ndarray, axes: tuple[str, ...], pixel: float) -> Grid | None:
    """A grid over the file's (start, end) for each of x, y and z."""
    if not set(axes) <= set("xyz"):
        return None
    low, high = np.sort(bounds[["xyz".index(axis) for axis in axes]]).T
    if not (high > low).all() or not np.isfinite(high - low).all():
        return None
    widest = (high - low).max()
    spacing = float(np.clip(pixel, widest / (1023 if len(axes) == 2 else 191), widest / 16))
    shape = np.maximum(np.rint((high - low) / spacing), 1) + 1
    return Grid.centered(shape.tolist(), spacing, tuple((low + high) / 2))


def _facing(geometry: Geometry, grid: Grid | None, notes: list[str]) -> Geometry:
    """Turn a line or plane towards the file's field of view."""
    if not isinstance(geometry, Flat):
        return geometry
    if grid is None:
        notes.append(
            f"The file does not say on which side of the {geometry.kind} the object lies. The "
            "default grid takes the side of larger coordinates; the other holds its mirror image."
        )
        return geometry
    depth = np.subtract(grid.center[::-1], geometry.center) @ geometry.normal
    return dataclasses.replace(geometry, facing=1 if depth >= 0 else -1)


def _metadata(own: Mapping[str, Any], search: names.Search, leading: tuple[int, ...]) -> Metadata:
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


def positions_in(contents: Contents) -> tuple[np.ndarray, bool]:
    """The positions in a file of their own, and whether their unit is known."""
    if contents.facts.get("positions") is not None:
        return contents.facts["positions"], True
    if found := names.Search(contents.variables).positions(None):
        return found
    tables = [
        source
        for source in contents.variables.values()
        if len(source.shape) == 2 and min(source.shape) in (2, 3) and source.dtype.kind != "c"
    ]
    if len(tables) != 1:
        raise InputError(
            f"The positions file has {_listed(contents.variables)}. Give one with a single table "
            "of x, y[, z]."
        )
    unit = contents.facts.get("length_unit")
    return load(tables[0]) * (unit or 1.0), unit is not None
