"""Computing dask arrays with progress, on local threads or on the active cluster."""

import collections
import contextlib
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


class _Background:
    """Runs dask's scheduler off the caller's thread, and brings its progress back there.

    Ctrl-C may land on any line of the main thread. Inside one of dask's locks, it would leave the
    workers waiting for good.
    """

    def __init__(self, progress: Progress | None, threads: int | None) -> None:
        self.pool = ThreadPoolExecutor(threads or core_count())
        self._schedulers, self._progress = ThreadPoolExecutor(2), progress
        self._news: queue.SimpleQueue = queue.SimpleQueue()
        self._finished: set[Future] = set()
        self._is_stopped = False

    def start(self, work: Callable[..., Any], *arguments: Any) -> Future:
        future = self._schedulers.submit(contextvars.copy_context().run, work, *arguments)
        future.add_done_callback(self._news.put)
        return future

    def report(self, label: str, done: int, total: int) -> None:
        if self._is_stopped:
            raise CancelledError
        if self._progress:
            self._news.put(partial(self._progress, label, done, total))

    def result(self, future: Future) -> Any:
        while future not in self._finished:
            try:
                news = self._news.get(timeout=0.1)  # Windows cannot interrupt an endless wait.
            except queue.Empty:
                continue
            if isinstance(news, Future):
                self._finished.add(news)
            else:
                news()
        self._finished.remove(future)
        return future.result()

    def close(self) -> None:
        """Wait for running tasks, so that none writes to files being removed."""
        self._is_stopped = True
        self._schedulers.shutdown()
        self.pool.shutdown()


def compute(
    arrays: Sequence[Array], label: str, progress: Progress | None, threads: int | None = None
) -> list[np.ndarray]:
    """Compute `arrays` together. If `progress` raises, the work stops and the error passes on."""
    with contextlib.closing(_Background(progress, threads)) as back:
        return back.result(back.start(_computed, arrays, label, back.report, back.pool))


def computed_in_turn(
    arrays: Sequence[Array], label: str, progress: Progress | None, threads: int | None = None
) -> Generator[np.ndarray]:
    """Yield each of `arrays`. The next starts as one nears its end, so that no worker idles."""
    lock, shares = threading.Lock(), [0] * len(arrays)
    may_start = [threading.Event() for _ in range(len(arrays) + 1)]
    may_start[0].set()
    # A cluster may have more workers than one array has tasks.
    nearly = 0 if active_client() else _NEARLY_DONE

    def report(number: int, label: str, done: int, total: int) -> None:
        with lock:
            shares[number] = 100 * done // total
            back.report(label, sum(shares), 100 * len(arrays))
            if shares[number] >= nearly:
                may_start[number + 1].set()

    def work(number: int) -> np.ndarray:
        may_start[number].wait()
        try:
            report(number, label, 0, 1)
            return _computed([arrays[number]], label, partial(report, number), back.pool)[0]
        finally:
            may_start[number + 1].set()

    with contextlib.closing(_Background(progress, threads)) as back:
        running = collections.deque(back.start(work, n) for n in range(len(arrays))[:2])
        for later in range(2, len(arrays) + 2):
            values = back.result(running.popleft())
            running.extend([back.start(work, later)] if later < len(arrays) else [])
            yield values


def _computed(
    arrays: Sequence[Array], label: str, report: Progress, pool: ThreadPoolExecutor
) -> list[np.ndarray]:
    if (client := active_client()) is not None:
        return _on_cluster(client, arrays, label, report)
    import dask.threaded

    def after_task(key: Any, result: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
        done = len(state["finished"])
        report(
            label, done, done + sum(len(state[kind]) for kind in ("ready", "waiting", "running"))
        )

    callbacks = [(None, None, None, after_task, None)]
    # Named by a word, the scheduler would have dask import its cluster, for a fifth of a second.
    return list(dask.compute(*arrays, scheduler=dask.threaded.get, pool=pool, callbacks=callbacks))


def _on_cluster(
    client: Any, arrays: Sequence[Array], label: str, report: Progress
) -> list[np.ndarray]:
    from distributed import futures_of

    started = client.persist(list(arrays))
    futures = futures_of(started)
    try:
        while (done := sum(future.done() for future in futures)) < len(futures):
            for future in futures:
                if future.status in ("error", "cancelled"):
                    future.result()
            report(label, done, len(futures))
            time.sleep(0.05)
        return list(client.gather(client.compute(started)))
    except BaseException:
        client.cancel(futures)
        raise
