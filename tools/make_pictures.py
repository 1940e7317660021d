"""Make docs/images from the samples and the examples. On a server, run it under xvfb-run."""

import contextlib
import dataclasses
import os
import runpy
import sys
import tempfile
from pathlib import Path

os.environ["NAPARI_CONFIG"] = ""  # Default settings, whoever runs this.
ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs" / "images"
sys.path += [str(ROOT / "examples"), str(ROOT / "tests")]

import manual  # noqa: E402
import napari  # noqa: E402
import numpy as np  # noqa: E402
import PIL.Image  # noqa: E402
import probe_sweep  # noqa: E402
import scipy.io  # noqa: E402
from figures import error, panels, save  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402
from qtpy.QtTest import QTest  # noqa: E402
from qtpy.QtWidgets import QScrollArea  # noqa: E402

import napari_pai as pai  # noqa: E402
from napari_pai.plugin import PLUGIN, view  # noqa: E402


def window():
    viewer = napari.Viewer(title="napari-pai")
    viewer.window.resize(1366, 740)
    QTest.qWait(300)
    return viewer


def finish(widget):
    QTest.qWait(300)
    while widget.status.runner.is_busy:
        QTest.qWait(50)
    assert not widget.status.has_error, widget.status.message.value


def shoot(viewer, name):
    QTest.qWait(500)
    viewer.screenshot(IMAGES / f"{name}.png", canvas_only=False, flash=False)
    viewer.close()


def reconstruct(sample):
    viewer = window()
    viewer.open_sample(PLUGIN, sample)
    widget = view.dock(viewer, "Reconstruct")
    finish(widget)
    widget.reconstruct(whole=viewer.dims.ndim == 3)
    finish(widget)
    return viewer, widget


def in_the_viewer():
    viewer, widget = reconstruct("ring-vessels")
    widget.autofocus()
    finish(widget)
    shoot(viewer, "viewer")

    shoot(reconstruct("five-spheres")[0], "five-spheres")


def detector():
    viewer, widget = reconstruct("band-limited")
    widget.folds["Detector"].set_open(True)
    widget.detector.draw()
    finish(widget)
    area = widget.native.findChild(QScrollArea)
    area.ensureWidgetVisible(widget.folds["Detector"].native, 0, 0)
    shoot(viewer, "detector")


def inspecting():
    viewer = window()
    viewer.open_sample(PLUGIN, "five-spheres")
    (widget := view.dock(viewer, "Reconstruct")).reconstruct()
    finish(widget)
    volume, widget = viewer.layers[-1].metadata["image"], view.dock(viewer, "Inspect")
    widget.views.mode.value = "maxima"
    widget.profile.draw()
    shapes, height = viewer.layers[-1], viewer.dims.point[0]
    shapes.add_lines([shapes.world_to_data((height, at, 2 * at)) for at in (-3, 3)])
    for part in (widget.views, widget.profile):
        finish(part)
    shoot(viewer, "inspect")
    pai.write_figure(volume, IMAGES / "figure.png")


def probe():
    viewer, places = window(), 0.2e-3 * np.arange(-30, 30)
    viewer.window.resize(1440, 900)
    with tempfile.TemporaryDirectory() as name, contextlib.chdir(name):
        probe_sweep.write_ipasc("sweep.hdf5", probe_sweep.sweep(places), places)
        probe_sweep.write_b_mode("b-mode.tif")
        viewer.open("sweep.hdf5", plugin=PLUGIN)
        (widget := view.dock(viewer, "Reconstruct")).reconstruct()
        finish(widget)
        viewer.dims.set_point(1, 0.0)
        (widget := view.dock(viewer, "Inspect")).folds["Gain"].set_open(True)
        widget.views.mode.value = "maxima"
        widget.gain.fit()
        finish(widget.gain)
        viewer.open("b-mode.tif", plugin=PLUGIN)
        for part in (widget.ultrasound, widget.views):
            finish(part)
        shoot(viewer, "probe")


def raster():
    viewer = window()
    viewer.window.resize(1440, 860)
    viewer.open_sample(PLUGIN, "skin-raster")
    (widget := view.dock(viewer, "Reconstruct")).bands.value = "5, 25, 70"
    widget.display.value = "envelope"
    widget.reconstruct()
    finish(widget)
    (widget := view.dock(viewer, "Inspect")).flatten()
    finish(widget)
    view.show_in_3d(viewer, viewer.layers[-1])
    viewer.scene.camera.set_view_direction((0.45, -0.8, -0.4), (-1, 0, 0))  # The skin on top.
    widget.depth.ends[0].value, widget.depth.ends[1].value = -1e-4, 9e-4
    widget.views.follow(widget.views.layer)
    finish(widget.views)
    shoot(viewer, "raster")


def gas_challenge():
    viewer, widget = reconstruct("gas-challenge")
    viewer.window.resize(1440, 900)
    (widget := view.dock(viewer, "Spectra")).motion.correct()
    finish(widget)
    widget.unmix()
    finish(widget)
    widget.regions.draw()
    shapes, turns = viewer.layers[-1], np.linspace(0, 2 * np.pi, 24, endpoint=False)
    for name, middle, radius in (("vein", (2, -0.5), 0.28), ("organ", (-2.4, -1.3), 1.7)):
        ring = middle + radius * np.c_[np.sin(turns), np.cos(turns)]
        shapes.add_polygons([[shapes.world_to_data(point) for point in ring]])
        finish(widget.regions)
        widget.regions.name.value = name
        widget.regions.name.native.editingFinished.emit()
        finish(widget.regions)
    viewer.dims.set_current_step(viewer.dims.ndim - 3, 30)
    viewer.layers.selection.active = viewer.layers[-2]
    viewer.fit_to_view()
    shoot(viewer, "gas-challenge")


def light():
    viewer = window()
    viewer.window.resize(1440, 900)
    viewer.open_sample(PLUGIN, "deep-vessels")
    (widget := view.dock(viewer, "Reconstruct")).reconstruct()
    finish(widget)
    (widget := view.dock(viewer, "Spectra")).light.switch.value = True
    widget.unmix()
    finish(widget)
    widget.regions.draw()
    shapes, turns = viewer.layers[-1], np.linspace(0, 2 * np.pi, 24, endpoint=False)
    for name, middle in (("vein", (1.08, -1.05)), ("artery", (-1.08, 1.05))):
        ring = middle + 0.35 * np.c_[np.sin(turns), np.cos(turns)]
        shapes.add_polygons([[shapes.world_to_data(point) for point in ring]])
        finish(widget.regions)
        widget.regions.name.value = name
        widget.regions.name.native.editingFinished.emit()
        finish(widget.regions)
    viewer.layers.selection.active = viewer.layers[-2]
    viewer.fit_to_view()
    widget.native.findChild(QScrollArea).verticalScrollBar().setValue(28)
    shoot(viewer, "light")


def open_scan():
    viewer, signals = window(), pai.sample("ring-vessels")[0].signals
    with tempfile.TemporaryDirectory() as name:
        os.chdir(name)
        scipy.io.savemat("lab.mat", {"rf": signals.T, "fs": 40e6})
        viewer.open("lab.mat", plugin=PLUGIN)
        QTest.qWait(1000)
        widget = view.dock(viewer, "Open scan")
        with widget.file.changed.blocked():
            widget.file.line_edit.native.setText("lab.mat")  # Without the temporary folder.
        widget.overrides.fill({"geometry": "ring", "radius": 0.015})
        finish(widget)
        shoot(viewer, "open-scan")
        os.chdir(ROOT)


def limited_views():
    pictures = {}
    for name in ("half-ring", "shepp-logan"):
        scan, truth = pai.sample(name)
        pictures[name] = truth.data
        for title, method in (("direct", "auto"), ("iterative", "iterative")):
            image = pai.reconstruct(scan, method).data
            pictures[f"{title}, error {error(image, truth):.2g}"] = image
    save(panels(pictures, 3, (-0.1, 1.1), (2.8, 3)), IMAGES, "limited-views")


def tissue():
    scan, truth = pai.sample("body")
    scan = scan.replace(tissue=None)
    scans = {
        "the water's speed": scan,
        "the best single speed": scan.replace(sound_speed=pai.autofocus(scan).best),
        "the tissue that was found": scan.replace(tissue=pai.find_tissue(scan)),
    }
    images = {title: pai.reconstruct(one).data for title, one in scans.items()}
    pictures = {f"{title}, error {error(one, truth):.2f}": one for title, one in images.items()}
    save(panels(pictures, 3, (-0.1, 0.9), (3.2, 3.4)), IMAGES, "tissue")


def shrink(path, width):
    """Put a figure that was drawn for print among the pictures, at a size for the screen."""
    with PIL.Image.open(path) as picture:
        small = picture.convert("RGB")
    small.thumbnail((width, width), PIL.Image.Resampling.LANCZOS)
    small.save(IMAGES / Path(path).name, optimize=True)


@contextlib.contextmanager
def examples_of(page):
    """The names that a page's examples set, in the folder of the files that they write."""
    with tempfile.TemporaryDirectory() as name, contextlib.chdir(name):
        yield manual.run(ROOT / "docs" / f"{page}.md")


def draw_in_mm(axes, title, values, coords, labels="yx", **style):
    rows, columns = (1e3 * one for one in coords)
    mesh = axes.pcolormesh(columns, rows, values, **style)
    axes.set(title=title, aspect="equal", ylabel=f"{labels[0]} (mm)", xlabel=f"{labels[1]} (mm)")
    axes.invert_yaxis()
    return mesh


def ring_job():
    with examples_of("ring"):
        shrink("saturation.png", 560)


def probe_job():
    with examples_of("probes") as names:
        volumes = {"reconstructed": names["volume"], "after depth gain": names["brightened"]}
    figure = Figure((5.6, 4.4), dpi=90, layout="constrained")
    for axes, (title, volume) in zip(figure.subplots(1, 2), volumes.items(), strict=True):
        values, coords = volume.data[0] / volume.data.max(), volume.grid.coords[1:]
        mesh = draw_in_mm(axes, title, values, coords, cmap="inferno", clim=(0, 1))
    figure.colorbar(mesh, label="share of the peak")
    save(figure, IMAGES, "depth-gain")


def raster_job():
    with examples_of("rasters"):
        shrink("skin.png", 1300)


def circle_stack_job():
    with examples_of("circle-stack") as names:
        volumes = {
            "true": names["ball"],
            "two-stage": names["direct"],
            "iterative": names["fitted"],
        }
    z, y, x = names["grid"].coords
    figure, row = Figure((8.6, 2.9), dpi=90, layout="constrained"), np.abs(y + 1e-3).argmin()
    for axes, (title, volume) in zip(figure.subplots(1, 3), volumes.items(), strict=True):
        values = volume.data[:, row]
        mesh = draw_in_mm(axes, title, values, (z, x), "zx", cmap="inferno", clim=(0, 1))
    figure.colorbar(mesh, label="initial pressure")
    save(figure, IMAGES, "ball")


def study_job():
    with examples_of("study") as names:
        course, late = names["course"], names["late"]
    figure = Figure((8.6, 3.4), dpi=90, layout="constrained")
    curve, change = figure.subplots(1, 2)
    curve.plot(course["time"], course["mean"], ".-")
    curve.set(title="the vein", xlabel="time (s)", ylabel="sO2")
    style = {"cmap": "coolwarm", "clim": (-0.15, 0.15)}
    mesh = draw_in_mm(change, "the last ten frames", late.data, late.grid.coords, **style)
    change.annotate("vein", (-0.7, 2.2), (-7.8, 7.5), arrowprops={"arrowstyle": "->"})
    figure.colorbar(mesh, label="change of sO2")
    save(figure, IMAGES, "study")


def mouse():
    """From the Bohndiek Lab's PATATO test data (MIT licence), if NAPARI_PAI_DATA has it."""
    path = Path(os.environ.get("NAPARI_PAI_DATA", "")) / "mouse-patato" / "test_data.hdf5"
    if not path.exists():
        return print(f"{path} is missing, so the mouse's picture stays as it is.")
    image = pai.reconstruct(pai.preprocess(pai.read(path), correct_energy=True))
    amounts = pai.unmix(dataclasses.replace(image, name="mouse"))
    saturation, blood = pai.oxygen_saturation(amounts), pai.total_haemoglobin(amounts)
    pai.write_figure(saturation, IMAGES / "mouse-saturation.png", under=blood)
    shrink(IMAGES / "mouse-saturation.png", 600)


if __name__ == "__main__":
    ring_job()
    probe_job()
    raster_job()
    circle_stack_job()
    study_job()
    mouse()
    limited_views()
    tissue()
    for paper in ("planar", "cylinder", "circular_detectors", "fourier_bessel"):
        runpy.run_module(paper)["main"](IMAGES, quick=False)
    in_the_viewer()
    detector()
    inspecting()
    probe()
    raster()
    gas_challenge()
    light()
    open_scan()
