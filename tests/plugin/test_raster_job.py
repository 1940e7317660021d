import shlex

import numpy as np
import probe_sweep
import pytest
import rasters
from exact import MM
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog

import napari_pai as pai
from napari_pai.cli import main
from napari_pai.plugin import PLUGIN, view
from napari_pai.plugin.widgets import saving

pytestmark = pytest.mark.filterwarnings("ignore::napari_pai.InputWarning")


@pytest.fixture
def type_into(qt):
    def type_into(field, text):
        field.widget.native.selectAll()
        qt.keyClicks(field.widget.native, text)
        qt.keyClick(field.widget.native, Qt.Key.Key_Return)

    return type_into


def shown(viewer):
    return [layer for layer in viewer.layers if layer.visible]


def assert_repeats(layers):
    exec(layers[0].metadata["script"], names := {})
    for layer, band in zip(layers, np.asarray(names["image"]), strict=True):
        np.testing.assert_allclose(layer.data, band, atol=2e-3 * band.max())


def test_from_a_bare_file_to_focused_bands(viewer, finish, press, type_into, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", rasters.as_recorded(rasters.two_balls(), True).signals)
    (opening := view.dock(viewer, "Open scan")).choose(tmp_path / "a.npy")
    facts = {"sampling_rate": 200e6, "t0": 1.6e-6, "sound_speed": 1500.0, "time_axis": 2}
    opening.overrides.fill({"geometry": "plane", "pitch": 20e-6, **facts})
    finish(opening)
    for name, text in (("focal_length", "2.8"), ("aperture", "3")):
        type_into(opening.overrides.form.fields[name], text)
    finish(opening)
    press(opening, opening.open_button)
    cleaning = view.dock(viewer, "Clean signals")
    cleaning.usual.fields["serpentine"].value = True
    finish(cleaning)
    press(cleaning)

    widget = view.dock(viewer, "Reconstruct")
    type_into(widget.bands, "2, 15, 80")
    widget.focus.parameter.value = "focal_length"
    assert "Best focal length" in press(widget, widget.focus.button)
    found = widget.focus.detector.focus.fields["focal_length"].value
    assert found == pytest.approx(3 * MM, abs=0.06 * MM)
    low, high = bands = shown(viewer)
    assert low.metadata["image"].settings["detector"].focal_length == found
    looks = [(one.colormap.name, one.blending) for one in bands]
    assert looks == [("red", "additive"), ("green", "additive")]
    for layer, ball in ((low, rasters.LARGE_BALL), (high, rasters.SMALL_BALL)):
        peak = np.unravel_index(layer.data.argmax(), layer.data.shape)
        assert layer.data_to_world(peak) == pytest.approx(np.divide(ball, MM), abs=0.021)
        assert 0.5 <= layer.contrast_limits[1] / layer.data.max() <= 1
    assert_repeats(bands)
    command = high.metadata["script"].splitlines()[-1].removeprefix("# napari-pai ")
    assert main(shlex.split(command)) == 0
    viewer.open("a-image.zarr", plugin=PLUGIN)
    assert [one.colormap.name for one in shown(viewer)[-2:]] == ["red", "green"]
    np.testing.assert_allclose(viewer.layers[-1].data, high.data, atol=2e-3 * high.data.max())


def test_projections_by_depth_under_the_skin(
    viewer, open_scan, press, finish, type_into, tmp_path, monkeypatch
):
    widget = open_scan(scan := rasters.layer_scan(0, (21, 25)))
    type_into(widget.bands, "7")
    widget.display.value = "envelope"
    press(widget)
    inspect = view.dock(viewer, "Inspect")
    assert "The skin is level" in press(inspect, inspect.depth.flatten_button)
    low, high = shown(viewer)
    flat = pai.reconstruct(
        pai.split_bands(pai.preprocess(scan), 7e6),
        "planar-fourier",
        widget._result().metadata["image"].grid,
    )
    flat = pai.flatten_surface(pai.for_display(flat, "envelope"))
    np.testing.assert_allclose(low.data, flat.data[0], atol=2e-3 * flat.data.max())
    assert high.metadata["script"].endswith("image = pai.flatten_surface(image)\n")

    type_into(inspect.depth.ends[0], "50")
    assert "No depth from 50 mm" in finish(inspect.views)
    type_into(inspect.depth.ends[0], "2")
    finish(inspect.views)
    top = np.array([one.data[flat.grid.coords[0] > 1.999 * MM].max(axis=0) for one in (low, high)])
    picture = inspect.views.views.pictures[0]
    np.testing.assert_array_equal(picture.image, np.dstack([*top, 0 * top[0]]))
    low.contrast_limits = 0, 0.125
    assert picture.levels[:2].tolist() == [[0, 0.125], list(high.contrast_limits)]

    drawn = []
    monkeypatch.setattr(saving, "write_figure", lambda *given, **look: drawn.append((given, look)))
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "a.h5"), ""))
    for button in (inspect.saving.export, inspect.saving.save):
        button()
        finish(inspect.saving)
    (((image, _), look),) = drawn
    np.testing.assert_array_equal(pai.project(image), top)
    assert look["contrast_limits"] == [(0, 0.125), tuple(high.contrast_limits)]
    np.testing.assert_array_equal(pai.read_image(tmp_path / "a.h5"), [low.data, high.data])

    inspect.gain.dial.value = 3
    finish(inspect.gain)
    inspect.gain.dial.value = 6
    finish(inspect.gain)
    for gained, layer in zip(shown(viewer), (low, high), strict=True):
        np.testing.assert_allclose(gained.data, pai.depth_gain(layer.metadata["image"], 6), 1e-5)
    inspect.layer.value = low
    inspect.project()
    finish(inspect)
    np.testing.assert_array_equal([one.data for one in shown(viewer)], top)
    inspect.layer.value = low
    inspect.refine()
    assert "is flattened" in finish(inspect)


def test_bands_are_replaced_and_pinned_together(viewer, open_scan, press, type_into):
    scan = pai.sample("two-cylinders")[0]
    scan = scan.replace(signals=np.stack([scan.signals, 2 * scan.signals]))
    widget = open_scan(scan, pai.Grid.centered((21, 21), 2 * MM))

    def colours_after(edges):
        type_into(widget.bands, edges)
        press(widget)
        return [one.colormap.name for one in viewer.layers[1:]]

    assert colours_after("0.5") == ["red", "green"]
    np.testing.assert_allclose(viewer.layers[1].data[1], 2 * viewer.layers[1].data[0], atol=1e-4)
    assert colours_after("0 0.3 0.6 2") == ["red", "green", "blue"]
    assert colours_after("0 0.2 0.3 0.6 2") == ["gray"]
    assert "4 bands cannot be told apart" in widget.note_labels.beside("bands")
    widget.method.value = "iterative"
    widget.forms["iterative"].fields["iterations"].value = 2
    assert colours_after("0.5") == ["red", "green"]
    widget.pin.value, widget.method.value = True, "fourier-hankel"
    assert colours_after(" ") == ["red", "green", "gray"]
    type_into(widget.bands, "2, 1")
    assert "that ascend" in press(widget)


def test_a_sweep_in_bands_is_stacked(viewer, open_scan, press, type_into):
    grid = pai.Grid.centered((15, 17), 0.1 * MM, (4 * MM, -5.8 * MM))
    widget = open_scan(probe_sweep.sweep(np.array([0, 0.5, 1]) * MM), grid)
    type_into(widget.sweep.step, "0.5")
    type_into(widget.bands, "4")
    press(widget)
    assert [(one.data.shape, one.scale[0]) for one in shown(viewer)] == [((3, 15, 17), 0.5)] * 2


def test_a_ring_is_offered_no_raster_controls(viewer, open_scan, finish):
    widget = open_scan(pai.sample("two-cylinders")[0])
    widget.folds["Detector"].set_open(True)
    assert not widget.focus.detector.focus.visible
    finish(cleaning := view.dock(viewer, "Clean signals"))
    fields = cleaning.usual.fields
    assert [fields[name].widget.visible for name in ("baseline", "serpentine")] == [True, False]
