"""What other programs see of a series."""

import nibabel
import numpy as np
import pytest
import tifffile
import zarr

import napari_pai as pai

pytestmark = pytest.mark.filterwarnings("error::napari_pai.InputWarning")
DATA = np.random.default_rng(0).random((4, 3, 5, 7), np.float32)


def series(times=(0, 0.5, 1, 1.5), data=DATA):
    values = {"frame": 63737152356.0 + np.array(times), "wavelength": [7e-7, 8e-7, 9e-7]}
    return pai.Image(
        data, pai.Grid((5, 7), 1e-4, 0.0), axes=(*values, "y", "x"), coordinates=values
    )


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
def test_nifti_has_time_fourth_and_wavelengths_fifth(tmp_path, name):
    pai.write(series(), path := tmp_path / name)
    file = nibabel.load(path)
    assert (file.header.get_zooms()[3], file.header.get_xyzt_units()) == (0.5, ("mm", "sec"))
    assert np.array_equal(np.asarray(file.dataobj)[:, :, 0], DATA.transpose(3, 2, 0, 1))
    back = pai.read_image(path)
    assert np.array_equal(back, DATA)
    assert back.coordinates == series().coordinates


def test_ome_tiff_has_each_planes_time(tmp_path):
    pai.write(series((0, 0.5, 1.5, 3)), path := tmp_path / "a.ome.tif")
    pixels = tifffile.xml2dict(tifffile.tiffcomment(path))["OME"]["Image"]["Pixels"]
    assert pixels["TimeIncrement"] == 1
    times = {plane["TheT"]: plane["DeltaT"] for plane in pixels["Plane"]}
    assert times == {0: 0, 1: 0.5, 2: 1.5, 3: 3}


def test_ome_zarr_has_the_step_in_seconds(tmp_path):
    pai.write(series(), path := tmp_path / "a.zarr")
    (scales,) = zarr.open_group(path).attrs["multiscales"]
    assert scales["axes"][0] == {"name": "t", "type": "time", "unit": "second"}
    assert scales["datasets"][0]["coordinateTransformations"][0]["scale"][:2] == [0.5, 1]


@pytest.mark.parametrize("name", ["a.nii", "a.zarr"])
def test_uneven_times_are_warned_of_where_there_is_one_step(tmp_path, name):
    with pytest.warns(pai.InputWarning, match="up to 0.5 s"):
        pai.write(series((0, 0.5, 1.5, 3)), tmp_path / name)


def test_blank_pixels_in_nifti_are_warned_of(tmp_path):
    with pytest.warns(pai.InputWarning, match="ITK read as 0"):
        pai.write(series(data=np.where(DATA > 0.9, np.nan, DATA)), tmp_path / "a.nii")
