import gc
import threading

import dask.array as da
import numpy as np
import pytest
import scans
from buttons import button
from exact import MM, Blob, error, record

import napari_pai as pai
from napari_pai.methods import two_stage
from napari_pai.methods.table import METHODS
from napari_pai.plugin import results, view


@pytest.fixture
def held(monkeypatch):
    """Make 2D work report progress until it is stopped. The events say that it began and ended."""
    began, ended = threading.Event(), threading.Event()

    def frames(*arguments):
        began.set()
        try:
            while not ended.wait(0.005):
                arguments[-1]("Waiting", 1, 2)
        finally:
            ended.set()

    monkeypatch.setattr(results.Request, "frames", frames)
    yield began, ended
    ended.set()


def test_the_mouse_takes_one_press(viewer, qt, press, mouse_file):
    viewer.open(mouse_file, plugin="napari-pai")
    qt.waitUntil(lambda: "Reconstruct (napari-pai)" in viewer.window.dock_widgets)
    widget = viewer.window.dock_widgets["Reconstruct (napari-pai)"]
    assert (widget.sound_speed.value, widget.method.value) == (1468, "fourier-hankel")
    press(widget)
    assert "trigger spike" in widget.note_labels.beside("baseline")
    expected = np.asarray(pai.reconstruct(pai.preprocess(pai.read(mouse_file))))
    assert error(viewer.layers[-1].data, expected) < 1e-5
    assert viewer.dims.axis_labels == ("frame", "wavelength 700 nm", "y", "x")
    assert viewer.scene.camera.center[1:] == pytest.approx((0, 0), abs=0.1)
    assert viewer.screenshot(flash=False)[..., 0].std() > 20


def test_it_starts_from_the_fitted_grid_and_follows_the_sound_speed(viewer, open_scan, press):
    scan = scans.ring()[0]
    widget = open_scan(scan)
    for speed in (1500, 1400):
        widget.sound_speed.value = speed
        press(widget)
        image = viewer.layers[-1].metadata["image"]
        assert image.grid == pai.fit_grid(scan.replace(sound_speed=speed))
        assert max(image.grid.bounds[0]) < 7 * MM


def test_a_convex_probe_takes_one_press(viewer, open_scan, press):
    probe, blob = pai.Ring(40 * MM, 1.0, 0.01), Blob((4 * MM, 56 * MM), 0.4 * MM)
    travel, timing = record(400, 0.1 * MM)
    widget = open_scan(pai.Scan(blob.waves_2d(probe.locate((96,)), travel), probe, **timing))
    assert widget.method.choices[0] == widget.method.value == "backprojection"
    assert "fourier-hankel" not in widget.method.choices
    press(widget)
    assert "convex probe" in widget.note_labels.beside("side")
    assert viewer.layers[-1].data.max() > 0.4
    widget.focus.side.value = "outside"
    press(widget)
    assert not widget.note_labels.beside("side")
    names = {"scan": viewer.layers[0].metadata["scan"]}
    exec(viewer.layers[-1].metadata["script"], names)
    assert error(names["image"], viewer.layers[-1].data) < 1e-5


@pytest.mark.parametrize("name", METHODS)
def test_each_methods_widget(name, viewer, open_scan, press):
    make = {"planar-fourier": scans.line, "two-stage": scans.stack}.get(name, scans.ring)
    scan, grid, _ = make()
    widget = open_scan(scan, grid, METHODS[name].title)
    shown = {*widget.forms[name].fields, *widget._controls.plan.fields}
    assert shown >= {s.name for s in METHODS[name].settings}
    press(widget)
    assert error(viewer.layers[-1].data, pai.reconstruct(scan, name, grid).data) < 1e-4
    np.testing.assert_allclose(viewer.layers[-1].translate, np.divide(grid.origin, MM))


def test_a_method_that_does_not_fit_says_which_does(viewer, open_scan, press):
    widget = open_scan(scans.ring()[0], widget="Planar Fourier")
    assert "Use fourier-hankel" in widget.status.message.value
    assert "Use fourier-hankel" in press(widget)
    assert len(viewer.layers) == 1


def test_it_follows_the_selection_and_needs_a_scan(viewer, open_scan, press):
    assert "There is no scan" in press(view.dock(viewer, "Reconstruct"))
    widget = open_scan(scans.ring()[0])
    open_scan(scans.line()[0].replace(sound_speed=1540.25))
    assert (widget.method.value, widget.focus.changes()) == ("planar-fourier", {})
    viewer.layers.selection.active = viewer.layers[0]
    assert (widget.method.value, widget.sound_speed.value) == ("fourier-hankel", 1500)


def test_typed_values_reach_the_script(viewer, open_scan, press, qapp):
    scan = scans.ring()[0]
    widget = open_scan(scan)
    widget.method.value = "fourier-bessel"
    widget.forms["fourier-bessel"].fields["max_frequency"].widget.value = "1,5"
    widget.sound_speed.value = 1540
    widget.field.fields["pixels"].widget.value = "31 41"
    widget.field.fields["pixel_size"].widget.value = "0,298"
    widget.field.fields["center"].widget.value = "0.5, -1 mm"
    press(widget)
    grid = pai.Grid.centered((31, 41), 0.298 * MM, (0.5 * MM, -MM))
    expected = pai.reconstruct(
        scan.replace(sound_speed=1540), "fourier-bessel", grid, max_frequency=1.5e6
    )
    assert error(viewer.layers[-1].data, expected.data) < 1e-5
    button(widget, "Copy as script").native.click()
    names = {"scan": scan}
    exec(qapp.clipboard().text(), names)
    assert error(names["image"], viewer.layers[-1].data) < 1e-6


@pytest.mark.parametrize("frames", [(), (3,)])
def test_dragging_updates_one_layer_and_the_newest_value_wins(
    frames, viewer, open_scan, press, finish
):
    scan, grid, _ = scans.ring()
    scan = scan.replace(signals=np.broadcast_to(scan.signals, frames + scan.signals.shape))
    widget = open_scan(scan, grid)
    press(widget)
    layer = viewer.layers[-1]
    layer.contrast_limits, viewer.scene.camera.zoom = (0.1, 0.5), 77
    for name, last in (("sound_speed", 1060), ("radius", 980), ("t0", 1020), ("high_cut", 600)):
        for tick in np.linspace(1000, last, 10):
            widget.focus.dials[name].slider.value = int(tick)
    finish(widget)
    changed = scan.replace(sound_speed=1504.5, geometry=pai.Ring(9.98 * MM), t0=0.033e-6)
    expected = pai.reconstruct(pai.preprocess(changed, high_cut=1.5e6), grid=grid)
    assert list(viewer.layers)[1:] == [layer]
    assert error(layer.data, expected.data) < 1e-4
    assert (layer.contrast_limits, viewer.scene.camera.zoom) == ([0.1, 0.5], 77)


def test_the_layer_list_hears_of_live_images_at_a_pause(viewer, qt, open_scan, press, finish):
    widget = open_scan(*scans.ring()[:2])
    press(widget)
    layer, images, listed = viewer.layers[-1], [], []
    layer.events.data.connect(lambda event: images.append(event.value))
    viewer.layers.events.connect(lambda event: event.type == "data" and listed.append(event))
    widget.sound_speed.value = 1450
    finish(widget)
    qt.waitUntil(lambda: bool(listed) and listed[-1].value is layer.data)
    assert listed[-1].index == 1
    assert images[-1] is layer.data


def test_live_follows_the_slice_of_a_volume(viewer, open_scan, press, finish):
    scan, grid, truth = scans.stack()
    widget = open_scan(scan.replace(sound_speed=1450), grid)
    press(widget)
    widget.live.value = True
    widget.sound_speed.value = 1500
    for index in (7, 12):
        viewer.dims.set_point(0, grid.coords[0][index] / MM)
        finish(widget)
        assert error(viewer.layers[-1].data[0], truth[index]) < 5e-3
    assert len(viewer.layers) == 3


def test_autofocus_sets_the_speed_and_draws_its_curve(open_scan, press):
    widget = open_scan(scans.ring()[0].replace(sound_speed=1430))
    assert "Best sound speed" in press(widget, widget.focus.button)
    assert widget.sound_speed.value == pytest.approx(1500, rel=3e-3)
    speeds, scores = widget.focus.plot.canvas.listDataItems()[0].getData()
    assert speeds[scores.argmax()] == pytest.approx(1500, rel=0.01)


def test_detectors_and_zoom_to_a_rectangle(viewer, open_scan, press):
    scan, grid, _ = scans.ring()
    widget = open_scan(scan, grid)
    press(widget, button(widget, "Show detectors"))
    np.testing.assert_allclose(viewer.layers[-2].data[30], (10, 0), atol=1e-9)
    assert "no rectangle" in press(widget, button(widget, "Zoom to rectangle"))
    viewer.add_shapes([[[-2.5, 0.5], [0, 4]]], shape_type="rectangle", units=("mm", "mm"))
    press(widget, button(widget, "Zoom to rectangle"))
    image = viewer.layers[-1].metadata["image"]
    np.testing.assert_allclose(np.divide(image.grid.bounds, MM), [[-2.5, 0], [0.5, 4]], atol=0.02)
    assert image.grid.spacing[0] < grid.spacing[0] / 4
    assert error(image, scans.total(scans.BLOBS, image.grid)) < 3e-3


def test_cancel(viewer, qt, open_scan, press, held):
    widget = open_scan(scans.ring()[0])
    widget.run_button.native.click()
    qt.waitUntil(lambda: widget.status.message.value == "Waiting…")
    assert widget.status.cancel_button.native.isVisible()
    assert press(widget, widget.status.cancel_button) == "Cancelled."
    assert len(viewer.layers) == 1


@pytest.mark.parametrize("how", ["delete the layer", "close the widget", "close the viewer"])
def test_work_stops_when_its_place_is_gone(how, viewer, qt, open_scan, held):
    widget = open_scan(scans.ring()[0])
    widget.run_button.native.click()
    assert held[0].wait(10)
    if how == "delete the layer":
        viewer.layers.clear()
    elif how == "close the widget":
        widget.native.parent().destroyOnClose()
    else:
        viewer.close()
    qt.waitUntil(held[1].is_set)
    qt.wait(50)
    if how == "close the widget":
        del widget
        gc.collect()
        viewer.add_image(np.zeros((4, 4)))


def test_an_error_in_the_worker_is_shown_and_the_widget_goes_on(
    viewer, open_scan, press, monkeypatch
):
    widget = open_scan(scans.ring()[0])

    def fail(*_):
        raise RuntimeError("<b>finufft</b>")

    with monkeypatch.context() as patch:
        patch.setattr(results.Request, "frames", fail)
        assert "RuntimeError: <b>finufft</b>" in press(widget)
    widget.field.fields["pixels"].widget.value = "900000"
    assert "of memory" in press(widget)
    widget.field.fields["pixels"].widget.value = ""
    press(widget)
    assert len(viewer.layers) == 2


@pytest.mark.parametrize("how", ["button", "3D", "roll"])
def test_a_volume_runs_stage_one_once_and_never_whole_on_the_gui_thread(
    how, viewer, open_scan, press, finish, monkeypatch
):
    angles, slabs, first, second = [], [], two_stage.means_block, two_stage._slices
    monkeypatch.setattr(
        two_stage, "means_block", lambda p, b, s: angles.append(len(b)) or first(p, b, s)
    )
    monkeypatch.setattr(
        two_stage, "_slices", lambda r, m, b, s: slabs.append(s.start) or second(r, m, b, s)
    )
    scan, grid, truth = scans.stack()
    widget = open_scan(scan, grid)
    press(widget)
    layer = viewer.layers[-1]
    assert isinstance(layer.data, da.Array)
    assert viewer.dims.point[0] == pytest.approx(0.8, abs=0.9)
    slabs.clear()
    viewer.dims.set_point(0, grid.coords[0][-1] / MM)
    assert len(slabs) == 1
    held = threading.Event()
    widget.status.run(None, lambda _: held.wait(20), lambda _: None)
    if how == "button":
        widget.volume_button.native.click()
    elif how == "3D":
        viewer.dims.ndisplay = 3
    else:
        viewer.dims.roll()
    assert len(slabs) == 1
    held.set()
    finish(widget)
    assert isinstance(layer.data, np.ndarray)
    assert (layer.visible, viewer.dims.ndisplay, sum(angles)) == (
        True,
        2 if how == "roll" else 3,
        48,
    )
    assert error(layer.data, truth) < 5e-3


@pytest.mark.parametrize(
    ("make", "title", "axis"),
    [(scans.stack, "Two-stage", "r"), (scans.ring, "Fourier-Bessel", "index")],
)
def test_the_step_between_as_a_layer(make, title, axis, viewer, open_scan, press):
    widget = open_scan(*make()[:2], title)
    press(widget, widget.intermediate_button)
    assert viewer.layers[-1].axis_labels[-1] == axis
    assert "mm" not in viewer.dims.axis_labels[0]


@pytest.mark.parametrize(("name", "ndisplay"), [("ring-vessels", 2), ("five-spheres", 3)])
def test_the_demo(name, ndisplay, qt, finish):
    from napari_pai.plugin.demo import open_demo

    viewer = open_demo(name)
    try:
        finish(view.dock(viewer, "Reconstruct"))
        assert (len(viewer.layers), viewer.dims.ndisplay) == (3, ndisplay)
        assert viewer.screenshot(flash=False)[..., 0].std() > 10
    finally:
        viewer.close()


def test_iterates_are_shown_and_cancel_keeps_the_latest(viewer, qt, open_scan, press):
    scan, grid, _ = scans.ring()
    half = scan.replace(
        signals=np.stack([scan.signals[:60]] * 2), geometry=pai.Ring(10 * MM, 0, np.pi / 60)
    )
    widget = open_scan(half, grid, "Iterative")
    widget.forms["iterative"].fields["iterations"].widget.value = "100000"
    widget.run_button.native.click()
    qt.waitUntil(lambda: len(viewer.layers) == 2, timeout=30_000)
    layer = viewer.layers[-1]
    qt.waitUntil(lambda: layer.metadata["image"].settings["iterations"] > 5)
    assert press(widget, widget.status.cancel_button) == "Cancelled."
    names = {"scan": viewer.layers[0].metadata["scan"]}
    exec(layer.metadata["script"], names)
    assert len(viewer.layers) == 2
    assert error(names["image"], layer.data) < 1e-3


def test_guesses_and_idle_options_are_shown_in_the_forms_words(viewer, open_scan, press, tmp_path):
    np.save(tmp_path / "a.npy", scans.ring()[0].signals)
    with pytest.warns(pai.InputWarning):
        scan = pai.read(tmp_path / "a.npy", geometry=pai.Ring(10 * MM), sampling_rate=10e6)
    widget = open_scan(scan, scans.RING_GRID, "Fourier-Bessel")
    assert "1500 m/s is assumed" in widget.note_labels.beside("sound_speed")
    widget.sound_speed.value = 1501
    widget.forms["fourier-bessel"].fields["max_frequency"].widget.value = "90"
    press(widget)
    assert "“max frequency” has no effect" in widget.note_labels.beside("max_frequency")
    assert not widget.note_labels.beside("sound_speed")
