"""The detector's impulse response in a file of its own."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from napari_pai.io import names
from napari_pai.io.atomic import check_text_target, replacing
from napari_pai.io.contents import (
    MOST_TEXT_BYTES,
    ArraySource,
    Contents,
    Overrides,
    assumption,
    check_limit,
    is_vector,
    load,
    without_flag,
)
from napari_pai.io.damage import Damaged, reading
from napari_pai.io.formats.decoding import decode
from napari_pai.io.infer.finder import Finder
from napari_pai.io.infer.variables import listed_variables
from napari_pai.io.opening import open_file
from napari_pai.io.record import detector_from, parse_record, response_record
from napari_pai.io.setup_file import response_path
from napari_pai.model.detector import (
    IDEAL,
    Detector,
    check_detector,
    normalised_detector,
    overridden_detector,
    with_faces_of,
)
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.layout import DetectorMapping
from napari_pai.model.notes import Note
from napari_pai.model.units import show
from napari_pai.model.wording import keyword

SUFFIX = ".response.json"
_AS_SAVED = re.compile(rb'\{"format_version": \d+, "kind": "response"')
_NAMED = re.compile(r"(?i)eir|irf|imp|resp")


def with_response(
    own: Detector | None, overrides: Overrides, elements: int | DetectorMapping, rate: float | None
) -> tuple[Detector | None, list[Note]]:
    """`overridden_detector`, for a response that may be a file.

    `elements` is the scan's number of detectors, or how its file's channels were rearranged.
    """
    layout = None if isinstance(elements, int) else elements
    count = elements if isinstance(elements, int) else len(elements.places)
    notes: list[Note] = []
    if (given := overrides.get("impulse_response")) is None:
        return overridden_detector(own, overrides), notes
    if isinstance(given, str | Path):
        given, notes = read_response(given, count, rate, overrides.get("response_rate"))
        layout = layout if notes else None  # Ours need no note, and are in the scan's order.
    detector = overridden_detector(own, {**overrides, "impulse_response": given})
    if layout and detector and (rows := detector.impulse_response) is not None and rows.ndim == 2:
        check_detector(detector, count)
        detector = detector.replace(impulse_response=layout.arrange(rows).reshape(-1, len(rows.T)))
    return detector, notes


def read_response(
    given: str | Path, count: int, scan_rate: float | None, rate: float | None = None
) -> tuple[Detector, list[Note]]:
    """A `rate` that is given stands in for the file's. The `scan_rate` tells the unit of times."""
    path, variable = response_path(given)
    with reading(path):
        if path.suffix.lower() == ".json":
            return _saved(path), []
        contents = _irf(path) if path.suffix.lower() == ".irf" else open_file(path, {})
        stored, own = contents.facts.get("detector"), contents.facts.get("impulse_response")
        if stored and stored.impulse_response is not None:
            stored_rate = stored.response_rate or contents.facts["sampling_rate"]
            return stored.replace(response_rate=stored_rate, width=None), []
        if own is not None and np.size(own):  # A scanner's file, whose times are the signals'.
            facts = {"sampling_rate": contents.facts.get("sampling_rate")}
            contents = Contents("", {"irf": np.array(without_flag(own))}, facts=facts)
        elif contents.order and len(contents.order) > 1 and not contents.searchable:
            raise InputError(f"{path.name} is a scan with no impulse response. Give another file.")
        name, notes = _choice(contents, variable, count, path.name)
        contents = contents.parts.get(name, contents)
        values = _as_rows(contents, name, count, path.name, notes)
        try:
            detector = normalised_detector(values)
        except InputError as error:
            raise InputError(f"{path.name}: {error.message.marked}") from None
        rate, t0 = _timing(contents, values.shape[-1], scan_rate, rate, path.name, notes)
    text = "The response has no known gain, and is scaled to a peak gain of 1."
    notes.append(Note(text, "convention", "impulse_response"))
    return detector.replace(response_rate=rate, response_t0=t0), notes


def _irf(path: Path) -> Contents:
    check_limit(f"The size of {path.name} in bytes", size := path.stat().st_size, MOST_TEXT_BYTES)
    if not size or size % 8:
        raise Damaged("it is no list of 8-byte numbers")
    return Contents("iThera", {}, facts={"impulse_response": np.fromfile(path, "<f8")})


def _choice(
    contents: Contents, variable: str | None, count: int, file: str
) -> tuple[str, list[Note]]:
    """The variable with a trace for each detector, or else the one with a single trace."""
    arrays = {
        name: source
        for name, source in contents.variables.items()
        if math.prod(source.shape) > 1 and not names.match(names.CLOCK, name)[0]
    }
    if variable is not None and variable not in arrays:
        raise InputError(f"{file} has no response {variable!r}. Choose {listed_variables(arrays)}.")
    if variable is not None or len(arrays) == 1:
        return variable or next(iter(arrays)), []
    if not arrays:
        raise InputError(f"{file} holds no trace. Give a response of two samples or more.")
    named = {name: one for name, one in arrays.items() if _NAMED.search(name)} or arrays
    # A table of three columns or fewer would be the detectors' positions.
    each = [n for n, one in named.items() if count in one.shape and min(_sizes(one)) > 3]
    each = [name for name in each if len(_sizes(named[name])) == 2]
    fitting = each or [name for name, one in named.items() if is_vector(one)]
    if len(fitting) != 1:
        raise InputError(
            f"The response of {count} detectors could be {listed_variables(arrays)}. Name one "
            f"with a single trace, or a trace for each, as {file}:VARIABLE."
        )
    what = "a trace for each detector" if each else "one trace for all detectors"
    text = f"The response is {fitting[0]}, with {what}. For another, give {file}:VARIABLE."
    return fitting[0], [Note(text, "likely", "impulse_response")]


def _sizes(source: ArraySource) -> list[int]:
    return [size for size in source.shape if size != 1]


def _as_rows(contents: Contents, name: str, count: int, file: str, notes: list[Note]) -> np.ndarray:
    values = np.squeeze(load(contents.variables[name]))
    if values.ndim < 2:
        return values
    is_turned = len(values) != count if contents.time_axis is None else contents.time_axis == 0
    if values.ndim > 2 or values.shape[is_turned] != count:
        raise InputError(
            f"The response in {file} has the shape {values.shape}, and the scan has {count} "
            "detectors. Give one trace for all, or a trace for each."
        )
    if values.shape == (count, count) and contents.time_axis is None:
        text = f"The table in {file} is square, and each row is taken as one detector's response."
        notes.append(Note(f"{text} If it is not, transpose it.", "guess", "impulse_response"))
    return values.T if is_turned else values


def _timing(
    contents: Contents,
    samples: int,
    scan_rate: float | None,
    given: float | None,
    file: str,
    notes: list[Note],
) -> tuple[float | None, float | None]:
    """The rate and the first sample's time, from a time column or from variables such as fs."""
    finder, facts = Finder(contents.variables), contents.facts
    stated = {} if given else finder.stated_rates()
    known = given or facts.get("sampling_rate") or next(iter(stated.values()), None)
    clocks = finder.clocks((samples,), known or scan_rate, contents.clocks)
    rate = given or facts.get("sampling_rate") or finder.sampling_rate(stated, clocks)
    t0 = facts.get("t0", finder.t0(clocks) or (0.0 if clocks else None))
    warnings = [note for note in (*contents.notes, *finder.notes) if note.is_warning]
    doubts = [note for note in warnings if note.setting == "sampling_rate"]
    if rate is None and (doubts or contents.clocks):
        raise InputError(
            f"The times in {file} do not give a sampling rate. Head them with their unit, as "
            f"'time (us)', with enough digits, or give {keyword('response_rate')}."
        )
    notes += [Note(f"{file}: {n}", "guess", "impulse_response") for n in warnings if not n.setting]
    if rate is None:
        text = "The response is taken to have the scan's sampling rate."
        notes.append(assumption(text, "response_rate", "convention"))
    elif not given:
        start = "" if t0 is None else f", from {show(t0, 's')}"
        text = f"The response is sampled at {show(rate, 'Hz')}{start}."
        notes.append(assumption(text, "response_rate", "guess" if doubts else "inferred"))
    return rate, t0


def _saved(path: Path) -> Detector:
    check_limit(f"The size of {path.name} in bytes", path.stat().st_size, MOST_TEXT_BYTES)
    stored = json.loads(decode(path.read_bytes()))
    is_ours = isinstance(stored, Mapping) and stored.get("kind") == "response"
    if not is_ours or not (detector := detector_from(parse_record(stored).get("detector"))):
        raise InputError(f"{path.name} is no response that napari-pai saved. Give a table instead.")
    return detector


def write_response(detector: Detector, path: Path) -> None:
    """As JSON, which reads back exactly. Width and focus have settings of their own."""
    check_response_target(path)
    with replacing(path) as partial:
        partial.write_text(json.dumps(response_record(with_faces_of(IDEAL, detector))) + "\n")


def check_response_target(path: Path) -> None:
    check_text_target(path, "response", _AS_SAVED, 2**8)
