"""Stopping a command by Ctrl-C, by a batch queue's SIGTERM, or by a terminal that hangs up."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
]
_asked = threading.Event()


@contextmanager
def interruptible() -> Iterator[None]:
    """Turn those signals into `KeyboardInterrupt`, so that unfinished files are removed."""
    is_main = threading.current_thread() is threading.main_thread()
    # A shell's background jobs are meant to ignore Ctrl-C, and those under nohup a hang-up.
    earlier = {
        number: signal.signal(number, _stop)
        for number in _SIGNALS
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
    # A closing terminal sends its signal twice, and the second must not cut the cleaning up short.
    if _asked.is_set() and number != signal.SIGINT:
        return
    _asked.set()
    raise KeyboardInterrupt
