"""The tissue in the viewer: found, repainted, drawn, tuned, saved, and in the copied script."""

import numpy as np
import pytest
import scipy.io
from buttons import button
from exact import MM, error
from qtpy.QtWidgets import QFileDialog

import napari_pai as pai
from napari_pai.plugin import view


@pytest.fixture(scope="module")
def body():
    return pai.sample("body")


@pytest.fixture
def widget(body, open_scan, press):
    scan, truth = body
    press(widget := open_scan(scan.replace(tissue=None), truth.grid))
    return widget


@pytest.fixture
def settle(qt, finish):
    """Wait out the pause after a stroke, and the image that follows. Return that image."""

    def settle(widget):
        qt.wait(300)
        finish(widget)
        return widget._result().metadata["image"]

    return settle


def test_find_repaint_and_tune(viewer, body, widget, press, settle):
    scan, truth = body
    assert error(settle(widget), truth.data) > 0.5
    press(widget, widget.tissue.find_button)
    assert error(found := settle(widget), truth.data) < 0.08
    labels, panel = viewer.layers[-1], widget.focus.tissue
    assert (labels.visible, panel.outline.value, widget.method.value) == (
        True,
        labels,
        "backprojection",
    )
    assert "% of its outline is clear" in widget.note_labels.beside("tissue")
    names = {"scan": scan.replace(tissue=None)}
    exec(widget._result().metadata["script"], names)
    assert error(names["image"], found.data) < 1e-5

    labels.brush_size = 200
    labels.paint((280, 280), 0)
    assert error(settle(widget), truth.data) > 0.15
    labels.undo()
    assert error(settle(widget), found.data) < 1e-5
    panel.speed.slider.value = panel.speed.slider.max
    assert settle(widget).settings["tissue"].startswith("1700 m/s")
    viewer.layers.remove(labels)
    assert settle(widget).settings["method"] == "fourier-hankel"


def test_draw_focus_save_and_open(viewer, body, widget, press, settle, tmp_path, monkeypatch):
    scan, truth = body
    press(widget, button(widget.tissue, "Draw"))
    viewer.layers[-1].data = scan.tissue.mask.astype(np.uint8)
    settle(widget)
    widget.focus.parameter.value = "tissue_speed"
    press(widget, widget.focus.button)
    assert error(drawn := settle(widget), truth.data) < 0.06
    assert "First save the tissue" in widget._result().metadata["script"]
    for dialog in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(tmp_path / "a.ome.tif"), ""))
    press(widget, button(widget.tissue, "Save…"))
    widget.focus.tissue.outline.value = "none"
    assert "tissue" not in settle(widget).settings
    press(widget, button(widget.tissue, "Open…"))
    assert error(settle(widget), drawn.data) < 1e-5
    names = {"scan": scan.replace(tissue=None)}
    exec(widget._result().metadata["script"], names)
    assert error(names["image"], drawn.data) < 1e-5


def test_the_users_own_labels_reach_the_other_panels(viewer, body, widget, press):
    scan, truth = body
    own = viewer.add_labels(scan.tissue.mask * 2, scale=(0.1, 0.1), translate=(-10, -10))
    widget.focus.tissue.outline.value = own
    widget.focus.tissue.speed.value = 1570
    press(reversal := view.dock(viewer, "Time reversal"))
    assert not reversal.live.enabled
    assert error(reversal._result().data, truth.data) < 0.03
    assert "Use backprojection" in press(view.dock(viewer, "Fourier-Hankel"))


def test_an_outline_goes_with_its_own_scan(viewer, widget, press, settle, open_scan):
    press(widget, widget.tissue.find_button)
    settle(widget)
    labels, image = viewer.layers[-1], widget._result()
    press(open_scan(pai.sample("two-cylinders")[0]))
    assert (labels.visible, widget.focus.tissue.is_used) == (False, False)
    assert "no body" in press(widget, widget.tissue.find_button)
    image.visible = True
    assert (labels.visible, widget.focus.tissue.outline.value) == (True, labels)


def test_a_files_map_is_offered(viewer, body, press, settle, tmp_path, qt):
    scan, truth = body
    positions, speeds = scan.geometry.rows((320,)), np.where(scan.tissue.mask, 1570.0, 1490).T
    variables = {
        "p": scan.signals,
        "fs": 15e6,
        "positions": positions,
        "dx": 0.1 * MM,
        "sos": speeds,
    }
    scipy.io.savemat(tmp_path / "a.mat", variables)
    opener = view.dock(viewer, "Open scan")
    opener.choose(tmp_path / "a.mat", overrides={"variable": "p"})
    qt.waitUntil(lambda: not opener.status.runner.is_busy)
    press(opener, opener.open_button)
    widget = view.dock(viewer, "Reconstruct")
    widget.field.take(truth.grid)
    press(widget, widget.tissue.map_button)
    assert error(settle(widget), truth.data) < 0.06


def test_the_elements_width_reaches_the_image(widget, press):
    widget.element_width.value = "1.5"
    press(widget)
    assert widget._result().metadata["image"].settings["element_width"] == 1.5 * MM
    assert "element_width=0.0015" in widget._result().metadata["script"]
