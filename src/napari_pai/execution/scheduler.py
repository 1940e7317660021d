"""Computing dask arrays with progress, on local threads or on the active cluster."""

import contextvars
import queue
import sys
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from napari_pai.model.arrays import Array
from napari_pai.model.deferred import Progress
from napari_pai.numerics.threads import core_count

# In percent of an array's tasks. Two that ran side by side throughout would hold twice the memory.
_NEARLY_DONE = 85


def active_client() -> Any:
    """The `dask.distributed` client in use, or None. There is none unless it was imported."""
    distributed = sys.modules.get("distributed")
    try:
        return distributed.default_client() if distributed else None
    except ValueError:
        return None


def compute(
    arrays: Sequence[Array], label: str, progress: Progress | None, threads: int | None = None
) -> list[np.ndarray]:
    """Compute `arrays` together. If `progress` raises, the work stops and the error passes on."""
    (values,) = computed_in_turn([list(arrays)], label, progress, threads)
    return values


def computed_in_turn(
    items: Sequence[Any], label: str, progress: Progress | None, threads: int | None = None
) -> Generator[Any]:
    """Yield each array, or list of them. The next starts as one nears its end, so no worker idles.

    Dask's scheduler runs off the caller's thread, and its progress is brought back there. Ctrl-C
    may land on any line of the main thread, and inside one of dask's locks it would leave the
    workers waiting for good.
    """
    # The number of each item that has ended, or None for progress.
    news: queue.SimpleQueue[int | None] = queue.SimpleQueue()
    shares, ended, is_stopped = [0] * len(items), set(), False
    may_start = [threading.Event() for _ in range(len(items) + 1)]
    may_start[0].set()
    # A cluster may have more workers than one array has tasks.
    nearly = 0 if active_client() else _NEARLY_DONE

    def advance(number: int, done: int, total: int) -> None:
        if is_stopped:
            raise CancelledError
        shares[number] = 100 * done // total
        news.put(None)
        if shares[number] >= nearly:
            may_start[number + 1].set()

    def work(number: int) -> Any:
        may_start[number].wait()
        try:
            advance(number, 0, 1)
            return _computed(items[number], partial(advance, number), pool)
        finally:
            may_start[number + 1].set()
            news.put(number)

    def start(numbers: range) -> list[Future]:
        return [schedulers.submit(contextvars.copy_context().run, work, n) for n in numbers]

    # Leaving these waits for running tasks, so that none writes to files being removed.
    with ThreadPoolExecutor(threads or core_count()) as pool, ThreadPoolExecutor(2) as schedulers:
        try:
            running = start((numbers := range(len(items)))[:2])
            for number in numbers:
                while number not in ended:
                    try:  # Windows cannot interrupt an endless wait.
                        ended.add(news.get(timeout=0.1))
                    except queue.Empty:
                        continue
                    if progress:
                        progress(label, sum(shares), 100 * len(items))
                values = running.pop(0).result()
                running += start(numbers[number + 2 : number + 3])
                yield values
        finally:
            is_stopped = True


def _computed(item: Any, advance: Callable[[int, int], None], pool: ThreadPoolExecutor) -> Any:
    if (client := active_client()) is not None:
        return _on_cluster(client, item, advance)
    import dask.threaded

    def after_task(key: Any, result: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
        done = len(state["finished"])
        advance(done, done + sum(len(state[kind]) for kind in ("ready", "waiting", "running")))

    callbacks = [(None, None, None, after_task, None)]
    # Named by a word, the scheduler would have dask import its cluster, for a fifth of a second.
    return dask.compute(item, scheduler=dask.threaded.get, pool=pool, callbacks=callbacks)[0]


def _on_cluster(client: Any, item: Any, advance: Callable[[int, int], None]) -> Any:
    from distributed import futures_of

    started = client.persist(item)
    futures = futures_of(started)
    try:
        while (done := sum(future.done() for future in futures)) < len(futures):
            for future in futures:
                if future.status in ("error", "cancelled"):
                    future.result()
            advance(done, len(futures))
            time.sleep(0.05)
        return client.gather(client.compute(started))
    except BaseException:
        client.cancel(futures)
        raise
