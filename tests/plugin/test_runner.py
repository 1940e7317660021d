import threading


def test_a_hurried_result_arrives_before_the_next_repaint(qt, monkeypatch):
    from qtpy.QtCore import QCoreApplication, QObject

    from napari_pai.plugin.widgets import runner as module

    monkeypatch.setattr(module, "_HURRY_SECONDS", 60)
    parent, may_finish, results = QObject(), threading.Event(), []
    runner = module.Runner(parent)
    runner.submit(lambda _: may_finish.wait(60), results.append)
    runner.submit(lambda _: None, lambda _: None)
    runner.post(may_finish.set)
    runner.hurry()
    # One pass leaves what is posted meanwhile to the next, and a repaint comes between the two.
    QCoreApplication.sendPostedEvents()
    assert results == [True]
    qt.waitUntil(lambda: not runner.is_busy)


def test_repaints_pass_a_python_window_by_while_a_job_runs(qt):
    from qtpy.QtCore import QEvent
    from qtpy.QtWidgets import QMainWindow, QWidget

    from napari_pai.plugin.widgets.runner import Runner

    requests, paints = [], []

    class Window(QMainWindow):
        def event(self, event):
            if event.type() == QEvent.Type.UpdateRequest:
                requests.append(None)
            return super().event(event)

    class Canvas(QWidget):
        def paintEvent(self, _):
            paints.append(None)

    def requests_in_a_repaint():
        requests.clear()
        paints.clear()
        canvas.update()
        qt.waitUntil(lambda: bool(paints))
        return len(requests)

    window, may_finish = Window(), threading.Event()
    qt.addWidget(window)
    window.setCentralWidget(QWidget())
    canvas = Canvas(window)  # Like a dock, it lies outside the central widget.
    with qt.waitExposed(window):
        window.show()
    runner = Runner(canvas)
    runner.submit(lambda _: may_finish.wait(60), lambda _: None)
    while_busy = [requests_in_a_repaint() for _ in range(3)]
    may_finish.set()
    qt.waitUntil(lambda: not runner.is_busy)
    assert while_busy == [0, 0, 0]
    assert requests_in_a_repaint() == 1
