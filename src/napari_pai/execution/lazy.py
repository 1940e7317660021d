"""Stages as a dask graph."""

import copy
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from napari_pai.execution import exchange
from napari_pai.execution.eager import run_frames
from napari_pai.execution.memory import Budget
from napari_pai.execution.scheduler import active_client, compute
from napari_pai.execution.scratch import Scratch, Store
from napari_pai.execution.stage import Stage, parts
from napari_pai.model.arrays import MOST_CHUNKS, Array
from napari_pai.model.axes import Index, take
from napari_pai.model.deferred import Progress
from napari_pai.numerics.threads import use_threads


class LazyRun:
    """The lazy result of `stages` on dask `signals`, as `array`.

    A 2D frame is one task. A volume has a task for each block of each stage, and is regrouped
    between stages.
    """

    def __init__(
        self,
        stages: Sequence[Stage],
        signals: Array,
        leading: tuple[int, ...],
        budget: Budget,
        scratch: Scratch,
    ) -> None:
        self.threads = budget.threads
        self._stages = stages
        self._leading = leading
        self._budget = budget
        self._scratch = scratch
        self._shared: list[Array] = []
        if len(stages[-1].shape) == 2:
            self.array = self._series(signals)
            return
        for frame in np.ndindex(leading):
            values = signals[frame]
            for stage in stages[:-1]:
                values = self._apply(stage, values)
            self._shared.append(values)
        self.array = self._finish(self._shared)

    def prepare(self, progress: Progress | None) -> tuple[Array, int]:
        """Run all but the last stage now. Return a cheap lazy volume and its brightest slice."""
        last = self._stages[-1]
        if not self._shared or len(self._stages) == 1:
            return self.array, last.shape[0] // 2
        label = self._stages[0].label
        axis = last.axis_in
        first = self._shared[0]
        size = self._budget.block_length(last, first.nbytes)
        others = tuple(index for index in range(first.ndim) if index != axis)
        energy = da.square(abs(first)).sum(axis=others)
        stores: list[Store] = []
        try:
            if axis is None or self._budget.holds(first.nbytes * len(self._shared)):
                energy, *held = compute([energy, *self._shared], label, progress, self.threads)
                kept = [exchange.in_slabs(values, axis, size) for values in held]
            else:
                pairs = [self._to_scratch(values, axis, size, stores) for values in self._shared]
                kept, written = ([pair[side] for pair in pairs] for side in (0, 1))
                energy = compute([energy, *written], label, progress, self.threads)[0]
        except BaseException:
            for store in stores:
                store.remove()
            raise
        finally:
            self.release()
        brightest = int(np.argmax(energy)) if last.axis_out == 0 and energy.ndim else None
        return self._finish(kept), last.shape[0] // 2 if brightest is None else brightest

    def release(self) -> None:
        self._scratch.clear()

    def select(self, index: Index) -> "LazyRun":
        part, numbers = (
            copy.copy(self),
            take(np.arange(math.prod(self._leading)).reshape(self._leading), index),
        )
        part.array, part._leading = take(self.array, index), numbers.shape
        part._shared = [self._shared[number] for number in numbers.flat if self._shared]
        return part

    def _to_scratch(
        self, values: Array, axis: int, size: int, stores: list[Store]
    ) -> tuple[Array, Array]:
        """Return `values` as read from a store that lives as long as they do, and its writing."""
        values, chunks = exchange.aligned(values, axis, size)
        folder = Scratch(Scratch.inside(self._scratch.path.parent).path)
        store = Store(folder.open("kept", values.shape, chunks, values.dtype).path, owned=True)
        stores.append(store)
        slabs = exchange.slabs(values.shape, axis, size)
        return exchange.read_blocks(store, slabs, values.dtype), exchange.write_blocks(
            values, store
        )

    def _finish(self, frames: Sequence[Array]) -> Array:
        volumes = [self._apply(self._stages[-1], values) for values in frames]
        for size in reversed(self._leading):
            volumes = [da.stack(volumes[part]) for part in parts(len(volumes), size)]
        return volumes[0]

    def _regroup(self, values: Array, axis: int | None, size: int) -> Array:
        scratch = None if self._budget.holds(values.nbytes) else self._scratch
        return exchange.regroup(values, axis, size, scratch)

    def _apply(self, stage: Stage, values: Array) -> Array:
        size = self._budget.block_length(stage, values.nbytes)
        values = self._regroup(values, stage.axis_in, size)
        blocks, wanted = exchange.blocks_of(values), parts(stage.length, size)
        load_as = self._stages[-1].dtype if stage is self._stages[0] else None
        threads = self._threads_each(len(wanted))

        def task(number: int) -> tuple[Any, ...]:
            work = partial(_run_block, stage, wanted[number], load_as, threads)
            return work, blocks[0 if stage.axis_in is None else number]

        chunks = exchange.slabs(stage.shape, stage.axis_out, size)
        return exchange.from_tasks(stage.label, chunks, stage.dtype, task, [values])

    def _series(self, signals: Array) -> Array:
        last, count = self._stages[-1], len(self._leading)
        frames = math.prod(self._leading)
        group = 1
        if self._leading:
            per_frame = signals.nbytes // frames + last.nbytes
            affordable = self._budget.nbytes // (8 * self.threads * per_frame)
            group = max(1, min(frames // MOST_CHUNKS, affordable))
            if signals.chunksize[count:] != signals.shape[count:]:
                slab = max(1, min(affordable * self._leading[0] // frames, 16))
                signals = self._regroup(signals, 0, slab)
        sizes = (group, *[1] * count)[:count] + (-1,) * (signals.ndim - count)
        signals = signals.rechunk(sizes, method="tasks")
        blocks = exchange.blocks_of(signals)
        work = partial(
            _run_frames, self._stages, count, self._budget, self._threads_each(len(blocks))
        )
        chunks = (*signals.chunks[:count], *[(size,) for size in last.shape])
        return exchange.from_tasks(
            last.label, chunks, last.dtype, lambda number: (work, blocks[number]), [signals]
        )

    def _threads_each(self, tasks: int) -> int:
        """Share the cores among `tasks`. A cluster's workers have shared them already."""
        return 1 if active_client() else max(1, self.threads // tasks)


def _run_block(
    stage: Stage, part: slice, load_as: np.dtype | None, threads: int, block: np.ndarray
) -> np.ndarray:
    with use_threads(threads):
        return stage.apply(block, part, load_as)


def _run_frames(
    stages: Sequence[Stage], leading_axes: int, budget: Budget, threads: int, block: np.ndarray
) -> np.ndarray:
    with use_threads(threads):
        return run_frames(stages, np.asarray(block), block.shape[:leading_axes], budget)
