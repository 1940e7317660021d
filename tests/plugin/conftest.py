import contextlib
import dataclasses
import gc
import os

import pytest

from napari_pai.commands.demo import why_no_window
from napari_pai.plugin import view
from napari_pai.plugin.provenance import Origin
from napari_pai.plugin.scan_layers import scan_layer_data


@pytest.fixture(scope="session")
def qapp_args():
    """pytest-qt asks for this before it starts Qt, which would abort the process with no screen."""
    if obstacle := why_no_window():
        (pytest.fail if os.environ.get("NAPARI_PAI_REQUIRE_SCREEN") else pytest.skip)(obstacle)
    return ["napari-pai-tests"]


@pytest.fixture
def qt(qapp_args, request):
    """`qtbot`, looked up late: run.py turns pytest-qt off where Qt cannot be imported."""
    return request.getfixturevalue("qtbot")


@pytest.fixture
def viewer(qt):
    import napari

    # napari collects garbage whenever a layer goes. That must not walk what earlier tests left.
    gc.collect()
    gc.freeze()
    viewer = napari.Viewer()
    viewer.window.resize(1280, 720)
    yield viewer
    if view.open_viewer() is viewer:
        viewer.close()
    qt.wait(1)


@pytest.fixture
def finish(qt):
    """Wait for a widget's work, and return its message."""

    def finish(widget):
        qt.waitUntil(lambda: not widget.status.runner.is_busy, timeout=60_000)
        return widget.status.message.value

    return finish


@pytest.fixture
def press(finish):
    def press(widget, button=None):
        (button or widget.run_button).native.click()
        return finish(widget)

    return press


@pytest.fixture
def open_scan(viewer):
    """Add a scan as a layer whose default grid is `grid`, and return a widget for it."""

    def open_scan(scan, grid=None, widget="Reconstruct"):
        scan = scan.replace(metadata=dataclasses.replace(scan.metadata, grid=grid))
        data, attributes, _ = scan_layer_data(scan, Origin(scan, "scan"))
        viewer.add_image(data, **attributes)
        return view.dock(viewer, widget)

    return open_scan


@pytest.fixture(autouse=True)
def _same_kernels_as_scripts(request, monkeypatch):
    """With an empty cache, a widget's first results would be the twins', in their last digits."""
    if "qt" in request.fixturenames:
        request.getfixturevalue("qt")
        monkeypatch.setattr(
            "napari_pai.plugin.widgets.runner.compiling_in_background", contextlib.nullcontext
        )
