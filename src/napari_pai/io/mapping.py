"""Reading part of an array that lies in a file as it would in memory."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

Region = tuple[slice, ...]

# Mapped pages count as the process's memory, so only this much is mapped at a time.
_WINDOW_BYTES = 32 * 2**20
# A transposing copy stays in the processor's cache if it takes about this many samples at a time.
_TILE_SAMPLES = 1024


def whole_region(shape: Sequence[int], region: Region) -> tuple[Region, list[int]]:
    """`region` with a slice for every axis, and its sizes."""
    region = (*region, *[slice(None)] * (len(shape) - len(region)))
    return region, [len(range(size)[part]) for size, part in zip(shape, region, strict=True)]


def inner_axes(sizes: Sequence[int]) -> range:
    """Those after the longest, as IPASC's wavelengths and frames come after time."""
    return range(int(np.argmax(sizes)) + 1 if len(sizes) else 0, len(sizes))


def interleaved_axes(shape: Sequence[int], sizes: Sequence[int]) -> list[int]:
    """The inner axes that a part of these `sizes` cuts, so that it takes a little of every row."""
    return [axis for axis in inner_axes(sizes) if sizes[axis] < shape[axis]]


def empty_by_frames(sizes: Sequence[int], dtype: np.dtype) -> np.ndarray:
    """An array whose inner axes are the outermost in memory."""
    turn = len(inner_axes(sizes))
    return np.empty(np.roll(sizes, turn), dtype).transpose(np.roll(range(len(sizes)), -turn))


def read_region(
    path: Path, dtype: np.dtype, offset: int, shape: tuple[int, ...], region: Region
) -> np.ndarray:
    """Of the array in C order from byte `offset` on. Interleaved frames come out each together."""
    if not shape or not math.prod(shape):
        return np.fromfile(path, dtype, math.prod(shape), offset=offset).reshape(shape)[region]
    region, sizes = whole_region(shape, region)
    rows, is_transposed = range(shape[0])[region[0]], bool(interleaved_axes(shape, sizes))
    out = empty_by_frames(sizes, dtype) if is_transposed else np.empty(sizes, dtype)
    row_bytes = math.prod(shape[1:]) * dtype.itemsize
    window = max(1, _WINDOW_BYTES // row_bytes // abs(rows.step))
    samples = math.prod(sizes[1 : inner_axes(sizes).start]) or 1
    tile = max(1, _TILE_SAMPLES // samples) if is_transposed else window
    for start in range(0, len(rows), window):
        wanted = rows[start : start + window]
        low, high = sorted((wanted[0], wanted[-1]))
        mapped = np.memmap(path, dtype, "r", offset + low * row_bytes, (high + 1 - low, *shape[1:]))
        source = np.asarray(mapped)[(np.s_[:: rows.step], *region[1:])]
        target = out[start : start + window]
        for first in range(0, len(source), tile):
            target[first : first + tile] = source[first : first + tile]
    return out
