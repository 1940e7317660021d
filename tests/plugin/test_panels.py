"""What a panel shows is what made the image, and there is one of each."""

import re

import numpy as np
import pytest
import scans
from buttons import button
from exact import MM, error
from magicgui.widgets import Container
from napari.layers._layer_actions import _duplicate_layer
from qtpy.QtWidgets import QAbstractButton, QComboBox, QLabel, QScrollArea

import napari_pai as pai
from napari_pai.methods.table import METHODS
from napari_pai.plugin import view
from napari_pai.plugin.widgets.inspection import InspectWidget
from napari_pai.plugin.widgets.reconstruct import ReconstructWidget

PANELS = [
    "Reconstruct",
    "Open scan",
    "Inspect",
    "Clean signals",
    "Compare methods",
    "Simulate",
    "Spectra",
]


def speed_of(layer):
    return layer.metadata["image"].settings["sound_speed"]


def test_the_focus_reaches_the_image_and_every_panel(viewer, open_scan, press):
    scan, grid, truth = scans.ring()
    earlier = open_scan(scan.replace(sound_speed=1430), grid, "Backprojection")
    press(widget := view.dock(viewer, "Reconstruct"))
    press(widget, widget.focus.button)
    assert len(viewer.layers) == 2
    assert error(viewer.layers[-1].data, truth) < 0.02
    found = widget.sound_speed.value
    open_scan(scans.line()[0])
    viewer.layers.selection.active = viewer.layers[0]
    widget.method.value = "fourier-bessel"
    for panel in (widget, earlier, view.dock(viewer, "Fourier-Hankel")):
        press(panel)
        assert panel.sound_speed.value == speed_of(viewer.layers[-1]) == found
    press(view.dock(viewer, "Compare methods"))
    assert speed_of(viewer.layers[-2]) == found


def test_running_again_replaces_the_result_unless_it_is_pinned(viewer, open_scan, press, finish):
    press(widget := open_scan(*scans.ring()[:2]))
    viewer.layers[-1].colormap, viewer.scene.camera.zoom = "magma", 77
    press(widget)
    _, first = viewer.layers
    assert (first.name, first.colormap.name) == ("scan fourier-hankel", "magma")
    assert viewer.scene.camera.zoom == 77
    widget.pin.value = True
    widget.sound_speed.value = 1400
    finish(widget)
    widget.method.value = "backprojection"
    press(widget)
    assert list(map(speed_of, viewer.layers[1:])) == [1500, 1400]
    assert not widget.pin.value
    for index, shown in ((1, (1500, "fourier-hankel", True)), (2, (1400, "backprojection", False))):
        viewer.layers.selection.active = viewer.layers[index]
        assert (widget.sound_speed.value, widget.method.value, widget.pin.value) == shown
    assert list(map(speed_of, viewer.layers[1:])) == [1500, 1400]


def test_live_starts_on_for_a_quick_scan_with_a_fine_slider(open_scan):
    widget = open_scan(scans.ring()[0])
    slider = widget.focus.dials["sound_speed"].slider
    slider.value = slider.max
    assert (widget.live.value, widget.sound_speed.value) == (True, 1575)
    widget.sound_speed.value = 2700
    slider.value += 20
    assert widget.sound_speed.value == 2701.5
    assert not open_scan(scans.stack()[0]).live.value


def test_notes_stay_with_their_result(viewer, qt, open_scan, press, finish, tmp_path):
    np.save(tmp_path / "a.npy", scans.ring()[0].signals)
    with pytest.warns(pai.InputWarning):
        scan = pai.read(tmp_path / "a.npy", geometry=pai.Ring(10 * MM), sampling_rate=10e6)
    press(widget := open_scan(scan, scans.RING_GRID))
    guessed, widget.pin.value = viewer.layers[-1], True
    button(widget, "Copy as script").native.click()
    assert "is assumed" in widget.note_labels.beside("sound_speed")
    widget.sound_speed.value = 1501
    qt.waitUntil(lambda: not widget.note_labels.beside("sound_speed"), timeout=20_000)
    assert "laser pulse" in widget.note_labels.beside("t0")
    assert "2D" in widget.note_labels.beside("waves")
    viewer.layers.selection.active = guessed
    assert "is assumed" in widget.note_labels.beside("sound_speed")


def test_open_scan_starts_afresh_for_each_file(viewer, press, finish, tmp_path):
    for name in ("a.npy", "b.npy"):
        np.save(tmp_path / name, scans.ring()[0].signals)
    widget, known = view.dock(viewer, "Open scan"), {"geometry": "ring", "radius": 0.01}
    widget.choose(tmp_path / "a.npy", overrides=known | {"sampling_rate": 1e7, "waves": "3d"})
    finish(widget)
    press(widget, widget.open_button)
    assert viewer.layers[0].metadata["scan"].waves == "3d"
    widget.choose(tmp_path / "b.npy")
    assert (finish(widget), widget.overrides.values()) == (
        "Still needed: geometry and sampling rate.",
        {},
    )
    viewer.add_image(np.ones((3, 3)))
    menu = widget.overrides.form.fields["waves"].widget.native
    items = [(menu.itemText(n).split(",")[0], menu.itemData(n)) for n in range(menu.count())]
    assert items == [("auto: 2D", None), ("2D", "2d"), ("3D", "3d")]
    assert "Ready" in press(widget, widget.reuse_button)


def test_open_scan_offers_the_order_of_a_mask(viewer, press, finish, tmp_path):
    mask = np.abs(np.hypot(*(np.indices((32, 32)) - 16)) - 12) < 0.5
    signals = np.random.default_rng(0).normal(size=(mask.sum(), 200))
    np.savez(tmp_path / "a.npz", sensor_data=signals, sensor_mask=1 * mask, dx=1e-4, dt=2e-8)
    (widget := view.dock(viewer, "Open scan")).choose(tmp_path / "a.npz")
    finish(widget)
    widget.overrides.form.fields["mask_order"].widget.value = "c"
    finish(widget)
    press(widget, widget.open_button)
    with pytest.warns(pai.InputWarning):
        expected = pai.read(tmp_path / "a.npz", mask_order="c")
    np.testing.assert_array_equal(viewer.layers[0].metadata["scan"].signals, expected.signals)
    assert not any(
        note.setting == "mask_order" for note in viewer.layers[0].metadata["scan"].metadata.notes
    )


def test_panels_come_once_and_in_tabs(viewer, qt, open_scan):
    def from_the_menu(kind, name):
        viewer.window.add_dock_widget(kind(viewer), name=f"{name} (Photoacoustics)")
        qt.wait(50)

    from_the_menu(InspectWidget, "Inspect")
    first = open_scan(scans.ring()[0])
    from_the_menu(ReconstructWidget, "Reconstruct")
    panels = [one for one in viewer.window.dock_widgets.values() if isinstance(one, Container)]
    assert [id(one) for one in panels] == [id(view.dock(viewer, "Inspect")), id(first)]
    holder = first.native.parent()
    assert holder.parent().tabifiedDockWidgets(holder) == [panels[0].native.parent()]


def test_panels_fit_a_small_screen_and_use_no_keywords(viewer, qt, open_scan, press):
    viewer.window.resize(1366, 730)
    press(open_scan(*scans.stack()[:2]))
    for name in (*PANELS, *(method.title for method in METHODS.values())):
        panel = view.dock(viewer, name).native
        qt.wait(30)
        area = panel.findChild(QScrollArea)
        assert area.widget().minimumSizeHint().width() <= area.viewport().width()
        assert area.verticalScrollBar().maximum() == 0, name
        texts = [
            one.text() for kind in (QLabel, QAbstractButton) for one in panel.findChildren(kind)
        ]
        texts += [
            box.itemText(n) for box in panel.findChildren(QComboBox) for n in range(box.count())
        ]
        assert not re.findall(
            r"\w_\w|\b(?:t0|dtype|None|True|nonnegative|[23]d)\b", " ".join(texts)
        )
    window = panel.window()
    assert (window.width(), window.height()) == (1366, 730)


def test_the_cleaning_plot_is_scaled_to_the_echo(open_scan, finish):
    scan = scans.ring()[0]
    echo, spiked = np.abs(scan.signals[0]).max(), np.array(scan.signals)
    spiked[:, 1:3] += 200 * echo
    finish(widget := open_scan(scan.replace(signals=spiked), widget="Clean signals"))
    low, high = widget.trace.canvas.viewRange()[1]
    assert -2 * echo < low < -echo < echo < high < 2 * echo


def test_panels_keep_their_layer_through_renaming_and_replacing(viewer, open_scan, press):
    open_scan(scans.line()[0])
    viewer.add_layer(pai.Image(scans.ring()[2], scans.RING_GRID).to_layer())
    press(widget := open_scan(*scans.ring()[:2]))
    inspect = view.dock(viewer, "Inspect")
    press(widget)
    _, _, signals, result = viewer.layers
    signals.name, result.name = "mine", "keep me"
    assert (widget.layer.value, inspect.layer.value, widget.pin.value) == (signals, result, True)
    press(widget)
    _duplicate_layer(viewer.layers)
    copy = viewer.layers.selection.active
    press(widget)
    assert (result in viewer.layers, copy in viewer.layers, len(viewer.layers)) == (True, True, 6)


@pytest.mark.parametrize("how", ["hide", "delete"])
def test_the_panel_follows_the_image_that_comes_into_view(how, viewer, open_scan, press, finish):
    press(widget := open_scan(*scans.ring()[:2]))
    widget.pin.value, widget.sound_speed.value = True, 1520
    finish(widget)
    if how == "hide":
        viewer.layers[-1].visible = False
    else:
        viewer.layers.pop()
    assert (widget.sound_speed.value, widget.outdated.visible) == (1500, False)


def test_a_live_change_is_not_hidden_by_a_crop(viewer, open_scan, press, finish):
    press(widget := open_scan(*scans.ring()[:2]))
    inspect = view.dock(viewer, "Inspect")
    inspect.box.ends[2][0].value = 1
    press(inspect, button(inspect, "Crop"))
    widget.sound_speed.value = 1515
    finish(widget)
    assert (viewer.layers[-1].visible, speed_of(viewer.layers[-1])) == (True, 1515)


def test_a_volume_is_not_saved_behind_its_live_slice(viewer, open_scan, press, finish):
    press(widget := open_scan(*scans.stack()[:2]))
    widget.live.value, widget.sound_speed.value = True, 1540
    finish(widget)
    assert "Only the live slice" in press(widget.saving, button(widget.saving, "Save…"))
    widget.live.value = False
    assert (len(viewer.layers), widget.outdated.visible) == (2, True)
    press(widget)
    assert (speed_of(viewer.layers[-1]), widget.outdated.visible) == (1540, False)
