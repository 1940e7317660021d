"""A widget's progress bar, Cancel button and message."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from magicgui.widgets import Container, ProgressBar
from qtpy.QtCore import QTimer

from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError, explained
from napari_pai.numerics.compiling import is_compiling
from napari_pai.plugin.text import with_labels
from napari_pai.plugin.widgets.parts import button, paragraph, row
from napari_pai.plugin.widgets.runner import Runner

_COMPILING = "Compiling the fast kernels, once after installing. Work is slower for up to a minute."
_POLL_MS = 250


class Status(Container):
    def __init__(self) -> None:
        self.message = paragraph()
        self.bar = ProgressBar()
        self.cancel_button = button("Cancel", "Stop the work.", self.cancel)
        self._working = row(self.bar, self.cancel_button)
        self.compiling = paragraph()
        super().__init__(widgets=[self._working, self.message, self.compiling], labels=False)
        self.margins = (0, 0, 0, 0)
        self._working.visible = self.message.visible = self.has_error = False
        self.compiling.value, self.compiling.visible = _COMPILING, False
        self._poll = QTimer(self.native)
        self._poll.timeout.connect(self._show_compiling)
        self._about: Any = None
        self._reason = ""
        self.runner = Runner(self.native)
        self.runner.progressed.connect(self._progressed)
        self.runner.failed.connect(self.fail)
        self.runner.cancelled.connect(self._cancelled)
        self.runner.idle.connect(self._idle)

    def run(
        self,
        label: str | None,
        work: Callable[[Progress], Any],
        done: Callable[[Any], None],
        about: Any = None,
    ) -> None:
        """Start `work`, which is of no use once the layer that it is `about` has gone.

        Live work has no `label`, and no bar that would make the panel jump.
        """
        self._about = about
        if label is not None:
            self.bar.native.setRange(0, 0)
            self._working.visible = True
            self.say(f"{label}…")
        self.runner.submit(work, done)
        if not self._poll.isActive():
            self._poll.start(_POLL_MS)
        if label is None:
            self.runner.hurry()

    def cancel(self, reason: str = "Cancelled.") -> None:
        self._reason = reason
        self.runner.cancel()

    def clear(self) -> None:
        """Stop the work without a word, and remove the message."""
        self.cancel(reason="")
        self.say("")

    def layer_removed(self, layer: Any) -> None:
        if layer is self._about:
            self.cancel(f"{layer.name} was deleted, so the work on it was stopped.")

    def say(self, text: str, is_error: bool = False) -> None:
        if is_error != self.has_error:
            self.message.native.setStyleSheet("color: #f0705a;" if is_error else "")
        self.has_error = is_error
        self.message.value, self.message.visible = text, bool(text)

    def fail(self, error: BaseException) -> None:
        if not isinstance(error, InputError):
            logging.getLogger("napari_pai").error("Unexpected error", exc_info=error)
        self.say(with_labels(explained(error)), is_error=True)

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Show bad input as the message."""
        try:
            yield
        except InputError as error:
            self.fail(error)

    def _progressed(self, label: str, done: int, total: int) -> None:
        if not self._working.native.isHidden():
            self.bar.native.setRange(0, total)
            self.bar.native.setValue(done)
            self.say(f"{label}…")

    def _show_compiling(self) -> None:
        self.compiling.visible = is_shown = is_compiling()
        if not (is_shown or self.runner.is_busy):
            self._poll.stop()

    def _cancelled(self) -> None:
        # Work that is dropped without a word may end after a newer error has been shown.
        if not self.runner.is_busy and (self._reason or not self.has_error):
            self.say(self._reason)

    def _idle(self) -> None:
        self._working.visible, self._about = False, None
