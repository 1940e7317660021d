"""Acting once Qt has destroyed an object."""

from collections.abc import Callable

from qtpy.QtCore import QCoreApplication, QObject, QTimer

_waiting: set[Callable[[], None]] = set()


def when_destroyed(owner: QObject, action: Callable[[], None]) -> None:
    """`action` must not hold on to `owner`, which would then live for ever."""

    def once() -> None:
        _waiting.discard(once)
        action()

    # The garbage collector would otherwise empty the function before Qt calls it, and crash.
    _waiting.add(once)
    owner.destroyed.connect(once)


def back_in_event_loop(action: Callable[[], None]) -> None:
    """Call `action` once the event now being handled, such as a drop of many files, is over.

    A timer would fire between the files, where napari processes events. Qt's deletions wait.
    """
    marker = QObject(QCoreApplication.instance())
    when_destroyed(marker, lambda: QTimer.singleShot(0, action))
    marker.deleteLater()
