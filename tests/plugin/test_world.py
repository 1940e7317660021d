"""Sliders, Home, the 3D camera and exported pictures follow the image, and not the signals."""

import dataclasses

import napari.layers
import numpy as np
import pytest
import scans
from buttons import button
from exact import MM
from napari.components import ViewerModel
from napari.utils.notifications import notification_manager

import napari_pai as pai
from napari_pai.plugin import view
from napari_pai.plugin.scan_layers import scan_layer_data
from napari_pai.plugin.world.events import connect_first
from napari_pai.plugin.world.manager import manager_of
from napari_pai.plugin.world.spaces import go_together
from napari_pai.simulation.samples import SAMPLES, phantom_image

VOLUMES = [name for name in SAMPLES if phantom_image(name).grid.ndim == 3]


@pytest.fixture
def toasts():
    seen = []
    notification_manager.notification_ready.connect(listen := lambda one: seen.append(one.message))
    yield seen
    notification_manager.notification_ready.disconnect(listen)


def assert_spans(viewer, layer):
    ranges = np.array(viewer.dims.range)[-layer.ndim :]
    np.testing.assert_allclose(ranges[:, :2].T, layer.extent.world, atol=1e-6)
    np.testing.assert_allclose(ranges[:, 2], layer.scale)
    assert set(viewer.dims.nsteps[: -layer.ndim]) <= {1}


def assert_shows_an_object(picture):
    """The scale bar is grey, and the bright half of inferno is not."""
    red, _, blue = np.moveaxis(picture[..., :3].astype(int), -1, 0)
    assert np.count_nonzero((red > 150) & (red - blue > 50)) > 30


def with_wavelengths(scan, *nanometres):
    gains = np.arange(1, len(nanometres) + 1)
    metadata = dataclasses.replace(scan.metadata, wavelengths=tuple(1e-9 * n for n in nanometres))
    return scan.replace(signals=np.multiply.outer(gains, scan.signals), metadata=metadata)


@pytest.mark.parametrize("name", VOLUMES)
def test_every_view_of_a_volume_shows_the_object(name, viewer, press, finish, toasts):
    viewer.open_sample("napari-pai", name)
    press(widget := view.dock(viewer, "Reconstruct"))
    viewer.layers[1].visible = False
    layer = viewer.layers[-1]
    for ndisplay in (2, 2, 2, 3, 2):
        viewer.dims.ndisplay = ndisplay
        viewer.dims.roll()
        finish(widget)
        viewer.reset_view()
        assert_spans(viewer, layer)
        assert_shows_an_object(viewer.screenshot(flash=False))
        middle = layer.extent.world.mean(axis=0)[list(viewer.dims.displayed)]
        assert viewer.scene.camera.center[-ndisplay:] == pytest.approx(middle, abs=1e-6)
    exported = viewer.export_figure(flash=False)
    assert_shows_an_object(exported)
    # napari sizes an export by all layers, hidden or not, so this is the signals' resolution.
    scan = viewer.layers[0].metadata["scan"]
    unrecorded = scan.t0 * scan.sampling_rate  # The layers' extent begins at zero all the same.
    assert max(exported.shape) < 4 * (max(scan.signals.shape) + unrecorded)
    assert not toasts


@pytest.mark.parametrize("make", [scans.ring, scans.stack])
def test_in_a_script(make, viewer, tmp_path, toasts):
    scan, grid, _ = make()
    pai.write(scan, tmp_path / "a.hdf5")
    (signals,) = viewer.open(tmp_path / "a.hdf5", plugin="napari-pai")
    layer = viewer.add_layer(pai.reconstruct(scan, grid=grid).to_layer())
    assert_spans(viewer, layer)
    viewer.reset_view()
    assert viewer.scene.camera.center[1:] == pytest.approx(np.divide(grid.center[-2:], MM))
    viewer.layers.remove(layer)
    assert signals.visible
    assert_spans(viewer, signals)
    assert not toasts


def test_a_viewer_opened_after_its_layer_was_made(qt, request):
    values = np.zeros((9, 4, 5))
    values[7] = 1
    layer = pai.Image(values, pai.Grid(values.shape, MM, 0.0)).to_layer()
    viewer = request.getfixturevalue("viewer")
    viewer.add_layer(layer)
    qt.waitUntil(lambda: viewer.dims.current_step[0] == 7)


@pytest.mark.parametrize("ndisplay", [2, 3])
def test_home_is_as_if_the_hidden_layers_were_gone(ndisplay):
    viewer, views = ViewerModel(), []
    manager_of(viewer)
    data, attributes, _ = scan_layer_data(with_wavelengths(scans.stack()[0], 700, 800))
    signals = viewer.add_image(data, **attributes)
    viewer.add_layer(pai.Image(np.ones((5, 7, 9)), pai.Grid((5, 7, 9), MM, 3 * MM)).to_layer())
    viewer.dims.ndisplay, viewer.scene.camera.angles = ndisplay, (10, 30, 50)
    for _ in range(2):
        viewer.fit_to_view()
        views.append((*viewer.scene.camera.center, viewer.scene.camera.zoom))
        if signals in viewer.layers:
            viewer.layers.remove(signals)
    assert views[0] == pytest.approx(views[1])


@pytest.mark.parametrize("how", ["button", "eye"])
def test_the_signals_are_one_click_away(how, viewer, open_scan, press, toasts):
    scan, grid, _ = scans.stack()
    press(widget := open_scan(scan.replace(t0=1e-6), grid))
    signals, volume = viewer.layers
    viewer.dims.set_point(0, grid.coords[0][3] / MM)
    assert viewer.dims.axis_labels[0] == f"z {grid.coords[0][3] / MM:+.2f} mm"
    for shown, hidden in ((signals, volume), (volume, signals)):
        if how == "button":
            button(widget, "Signals").native.click()
        else:
            shown.visible = True
        assert (shown.visible, hidden.visible) == (True, False)
        assert_spans(viewer, shown)
        if shown is signals:
            assert viewer.dims.range[-1][::2] == pytest.approx((1, 1e6 / scan.sampling_rate))
            assert (viewer.dims.axis_labels[-1], f"{viewer.dims.units[-1]:~}") == (
                "time (µs)",
                "µs",
            )
    assert viewer.dims.current_step[0] == 3
    assert not toasts


def test_each_scan_keeps_its_own_slider(viewer, open_scan, press, toasts):
    ring, grid, _ = scans.ring()
    press(widget := open_scan(with_wavelengths(ring, 700, 800, 900), grid))
    viewer.dims.set_point(0, 2)
    first = viewer.layers[-1]
    for scan, own_grid, label in (
        (*scans.stack()[:2], "z "),
        (with_wavelengths(ring, 532, 1064), grid, "wavelength 532 nm"),
    ):
        press(open_scan(scan, own_grid))
        assert [layer.visible for layer in viewer.layers].count(True) == 1
        assert_spans(viewer, viewer.layers[-1])
        assert viewer.dims.axis_labels[0].startswith(label)
    viewer.layers.selection.active = first
    widget.method.value = "iterative"
    widget.forms["iterative"].fields["iterations"].widget.value = "2"
    widget.pin.value = True
    press(widget)
    assert "Only wavelength 900 nm" in widget.note_labels.beside("method")
    assert viewer.layers[-1].name.endswith("wavelength 900 nm")
    assert viewer.layers[-1].data.max() > 2
    first.visible = True
    assert viewer.dims.axis_labels[0] == "wavelength 900 nm"
    assert not toasts


def test_a_new_scan_ends_the_3d_view_quietly(viewer, open_scan, press, toasts):
    widget = open_scan(*scans.stack()[:2])
    press(widget, widget.volume_button)
    open_scan(scans.ring()[0])
    assert_spans(viewer, viewer.layers[-1])
    assert (viewer.dims.ndisplay, toasts) == (2, [])


def test_a_hidden_image_is_saved_in_its_own_place(viewer, open_scan, press, tmp_path):
    scan, grid, _ = scans.ring()
    press(widget := open_scan(scan, grid))
    button(widget, "Signals").native.click()
    viewer.layers[-1].save(str(tmp_path / "a.h5"))
    assert pai.read_image(tmp_path / "a.h5").grid == grid


def test_other_peoples_layers_are_left_alone(viewer, open_scan, press):
    photo = viewer.add_image(np.ones((5, 90, 90)), units=("mm",) * 3)
    press(open_scan(*scans.ring()[:2]))
    assert photo.visible
    np.testing.assert_array_equal(photo.extent.world, [[0, 0, 0], [4, 89, 89]])
    assert [one.stop for one in viewer.dims.range] == [4, 89, 89]


def some_layer(rng):
    if rng.random() < 0.3:
        scan = (scans.ring, scans.stack)[rng.integers(2)]()[0]
        data, attributes, _ = scan_layer_data(scan)
        return napari.layers.Image(data, **attributes)
    axes = [("y", "x"), ("z", "x"), ("z", "y", "x")][rng.integers(3)]
    grid = pai.Grid(
        rng.integers(1, 9, len(axes)).tolist(), MM / 2, tuple(MM * rng.normal(size=len(axes)))
    )
    leading = [(), ("wavelength",), ("frame", "wavelength")][rng.integers(3)]
    values = rng.random((2,) * len(leading) + grid.shape)
    return pai.Image(values, grid, axes=leading + axes).to_layer()


@pytest.mark.parametrize("seed", range(12))
def test_whatever_is_done_the_world_is_what_is_visible(seed):
    rng, viewer, places = np.random.default_rng(seed), ViewerModel(), {}
    manager = manager_of(viewer)
    # The canvas checks the units on these events, before any plugin hears of them.
    clashes = []

    def check(_):
        clashes.append(viewer.layers.units is None)

    def watch(event):
        connect_first(event.value.events.visible, check)

    connect_first(viewer.layers.events.inserted, watch)
    viewer.dims.events.ndisplay.connect(check)
    for _ in range(25):
        action = (
            rng.choice(["add", "eye", "eye", "remove", "roll", "3D"]) if viewer.layers else "add"
        )
        layer = viewer.layers[rng.integers(len(viewer.layers))] if viewer.layers else None
        if action == "add":
            layer = some_layer(rng)
            places[layer] = layer.extent.world.copy(), layer.units
            viewer.add_layer(layer)
        elif action == "eye":
            layer.visible = not layer.visible
        elif action == "remove":
            viewer.layers.remove(layer)
        elif action == "roll":
            viewer.dims.roll()
        else:
            viewer.dims.ndisplay = 5 - viewer.dims.ndisplay
        if not (shown := [one for one in viewer.layers if one.visible]):
            continue
        assert viewer.layers.units is not None
        assert not any(clashes)
        for one in shown:
            assert go_together(one, manager.subject)
            np.testing.assert_allclose(one.extent.world, places[one][0])
            assert one.units == places[one][1]
        wanted = viewer.layers.get_extent([*shown, manager.subject]).world
        spans = np.array(viewer.dims.range)[-wanted.shape[1] :, :2].T
        np.testing.assert_allclose(spans, wanted)
        assert set(viewer.dims.nsteps[: -wanted.shape[1]]) <= {1}


def test_the_slider_reaches_every_line_of_a_raster():
    from napari.components import ViewerModel

    for lines in range(80, 100):
        scan = pai.Scan(np.zeros((lines, 9, 150), "f4"), pai.Plane(2e-5), 150e6)
        data, attributes, _ = scan_layer_data(scan)
        (model := ViewerModel()).add_image(data, **attributes)
        assert model.dims.nsteps[0] == lines
