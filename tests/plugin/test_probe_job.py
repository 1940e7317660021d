import dataclasses

import nibabel
import numpy as np
import PIL.Image
import probe_sweep
import pytest
import tifffile
from exact import MM
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog

import napari_pai as pai
from napari_pai.plugin import PLUGIN, view
from napari_pai.plugin.underlay import picture_in, placed
from napari_pai.plugin.widgets import saving

pytestmark = pytest.mark.filterwarnings("ignore::napari_pai.InputWarning")
PLACES = np.array([1, 0.5, 0, -0.5]) * MM


def type_into(qt, field, text):
    qt.keyClicks(field.widget.native, text)
    qt.keyClick(field.widget.native, Qt.Key.Key_Return)


def repeated(layer):
    exec(layer.metadata["script"], names := {})
    return np.asarray(names["image"])


def test_from_a_file_to_a_volume_with_gain_over_ultrasound(
    viewer, press, finish, qt, tmp_path, monkeypatch
):
    probe_sweep.write_ipasc(tmp_path / "a.hdf5", probe_sweep.sweep(PLACES), PLACES)
    probe_sweep.write_b_mode(tmp_path / "b.tif")
    viewer.open(tmp_path / "a.hdf5", plugin=PLUGIN)
    press(widget := view.dock(viewer, "Reconstruct"))
    volume = viewer.layers[-1]
    assert (volume.scale[-3], volume.translate[-3]) == (0.5, -0.5)
    assert "recorded position" in widget.note_labels.beside("stack_slices")
    viewer.dims.set_point(1, 0.5)
    assert view.current_frame(viewer, widget.origin()) == (1, 0)

    inspect = view.dock(viewer, "Inspect")
    inspect.gain.fit()
    assert "fitted" in finish(inspect.gain)
    gained = viewer.layers[-1]
    np.testing.assert_allclose(gained.data, repeated(gained), atol=1e-3 * gained.data.max())
    inspect.gain.dial.slider.value = 400
    finish(inspect.gain)
    assert viewer.layers[-1] is gained
    np.testing.assert_array_equal(gained.data, pai.depth_gain(volume.metadata["image"], 6))
    assert "--stack-slices --depth-gain 6.0" in gained.metadata["script"]

    viewer.open(tmp_path / "b.tif", plugin=PLUGIN)
    qt.waitUntil(lambda: viewer.layers[0].name == "b")
    under = viewer.layers[0]
    assert (*under.scale, *under.translate) == pytest.approx((0.12, 0.12, 0, -14.34))
    assert [one for one in viewer.layers if one.visible] == [under, gained]
    inspect.ultrasound.offsets[1].value = -1.5
    assert under.translate == pytest.approx((-1.5, -14.34))
    drawn = {}
    monkeypatch.setattr(saving, "write_figure", lambda *_, **look: drawn.update(look))
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "a.png"), ""))
    inspect.saving.export()
    finish(inspect.saving)
    np.testing.assert_array_equal(drawn["under"].data[-1], under.data)
    assert np.divide(drawn["under"].grid.origin, MM) == pytest.approx((-0.5, -1.5, -14.34))
    widget.reconstruct()
    finish(widget)
    assert (under.visible, viewer.layers[-1].blending) == (True, "additive")
    inspect.refine()
    finish(inspect)
    assert viewer.layers[-1].scale[-3:] == pytest.approx(volume.scale[-3:] / [1, 2, 2])


def test_the_step_and_the_pixel_size_are_asked_for(viewer, open_scan, press, finish, qt, tmp_path):
    widget = open_scan(probe_sweep.sweep(PLACES))
    widget.sweep.stacks.value = True
    assert "Type the step" in press(widget)
    type_into(qt, widget.sweep.step, "0,25")
    press(widget)
    assert viewer.layers[-1].metadata["image"].grid.bounds[0] == (0, 0.75 * MM)
    PIL.Image.fromarray(np.eye(31, 21, dtype="u1")).save(tmp_path / "b.png")
    panel = view.dock(viewer, "Inspect").ultrasound
    panel.open(tmp_path / "b.png")
    assert "does not state its pixel size" in finish(panel)
    type_into(qt, panel.pixel[0], "0.5")
    assert viewer.layers[0].extent.world.ravel() == pytest.approx([0, -5, 15, 5])


def test_a_stacked_sweep_is_unmixed_at_equal_pulse_energies(viewer, open_scan, press, finish):
    scan, energies = probe_sweep.sweep(PLACES[:2]), np.array([[1, 2], [3, 1.5]])
    facts = {"leading_axes": ("slice", "wavelength"), "wavelengths": (750e-9, 850e-9)}
    metadata = dataclasses.replace(scan.metadata, pulse_energies=tuple(energies.flat), **facts)
    signals = scan.signals[:1, None] * energies[..., None, None]
    scan = scan.replace(signals=signals, metadata=metadata, coordinates={"slice": PLACES[:2]})
    press(widget := open_scan(scan, pai.Grid.centered((15, 17), 0.1 * MM, (4 * MM, -5.8 * MM))))
    widget.unmix()
    finish(view.dock(viewer, "Spectra"))
    (saturation,) = (one for one in viewer.layers if "sO2" in one.name)
    blood = pai.absorption("HbO2", facts["wavelengths"]), pai.absorption("Hb", facts["wavelengths"])
    amounts = np.linalg.solve(np.transpose(blood), [1, 1])
    np.testing.assert_allclose(saturation.data[:, 7, 8], amounts[0] / amounts.sum(), 1e-3)


def test_pages_follow_the_sweep_and_rows_the_probe(tmp_path):
    pages = np.arange(4 * 5 * 7, dtype="u1").reshape(4, 5, 7)
    probe = {"geometry": pai.Line(MM, center=(2 * MM, 10 * MM), facing=-1)}
    labels = {"axes": ("slice", "y", "x"), "coordinates": {"slice": PLACES}}
    series = pai.Image(np.ones((4, 3, 3)), pai.Grid((3, 3), MM, 0.0), probe, **labels)
    tifffile.imwrite(tmp_path / "b.tif", pages, photometric="minisblack")
    image, _ = placed(picture_in(tmp_path / "b.tif"), (MM, MM), pai.stack_slices(series, "slice"))
    np.testing.assert_array_equal(image.data, pages[::-1, ::-1])
    assert np.ravel(image.grid.bounds) / MM == pytest.approx([-0.5, 1, 6, 10, -1, 5])
    affine = nibabel.affines.from_matvec(np.diag([0.2, 0.3, 1]), [-1, 4, 0])
    nibabel.save(nibabel.Nifti1Image(pages[0].T, affine), tmp_path / "b.nii.gz")
    picture = picture_in(tmp_path / "b.nii.gz")
    image, _ = placed(picture, picture.spacing[1:], series.select(slice=0))
    np.testing.assert_array_equal(image.data, pages[0])
    assert np.ravel(image.grid.bounds) / MM == pytest.approx([4, 5.2, -1, 0.2], 1e-6)
