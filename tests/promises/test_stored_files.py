"""Files that each format version wrote. They are never written again, and must always open."""

import dataclasses
import shutil
from pathlib import Path

import numpy as np
import pytest
import stored

import napari_pai as pai

FOLDER = Path(__file__).with_name("version-1")
SECOND = FOLDER.with_name("version-2")
THIRD = FOLDER.with_name("version-3")
STACK = pai.CircleStack(0.01, 0.02, 5e-4, 0.25, -0.5, center=(1e-3, 2e-3, 3e-3))
SCAN = pai.Scan(
    np.arange(2 * 3 * 2 * 5, dtype=np.int16).reshape(2, 3, 2, 5),
    STACK,
    20e6,
    1480.0,
    1e-6,
    metadata=pai.Metadata(
        name="scan",
        leading_axes=("wavelength",),
        wavelengths=(7e-7, 8e-7),
        grid=pai.Grid((2, 3, 4), 1e-4, -1e-3),
        impulse_response=(0.5, 1.0),
        pulse_energies=(1.0, 2.0),
        steps=("inverted",),
    ),
)
IMAGE = pai.Image(
    np.arange(2 * 3 * 4 * 5, dtype=np.float32).reshape(2, 3, 4, 5) / 8,
    pai.Grid((3, 4, 5), (3e-4, 2e-4, 1e-4), (-1e-3, 2e-3, 0.0)),
    {"method": "two-stage", "formula": None, "geometry": STACK, "preprocessing": ("inverted",)},
    axes=("wavelength", "z", "y", "x"),
    name="µ <b>",
)


@pytest.mark.parametrize("name", ["image.ome.tif", "image.zarr", "image.h5", "image.mat"])
def test_images(name):
    image = pai.read_image(FOLDER / name)
    np.testing.assert_array_equal(np.asarray(image), IMAGE.data, strict=True)
    for part in ("grid", "settings", "axes", "name"):
        assert getattr(image, part) == getattr(IMAGE, part)


@pytest.mark.parametrize("name", ["scan.hdf5", "scan.zarr"])
def test_scans(name):
    scan = pai.read(FOLDER / name)
    np.testing.assert_array_equal(np.asarray(scan.signals), SCAN.signals, strict=True)
    for part in ("geometry", "sampling_rate", "sound_speed", "t0", "waves", "metadata"):
        assert getattr(scan, part) == getattr(SCAN, part)


def test_set_up(tmp_path):
    np.savez(tmp_path / "lab.npz", rf=np.ones((40, 6)), other=np.ones((40, 6)))
    scan = pai.read(tmp_path / "lab.npz", setup=FOLDER / "setup.toml")
    ring = scan.geometry
    expected = (0.0405, np.pi / 2, np.radians(-1.5))
    assert (ring.radius, ring.start_angle, ring.angle_step) == pytest.approx(expected)
    assert (scan.signals.shape, scan.waves) == ((6, 40), "3d")
    assert (scan.sampling_rate, scan.sound_speed, scan.t0) == (40e6, 1468, 2.5e-6)


@pytest.mark.parametrize("suffix", stored.SCAN_FORMATS)
@pytest.mark.parametrize("name", stored.SCANS)
def test_scans_of_every_geometry(name, suffix):
    scan, expected = pai.read(FOLDER / f"scan-{name}{suffix}"), stored.SCANS[name]
    np.testing.assert_array_equal(np.asarray(scan.signals), expected.signals, strict=True)
    assert (scan.geometry, scan.waves) == (expected.geometry, expected.waves)
    assert scan.metadata == dataclasses.replace(expected.metadata, name=f"scan-{name}")


@pytest.mark.parametrize("suffix", stored.IMAGE_FORMATS)
@pytest.mark.parametrize("name", stored.IMAGES)
def test_flat_images(name, suffix):
    image, expected = pai.read_image(FOLDER / f"image-{name}{suffix}"), stored.IMAGES[name]
    np.testing.assert_array_equal(np.asarray(image), expected.data, strict=True)
    for part in ("grid", "settings", "axes", "name"):
        assert getattr(image, part) == getattr(expected, part)


@pytest.mark.filterwarnings("ignore::napari_pai.InputWarning")
@pytest.mark.parametrize(
    ("name", "index"), [("one-frame", np.s_[1]), ("one-wavelength", np.s_[:, 1:])]
)
def test_scans_whose_metadata_was_left_behind_by_indexing(name, index):
    scan, whole = pai.read(FOLDER / f"scan-{name}.zarr"), stored.SCANS["series"]
    np.testing.assert_array_equal(scan.signals, whole.signals[index])
    assert scan.metadata.wavelengths == whole.metadata.wavelengths
    assert scan.metadata.pulse_energies == whole.metadata.pulse_energies


def test_circular_means():
    means = pai.read_image(FOLDER / "image-means.h5")
    assert (means.axes, means.data.shape) == (("angle", "z", "r"), (4, 2, 54))
    assert np.asarray(means).sum() == pytest.approx(-0.019068288, rel=1e-4)


def test_set_up_for_raw_binary(tmp_path):
    signals = stored.counted(4, 8, dtype=">i2")
    (tmp_path / "a.bin").write_bytes(b"hi" + signals.tobytes())
    (tmp_path / "probe.csv").write_text("x (mm),y (mm)\n0,0\n1,0\n2,0\n3,0\n")
    scan = pai.read(tmp_path / "a.bin", setup=shutil.copy(FOLDER / "setup-raw.toml", tmp_path))
    np.testing.assert_array_equal(scan.signals, signals)
    assert (scan.geometry.pitch, scan.sound_speed) == pytest.approx((1e-3, 1480))


def test_what_version_1_left_out_is_worked_out():
    image = pai.read_image(FOLDER / "image-series.h5")
    assert (image.unit, image.coordinates) == ("a.u. m", {})
    assert [note.kind for note in image.notes] == ["remark"] * 2
    one_frame = pai.read(FOLDER / "scan-one-frame.zarr")
    assert one_frame.coordinates == {"wavelength": (7e-7, 8.5e-7)}


@pytest.mark.parametrize("suffix", stored.SCAN_FORMATS)
def test_scans_of_version_2(suffix):
    scan, expected = pai.read(SECOND / f"scan-labelled{suffix}"), stored.labelled()[0]
    np.testing.assert_array_equal(np.asarray(scan.signals), expected.signals, strict=True)
    assert (scan.metadata, scan.coordinates) == (expected.metadata, expected.coordinates)
    assert list(map(vars, scan.metadata.notes)) == list(map(vars, expected.metadata.notes))


@pytest.mark.parametrize("suffix", stored.IMAGE_FORMATS)
def test_images_of_version_2(suffix):
    image, expected = pai.read_image(SECOND / f"image-labelled{suffix}"), stored.labelled()[1]
    np.testing.assert_array_equal(np.asarray(image), expected.data, strict=True)
    for part in ("grid", "settings", "axes", "coordinates", "unit"):
        assert getattr(image, part) == getattr(expected, part)
    assert list(map(vars, image.notes)) == list(map(vars, expected.notes))


def test_detectors_of_version_3(tmp_path):
    assert pai.read(SECOND / "scan-labelled.zarr").detector is None
    for name, suffix in zip(stored.DETECTORS, stored.SCAN_FORMATS, strict=True):
        assert pai.read(THIRD / f"scan-{name}{suffix}").detector == stored.DETECTORS[name]
    image = pai.read_image(THIRD / "image-responses.ome.tif")
    assert image.settings["detector"] == stored.DETECTORS["responses"]
    np.save(tmp_path / "lab.npy", np.ones((6, 40)))
    scan = pai.read(tmp_path / "lab.npy", setup=THIRD / "setup.toml")
    assert scan.detector == stored.DETECTORS["band"]


def test_a_focus_and_a_series_in_nifti_of_version_3():
    focused = pai.Detector(focal_length=3e-3, aperture=2.5e-3)
    assert pai.read(THIRD / "scan-focused.hdf5").detector == focused
    series = pai.read_image(THIRD / "series.nii.gz")
    assert np.array_equal(series, np.arange(120).reshape(3, 2, 4, 5))
    assert series.coordinates == {"frame": (5.0, 7.0, 9.0), "wavelength": (7e-7, 8e-7)}
