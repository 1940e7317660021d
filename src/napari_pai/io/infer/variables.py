"""Choosing the variable that holds the signals."""

import collections
import dataclasses
import math
import re
from collections.abc import Callable, Mapping

import numpy as np

from napari_pai.io import names
from napari_pai.io.columns.margins import find_margins
from napari_pai.io.columns.signals import signals_in
from napari_pai.io.columns.table import Table
from napari_pai.io.contents import (
    MOST_SAMPLES,
    ArraySource,
    Contents,
    NeedsOverride,
    OneTrace,
    check_limit,
    is_vector,
    load,
)
from napari_pai.io.infer.time_axis import NOISE, traits_along
from napari_pai.io.listing import family_of
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note
from napari_pai.model.settings import either
from napari_pai.model.wording import keyword

_NOT_SIGNALS = re.compile(
    r"recon|image|img|truth|true|phantom|mask|response|irf|filter|gain|p0|initial_?pressure"
    r"|(?<![a-z])(gt|roi|density)(?![a-z])",
    re.I,
)
_SIGNALS = re.compile(
    r"sino|sensor_?data|rcv|rf_?data|pa_?data|signal|trace|time_?series|waveform|channel_?data"
    r"|raw|measure|(?<![a-z])(rf|pa|sig)(?![a-z])|^(data|p|pressure)$",
    re.I,
)
_SHORTEST_TRACE = 16
_MOST_EXAMINED = 12
_MOST_LOADED = 2**24


def choose_variable(contents: Contents, wanted: str | None) -> tuple[str, list[Note]]:
    """The name of the signals, and a note unless the format defines them."""
    variables, reason = contents.variables, ""
    said = "".join(f" {note.marked}" for note in contents.notes)
    if wanted is not None:
        if not (candidates := _called(wanted, variables)):
            listed = listed_variables(variables)
            raise InputError(f"The file has no variable {wanted!r}. Choose {listed}.{said}")
    elif contents.signals:
        candidates = [contents.signals]
    else:
        candidates, reason = _likeliest(variables)
    if not candidates:
        if len(traces := traces_in(variables)) == 1:
            require_several_traces(variables[traces[0]], traces[0])
        found = f"It has {listed_variables(variables)}" if variables else "It has no numbers at all"
        raise InputError(
            f"The file has no table of signals. {found}. Give one with detectors and time as axes."
            + said
        )
    if len(candidates) > 1:
        listed = listed_variables({name: variables[name] for name in candidates})
        raise NeedsOverride(
            f"The signals could be {listed}. Give {keyword('variable')} to choose one."
        )
    name, source = candidates[0], variables[candidates[0]]
    if source.dtype.kind == "c":
        raise InputError(f"{name} is complex. Save the real pressure, not a spectrum or IQ.")
    check_limit(f"The size of {name}, {source.shape},", math.prod(source.shape), MOST_SAMPLES)
    note = Note(f"The signals are from {name}{reason}.", "inferred", "variable")
    return name, [] if name == contents.signals else [note]


def require_several_traces(source: ArraySource, name: str) -> None:
    if is_vector(source) and math.prod(source.shape) >= _SHORTEST_TRACE:
        raise OneTrace(
            f"The file holds one trace of {max(source.shape)} samples. Open it together with the "
            "scan's other files, or open their folder."
        )
    if len(source.shape) < 2 or 0 in source.shape:
        raise InputError(
            f"{name} has the shape {source.shape}. Give signals with detectors and time."
        )


def _called(wanted: str, variables: Mapping[str, ArraySource]) -> list[str]:
    spelt = str(wanted).replace(".", "/").strip("/")
    paths = {name: name.replace(".", "/") for name in variables}
    exact = [name for name, path in paths.items() if path == spelt]
    return exact or [name for name, path in paths.items() if path.endswith(f"/{spelt}")]


def tables_in(variables: Mapping[str, ArraySource]) -> list[str]:
    """The variables that are large enough for signals, largest first."""
    found = [
        name
        for name, source in variables.items()
        if len(source.shape) >= 2 and sorted(source.shape)[-2] > 3
        if max(source.shape) >= _SHORTEST_TRACE
    ]
    return sorted(found, key=lambda name: -math.prod(variables[name].shape))


def traces_in(variables: Mapping[str, ArraySource]) -> list[str]:
    """The variables that could be one trace or a few, perhaps beside their times."""
    facts = (names.CLOCK, names.LIGHT, names.ENERGY, names.ANGLES, names.POSITIONS)
    found = [
        name
        for name, source in variables.items()
        if max(source.shape, default=0) >= _SHORTEST_TRACE and source.dtype.kind != "c"
        if math.prod(source.shape) <= 3 * max(source.shape) and len(source.shape) < 3
        if not any(names.match(kind, name)[0] for kind in facts)
    ]
    return [name for name in found if not _NOT_SIGNALS.search(name)] or found


def with_joined_traces(contents: Contents) -> Contents:
    """Variables such as ch1 to ch32, of one trace each, are the rows of one more."""
    variables = contents.variables
    if contents.signals or tables_in(variables):
        return contents
    families = collections.defaultdict(list)
    for name in traces_in(variables):
        if is_vector(variables[name]):
            families[family_of(name), variables[name].shape].append(name)
    joined, notes = {}, []
    for group in (group for group in families.values() if len(group) > 3):
        group.sort(key=names.by_number)
        title = f"{group[0]} to {group[-1]}"
        joined[title] = np.stack([load(variables[name]).ravel() for name in group])
        notes.append(Note(f"Each of {title} is one detector.", "inferred"))
    if not joined:
        return contents
    return dataclasses.replace(
        contents, variables=variables | joined, time_axis=1, notes=contents.notes + notes
    )


def _likeliest(variables: Mapping[str, ArraySource]) -> tuple[list[str], str]:
    """Narrow the tables down by names, sizes and values. Also say why, if there was a choice."""
    tables = tables_in(variables)
    size = {name: math.prod(variables[name].shape) for name in tables}
    left = tables

    def keep(test: Callable[[str], object]) -> None:
        nonlocal left
        left = list(filter(test, left)) or left if len(left) > 1 else left

    keep(lambda name: not _NOT_SIGNALS.search(names.leaf(name)))
    keep(lambda name: not _NOT_SIGNALS.search(name))
    keep(
        lambda name: variables[name].dtype.kind != "c" and not names.match(names.SPEED_MAP, name)[0]
    )
    # Too few traces or samples for an image, as in a table of a probe's elements.
    keep(
        lambda name: (
            size[name] * 16 > size[left[0]]
            or _SIGNALS.search(names.leaf(name))
            or (max(variables[name].shape) >= 128 and min(variables[name].shape) >= 8)
        )
    )
    if len(left) > _MOST_EXAMINED:
        keep(lambda name: _SIGNALS.search(names.leaf(name)))
    if 1 < len(left) <= _MOST_EXAMINED:
        keep(lambda name: not _is_picture(variables[name]))
    if 1 < len(left) <= _MOST_EXAMINED:
        left = _weighed(left, variables)
    passed = [name for name in tables if name not in left and size[name] * 16 > size[left[0]]]
    others = listed_variables({name: variables[name] for name in passed})
    return left, f", which looks more like them than {others}" if passed else ""


def _weighed(candidates: list[str], variables: Mapping[str, ArraySource]) -> list[str]:
    """One variable wins if some sign points to it alone, and none to another."""
    lengths = {
        max(source.shape)
        for name, source in variables.items()
        if source.shape
        and (names.match(names.CLOCK, name)[0] or names.match(names.POSITIONS, name)[0])
        if name not in candidates
    }
    signs = [
        [name for name in candidates if _SIGNALS.search(names.leaf(name))],
        [name for name in candidates if lengths & set(variables[name].shape) - {1, 2, 3}],
    ]
    # Noise hides echoes, so their absence only counts against a choice, or for one far the largest.
    echoing = [name for name in candidates if _has_echoes(variables[name])]
    largest, second = (math.prod(variables[name].shape) for name in candidates[:2])
    if echoing == candidates[:1] and largest >= 16 * second:
        signs.append(echoing)
    agreed = set(candidates).intersection(*filter(None, signs))
    if len(agreed) != 1:
        return candidates
    (winner,) = agreed
    is_vague = not signs[0] or winner == "p" or names.leaf(winner).lower() == "data"
    is_rivalled = any(
        variables[name].shape == variables[winner].shape
        or (name in echoing and winner not in echoing)
        for name in candidates
        if name != winner
    )
    return candidates if is_vague and is_rivalled else [winner]


def _is_picture(source: ArraySource) -> bool:
    """Pressure swings both ways about its usual level, where a picture or a mask only rises."""
    step = math.ceil((math.prod(source.shape) / 2**18) ** (1 / len(source.shape)))
    values = np.nan_to_num(source[(slice(None, None, step),) * len(source.shape)]).astype(float)
    low, usual, high = np.percentile(values, [0, 50, 100])
    return bool(low < high and (usual - low < 0.01 * (high - usual) or len(np.unique(values)) == 2))


def _has_echoes(source: ArraySource) -> bool:
    return any(
        traits_along(source, axis)[0] > 2 * NOISE
        for axis, size in enumerate(source.shape)
        if 4 * _SHORTEST_TRACE <= size <= 2**20
    )


def without_margins(contents: Contents, variable: str) -> Contents:
    """A bare matrix may have its times or angles in a first column or row, as a table does."""
    source = contents.variables[variable]
    if contents.order or contents.time_axis is not None or contents.format == "text":
        return contents
    if (
        len(source.shape) != 2
        or source.dtype.kind != "f"
        or not 0 < math.prod(source.shape) <= _MOST_LOADED
    ):
        return contents
    edges = source[slice(None), slice(4)], source[slice(4), slice(None)].T
    if not any(
        margin.role == "ramp" and index == 0
        for edge in edges
        for index, margin in find_margins(edge, [], skip=1).items()
    ):
        return contents
    table = signals_in(Table(np.array(load(source))), contents.format, variable)
    return dataclasses.replace(
        contents,
        variables=contents.variables | table.variables,
        time_axis=table.time_axis,
        notes=contents.notes + table.notes,
        clocks=contents.clocks + table.clocks,
    )


def listed_variables(variables: Mapping[str, ArraySource]) -> str:
    largest = sorted(variables, key=lambda name: -math.prod(variables[name].shape))[:6]
    return either(f"{name} {variables[name].shape}" for name in largest) if largest else "none"
