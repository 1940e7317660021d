from napari_pai.numerics import compiling
from napari_pai.plugin.widgets import runner
from napari_pai.plugin.widgets.status import Status


def test_a_job_leaves_compiling_to_the_background_and_the_widget_says_so(qt, monkeypatch):
    monkeypatch.setattr(runner, "compiling_in_background", compiling.compiling_in_background)
    monkeypatch.setattr(compiling, "_in_background", pending := {"some.kernel"})
    status, results = Status(), []
    qt.addWidget(status.native)
    status.show()
    status.run("Working", lambda _: compiling._impatient_jobs, results.append)
    qt.waitUntil(lambda: bool(results) and status.compiling.visible)
    assert results[0] > 0
    pending.clear()
    qt.waitUntil(lambda: not status.compiling.visible)
