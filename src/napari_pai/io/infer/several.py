"""Files of one trace each as the detectors of one scan, and what several files must share."""

import collections
import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.execution.memory import require_memory
from napari_pai.io import names
from napari_pai.io.columns.levels import in_one_unit
from napari_pai.io.columns.signals import signals_in
from napari_pai.io.columns.table import Table
from napari_pai.io.contents import (
    ArraySource,
    Contents,
    Overrides,
    assumption,
    is_vector,
    load,
)
from napari_pai.io.infer.facts import find_facts
from napari_pai.io.infer.finder import Finder
from napari_pai.io.infer.variables import tables_in, traces_in
from napari_pai.io.listing import angles_of, numbering_notes, raster_of
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note, still_standing
from napari_pai.model.units import show
from napari_pai.model.wording import keyword

# An oscilloscope has up to four channels, of which one is the transducer's.
_MOST_CHANNELS = 4
# Printed times give a rate no more exactly than this.
_SAME_RATE = 1e-4
_SETTLED = (names.RATE, names.STEP, names.START, names.SPEED, names.DELAYS)


def as_traces(contents: Contents, files: float) -> tuple[Contents, dict[str, np.ndarray]] | None:
    """If one of `files` holds a trace or a few channels: its contents, and those by name."""
    variables, most = contents.variables, _MOST_CHANNELS - (files < 4 * _MOST_CHANNELS)
    if contents.order or (not contents.signals and tables_in(variables)):
        return None
    listed = [contents.signals] if contents.signals else traces_in(variables)
    traces: dict[str, np.ndarray] = {}
    for name in listed:
        shape = variables[name].shape
        if len(shape) > 2 or 0 in shape or math.prod(shape) > (most + 1) * max(shape, default=0):
            return None
        values = load(variables[name])
        if not is_vector(values) and contents.format != "text" and contents.time_axis is None:
            table = signals_in(
                Table(np.array(values.T if len(values) < max(shape) else values, float)), "", name
            )
            contents = dataclasses.replace(contents, clocks=contents.clocks + table.clocks)
            values = load(table.variables[name])
        rows = np.atleast_2d(values.T if len(values) == max(values.shape) else values)
        if len(rows) > most or np.iscomplexobj(rows):
            return None
        labels = contents.channels if len(set(contents.channels)) == len(rows) else []
        labels = [label.split(" (")[0] for label in labels] or [
            f"{name} {n + 1}" for n in range(len(rows))
        ]
        traces |= dict(zip([name] if len(rows) == 1 else labels, rows, strict=True))
    return (contents, traces) if traces else None


def require_alike(paths: Sequence[Path], values: Sequence[Any], what: str, cure: str) -> None:
    """Name the files whose value, as text, is not that of most."""
    usual = collections.Counter(values).most_common(1)[0][0]
    odd = [(path, value) for path, value in zip(paths, values, strict=True) if value != usual]
    if odd:
        listed = ", ".join(f"{path.name} has {value}" for path, value in odd[:3])
        more = f", and {len(odd) - 3} more differ" if len(odd) > 3 else ""
        raise InputError(
            f"The files differ in {what}: {listed}{more}, where {paths[values.index(usual)].name} "
            f"has {usual}. {cure}"
        )


def common_timing(
    paths: Sequence[Path], facts: Sequence[Mapping[str, Any]], said: Iterable[Note]
) -> tuple[dict[str, Any], list[Note]]:
    """The first file's facts, if all agree. Each trigger may fall anywhere within a sample.

    `said` has the notes on all files, which tell why a stated rate is not used.
    """

    def shown(name: str, unit: str, tolerance: float) -> list[str]:
        values = [one[name] for one in facts]
        known = sorted(value for value in values if value is not None)
        usual = known[len(known) // 2] if known else 0.0
        return [
            "none"
            if value is None
            else show(usual if abs(value - usual) <= tolerance else value, unit)
            for value in values
        ]

    rate = max(one["sampling_rate"] or 0.0 for one in facts)
    rates = shown("sampling_rate", "Hz", _SAME_RATE * rate)
    unused = [one.marked for one in said if (one.kind, one.setting) == ("unused", "sampling_rate")]
    rates = [one.replace("none", "no usable one") for one in rates] if unused else rates
    cure = " ".join([*unused[:1], "Leave those out, or resample them."])
    require_alike(paths, rates, "sampling rate", cure)
    if any(one["t0"] for one in facts):
        facts = [{**one, "t0": one["t0"] or 0.0} for one in facts]
    cure = f"Leave those out, or give {keyword('t0')} for all."
    require_alike(paths, shown("t0", "s", 1 / rate if rate else 0), "their start", cure)
    common, notes = dict(facts[0]), []
    if len({one["t0"] for one in facts}) > 1:
        common["t0"] = float(np.mean([one["t0"] for one in facts]))
        text = "The files start within a sample of each other, and their mean start is used."
        notes.append(Note(text, "inferred", "t0"))
    if len({one["sound_speed"] for one in facts}) > 1:
        text = f"The files give several sound speeds, and that of {paths[0].name} is used."
        notes.append(assumption(text, "sound_speed"))
    if len({one.get("tissue") for one in facts}) > 1:
        text = f"The files differ in their tissue, and all are given that of {paths[0].name}."
        notes.append(Note(text, "guess", "tissue"))
    return common, notes


def as_detectors(
    paths: Sequence[Path],
    files: Sequence[tuple[Contents, dict[str, np.ndarray]]],
    overrides: Overrides,
) -> Contents:
    """One row of signals for each file. A number that differs between them becomes a list."""
    first, first_traces = files[0]
    has_one = all(len(traces) == 1 for _, traces in files)
    if not has_one:
        labels = [", ".join(traces) for _, traces in files]
        require_alike(paths, labels, "their channels", "Leave those out.")
    rows = {
        name: [next(iter(traces.values())) if has_one else traces[name] for _, traces in files]
        for name in first_traces
    }
    variables: dict[str, ArraySource] = {}
    for name, traces in rows.items():
        lengths = [f"{len(trace)} samples" for trace in traces]
        require_alike(paths, lengths, "length", "Leave those out, or cut all to one length.")
        require_memory(8 * len(traces) * len(traces[0]), "The scan", "Give fewer files.")
        variables[name] = np.stack(traces)
    length = len(next(iter(first_traces.values())))
    finders = [Finder(contents.variables) for contents, _ in files]
    # A rate that is given overrides the files', but not their differing.
    asked = {**overrides, "sampling_rate": None} if first.facts.get("sampling_rate") else overrides
    found = [
        find_facts(contents, contents.facts, asked, finder, (length,))[0]
        for (contents, _), finder in zip(files, finders, strict=True)
    ]
    facts, notes = common_timing(paths, found, (note for one in finders for note in one.notes))
    factors, facts["unit"], converted = in_one_unit(
        [one.facts.get("unit") or "" for one, _ in files]
    )
    if converted:
        variables = {name: load(one) * factors[:, None] for name, one in variables.items()}
    given = {name for name, value in overrides.items() if value is not None}
    notes = [*first.notes, *still_standing(finders[0].notes, given), *notes, *converted]
    text = f"Each of {len(paths)} files is one detector, from {paths[0].name} to {paths[-1].name}."
    return Contents(
        f"{len(paths)} {first.format} files",
        _lists_of_numbers([contents for contents, _ in files]) | variables,
        next(iter(variables)) if len(variables) == 1 else None,
        (0, 1),
        facts={name: value for name, value in facts.items() if value}
        | {"raster": raster_of(paths), "named_angles": angles_of(paths)},
        notes=[Note(text, "inferred"), *notes, *numbering_notes(paths)],
    )


def _lists_of_numbers(files: Sequence[Contents]) -> dict[str, ArraySource]:
    """Such as the angle or the position that each file was taken at."""
    found: dict[str, ArraySource] = {}
    for name, source in files[0].variables.items():
        parts = [contents.variables.get(name) for contents in files]
        if 0 < math.prod(source.shape) <= 3 and all(
            p is not None and p.shape == source.shape for p in parts
        ):
            values = np.array([load(part).ravel() for part in parts if part is not None])
            if (values != values[0]).any():
                found[name] = values.squeeze()
            elif not any(names.match(kind, name)[0] for kind in _SETTLED):
                found[name] = source
    return found
