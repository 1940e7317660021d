"""How many threads a piece of work may use.

SciPy's per-thread worker count is the single record of it: whoever starts work sets it, and FFTs,
finufft and `in_parallel` all read it. Work that is already spread over a pool sees a count of one.
"""

import collections
import functools
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy

from napari_pai.numerics.machine import available_cores


def core_count() -> int:
    """The cores that this process may use. OMP_NUM_THREADS lowers the count."""
    cores = available_cores()
    wanted = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores, int(wanted))) if wanted.isdigit() else cores


def granted_threads() -> int:
    return scipy.fft.get_workers()


@contextmanager
def use_threads(count: int) -> Iterator[None]:
    """Let the work inside run on `count` threads."""
    _keep_freed_memory()
    with scipy.fft.set_workers(count), _serial_blas():
        yield


@functools.cache
def _keep_freed_memory() -> None:
    """glibc hands memory back until it has seen a large block freed, and each image then spends
    a fifth of its time on page faults. This block is never touched, so it costs nothing."""
    np.empty(2**24, np.uint8)


def in_parallel(work: Callable[[slice], None], length: int, most: int | None = None) -> None:
    """Call `work` on parts of ``range(length)``, at most `most` long, on the granted threads."""
    threads = granted_threads()
    size = max(1, min(-(-length // threads), most or length))
    parts = [slice(start, min(start + size, length)) for start in range(0, length, size)]
    if len(parts) == 1:
        return work(parts[0])
    waiting = collections.deque(parts)

    def drain() -> None:
        try:
            while True:
                try:
                    part = waiting.popleft()
                except IndexError:
                    return
                work(part)
        except BaseException:
            waiting.clear()
            raise

    helpers = [_pool(os.getpid()).submit(drain) for _ in range(min(threads, len(parts)) - 1)]
    try:
        with scipy.fft.set_workers(1):
            drain()
    finally:
        # A helper that has not started is busy with another caller, and no longer needed.
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool a process: a forked child does not inherit its parent's threads."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="napari-pai")


_blas_lock = threading.Lock()
_blas_users = 0
_blas_limit: Any = None


@contextmanager
def _serial_blas() -> Iterator[None]:
    # BLAS has one thread count for the process, so only the last user restores it.
    global _blas_users, _blas_limit
    with _blas_lock:
        if _blas_users == 0:
            _blas_limit = _controller().limit(limits=1, user_api="blas")
            _let_go_of_blas()
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if _blas_users == 0:
                _blas_limit.restore_original_limits()
                _let_go_of_blas()


def _let_go_of_blas() -> None:
    """Newer threadpoolctl ignores all threads but the one that first set a limit, until it lets go.

    Work on any other thread would leave OpenBLAS spinning on a core, or limited for good.
    """
    for library in _controller().lib_controllers:
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread()


@functools.cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _after_fork() -> None:
    """A forked child has dask's pools but not their threads, and would wait for those for good."""
    global _blas_lock
    _blas_lock = threading.Lock()
    if threaded := sys.modules.get("dask.threaded"):
        vars(threaded).update(default_pool=None, pools_lock=threading.Lock())
        threaded.pools.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
