"""A gas challenge, from the first press to a time course, a map, a table and a movie."""

import dataclasses

import numpy as np
import pandas as pd
import PIL.Image
import pytest
from buttons import button

import napari_pai as pai
from napari_pai.execution import holding
from napari_pai.io.formats.chart import Chart, Curve, write_chart
from napari_pai.plugin import spectra_results, view

VEIN, ARTERY = (2, -0.5), (2.1, 0.4)


@pytest.fixture(scope="module")
def series():
    """The sample's true pressures, on coarser pixels."""
    truth = pai.sample("gas-challenge")[1]
    grid = pai.Grid((86, 86), 0.2e-3, truth.grid.origin)
    return dataclasses.replace(truth, data=truth.data[..., ::2, ::2].copy(), grid=grid, name="gas")


@pytest.fixture
def save(monkeypatch, tmp_path, press):
    def save(part, text, name, within=None):
        from qtpy.QtWidgets import QFileDialog

        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / name), ""))
        assert press(part, button(within or part, text)).startswith(f"Saved {name}")
        return tmp_path / name

    return save


@pytest.fixture
def outline(viewer, finish):
    def outline(panel, place, name=None):
        if "regions" not in viewer.layers:
            button(panel.regions, "Draw").native.click()
        shapes, turns = viewer.layers["regions"], np.linspace(0, 6, 12)
        ring = place + 0.25 * np.c_[np.sin(turns), np.cos(turns)]
        shapes.add_polygons([[shapes.world_to_data(point) for point in ring]])
        said = finish(panel.regions)
        if name:
            panel.regions.name.value = name
            panel.regions.name.native.editingFinished.emit()
            finish(panel.regions)
        return said

    return outline


def test_the_whole_job(viewer, series, press, outline, save, finish):
    viewer.add_layer(series.to_layer())
    press(panel := view.dock(viewer, "Spectra"))
    assert "Use “Correct motion” first" in panel.note_labels.others.value
    assert "Use “Correct motion” first" in outline(panel, VEIN, "<b>vein")

    press(panel, button(panel, "Correct motion"))
    finish(panel.regions)
    assert viewer.layers[-1].name == "regions"
    assert "Correct motion" not in panel.note_labels.others.value
    motion = pd.read_csv(save(panel.motion.plot, "Export plot…", "motion.csv", panel.motion.fold))
    assert list(motion["time (s)"][motion.rejected].unique()) == list(range(15, 240, 30))
    assert motion["shift (mm) x"].iloc[-1] == pytest.approx(0.55, abs=0.03)
    assert "corrected already" in press(panel, button(panel, "Correct motion"))

    assert outline(panel, ARTERY, "artery") == ""
    plot, shapes = panel.course.plot, viewer.layers["regions"]
    vein, artery = plot.canvas.listDataItems()
    assert vein.getData()[0][[3, -1]] == pytest.approx([20, 235])
    assert vein.getData()[1][[0, -1]] == pytest.approx([0.55, 0.65], abs=0.02)
    pens = [one.opts["pen"].color().getRgbF() for one in (vein, artery)]
    assert np.array(pens) == pytest.approx(shapes.edge_color, abs=0.01)
    assert pens[0] != pens[1]
    assert "&lt;b&gt;vein" in plot.legend.value
    assert plot.canvas.getAxis("left").autoSIPrefixScale == 1
    assert plot.canvas.getViewBox().height() > 180
    table = pd.read_csv(save(panel.regions, "Save table…", "table.csv"))
    assert len(table) == 2 * 40 * 4

    viewer.dims.set_current_step(viewer.dims.ndim - 3, 30)
    viewer.layers["gas registered sO2"].contrast_limits = 0.3, 0.9
    drawn = save(panel.saving, "Export figure…", "a.svg").read_text(encoding="utf-8")
    assert all(words in drawn for words in ("t = 180 s", "brightness: HbT", "0.3"))
    assert all(one.colour in drawn for one in plot.chart.curves)
    with PIL.Image.open(save(panel.saving, "Export movie…", "a.gif")) as movie:
        assert movie.n_frames == 40

    def change_in_vein():
        image = viewer.layers["gas registered sO2 change"].metadata["image"]
        return image.data[[0, -1], 52, 40]

    press(panel, button(panel, "Map change"))
    assert change_in_vein() == pytest.approx([0, 0.1], abs=0.015)
    plot.band.setRegion((181, 234))
    assert "10 frames" in finish(panel)
    assert plot.band.getRegion() == (180, 235)
    assert change_in_vein() == pytest.approx([-0.1, 0], abs=0.015)
    layer = viewer.layers.selection.active
    assert layer.contrast_limits[0] == -layer.contrast_limits[1]
    exec(layer.metadata["script"], names := {"viewer": viewer})
    np.testing.assert_allclose(names["change"].data, layer.data, atol=1e-6)

    shapes.selected_data = {0}
    shapes.remove_selected()
    finish(panel.regions)
    assert [one.name for one in plot.chart.curves] == ["artery"]


def test_the_canvas_shows_saturation_as_hue_and_blood_as_brightness(viewer, press):
    wavelengths = 750e-9, 850e-9
    oxy, deoxy = (pai.absorption(name, wavelengths) for name in ("HbO2", "Hb"))
    # An artery, one with half the blood, a vein, and too little blood for a saturation.
    blood, share = np.array([1, 0.5, 1, 0.25]), np.array([0.9, 0.9, 0.6, 0.9])
    data = blood * (np.outer(oxy, share) + np.outer(deoxy, 1 - share))
    labels = {"axes": ("wavelength", "y", "x"), "coordinates": {"wavelength": wavelengths}}
    image = pai.Image(data[:, None].repeat(2, 1), pai.Grid((2, 4), 1e-3, 0.0), **labels)
    viewer.add_layer(image.to_layer())
    (panel := view.dock(viewer, "Spectra")).threshold.value = 0.3
    press(panel)
    assert viewer.layers[-1].contrast_limits == pytest.approx([0.6, 0.9])
    viewer.fit_to_view()
    picture = viewer.screenshot(flash=False)[..., :3].astype(float)
    artery, faint, vein, none = picture[
        len(picture) // 2, np.arange(1, 8, 2) * picture.shape[1] // 8
    ]
    assert artery == pytest.approx([0xEC, 0x55, 0x42], abs=4)
    assert faint == pytest.approx(artery / 2, abs=4)
    assert vein == pytest.approx([0x0F, 0x90, 0xFE], abs=4)
    assert none == pytest.approx([64] * 3, abs=4)


def test_a_long_series_is_reconstructed_once(
    viewer, series, open_scan, press, outline, finish, monkeypatch
):
    from napari_pai.methods.table import METHODS

    monkeypatch.setattr(spectra_results, "_AT_ONCE_BYTES", 2**16)
    monkeypatch.setattr(holding, "_IN_MEMORY", 0)
    method, made = METHODS["fourier-hankel"], []

    def counting(*arguments, **options):
        *stages, last = method.stages(*arguments, **options)
        work = lambda *given: made.append(1) or last.compute(*given)  # noqa: E731
        return [*stages, dataclasses.replace(last, compute=work)]

    monkeypatch.setitem(METHODS, method.name, dataclasses.replace(method, stages=counting))
    scan = pai.sample("gas-challenge")[0].select(frame=slice(0, 30))
    energies = np.linspace(1, 1.01, 60).reshape(30, 2)
    scan = scan.replace(metadata=dataclasses.replace(scan.metadata, pulse_energies=energies))
    press(open_scan(scan, series.grid))
    press(panel := view.dock(viewer, "Spectra"))
    assert "Use “Correct motion” first" in panel.note_labels.others.value
    outline(panel, VEIN)
    assert len(made) >= 60

    made.clear()
    outline(panel, ARTERY)
    viewer.dims.set_current_step(viewer.dims.ndim - 3, 20)
    press(panel, button(panel, "Map change"))
    assert "corrected for pulse energy" in press(panel, button(panel, "Correct motion"))
    finish(panel.regions)
    assert len(panel.regions.found) == 2 * 25 * 4
    assert not made
    assert "pai.correct_motion(image)" in panel.result.script()


def test_names_stay_text_in_a_plots_files(tmp_path):
    curves = [Curve(name, np.array([1.0, 2.0]), "red") for name in ("=1+1", r"_$\bad$")]
    chart = Chart("time (s)", "mean sO2", np.array([0.0, 5.0]), curves, (0, 5))
    for name in ("a.svg", "a.csv", "a.csv"):
        write_chart(chart, tmp_path / name)
    assert r"_$\bad$" in (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert list(pd.read_csv(tmp_path / "a.csv")["mean sO2 =1+1"]) == [1, 2]
    (tmp_path / "signals.csv").write_text("1,2\n3,4\n")
    with pytest.raises(pai.InputError, match="not replaced"):
        write_chart(chart, tmp_path / "signals.csv")
