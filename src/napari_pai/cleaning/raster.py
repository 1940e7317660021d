"""The faults of a raster's lines: serpentine order, the lag between its directions, and jitter."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_pai.cleaning.fault_notes import step_done
from napari_pai.cleaning.line_jitter import line_delays
from napari_pai.cleaning.line_order import line_order
from napari_pai.model.arrays import Array, is_lazy, working_dtype
from napari_pai.model.scan import Scan
from napari_pai.model.units import rough
from napari_pai.numerics.filters import shifted
from napari_pai.numerics.threads import in_parallel
from napari_pai.signal_stats.sampling import READ_WHOLE, in_memory, sample_frames

RASTER_STEPS = ("serpentine", "line_lag", "align_lines")
# With fewer lines, or fewer positions on each, an array is no raster and shows too little.
_FEWEST = 16
# So many positions of each line tell its delay.
_COLUMNS = 64


def is_raster(scan: Scan) -> bool:
    return len(scan.geometry.pitches) == 2


def with_lines_aligned(scan: Scan, options: Mapping[str, Any]) -> Scan:
    """The order and the lag belong to the set-up. The jitter is measured in every frame."""
    serpentine, lag, jitter = (options[name] for name in RASTER_STEPS)
    if min(scan.signals.shape[-3:-1]) < _FEWEST:
        serpentine, lag, jitter = bool(serpentine), lag or 0.0, bool(jitter)
    pitch, frames, done = scan.geometry.pitches[1], sample_frames(scan), []
    if None in (serpentine, lag):
        found = (_middle_lines(scan.signals[frame]) for frame in frames)
        serpentine, steps = line_order(found, serpentine, lag and lag / pitch)
        lag = steps * pitch
    if serpentine:
        text = "reversed every second line of the raster"
        done.append(step_done(text, "serpentine", options["serpentine"]))
    if lag:
        text = f"undid a lag of {rough(lag, 'm')} between the two directions of the raster"
        done.append(step_done(text, "line_lag", options["line_lag"]))
    order, delays = _Lines(serpentine, lag / pitch), np.zeros(scan.signals.shape[:-2])
    if jitter is None:
        looked_at = (order(_middle_lines(scan.signals[frame]), is_sample=True) for frame in frames)
        jitter = any(line_delays(lines).any() for lines in looked_at)
    if jitter:
        for frame in np.ndindex(scan.leading_shape):
            lines = in_memory(_mapped(order, scan.signals[frame], is_sample=True))
            delays[frame] = line_delays(lines, is_asked_for=bool(options["align_lines"]))
        spread = rough(float(delays.std()) * scan.sound_speed / scan.sampling_rate, "m")
        text = f"removed {spread} of depth jitter between the raster's lines"
        done.append(step_done(text, "align_lines", options["align_lines"]))
    if not done:
        return scan
    metadata = dataclasses.replace(scan.metadata, steps=(*scan.metadata.steps, *done))
    signals = _mapped(dataclasses.replace(order, delays=delays), scan.signals)
    return scan.replace(signals=signals, metadata=metadata)


@dataclasses.dataclass(frozen=True, eq=False)
class _Lines:
    """Corrects (..., line, position, time). `lag` is in steps, and `delays` in samples."""

    is_serpentine: bool
    lag: float
    delays: np.ndarray | None = None

    def __call__(
        self, block: np.ndarray, starts: tuple[int, ...] = (0,), *, is_sample: bool = False
    ) -> np.ndarray:
        """The `block` begins at the index `starts`. A sample has only the columns for jitter."""
        count, samples = block.shape[-2:]
        columns = _sampled_columns(count) if is_sample else np.arange(count)
        lines = np.empty((*block.shape[:-2], len(columns), samples), working_dtype(block))
        indices = list(np.ndindex(block.shape[:-2]))

        def correct(part: slice) -> None:
            for index in indices[part]:
                place = tuple(np.add(index, starts))
                line = block[index][:: -1 if self.is_serpentine and place[-1] % 2 else 1]
                # Each direction is late by half of the lag, along its own way.
                line = shifted(line.T, self.lag * (place[-1] % 2 - 0.5), lines.dtype).T[columns]
                delay = 0 if self.delays is None else self.delays[place]
                lines[index] = shifted(line, -delay, lines.dtype)

        in_parallel(correct, len(indices), 8)
        return lines


def _mapped(lines: _Lines, signals: Array, *, is_sample: bool = False) -> Array:
    if not is_lazy(signals):
        return lines(signals, (0,) * (signals.ndim - 2), is_sample=is_sample)
    if signals.numblocks[-2:] != (1, 1):
        signals = signals.rechunk({-3: "auto", -2: -1, -1: -1})

    def correct(block: np.ndarray, block_info: Any = None) -> np.ndarray:
        starts = tuple(low for low, _ in block_info[0]["array-location"][:-2])
        return lines(np.asarray(block), starts, is_sample=is_sample)

    count = signals.shape[-2]
    columns = (len(_sampled_columns(count)) if is_sample else count,)
    meta = np.empty((0,) * signals.ndim, working_dtype(signals))
    chunks = (*signals.chunks[:-2], columns, signals.chunks[-1])
    return signals.map_blocks(correct, chunks=chunks, meta=meta)


def _sampled_columns(count: int) -> np.ndarray:
    return np.arange(0, count, -(-count // _COLUMNS))


def _middle_lines(frame: Array) -> np.ndarray:
    """As many as are quick to read, from an even one on."""
    count = max(READ_WHOLE // math.prod(frame.shape[1:]), _FEWEST)
    first = max(len(frame) - count, 0) // 4 * 2
    return in_memory(frame[first : first + count])
