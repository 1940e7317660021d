"""LabVIEW's TDMS: groups of channels, each with its timing in the properties wf_*."""

import collections
import contextlib
import itertools
import logging
import math
import numbers
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.execution.memory import require_memory
from napari_pai.io.columns.sheets import Sheets
from napari_pai.io.columns.table import Table, empty_channels
from napari_pai.io.columns.timing import take_stated_step
from napari_pai.io.damage import Damaged
from napari_pai.io.formats.binary import Bounded
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note
from napari_pai.model.unit_names import size_of

# Writing a few samples at a time is logging, and its segments are no acquisitions.
_SHORTEST_SEGMENT = 16


def read_tables(path: Path) -> Sheets:
    from nptdms import TdmsFile

    # Given a path, the library would trust a .tdms_index beside it, which may be stale.
    with _strictly(), Bounded(path) as stream:
        outline = TdmsFile.read_metadata(stream)
        if outline.file_status.incomplete_final_segment:
            raise Damaged("its last segment is unfinished")
        samples = sum(len(one) for group in outline.groups() for one in group.channels())
        if samples > 8 * path.stat().st_size:
            raise Damaged("it lists more samples than it has bytes")
        require_memory(24 * samples, path.name, "Split it into files of fewer frames.")
        stream.seek(0)
        file = TdmsFile.read(stream)
        stream.seek(0)
        writes = {
            group.name: sum(1 for _ in itertools.islice(longest.data_chunks(), 2))
            for group in TdmsFile.open(stream).groups()
            for longest in sorted(filter(len, group.channels()), key=len)[-1:]
        }
    tables, properties = {}, _numbers(file.properties, "")
    for group in file.groups():
        properties |= _numbers(group.properties, group.name)
        channels = [one for one in group.channels() if len(one) and one.dtype.kind in "fiu"]
        if channels:
            tables[group.name] = _table(channels, writes[group.name] > 1)
            empty = [one.name for one in group.channels() if not len(one)]
            tables[group.name].notes += empty_channels(empty)
    if not tables:
        raise InputError(f"{path.name} has no channels of numbers. Give a file with signals.")
    return Sheets("TDMS", tables, {name: np.array(value) for name, value in properties.items()})


@contextlib.contextmanager
def _strictly() -> Iterator[None]:
    """The library prints what is wrong with a file, and carries on with what is left of it."""

    def judge(message: logging.LogRecord) -> bool:
        if message.levelno >= logging.WARNING and message.name == "nptdms.tdms_segment":
            raise Damaged("a segment is not of its stated size")
        return False

    loggers = [logging.getLogger(f"nptdms.{name}") for name in ("reader", "tdms_segment", "types")]
    for logger in loggers:
        logger.addFilter(judge)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(judge)


def _numbers(properties: Mapping[str, Any], owner: str) -> dict[str, float]:
    return {
        f"{owner}@{name}": float(value)
        for name, value in properties.items()
        if isinstance(value, numbers.Real) and math.isfinite(value)
    }


def _table(channels: list[Any], is_in_pieces: bool) -> Table:
    traits = [
        (len(one), *map(_numbers(one.properties, "").get, ("@wf_increment", "@wf_start_offset")))
        for one in channels
    ]
    usual: Any = collections.Counter(traits).most_common(1)[0][0]
    length, step, start = usual
    for channel, (other_length, other_step, _) in zip(channels, traits, strict=True):
        if other_length != length or (step and other_step and not math.isclose(step, other_step)):
            raise InputError(
                f"The channel {channel.name!r} has {other_length} samples {other_step or 1:g} s "
                f"apart, where others have {length} {step or 1:g} s apart. Save it in a group of "
                "its own."
            )
    table = Table(np.column_stack([channel[:] for channel in channels]).astype(float, copy=False))
    for channel in channels:
        unit = channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription")
        table.headings.append(f"{channel.name} ({unit})" if unit else channel.name)
    size = size_of(str(channels[0].properties.get("wf_xunit_string", "")), "s") or 1.0
    take_stated_step(table, start and start * size, step and step * size)
    written = _numbers(channels[0].properties, "").get("@wf_samples", 0)
    if _SHORTEST_SEGMENT <= written < length and not length % written:
        table.segment = int(written)
    elif is_in_pieces:
        text = "The channels were written in several pieces, which are assumed to be one record."
        table.notes.append(Note(f"{text} If they are shots, save wf_samples with them.", "guess"))
    return table
