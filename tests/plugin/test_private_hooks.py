"""What we use of napari and Zarr that they do not promise."""

import asyncio

import numpy as np
from napari.components import ViewerModel
from zarr.core.sync import sync

from napari_pai.plugin.world import guard


def test_the_guard_runs_before_napari_slices(monkeypatch):
    viewer, order = ViewerModel(), []
    layer = viewer.add_image(np.zeros((3, 4, 5)))
    monkeypatch.setattr(guard, "_hide", lambda _: order.append("guard"))
    layer.events.set_data.connect(lambda _: order.append("slice"))
    guard.guard(viewer)
    viewer.dims.ndisplay = 3
    assert order[:2] == ["guard", "slice"]


def test_a_live_image_is_not_measured_anew(viewer, monkeypatch):
    from qtpy.QtCore import QObject

    from napari_pai.plugin.widgets.data_swap import DataSwap

    layer, measured, parent = viewer.add_image(np.zeros((4, 5))), [], QObject()
    ranges = type(viewer.layers)._ranges
    monkeypatch.setattr(
        type(viewer.layers),
        "_ranges",
        property(lambda layers: measured.append(1) or ranges.fget(layers)),
    )
    DataSwap(viewer, parent).swap(layer, np.ones((4, 5)))
    assert not measured
    layer.data = np.ones((4, 5))
    assert measured


def test_a_live_image_does_without_that_method(qt, monkeypatch):
    from qtpy.QtCore import QObject

    from napari_pai.plugin.widgets.data_swap import DataSwap

    viewer, parent = ViewerModel(), QObject()
    layer = viewer.add_image(np.zeros((4, 5)))
    # As if napari had renamed it: its own connections go, and so does the name.
    layer.events.data.disconnect(viewer._on_layers_change)
    monkeypatch.delattr(ViewerModel, "_on_layers_change")
    DataSwap(viewer, parent).swap(layer, np.ones((4, 5)))
    assert layer.data.all()


def test_a_widget_sees_through_naparis_proxy(viewer):
    from napari_pai.plugin import view

    assert view.dock(viewer, "Reconstruct").viewer is viewer


def test_zarr_writes_on_the_loop_that_sync_reaches(tmp_path, monkeypatch):
    import zarr

    loops, store = [], zarr.storage.LocalStore.set

    async def note_loop(*arguments):
        loops.append(asyncio.get_running_loop())
        return await store(*arguments) if arguments else None

    monkeypatch.setattr(zarr.storage.LocalStore, "set", note_loop)
    zarr.create_array(tmp_path / "a.zarr", data=np.ones(3))
    sync(note_loop())
    assert len(loops) > 1
    assert len(set(loops)) == 1


def test_a_sliders_label_gets_room_as_it_grows(viewer, qt):
    from napari_pai.plugin.world.sliders import set_labels

    viewer.add_image(np.zeros((3, 4, 5)))
    label = viewer.window._qt_viewer.dims.slider_widgets[0].axis_label
    set_labels(viewer, ("frame 1800 s", "y", "x"))
    qt.waitUntil(lambda: label.displayText() == "frame 1800 s")
