"""What needs no window."""

import numpy as np
import pytest
import scans
import tifffile
from exact import MM
from napari.components import ViewerModel
from npe2 import PluginManager, PluginManifest

import napari_pai as pai
from napari_pai.io.table import suffixes
from napari_pai.methods.table import METHODS
from napari_pai.plugin.reader import get_reader
from napari_pai.simulation.samples import SAMPLES


@pytest.fixture(autouse=True, scope="module")
def _plugins():
    """Without a window, napari has not looked for plugins."""
    PluginManager.instance().discover()


def test_the_manifest_lists_every_method_sample_and_format():
    listed = PluginManifest.from_distribution("napari-pai").contributions
    assert {m.title for m in METHODS.values()} <= {w.display_name for w in listed.widgets}
    assert {sample.key for sample in listed.sample_data} == set(SAMPLES)
    patterns = {pattern[1:] for pattern in listed.readers[0].filename_patterns}
    assert patterns == {*suffixes("open"), *suffixes("read_image")}


def test_a_layer_lies_where_its_grid_does():
    scan, grid, _ = scans.ring()
    layer = pai.reconstruct(scan, grid=grid).to_layer(name="mine")
    peak = layer.data_to_world(np.unravel_index(layer.data.argmax(), layer.data.shape))
    np.testing.assert_allclose(peak, (-1.3, 2.2), atol=0.12)
    assert [str(unit) for unit in layer.units] == ["millimeter"] * 2
    assert (layer.name, layer.axis_labels) == ("mine", ("y", "x"))
    assert layer.contrast_limits == pytest.approx([0, 1], abs=0.1)


def test_the_steps_between_are_layers():
    means = pai.circular_means(scans.stack()[0], grid=scans.ROD_GRID).to_layer()
    assert means.axis_labels == ("angle", "z", "r")
    assert means.translate[1] == pytest.approx(scans.ROD_GRID.origin[0] / MM)
    assert means.translate[2] >= 0
    assert pai.BesselCoefficients.from_scan(scans.ring()[0]).to_layer().axis_labels == (
        "mode",
        "index",
    )


@pytest.mark.parametrize("name", ["a.ome.tif", "a.zarr", "a.h5", "a.mat"])
def test_a_saved_result_opens_in_its_place(name, tmp_path):
    scan, grid, _ = scans.stack()
    layer = pai.reconstruct(scan, grid=grid).to_layer()
    layer.save(str(tmp_path / name))
    (back,) = ViewerModel().open(tmp_path / name, plugin="napari-pai")
    np.testing.assert_array_equal(back.data, layer.data)
    np.testing.assert_allclose([back.scale, back.translate], [layer.scale, layer.translate])
    assert back.units == layer.units
    assert back.metadata["image"].settings["geometry"] == scan.geometry


def test_a_large_volume_opens_lazily_at_several_scales(tmp_path, monkeypatch):
    monkeypatch.setattr("napari_pai.plugin.reader._LOADED_BYTES", 0)
    pai.write(pai.Image(np.ones((20, 30, 40)), pai.Grid((20, 30, 40), MM, 0)), tmp_path / "a.zarr")
    (layer,) = ViewerModel().open(tmp_path / "a.zarr", plugin="napari-pai")
    assert [hasattr(level, "dask") for level in layer.data] == [True, True]


@pytest.mark.parametrize("name", ["a.hdf5", "a.zarr"])
def test_signals_are_saved_as_a_scan(name, tmp_path):
    pai.write(scans.ring()[0], tmp_path / "in.hdf5")
    (layer,) = ViewerModel().open(tmp_path / "in.hdf5", plugin="napari-pai")
    layer.data = layer.data * 2
    layer.save(str(tmp_path / name))
    np.testing.assert_array_equal(pai.read(tmp_path / name).signals, 2 * scans.ring()[0].signals)


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif"])
def test_ordinary_pictures_are_left_alone(name, tmp_path):
    picture = np.arange(60, dtype="u1").reshape(6, 10)
    ViewerModel().add_image(picture).save(str(tmp_path / name))
    np.testing.assert_array_equal(tifffile.imread(tmp_path / name), picture)
    assert get_reader(str(tmp_path / name)) is None


def test_wavelengths_and_unit_pass_through_a_layer_and_its_file(tmp_path):
    labels = {"axes": ("wavelength", "y", "x"), "coordinates": {"wavelength": (7e-7, 8.5e-7)}}
    image = pai.Image(np.ones((2, 4, 5)), pai.Grid((4, 5), MM, 0), unit="Pa", **labels)
    image.to_layer().save(str(tmp_path / "a.ome.tif"))
    (layer,) = ViewerModel().open(tmp_path / "a.ome.tif", plugin="napari-pai")
    assert layer.axis_labels[0] == "wavelength (700, 850 nm)"
    assert (layer.metadata["image"].coordinates, layer.metadata["image"].unit) == (
        image.coordinates,
        "Pa",
    )
    with tifffile.TiffFile(tmp_path / "a.ome.tif") as file:
        assert 'Name="850 nm"' in file.ome_metadata
