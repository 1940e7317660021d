"""Verasonics Vantage workspaces.

A buffer of RcvData is (row, channel, frame). A frame's acquisitions lie one below another, from
Receive(i).startSample to endSample, and element n is on the channel Trans.Connector(n).
"""

import collections
import re
from typing import Any

import numpy as np

from napari_pai.io.contents import ArraySource, Contents
from napari_pai.io.formats.lookup import Lookup
from napari_pai.io.lazy_arrays import as_array
from napari_pai.model.arrays import Array
from napari_pai.model.axes import FRAME
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note
from napari_pai.model.scan import assumed_waves
from napari_pai.model.wording import keyword

_BUFFER = re.compile(r"(?:.*\.)?(?:RcvData|RData)(?:\{(\d+)\})?")
_FORMAT = "Verasonics"
NO_RECEIVE = Note(
    "RcvData may hold several acquisitions one below another. Save Receive and Trans with it, so "
    "that they can be told apart.",
    "guess",
)


def has_buffers(file: Lookup) -> bool:
    return any(map(_BUFFER.fullmatch, file.variables))


def parse(file: Lookup) -> Contents | None:
    """Each buffer's acquisitions of one length and timing are one variable."""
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

    groups: dict[tuple[float, ...], set[int]] = collections.defaultdict(set)
    usual = {"startSample": 0, "endSample": 0, "bufnum": 1, "decimSampleRate": 0, "startDepth": 0}
    for start, end, buffer, rate, depth in zip(*map(each, usual, usual.values()), strict=True):
        groups[buffer, end - start + 1, rate, depth].add(int(start) - 1)
    buffers, parts = _buffers(file, len({key[0] for key in groups})), {}
    for (number, length, rate, depth), rows in groups.items():
        if int(number) in buffers:
            name = (
                "RcvData" if len(groups) == 1 else f"RcvData{{{number:g}}} from row {min(rows) + 1}"
            )
            signals = _split(buffers[int(number)], sorted(rows), int(length))
            parts[name] = _described(name, signals, rate, depth, fields)
    contents = Contents(_FORMAT, {})
    contents.add_parts(parts)
    return contents if len(parts) > 1 else next(iter(parts.values()), None)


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


def _described(name: str, signals: Array, rate: float, depth: float, fields: Lookup) -> Contents:
    speed = fields.number("Resource.Parameters.speedOfSound")
    frequency = fields.number("Trans.frequency")
    facts: dict[str, Any] = {"sampling_rate": rate * 1e6 or None, "sound_speed": speed}
    facts |= {"waves": "3d", "depth_axis": 2, "leading_axes": (FRAME, "acquisition")}
    text = f"Each frame is split into its {signals.shape[1]} acquisitions, as Receive lists them."
    notes = [Note(text, "inferred"), assumed_waves("3d")]
    if depth:
        # A depth in wavelengths is reached, and returned from, in twice as many periods.
        facts["t0"] = 2 * depth / (frequency * 1e6) if frequency else None
        how = "is counted from the transmit event" if frequency else "needs Trans.frequency"
        text = (
            f"Receive.startDepth delays the record, by a time that {how}. Give {keyword('t0')} as "
            "the time from the laser pulse, if that differs."
        )
        notes.append(Note(text, "guess", "t0"))
    if "BS" in (mode := fields.texts.get("Receive.sampleMode", "")):
        text = f"The sample mode {mode} keeps only a band, as unevenly timed pairs, and is read"
        notes.append(Note(f"{text} here as even samples. Record with NS200BW.", "limit"))
    if 0 < (newest := fields.number("Resource.RcvBuffer.lastFrame") or 0) < signals.shape[0]:
        notes.append(Note(f"The frames are in the buffer's order; the newest is {newest - 1:g}."))
    channels = fields.array("Trans.ConnectorES", "Trans.Connector")
    if channels is not None and set(channels.ravel()) <= set(range(1, signals.shape[2] + 1)):
        wired = channels.ravel().astype(int) - 1
        if len(set(wired)) == len(wired) > 1 and wired.tolist() != list(range(signals.shape[2])):
            signals = signals[:, :, wired]
            text = "The channels are put in the elements' order, by Trans.Connector."
            notes.append(Note(text, "inferred"))
    wavelength = (speed or 1540) / (frequency * 1e6) if frequency else None
    facts["positions"] = _positions(fields, signals.shape[2], wavelength, notes)
    return Contents(_FORMAT, {name: signals}, name, (0, 1, 2, 3), facts=facts, notes=notes)


def _positions(
    fields: Lookup, count: int, wavelength: float | None, notes: list[Note]
) -> np.ndarray | None:
    table = fields.array("Trans.ElementPos")
    if table is None or table.ndim != 2 or table.shape[1] < 3:
        return None
    size = {"mm": 1e-3, "wavelengths": wavelength}.get(fields.texts.get("Trans.units", ""))
    if size is not None and len(table) == count:
        return table[:, :3] * size
    reason = (
        "its unit is not given"
        if size is None
        else f"it has {len(table)} elements for {count} channels, as on a multiplexed probe"
    )
    notes.append(Note(f"Trans.ElementPos is not used: {reason}.", "guess", "geometry"))
    return None
