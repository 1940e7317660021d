"""The detector in the viewer: typed, found, opened, switched off, and in the copied script."""

import shlex

import numpy as np
import pytest
from buttons import button
from exact import error
from qtpy.QtWidgets import QFileDialog

import napari_pai as pai
from napari_pai.cli import main
from napari_pai.plugin import PLUGIN, view


@pytest.fixture(params=["sample", "file"])
def widget(request, viewer, qt, press, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if request.param == "file":
        pai.write(pai.sample("band-limited")[0], "scan.hdf5")
        viewer.open("scan.hdf5", plugin=PLUGIN)
    else:
        viewer.open_sample(PLUGIN, "band-limited")
    qt.wait(100)
    press(widget := view.dock(viewer, "Reconstruct"))
    return widget


def type_in(widget, name, text):
    box = widget.focus.detector.form.fields[name].widget
    box.value = text
    box.native.editingFinished.emit()


def choose(monkeypatch, path):
    for name in ("getOpenFileName", "getSaveFileName"):
        monkeypatch.setattr(QFileDialog, name, lambda *_: (path, ""))


def repeated(widget, finish, by_command=True):
    """Return the result's script, once that has given the same image."""
    assert not (finish(widget) and widget.status.has_error), widget.status.message.value
    metadata, names = widget._result().metadata, {}
    exec(script := metadata["script"], names)
    assert error(names["image"], metadata["image"].data) < 1e-4
    if by_command:
        assert main([*shlex.split(script.splitlines()[-1])[2:], "-o", "a.h5", "--overwrite"]) == 0
        assert error(pai.read_image("a.h5"), metadata["image"].data) < 1e-4
    return script


def test_switch_type_and_plot(qt, widget, finish):
    widget.folds["Detector"].heading.native.click()
    qt.waitUntil(lambda: widget.detector.plot.canvas is not None, timeout=20_000)
    frequencies, gain = widget.detector.plot.canvas.listDataItems()[-1].getData()
    assert np.interp([1, 6], frequencies, gain) == pytest.approx(-3, abs=0.1)
    assert "is undone" in widget.note_labels.beside("correct_detector")

    limits = list(widget._result().contrast_limits)
    widget.focus.detector.switch.value = False
    assert "--no-correct-detector" in repeated(widget, finish)
    assert widget._result().contrast_limits[1] < 0.8 * limits[1]
    widget.focus.detector.switch.value = True
    finish(widget)
    assert widget._result().contrast_limits == pytest.approx(limits, rel=0.05)

    type_in(widget, "center_frequency", "3")
    type_in(widget, "bandwidth", "1.2")
    repeated(widget, finish)
    band = pai.Detector(center_frequency=3e6, bandwidth=1.2)
    assert widget._result().metadata["image"].settings["detector"] == band
    frequencies, gain = widget.detector.plot.canvas.listDataItems()[-1].getData()
    assert frequencies[gain.argmax()] == pytest.approx(3, abs=0.05)
    type_in(widget, "bandwidth", "wide")
    assert widget.status.has_error


def test_find_save_and_open(widget, press, finish, monkeypatch):
    press(widget, widget.detector.find_button)
    assert "pai.find_detector(scan)" in repeated(widget, finish)
    assert "confidence" in widget.note_labels.beside("detector")
    widget.sound_speed.value = 1502
    assert "First save" in repeated(widget, finish, by_command=False)
    choose(monkeypatch, "lab")
    press(widget, button(widget.detector, "Save…"))
    press(widget)
    assert "--impulse-response lab.response.json" in repeated(widget, finish)

    np.savetxt("r.txt", 5 * pai.sample("band-limited")[0].detector.impulse_response)
    choose(monkeypatch, "r.txt")
    press(widget, button(widget.detector, "Open…"))
    assert "largest sample" in widget.note_labels.beside("detector")
    type_in(widget, "response_t0", "0")
    assert "--impulse-response r.txt --response-t0" in repeated(widget, finish)
    widget.focus.detector.response.value = "own"
    type_in(widget, "response_t0", "")
    assert "--impulse-response" not in repeated(widget, finish)


def test_a_typed_response_is_deconvolved_once(viewer, open_scan, press, finish):
    scan, truth = pai.sample("two-cylinders")
    widget, cleaning = open_scan(scan, truth.grid), view.dock(viewer, "Clean signals")
    assert "deconvolve" in cleaning.more._unused
    type_in(widget, "center_frequency", "0.5")
    finish(widget)
    assert "deconvolve" not in cleaning.more._unused
    cleaning.more.fields["deconvolve"].value = True
    press(cleaning)
    press(widget)
    names, metadata = {"scan": scan}, widget._result().metadata
    assert "deconvolve=True" in metadata["script"]
    exec(metadata["script"], names)
    assert error(names["image"], metadata["image"].data) < 1e-4
