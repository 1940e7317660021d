import numpy as np
import pytest
import scans
import scipy.io
from exact import error

import napari_pai as pai
from napari_pai.plugin import view

SIGNALS = np.array(scans.ring()[0].signals)


@pytest.fixture
def drop(viewer, qt, finish):
    def drop(path):
        viewer.open(path, plugin="napari-pai")
        qt.waitUntil(lambda: "Open scan (napari-pai)" in viewer.window.dock_widgets)
        widget = viewer.window.dock_widgets["Open scan (napari-pai)"]
        qt.waitUntil(lambda: widget.file.value == path)
        finish(widget)
        return widget

    return drop


def answer(widget, **texts):
    widget.overrides.geometry.value = "ring"
    for name, text in {"radius": "10", "sampling_rate": "10", **texts}.items():
        box = widget.overrides.form.fields[name].widget
        assert box.native.isVisibleTo(widget.native)
        box.value = text
        box.native.editingFinished.emit()


def assert_is_the_ring(layer):
    assert (
        error(pai.reconstruct(layer.metadata["scan"], grid=scans.RING_GRID), scans.ring()[2]) < 3e-3
    )


def test_an_unanswered_file_leaves_other_scans_their_millimetres(viewer, drop, tmp_path):
    np.save(tmp_path / "a.npy", SIGNALS)
    drop(tmp_path / "a.npy")
    viewer.open_sample("napari-pai", "two-cylinders")
    assert {str(layer.units[-1]) for layer in viewer.layers} == {"millimeter"}
    np.testing.assert_allclose(np.array(viewer.dims.range)[:, :2].T, viewer.layers[-1].extent.world)


def test_a_bare_time_first_mat_and_then_the_next_by_its_set_up(
    viewer, drop, press, finish, tmp_path
):
    scipy.io.savemat(tmp_path / "a.mat", {"rf": SIGNALS.T})
    widget = drop(tmp_path / "a.mat")
    assert viewer.layers[0].data.shape == SIGNALS.shape
    assert widget.status.message.value == "Still needed: geometry and sampling rate."
    assert widget.overrides.time_axis.native.currentText() == "auto: axis 0 (168)"
    answer(widget)
    assert "Ready" in finish(widget)
    press(widget, widget.open_button)
    (layer,) = viewer.layers
    assert_is_the_ring(layer)
    assert view.dock(viewer, "Reconstruct").layer.value is layer
    widget.save_setup(tmp_path / "lab.toml")
    widget.overrides.fill({})
    assert "Still needed" in finish(widget)
    widget.load_setup(tmp_path / "lab.toml")
    assert "Ready" in finish(widget)


def test_several_variables_are_offered(viewer, drop, press, finish, tmp_path):
    np.savez(tmp_path / "a.npz", **{"<i>left": -SIGNALS, "right": SIGNALS})
    widget = drop(tmp_path / "a.npz")
    assert "could be <i>left" in widget.status.message.value
    widget.overrides.variable.value = "right"
    answer(widget)
    press(widget, widget.open_button)
    assert_is_the_ring(viewer.layers[-1])


def test_raw_binary(viewer, drop, press, tmp_path):
    SIGNALS.tofile(tmp_path / "a.bin")
    widget = drop(tmp_path / "a.bin")
    answer(widget, dtype="float32", raw_shape="120, 168")
    press(widget, widget.open_button)
    assert_is_the_ring(viewer.layers[-1])


def test_any_image_layer_can_be_declared_a_scan(viewer, press):
    layer = viewer.add_image(SIGNALS.T, name="mine v1.2")
    widget = view.dock(viewer, "Open scan")
    widget.layer.value = layer
    answer(widget, radius="10000")
    assert "never reaches" in press(widget, widget.open_button)
    assert list(viewer.layers) == [layer]
    answer(widget)
    press(widget, widget.open_button)
    assert_is_the_ring(viewer.layers["mine v1.2"])


def test_a_bad_file_is_a_plain_message(viewer, tmp_path, monkeypatch):
    shown = []
    monkeypatch.setattr("napari.utils.notifications.show_error", shown.append)
    np.savez(tmp_path / "a.npz", **{"<h1>big": SIGNALS * 1j})
    assert viewer.open(tmp_path / "a.npz", plugin="napari-pai") == []
    assert "big is complex" in shown[0]
    assert "<h1>" not in shown[0]


def test_cleaning_shows_before_and_after_and_feeds_reconstruct(viewer, open_scan, press, finish):
    scan, grid, _ = scans.ring()
    widget = open_scan(scan.replace(signals=-SIGNALS), grid, "Clean signals")
    assert finish(widget) == "No fault was found."
    widget.more.fields["invert"].widget.value = True
    widget.channel.value = 17
    assert finish(widget) == "Cleaning: inverted."
    before, after = (curve.getData()[1] for curve in widget.trace.canvas.listDataItems())
    np.testing.assert_array_equal([-before, after], [SIGNALS[17]] * 2)
    press(widget)
    assert_is_the_ring(viewer.layers[-1])
    press(view.dock(viewer, "Reconstruct"))
    assert error(viewer.layers[-1].data, scans.ring()[2]) < 3e-3
    assert "invert=True" in viewer.layers[-1].metadata["script"]


def test_compare_puts_the_methods_side_by_side(viewer, press):
    viewer.open_sample("napari-pai", "two-cylinders")
    widget = view.dock(viewer, "Compare methods")
    lines = dict(line.split(": ") for line in press(widget).splitlines())
    assert {"fourier-hankel", "fourier-bessel", "backprojection", "delay-and-sum"} <= set(lines)
    assert float(lines["fourier-hankel"].split("error ")[1]) < 0.01
    corners = np.array([layer.extent.world[0] for layer in viewer.layers[2:-1]])
    assert scipy.spatial.distance.pdist(corners, "chebyshev").min() > 20


def test_painted_labels_are_simulated_and_come_back_in_place(viewer, press):
    painted = np.zeros((61, 81), np.uint8)
    painted[15:30, 45:70] = 2
    labels = viewer.add_labels(painted)
    widget = view.dock(viewer, "Simulate")
    widget.scanner.fields["pixel_size"].widget.value = 0.2
    assert "on a ring" in press(widget)
    press(view.dock(viewer, "Reconstruct"))
    np.testing.assert_allclose(viewer.layers[-1].extent.world, [[-6, -8], [6, 8]], atol=1e-9)
    np.testing.assert_allclose(labels.extent.world, viewer.layers[-1].extent.world, atol=1e-9)
    assert viewer.layers[-1].data[19:26, 50:65].mean() == pytest.approx(2, rel=0.02)


def test_a_simulated_reconstruction_keeps_its_settings(viewer, press):
    scan, grid, _ = scans.ring()
    layer = viewer.add_layer(pai.reconstruct(scan, grid=grid).to_layer())
    press(view.dock(viewer, "Simulate"))
    assert layer.metadata["image"].settings["method"] == "fourier-hankel"


def test_a_phantom_is_simulated_under_a_line(viewer, press):
    widget = view.dock(viewer, "Simulate")
    widget.phantom.value, widget.scanner.fields["geometry"].widget.value = "two-cylinders", "plane"
    assert "is 2D" in press(widget)
    widget.scanner.fields["geometry"].widget.value = "line"
    widget.scanner.fields["detectors"].widget.value = "100"
    press(widget)
    scan = viewer.layers[-1].metadata["scan"]
    assert (len(scan.signals), scan.geometry.center[1]) == (100, pytest.approx(-10.2e-3))


@pytest.mark.parametrize("how", ["one by one", "by an event", "stacked", "folder"])
def test_a_drop_of_single_traces_is_one_scan(how, viewer, qt, press, finish, tmp_path):
    paths = [tmp_path / f"angle_{3 * number}.csv" for number in range(120)]
    for path, trace in zip(paths, SIGNALS, strict=True):
        np.savetxt(path, np.c_[np.arange(168) / 10, trace], delimiter=",", header="t (us),CH1")
    dropped = tmp_path if how == "folder" else sorted(paths)
    if how == "by an event":  # As a real drop is, while the event loop runs.
        from qtpy.QtCore import QTimer

        QTimer.singleShot(0, lambda: viewer.open(dropped, plugin="napari-pai"))
    else:
        viewer.open(dropped, plugin="napari-pai", stack=how == "stacked")
    qt.waitUntil(lambda: "Open scan (napari-pai)" in viewer.window.dock_widgets, timeout=20_000)
    widget = viewer.window.dock_widgets["Open scan (napari-pai)"]
    assert finish(widget) == "Still needed: geometry."
    answer(widget, sampling_rate="")
    press(widget, widget.open_button)
    (layer,) = viewer.layers
    assert_is_the_ring(layer)
