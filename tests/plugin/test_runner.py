import threading


def test_a_hurried_result_arrives_before_the_next_repaint(qt, monkeypatch):
    from qtpy.QtCore import QCoreApplication, QObject

    from napari_pai.plugin.widgets import runner as module

    monkeypatch.setattr(module, "_HURRY_SECONDS", 60)
    parent, may_finish, results = QObject(), threading.Event(), []
    runner = module.Runner(parent)
    runner.submit(lambda _: may_finish.wait(60), results.append)
    runner.post(may_finish.set)
    runner.hurry()
    # One pass leaves what is posted meanwhile to the next, and a repaint comes between the two.
    QCoreApplication.sendPostedEvents()
    assert results == [True]
