"""Cleaning up after Qt has destroyed an object."""

from collections.abc import Callable

from qtpy.QtCore import QObject

_waiting: set[Callable[[], None]] = set()


def when_destroyed(owner: QObject, action: Callable[[], None]) -> None:
    """`action` must not hold on to `owner`, which would then live for ever."""

    def once() -> None:
        _waiting.discard(once)
        action()

    # The garbage collector would otherwise empty the function before Qt calls it, and crash.
    _waiting.add(once)
    owner.destroyed.connect(once)
