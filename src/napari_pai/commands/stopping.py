"""Stopping a command by Ctrl-C, or by the SIGTERM with which a batch queue ends jobs."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_asked = threading.Event()


@contextmanager
def interruptible() -> Iterator[None]:
    """Turn both signals into `KeyboardInterrupt`, so that unfinished files are removed."""
    is_main = threading.current_thread() is threading.main_thread()
    # A shell's background jobs are meant to ignore Ctrl-C.
    earlier = {
        number: signal.signal(number, _stop)
        for number in (signal.SIGINT, signal.SIGTERM)
        if is_main and signal.getsignal(number) not in (signal.SIG_IGN, None)
    }
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
        _asked.clear()


def stop_if_asked() -> None:
    """Repeat the interrupt, which Python drops if it lands in a finaliser or a C callback."""
    if _asked.is_set():
        raise KeyboardInterrupt


def _stop(number: int, frame: object) -> None:
    _asked.set()
    raise KeyboardInterrupt
