"""What other programs see of a series."""

import warnings

import nibabel
import numpy as np
import pytest
import scans
import tifffile
import zarr

import napari_pai as pai
from napari_pai.io.setup_file import FRAME_INTERVAL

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


@pytest.mark.parametrize(
    ("variables", "interval", "times"),
    [
        ({"frame_times": [1.0, 3.0, 7.0]}, None, (1, 3, 7)),
        ({"timestamps_ms": [0, 100, 200]}, None, (0, 0.1, 0.2)),
        ({"frame_times": [1.0, 3.0, 7.0]}, 2.5, (0, 2.5, 5)),
        ({}, 2.5, (0, 2.5, 5)),
        ({"timestamps": [0, 100, 200], "frame_times_s": [0, 0.1, 0.2]}, None, (0, 0.1, 0.2)),
        ({"frame_times": [1.0, 3.0]}, None, ()),
        ({"frame_times": 1.7e18 + 1e8 * np.arange(3)}, None, ()),  # Nanoseconds since 1970.
        ({"frame_times": 739252.4 + np.arange(3) * 2 / 86400}, None, ()),  # MATLAB's days.
    ],
)
def test_times_from_a_variable_or_an_interval(tmp_path, variables, interval, times):
    one = scans.ring()[0]
    signals = np.broadcast_to(one.signals, (3, 2, *one.signals.shape))
    np.savez(tmp_path / "a.npz", rf=signals, fs=one.sampling_rate, **variables)
    known = {"geometry": one.geometry, "wavelengths": [700e-9, 850e-9]}
    with warnings.catch_warnings(action="ignore"):
        scan = pai.read(tmp_path / "a.npz", frame_interval=interval, **known)
    assert scan.coordinates.get("frame", ()) == pytest.approx(times)
    assert any("frame_times is not used" in note for note in scan.metadata.notes) == (not times)


def test_frames_after_the_wavelengths_get_times_whose_unit_is_a_guess(tmp_path):
    one = scans.ring()[0]
    signals = np.broadcast_to(one.signals, (2, 3, *one.signals.shape))
    np.savez(tmp_path / "a.npz", rf=signals, fs=one.sampling_rate, timestamps=[0, 100, 200])
    with pytest.warns(pai.InputWarning) as caught:
        scan = pai.read(tmp_path / "a.npz", geometry=one.geometry, wavelengths=[700e-9, 850e-9])
    assert any("taken as seconds" in str(warning.message) for warning in caught)
    assert scan.metadata.leading_axes == ("wavelength", "frame")
    assert scan.coordinates["frame"] == (0, 100, 200)


@pytest.mark.parametrize(("text", "seconds"), [("2", 2), ("2s", 2), ("100ms", 0.1), ("1.5min", 90)])
def test_an_interval_is_typed_in_seconds(text, seconds):
    assert FRAME_INTERVAL.parse(text) == seconds
