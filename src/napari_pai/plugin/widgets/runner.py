"""Work off the GUI thread, one job at a time."""

import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from qtpy.QtCore import QCoreApplication, QObject, Qt, Signal, Slot

from napari_pai.model.deferred import Progress
from napari_pai.model.errors import FAULTS, Cancelled
from napari_pai.numerics.compiling import compiling_in_background
from napari_pai.plugin.widgets.lifetime import when_destroyed
from napari_pai.plugin.widgets.repaints import UnlockedRepaints

_REPORT_SECONDS = 0.05
_HURRY_SECONDS = 0.05


@dataclass
class _Job:
    work: Callable[[Progress], Any]
    done: Callable[[Any], None]
    stop: threading.Event = field(default_factory=threading.Event)


class Runner(QObject):
    """Of the jobs that wait, only the newest is run. Signals and callbacks come on the GUI thread.

    napari's own workers report nothing at all after a RuntimeError, which is what finufft raises.
    """

    progressed = Signal(str, int, int)
    failed = Signal(object)
    cancelled = Signal()
    idle = Signal()
    _posted = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._jobs: list[_Job] = []
        self._is_hurrying = False
        self._repaints = UnlockedRepaints(self, partial(bool, self._jobs))
        self._posted.connect(self._call, Qt.ConnectionType.QueuedConnection)
        # A bound method would be gone by then.
        when_destroyed(self, partial(_stop_all, self._jobs))
        QCoreApplication.instance().aboutToQuit.connect(self.cancel)

    @property
    def is_busy(self) -> bool:
        return bool(self._jobs)

    def submit(self, work: Callable[[Progress], Any], done: Callable[[Any], None]) -> None:
        """Call `work` with a progress callback in a thread, and then `done` with its result."""
        self._jobs[1:] = [_Job(work, done)]
        if len(self._jobs) == 1:
            self._repaints.attach()
            self._start()

    def hurry(self) -> None:
        """If a job waits, give the running one a moment to end before the next repaint.

        Each repaint of a drag then shows a new result, while the next is computed. Repaints that
        show only the slider would take the processor from the job.
        """
        if len(self._jobs) > 1 and not self._is_hurrying:
            self._is_hurrying = True
            self.post(self._stand_back)

    def _stand_back(self) -> None:
        self._is_hurrying = False
        self._thread.join(_HURRY_SECONDS)
        QCoreApplication.sendPostedEvents(self)

    def cancel(self) -> None:
        _stop_all(self._jobs)

    def post(self, call: Callable[[], None]) -> None:
        """From any thread, have `call` made on the GUI thread."""
        with suppress(RuntimeError):  # The widget has been closed.
            self._posted.emit(call)

    @Slot(object)  # Otherwise PyQt posts to a stand-in, which `_stand_back` would not reach.
    def _call(self, call: Callable[[], None]) -> None:
        call()

    def _start(self) -> None:
        self._thread = threading.Thread(
            target=self._run, args=self._jobs[:1], name="napari-pai job"
        )
        self._thread.start()

    def _run(self, job: _Job) -> None:
        reported = time.perf_counter()

        def progress(label: str, done: int, total: int) -> None:
            nonlocal reported
            if job.stop.is_set() or not threading.main_thread().is_alive():
                raise Cancelled
            if time.perf_counter() - reported > _REPORT_SECONDS:
                reported = time.perf_counter()
                self.post(lambda: self.progressed.emit(label, done, total))

        result = None
        with suppress(Cancelled, *FAULTS), compiling_in_background():
            try:
                result = job.work(progress)
            finally:  # However the work ends, the widget is told.
                self.post(partial(self._finish, job, result, sys.exception()))

    def _finish(self, job: _Job, result: Any, error: BaseException | None) -> None:
        del self._jobs[0]
        if self._jobs:
            self._start()
        try:
            if job.stop.is_set():
                self.cancelled.emit()
            elif error is not None:
                self.failed.emit(error)
            else:
                job.done(result)
        except FAULTS as late:
            self.failed.emit(late)
        if not self._jobs:
            self.idle.emit()


def _stop_all(jobs: list[_Job]) -> None:
    del jobs[1:]
    for job in jobs:
        job.stop.set()
