"""Repainting napari's window while another thread works."""

from collections.abc import Callable

from qtpy.QtCore import QCoreApplication, QEvent, QObject
from qtpy.QtWidgets import QMainWindow


class UnlockedRepaints(QObject):
    """Lets other threads run during a repaint of `parent`'s main window, while `is_wanted()`.

    napari's window handles its events in Python, so Qt paints all of it with the GIL held. Any
    widget in a window can start the same repaint, and the central one has no such handler.
    """

    def __init__(self, parent: QObject, is_wanted: Callable[[], bool]) -> None:
        super().__init__(parent)
        self._is_wanted = is_wanted

    def attach(self) -> None:
        """Find the window, which a widget has only once it is docked."""
        root: QObject = self
        while (parent := root.parent()) is not None:
            root = parent
        if isinstance(root, QMainWindow):
            root.installEventFilter(self)

    def eventFilter(self, window: QObject | None, event: QEvent | None) -> bool:
        if event is None or event.type() != QEvent.Type.UpdateRequest or not self._is_wanted():
            return False
        central = window.centralWidget() if isinstance(window, QMainWindow) else None
        return central is not None and QCoreApplication.sendEvent(central, event)
