import shlex

import numpy as np
import pytest
from buttons import button
from qtpy.QtWidgets import QApplication, QFileDialog

import napari_pai as pai
from napari_pai.cli import main
from napari_pai.plugin import PLUGIN, view


@pytest.fixture
def panel(viewer, press):
    viewer.open_sample(PLUGIN, "deep-vessels")
    press(view.dock(viewer, "Reconstruct"))
    return view.dock(viewer, "Spectra")


def test_the_switch_cures_the_bias_with_depth(viewer, panel, press, finish):
    press(panel)
    assert "Tick correct fluence" in press(panel, button(panel, "Show fluence"))
    panel.regions.draw()
    shapes = viewer.layers[-1]
    corners = (-1.33, 0.8), (-0.83, 1.3)
    shapes.add_rectangles([[shapes.world_to_data(corner) for corner in corners]])
    finish(panel.regions)
    assert float(panel.regions.table.data[0, 0]) < 0.9
    panel.light.switch.value = True
    assert "corrected for fluence" in press(panel)
    finish(panel.regions)
    saturation, sensitivity = map(float, panel.regions.table.data[0, :2])
    assert saturation == pytest.approx(0.95, abs=0.02)
    assert sensitivity == pytest.approx(panel.regions.found["light_sensitivity"].max(), abs=1e-3)
    before, after, _ = (one.yData for one in panel.regions.spectrum.canvas.listDataItems())
    assert after[-1] / after[0] > 1.1 * before[-1] / before[0]
    assert "assuming light from all round" in panel.light.notes.others.value
    press(panel, button(panel, "Show fluence"))
    layer = viewer.layers.selection.active
    assert np.isnan(layer.data[2, 0, 0])
    assert layer.data[2, 135, 25] > 2 * layer.data[2, 135, 135]
    assert layer not in panel.layer.choices


def test_a_script_repeats_drawn_beams_and_a_body(viewer, panel, press, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: ("mask.ome.tif", ""))
    light = panel.light
    light.switch.value, light.preset.value, light.width.value = True, "brain", 0.01
    light.fields["blood_fraction"].value = 0.03
    light.mask.choose(viewer.add_shapes([[(0, 0), (12, 12)]], shape_type="ellipse", units="mm"))
    light.draw()
    assert "There is no beam" in press(panel)
    lines = viewer.layers["beams"]
    lines.add_lines([[lines.world_to_data(end) for end in ((1, -13), (1, -5))]])
    press(panel)
    beam = pai.Beam((1e-3, -13e-3), (0, 1), 0.01)
    assert panel.result.lighting.light == pai.Light(beam, 1135, 1.611, 0.03)
    assert panel.result.lighting.body.sum() == pytest.approx(np.pi * 120**2, rel=0.01)
    light.save()
    panel.copy_script()
    script, names = QApplication.clipboard().text(), {}
    exec(script, names)
    assert main(shlex.split(script.splitlines()[-1])[2:]) == 0
    shown = panel.result.shown["saturation"].image.data
    for again in (names["saturation"], pai.read_image("deep-vessels-spectra.ome.tif")):
        np.testing.assert_allclose(again.data, shown, atol=1e-3)
    light.fields["scattering_power"].value = 1.0
    assert light.preset.value is None
