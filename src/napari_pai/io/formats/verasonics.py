"""Verasonics Vantage workspaces.

A buffer of RcvData is (row, channel, frame). A frame's acquisitions lie one below another, from
Receive(i).startSample to endSample, and element n is on the channel Trans.Connector(n).
"""

import collections
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from napari_pai.execution.memory import require_memory
from napari_pai.io.contents import ArraySource, Contents
from napari_pai.io.formats.lookup import Lookup
from napari_pai.io.lazy_arrays import as_array
from napari_pai.model.arrays import Array, is_lazy
from napari_pai.model.axes import FRAME
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note
from napari_pai.model.scan import assumed_waves
from napari_pai.model.units import show
from napari_pai.model.wording import keyword

_BUFFER = re.compile(r"(?:.*\.)?(?:RcvData|RData)(?:\{(\d+)\})?")
_FORMAT = "Verasonics"
_USUAL_SPEED = 1540
# Of an even record with four samples to a period of Receive.demodFrequency, these modes keep the
# first few of every so many.
_KEPT = {"BS100BW": (2, 4), "BS67BW": (1, 3), "BS50BW": (2, 8)}
_EVEN = ("NS200BW", "custom")
_BY_QUAD_DECIM = {1.0: "NS200BW", 2.0: "BS100BW", 4.0: "BS50BW"}
NO_RECEIVE = Note(
    "RcvData may hold several acquisitions one below another. Save Receive and Trans with it, so "
    "that they can be told apart.",
    "guess",
)


def has_buffers(file: Lookup) -> bool:
    return any(map(_BUFFER.fullmatch, file.variables))


def parse(file: Lookup, texts: Mapping[str, list[str]]) -> Contents | None:
    """Each buffer's acquisitions of one length and timing are one variable.

    `texts` has a text for each element of a struct array.
    """
    structs = re.compile(r".*?\b(?=(Receive|Trans|Resource)\.)")
    fields = Lookup(
        {structs.sub("", name, 1): source for name, source in file.variables.items()},
        {structs.sub("", name, 1): text for name, text in file.texts.items()},
    )
    starts = fields.array("Receive.startSample")
    if starts is None or not has_buffers(file):
        return None

    def each(field: str, usual: float) -> list[float]:
        values = fields.array(f"Receive.{field}")
        if values is None or values.size != starts.size or not np.isfinite(values).all():
            return [usual] * starts.size
        return values.ravel().tolist()

    modes = next((v for k, v in texts.items() if k.endswith("Receive.sampleMode")), [])
    if len(modes) != starts.size:
        modes = [fields.texts.get("Receive.sampleMode", _EVEN[0])] * starts.size
    modes = [
        _BY_QUAD_DECIM.get(step, f"{mode} with quadDecim {step:g}") if mode in _EVEN else mode
        for mode, step in zip(modes, each("quadDecim", 1), strict=True)
    ]
    groups: dict[tuple[float, float, float, float, str], set[int]] = collections.defaultdict(set)
    usual = {"startSample": 0, "endSample": 0, "bufnum": 1, "decimSampleRate": 0, "startDepth": 0}
    columns = map(each, usual, usual.values())
    for start, end, buffer, rate, depth, mode in zip(*columns, modes, strict=True):
        groups[buffer, end - start + 1, rate, depth, mode].add(int(start) - 1)
    buffers, parts, refused = _buffers(file, len({key[0] for key in groups})), {}, []
    for (number, length, rate, depth, mode), rows in groups.items():
        if int(number) not in buffers:
            continue
        name = "RcvData" if len(groups) == 1 else f"RcvData{{{number:g}}} from row {min(rows) + 1}"
        if mode in _EVEN or mode in _KEPT:
            signals = _split(buffers[int(number)], sorted(rows), int(length))
            parts[name] = _described(name, signals, rate, depth, mode, fields)
        else:
            refused.append(_refusal(name, mode))
    if refused and not parts:
        raise InputError(refused[0].marked)
    contents = Contents(_FORMAT, {})
    contents.add_parts(parts)
    for part in (contents, *parts.values()):
        part.notes += refused
    return contents if len(parts) > 1 else next(iter(parts.values()), None)


def _refusal(name: str, mode: str) -> Note:
    reason = (
        "its pairs of acquisitions interleave only if one pulse came half a sample late, and the "
        "file does not say when the laser fired"
        if mode == "NS200BWI"
        else "the times of its samples are not known"
    )
    text = (
        f"{name} has the sample mode {mode}, and is not read: {reason}. Record with NS200BW, or "
        f"save evenly sampled signals without Receive and give their {keyword('sampling_rate')}."
    )
    return Note(text, "unused")


def _unpacked(samples: np.ndarray, kept: int, period: int) -> np.ndarray:
    """The even record: zeros for the samples that were dropped, and then only the band."""
    places = np.arange(samples.shape[-1])
    length = -(-len(places) // kept) * period
    # Twice as long, so that the record's ends do not ring into each other.
    filled = np.zeros((*samples.shape[:-1], 2 * length), np.float32)
    filled[..., places // kept * period + places % kept] = samples
    is_band = np.abs(4 * scipy.fft.rfftfreq(2 * length) - 1) < kept / period
    return scipy.fft.irfft(scipy.fft.rfft(filled) * is_band)[..., :length] * (period / kept)


def _buffers(file: Lookup, count: int) -> dict[int, Array]:
    """Each as (frame, channel, row), by its number."""

    def as_frames(source: ArraySource) -> Array:
        array = as_array(source, cut=(len(source.shape) - 1,) if len(source.shape) > 2 else ()).T
        return array[None] if array.ndim == 2 else array

    found: dict[int, Array] = {}
    for name, source in file.variables.items():
        if (match := _BUFFER.fullmatch(name)) and 2 <= len(source.shape) <= 4:
            # Buffers of one size have been stacked along an axis shorter than any record.
            if len(source.shape) > 2 and 1 < source.shape[0] <= max(count, 8):
                stacked = as_array(source, cut=(0,))
                found |= {n + 1: as_frames(stacked[n]) for n in range(source.shape[0])}
            elif len(source.shape) < 4:
                found[int(match[1] or 1)] = as_frames(source)
    return found


def _split(buffer: Array, starts: list[int], length: int) -> Array:
    if starts[0] < 0 or length < 1 or starts[-1] + length > buffer.shape[-1]:
        raise InputError(
            f"Receive lists rows {starts[0] + 1} to {starts[-1] + length}, and RcvData has "
            f"{buffer.shape[-1]}. Save both from one run, after VSX has filled Receive in."
        )
    return np.stack([buffer[..., start : start + length] for start in starts], axis=1)


def _described(
    name: str, signals: Any, rate: float, depth: float, mode: str, fields: Lookup
) -> Contents:
    speed = fields.number("Resource.Parameters.speedOfSound")
    frequency = fields.number("Trans.frequency")
    wavelength = (speed or _USUAL_SPEED) / (frequency * 1e6) if frequency else None
    unit = {"mm": 1e-3, "wavelengths": wavelength}.get(fields.texts.get("Trans.units", ""))
    text = f"Each frame is split into its {signals.shape[1]} acquisitions, as Receive lists them."
    notes = [Note(text, "inferred"), assumed_waves("3d")]
    if mode in _KEPT:
        kept, period = _KEPT[mode]
        if is_lazy(signals):
            signals = signals.rechunk({3: -1})
            chunks = (*signals.chunks[:3], (-(-signals.shape[3] // kept) * period,))
            meta = np.empty((0,) * 4, np.float32)
            signals = signals.map_blocks(_unpacked, kept, period, chunks=chunks, meta=meta)
        else:
            require_memory(32.0 * signals.size * period / kept, name, "Save it with -v7.3.")
            signals = _unpacked(signals, kept, period)
        # decimSampleRate is the rate before pairs are picked, but that of BS67BW's own samples.
        rate *= period if kept == 1 else 1
        text = (
            f"{mode} keeps only a band round demodFrequency, from which even samples are rebuilt."
        )
        notes.append(Note(text, "limit"))
    facts: dict[str, Any] = {"sampling_rate": rate * 1e6 or None, "sound_speed": speed}
    facts |= {"waves": "3d", "depth_axis": 2, "leading_axes": (FRAME, "acquisition")}
    if depth:
        # A depth in wavelengths is reached, and returned from, in twice as many periods.
        facts["t0"] = 2 * depth / (frequency * 1e6) if frequency else None
        how = "is counted from the transmit event" if frequency else "needs Trans.frequency"
        text = (
            f"Receive.startDepth delays the record, by a time that {how}. Give {keyword('t0')} as "
            "the time from the laser pulse, if that differs."
        )
        notes.append(Note(text, "guess", "t0"))
    if (lens := fields.number("Trans.lensCorrection")) and unit:
        # It is a path one way, and unlike an echo, this sound passes the lens once.
        delay = lens * unit / (speed or _USUAL_SPEED)
        facts["t0"] = (facts.get("t0") or 0) - delay
        text = (
            f"Time counts from the transmit event, less {show(delay, 's')} in the lens, from "
            f"Trans.lensCorrection. Take that off any {keyword('t0')} that you give."
        )
        notes.append(Note(text, "convention", "t0"))
    elif lens:
        text = f"Trans.lensCorrection has no known unit. Take its delay off {keyword('t0')}."
        notes.append(Note(text, "guess", "t0"))
    if 0 < (newest := fields.number("Resource.RcvBuffer.lastFrame") or 0) < signals.shape[0]:
        notes.append(Note(f"The frames are in the buffer's order; the newest is {newest - 1:g}."))
    channels = fields.array("Trans.ConnectorES", "Trans.Connector")
    if channels is not None and set(channels.ravel()) <= set(range(1, signals.shape[2] + 1)):
        wired = channels.ravel().astype(int) - 1
        if len(set(wired)) == len(wired) > 1 and wired.tolist() != list(range(signals.shape[2])):
            signals = signals[:, :, wired]
            text = "The channels are put in the elements' order, by Trans.Connector."
            notes.append(Note(text, "inferred"))
    facts["positions"] = _positions(fields, signals.shape[2], unit, notes)
    return Contents(_FORMAT, {name: signals}, name, (0, 1, 2, 3), facts=facts, notes=notes)


def _positions(
    fields: Lookup, count: int, size: float | None, notes: list[Note]
) -> np.ndarray | None:
    table = fields.array("Trans.ElementPos")
    if table is None or table.ndim != 2 or table.shape[1] < 3:
        return None
    if size is not None and len(table) == count:
        return table[:, :3] * size
    reason = (
        "its unit is not given"
        if size is None
        else f"it has {len(table)} elements for {count} channels, as on a multiplexed probe"
    )
    notes.append(Note(f"Trans.ElementPos is not used: {reason}.", "guess", "geometry"))
    return None
