import dataclasses
import threading

import dask.array as da
import nibabel
import numpy as np
import pytest
import scans
from buttons import button
from exact import MM, error
from qtpy.QtCore import QPointF, Qt
from qtpy.QtWidgets import QFileDialog

import napari_pai as pai
from napari_pai.plugin import view

GRID = pai.Grid((21, 41, 51), (0.3 * MM, 0.1 * MM, 0.15 * MM), (2 * MM, -3 * MM, 1 * MM))
CENTRE, SIGMA = np.array([5.6, -1.4, 5.5]), 0.4
SQUARES = [(axis / MM - at) ** 2 for axis, at in zip(GRID.coords, CENTRE, strict=True)]
BALL = np.exp(-sum(np.ix_(*SQUARES)) / (2 * SIGMA**2))


@pytest.fixture
def inspect(viewer, qt):
    """Add an image, and return the panel once its views are drawn."""

    def inspect(data=BALL, **labels):
        viewer.add_layer(pai.Image(data, GRID, name="ball", **labels).to_layer())
        widget = view.dock(viewer, "Inspect")
        qt.waitUntil(lambda: bool(widget.views.views.pictures))
        return widget

    return inspect


@pytest.fixture
def answer(monkeypatch):
    def answer(path, kind=0):
        def dialog(_parent, _title, _start, kinds):
            return str(path), kinds.split(";;")[kind]

        monkeypatch.setattr(QFileDialog, "getSaveFileName", dialog)

    return answer


def draw(viewer, button, kind, *corners):
    button.native.click()
    shapes = viewer.layers[-1]
    assert shapes.mode == f"add_{kind}"
    shapes.add([shapes.world_to_data(corner) for corner in corners], shape_type=kind)


def test_the_views_and_the_sliders_are_linked(inspect, viewer, qt, finish):
    panel = inspect().views
    views = panel.views
    assert viewer.dims.point == pytest.approx(CENTRE)
    place = views.pictures[1].getViewBox().mapViewToScene(QPointF(4.0, 4.1))
    at = views.canvas.mapFromScene(place)
    qt.mouseClick(views.canvas.viewport(), Qt.MouseButton.LeftButton, pos=at)
    assert viewer.dims.point == pytest.approx((4.1, -1.4, 4.0))
    viewer.dims.set_point(1, -2.0)
    finish(panel)
    assert views.lines[0, 1].value() == pytest.approx(-2.0)
    for along, plane in enumerate((BALL[7], BALL[:, 10], BALL[..., 20].T)):
        np.testing.assert_array_equal(views.pictures[along].image, plane)
    panel.mode.value = "maxima"
    finish(panel)
    np.testing.assert_array_equal(views.pictures[1].image, BALL.max(axis=1))


def test_the_three_views_have_one_scale(inspect, viewer, qt):
    pictures = inspect().views.views.pictures
    for size in ((1440, 900), (1100, 700)):
        viewer.window.resize(*size)
        qt.wait(100)
        boxes = [pictures[along].getViewBox() for along in range(3)]
        (x, y), (x_below, z), (z_beside, y_beside) = (box.viewRange() for box in boxes)
        assert (*y_beside, *x_below) == pytest.approx((*y, *x))
        steps = np.ravel([box.viewPixelSize() for box in boxes])
        assert steps == pytest.approx(steps[0], rel=0.02)
        for (low, high), ends in zip(
            (z, z_beside, y, x), np.take(GRID.bounds, [0, 0, 1, 2], 0), strict=True
        ):
            assert low < ends[0] / MM < ends[1] / MM < high


def test_a_profile_is_exported(inspect, viewer, finish, press, answer, tmp_path):
    profile, reach = inspect().profile, np.array([0, 0, 1.5])
    assert "no profile" in press(profile.plot, button(profile, "Export plot…"))
    draw(viewer, button(profile, "Draw line"), "line", CENTRE - reach, CENTRE + reach)
    width = finish(profile)
    for kind in (2, 3):
        answer(tmp_path / "a", kind)
        press(profile.plot, button(profile, "Export plot…"))
    assert width in (tmp_path / "a.svg").read_text(encoding="utf-8")
    mm, values = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1, encoding="utf-8").T
    assert values == pytest.approx(np.exp(-((mm - 1.5) ** 2) / (2 * SIGMA**2)), abs=0.02)


def test_projections_become_layers_in_their_place(inspect, viewer, press):
    widget = inspect()
    widget.axis.value = "y"
    press(widget, button(widget, "Project"))
    volume, side = viewer.layers
    np.testing.assert_array_equal(side.data, BALL.max(axis=1))
    np.testing.assert_allclose(np.array(viewer.dims.range)[1:, :2].T, [[2, 1], [8, 8.5]])
    assert (viewer.dims.axis_labels[1:], volume.visible) == (("z", "x"), False)
    widget.layer.value = volume
    widget.axis.value = "z"
    press(widget, button(widget, "Colour by depth"))
    depth = viewer.layers[-2]
    assert (depth.data[16, 30], depth.colorbar.visible) == (pytest.approx(5.6), True)
    assert depth.contrast_limits == pytest.approx([2, 8])


def test_a_drawn_line_gives_the_width(inspect, viewer, finish):
    profile = inspect(np.stack([BALL, BALL**4]), axes=("frame", "z", "y", "x")).profile
    reach = np.array([0, 1.2, 1.9])
    draw(viewer, button(profile, "Draw line"), "line", CENTRE - reach, CENTRE + reach)
    assert finish(profile) == "FWHM: 0.942 mm"
    distances, values = profile.plot.canvas.listDataItems()[0].getData()
    assert distances[values.argmax()] == pytest.approx(np.hypot(1.2, 1.9), abs=0.03)
    viewer.dims.set_point(0, 1)
    assert float(finish(profile).split()[-2]) == pytest.approx(0.471, rel=0.01)


def test_what_cannot_be_measured_says_why(inspect, viewer, press, finish):
    widget = inspect()
    profile = widget.profile
    assert "There is no line" in press(profile, button(profile, "Measure"))
    for end, words in (([5.6, -1.4, 20], "leaves the image"), ([5.6, -1.4, 7], "no width")):
        draw(viewer, button(profile, "Draw line"), "line", CENTRE, end)
        assert words in finish(profile)
    widget.box.ends[1][0].value = widget.box.ends[1][1].value = 30
    assert "The box is empty" in press(widget, button(widget, "Crop"))
    assert "signals are unknown" in press(widget, button(widget, "Reconstruct finer"))
    viewer.add_image(np.ones((4, 5)), name="photo", units=("mm", "mm"))
    assert "photo is no reconstruction" in press(widget, button(widget, "Project"))
    assert "photo is no reconstruction" in press(widget.saving, button(widget.saving, "Save…"))
    assert [layer.name for layer in viewer.layers] == ["ball", "profile line", "photo"]


def test_a_box_is_cropped_and_reconstructed_finer(viewer, open_scan, press):
    scan, grid, _ = scans.ring()
    press(open_scan(scan, grid))
    widget, overview = view.dock(viewer, "Inspect"), viewer.layers[-1]
    draw(viewer, button(widget, "Draw box"), "rectangle", (-2.5, 0.5), (0, 4))
    press(widget, button(widget, "Crop"))
    part = pai.crop(overview.metadata["image"], (-2.5 * MM, 0.5 * MM), (0, 4 * MM))
    np.testing.assert_array_equal(viewer.layers[-1].data, part.data)
    widget.box.factor.value = 3
    press(widget, button(widget, "Reconstruct finer"))
    fine = viewer.layers[-1].metadata["image"]
    assert fine.grid == pai.finer_grid(part.grid, 3)
    assert error(fine, scans.total(scans.BLOBS, fine.grid)) < 3e-3
    assert overview in viewer.layers
    reconstruct = view.dock(viewer, "Reconstruct")
    press(reconstruct)
    np.testing.assert_allclose(viewer.layers[-1].data, fine.data, atol=1e-5)


@pytest.mark.parametrize("how", ["cancel", "delete"])
def test_a_lazy_volume_is_worked_on_in_the_background(how, inspect, viewer, qt, press, finish):
    gate, threads = threading.Event(), []

    def slab(block):
        threads.append(threading.current_thread())
        gate.wait(20)
        return block

    gate.set()
    widget = inspect(da.from_array(BALL, (1, -1, -1)).map_blocks(slab, meta=BALL[:0]))
    layer = viewer.layers[0]
    press(widget, button(widget, "Project"))
    np.testing.assert_array_equal(viewer.layers[-1].data, BALL.max(axis=0))
    viewer.layers.pop()
    widget.layer.value = layer
    finish(widget.views)
    gate.clear()
    threads.clear()
    button(widget, "Project").native.click()
    qt.waitUntil(lambda: bool(threads))
    assert widget.status.cancel_button.native.isVisible()
    widget.status.cancel_button.native.click() if how == "cancel" else viewer.layers.remove(layer)
    gate.set()
    assert finish(widget).startswith("Cancelled" if how == "cancel" else "ball was deleted")
    assert threading.main_thread() not in threads
    assert (isinstance(layer.data, da.Array), len(viewer.layers)) == (True, how == "cancel")


def test_save_keeps_the_place_and_the_contrast(
    inspect, viewer, press, answer, tmp_path, monkeypatch
):
    saving = inspect().saving
    viewer.layers[0].contrast_limits = 0.125, 0.25
    for kind, suffix in enumerate((".ome.tif", ".nii.gz", ".zarr", ".mat", ".h5")):
        answer(tmp_path / "a", kind)
        assert press(saving, button(saving, "Save…")) == f"Saved a{suffix}."
        (back,) = viewer.open(tmp_path / f"a{suffix}", plugin="napari-pai")
        np.testing.assert_allclose(back.extent.world, viewer.layers[0].extent.world, atol=1e-5)
        assert back.contrast_limits == [0.125, 0.25]
    place = nibabel.load(tmp_path / "a.nii.gz").affine @ [30, 16, 12, 1]
    np.testing.assert_allclose(place[2::-1], CENTRE, atol=1e-4)
    assert "a.h5 exists" in press(saving, button(saving, "Save…"))
    monkeypatch.setattr("napari_pai.plugin.reader._LOADED_BYTES", 0)
    assert viewer.open(tmp_path / "a.zarr", plugin="napari-pai")[0].contrast_limits == [0.125, 0.25]


def test_a_folder_that_cannot_be_written(inspect, press, answer, tmp_path):
    saving = inspect().saving
    (tmp_path / "file").write_text("mine")
    answer(tmp_path / "file" / "a.h5")
    assert "folder" in press(saving, button(saving, "Save…"))
    assert saving.status.has_error
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_figure_shows_what_the_panel_does(inspect, press, answer, tmp_path):
    colours = {"axes": ("wavelength", "z", "y", "x"), "coordinates": {"wavelength": (7e-7, 8e-7)}}
    widget = inspect(np.stack([BALL] * 2), unit="Pa", **colours)
    widget.viewer.dims.set_point(0, 1)

    def figure():
        answer(tmp_path / "a.svg")
        assert press(widget.saving, button(widget.saving, "Export figure…")) == "Saved a.svg."
        return (tmp_path / "a.svg").read_text()

    text = figure()
    assert all(words in text for words in ("800 nm", "z = 5.60 mm", "x (mm)", "Pa"))
    widget.views.mode.value = "maxima"
    assert "z = 5.60 mm" not in figure()
    press(widget, button(widget, "Colour by depth"))
    assert all(words in figure() for words in ("800 nm", "z (mm)"))


def test_a_saved_result_brings_up_the_panel(viewer, qt, tmp_path):
    pai.write(dataclasses.replace(pai.Image(BALL, GRID), name="ball"), tmp_path / "a.nii")
    (layer,) = viewer.open(tmp_path / "a.nii", plugin="napari-pai")
    qt.waitUntil(lambda: "Inspect (napari-pai)" in viewer.window.dock_widgets)
    assert view.dock(viewer, "Inspect").layer.value is layer


def test_a_scripts_lazy_volume_is_loaded_for_a_roll(viewer, qt):
    layer = viewer.add_layer(pai.Image(da.from_array(BALL, (1, -1, -1)), GRID).to_layer())
    viewer.dims.roll()
    qt.waitUntil(lambda: layer.visible)
    assert isinstance(layer.data, np.ndarray)
