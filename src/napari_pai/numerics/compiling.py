"""What happens when a kernel is not yet in numba's cache on disk.

A script waits for the compiler, and is told why. The viewer leaves the compiling to another
process and runs the twin meanwhile. A thread would not do, since the compiler holds the GIL.
"""

import functools
import importlib
import logging
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

KERNELS = "napari_pai.numerics.kernels"
_CHILD = f"from {__name__} import compile_request; compile_request()"
_WAIT = "napari-pai is compiling its fast kernels, once after installing. It may take a minute."
# A shorter wait needs no explanation.
_PATIENCE_SECONDS = 3.0

_lock = threading.Lock()
# One process at a time, since two may give the same name to different files in the cache.
_one_process = threading.Lock()
_impatient_jobs = 0
_in_background: set[str] = set()
_in_foreground: dict[str, threading.Timer] = {}
_requested: set[tuple[str, Any]] = set()


class NotCompiledYet(Exception):
    """Another process is compiling the kernel, which has written nothing."""


@contextmanager
def compiling_in_background() -> Iterator[None]:
    """Meanwhile, no thread waits for a kernel to be compiled."""
    global _impatient_jobs
    with _lock:
        _impatient_jobs += 1
    try:
        yield
    finally:
        with _lock:
            _impatient_jobs -= 1


def is_compiling() -> bool:
    return bool(_in_background or _in_foreground)


def require_compiled(name: str) -> None:
    if name in _in_background:
        raise NotCompiledYet


def find_kernel(name: str) -> Any:
    module, function = name.split(".")
    return getattr(importlib.import_module(f"{KERNELS}.{module}"), function)


def watch(name: str) -> None:
    """Step in whenever numba is about to compile this kernel."""
    from numba.core import event

    function = find_kernel(name)

    class Listener(event.Listener):
        def on_start(self, event: Any) -> None:
            if event.data["dispatcher"] is function:
                _before_compiling(name, event.data["args"])

        def on_end(self, event: Any) -> None:
            if event.data["dispatcher"] is function and name in _in_foreground:
                _in_foreground.pop(name).cancel()

    event.register("numba:compile", Listener())


def _before_compiling(name: str, types: Any) -> None:
    """numba calls this under its own lock. What the other process failed at is compiled here."""
    require_compiled(name)
    # In a frozen application, sys.executable would start the application again.
    can_leave = _impatient_jobs and not _in_foreground and not hasattr(sys, "frozen")
    if can_leave and (name, types) not in _requested:
        _requested.add((name, types))
        _in_background.add(name)
        request = pickle.dumps((name, types))
        threading.Thread(target=_compile_elsewhere, args=(name, request), daemon=True).start()
        raise NotCompiledYet
    # Two threads that load a kernel at once each register a listener.
    if name not in _in_foreground:
        _in_foreground[name] = threading.Timer(_PATIENCE_SECONDS, _explain_wait)
        _in_foreground[name].start()


@functools.cache
def _explain_wait() -> None:
    logging.getLogger("napari_pai").warning(_WAIT)


def _compile_elsewhere(name: str, request: bytes) -> None:
    try:
        with _one_process, suppress(OSError):
            subprocess.run(
                [sys.executable, "-P", "-c", _CHILD],
                input=request,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                check=False,
            )
    finally:
        _in_background.discard(name)


def compile_request() -> None:
    """The other process: compile one kernel into the cache."""
    name, types = pickle.load(sys.stdin.buffer)
    find_kernel(name).compile(types)
