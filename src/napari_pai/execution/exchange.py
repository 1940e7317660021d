"""Regrouping a dask array into blocks along another axis, through scratch files if need be."""

import math
import uuid
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.array.core import normalize_chunks, slices_from_chunks
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from napari_pai.execution.scratch import Scratch, Store
from napari_pai.model.arrays import Array


def slabs(shape: tuple[int, ...], axis: int | None, size: int) -> tuple[tuple[int, ...], ...]:
    """Chunks of `size` along `axis` that are whole along every other axis."""
    return normalize_chunks(tuple(size if i == axis else -1 for i in range(len(shape))), shape)


def from_tasks(
    label: str,
    chunks: tuple[tuple[int, ...], ...],
    dtype: np.dtype,
    task: Callable[[int], tuple[Any, ...]],
    needs: Sequence[Array] = (),
) -> Array:
    """Make an array whose i-th block comes from `task(i)`: a function, then its arguments."""
    # A fresh name spares dask from hashing the signals and the settings.
    name = f"{label.lower().replace(' ', '-')}-{uuid.uuid4().hex}"
    keys = [(name, *index) for index in np.ndindex(tuple(len(sizes) for sizes in chunks))]
    layer = {key: Task(key, *task(number)) for number, key in enumerate(keys)}
    graph = HighLevelGraph.from_collections(name, layer, dependencies=needs)
    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


def in_slabs(values: np.ndarray, axis: int | None = None, size: int = 1) -> Array:
    """Wrap an array for dask, without hashing or copying it."""
    regions = slices_from_chunks(chunks := slabs(values.shape, axis, size))
    return from_tasks("held", chunks, values.dtype, lambda n: (np.asarray, values[regions[n]]))


def blocks_of(array: Array) -> list[TaskRef]:
    return [TaskRef(key) for key in flatten(array.__dask_keys__())]


def regroup(array: Array, axis: int | None, size: int, scratch: Scratch | None) -> Array:
    """Cut `array` into slabs along `axis`.

    When each slab needs a piece of every present chunk, dask would hold the whole array at once.
    With `scratch`, it goes through a store there instead.
    """
    wanted = slabs(array.shape, axis, size)
    if (
        scratch is None
        or axis is None
        or array.chunksize[axis] <= 2 * size
        or array.numblocks[axis] == array.npartitions
    ):
        return array.rechunk(wanted, method="tasks")
    array, chunks = aligned(array, axis, size)
    create = partial(scratch.open, uuid.uuid4().hex[:8], array.shape, chunks, array.dtype)
    opened = _single("open scratch", (create,))
    (store,) = blocks_of(opened)
    written = write_blocks(array, store, [opened])
    filled = _single("fill scratch", (_first, store, *blocks_of(written)), [opened, written])
    return read_blocks(blocks_of(filled)[0], wanted, array.dtype, [filled])


def aligned(array: Array, axis: int, size: int) -> tuple[Array, tuple[int, ...]]:
    """Return `array` in even chunks, and stored chunks that no two writers or readers share."""
    even = list(array.chunksize)
    even[axis] = min(-(-even[axis] // size) * size, array.shape[axis])
    stored = (*even[:axis], size, *even[axis + 1 :])
    return array.rechunk(tuple(even), method="tasks"), stored


def write_blocks(array: Array, store: Store | TaskRef, needs: Sequence[Array] = ()) -> Array:
    """A lazy array with one flag for each block of `array` that has been written to `store`."""
    blocks, regions = blocks_of(array), slices_from_chunks(array.chunks)

    def task(number: int) -> tuple[Any, ...]:
        return partial(_write, region=regions[number]), store, blocks[number]

    return from_tasks("write scratch", ((1,) * len(blocks),), np.dtype(bool), task, [array, *needs])


def read_blocks(
    store: Store | TaskRef,
    chunks: tuple[tuple[int, ...], ...],
    dtype: np.dtype,
    needs: Sequence[Array] = (),
) -> Array:
    regions = slices_from_chunks(chunks)

    def task(number: int) -> tuple[Any, ...]:
        return partial(Store.read, region=regions[number]), store

    return from_tasks("read scratch", chunks, dtype, task, needs)


def _single(label: str, task: tuple[Any, ...], needs: Sequence[Array] = ()) -> Array:
    return from_tasks(label, ((1,),), np.dtype(object), lambda _: task, needs)


def _write(store: Store, block: np.ndarray, region: tuple[slice, ...]) -> np.ndarray:
    store.write(np.asarray(block), region)
    return np.ones(1, bool)


def _first(store: Store, *written: np.ndarray) -> Store:
    return store


def with_frame(array: Array, index: tuple[int, ...], values: np.ndarray) -> Array:
    """Put known `values` in place of the task for one frame, if that is a chunk of its own."""
    if array.npartitions != math.prod(array.shape[: len(index)]):
        return array
    blocks, known = blocks_of(array), np.ravel_multi_index(index, array.shape[: len(index)])
    block = values.reshape((1,) * len(index) + values.shape)

    def task(number: int) -> tuple[Any, ...]:
        return np.asarray, block if number == known else blocks[number]

    return from_tasks("frames", array.chunks, array.dtype, task, [array])
