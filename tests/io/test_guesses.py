"""What a file leaves open is decided from evidence and noted. A preview shows both signs."""

import h5py
import numpy as np
import pytest
import scans
from exact import MM, Blob, line_positions, record
from PIL import Image as Picture

import napari_pai as pai

PLACES = line_positions(64, 0.3 * MM)
TRAVEL, TIMING = record(500, 0.075 * MM)
BLOB = Blob((-3 * MM, 7 * MM), 0.4 * MM)


def ipasc(path, signals, field=None, facing=None):
    with h5py.File(path, "w") as file:
        file["binary_time_series_data"] = signals[:, :, None, None]
        file["meta_data/ad_sampling_rate"], file["meta_data/speed_of_sound"] = 20e6, 1500.0
        if field is not None:
            file["meta_data_device/general/field_of_view"] = np.multiply(field, MM)
        for row, (x, _) in enumerate(PLACES):
            file[f"meta_data_device/detectors/{row:04d}/detector_position"] = x, 0.0, 0.0
            if facing is not None:
                file[f"meta_data_device/detectors/{row:04d}/detector_orientation"] = facing
    return path


@pytest.mark.parametrize("noise", [0, 0.002])
@pytest.mark.parametrize(
    ("signals", "waves"),
    [
        (BLOB.waves_2d(PLACES, TRAVEL), "2d"),
        (BLOB.sheet_waves(PLACES, TRAVEL), "3d"),
        (BLOB.sheet_waves(PLACES, TRAVEL) - 30, "3d"),
        (Blob((0, 7 * MM), 2 * MM).sheet_waves(PLACES, TRAVEL)[:, :150], "3d"),
    ],
)
def test_the_kind_of_waves(signals, waves, noise, tmp_path):
    signals = scans.noisy(pai.Scan(signals, pai.Line(MM), 1e6), noise).signals
    scan = pai.read(ipasc(tmp_path / "a.h5", signals))
    assert scan.waves == waves
    assert [note.is_guess for note in scan.metadata.notes if note.setting == "waves"] == [True]
    assert pai.read(tmp_path / "a.h5", waves="3d").waves == "3d"


@pytest.mark.parametrize(
    ("field", "facing", "depth"),
    [
        ([-9, 9, 0, 20, -1, 1], (0, 1, 0), "y"),
        ([-9, 9, 0, 20, -1, 1], (0, 0, 1), "y"),
        ([-9, 9, -1, 1, 0, 20], None, "z"),
        ([-9, 9, 0, 20, 0, 20], (0, 1, 0), "y"),
        ([-9, 9, 0, 20, 0, 20], (0, 0, -1), "z"),
        (None, (0, 1, 0), "y"),
        (None, None, "z"),
    ],
)
def test_the_plane_that_a_line_looks_along(field, facing, depth, tmp_path):
    image = pai.reconstruct(
        pai.read(ipasc(tmp_path / "a.h5", BLOB.sheet_waves(PLACES, TRAVEL), field, facing))
    )
    assert image.axes[-2:] == (depth, "x")
    assert np.asarray(image).max() == pytest.approx(0.58, abs=0.03)
    assert any(f"look along {depth}" in note for note in image.notes)


def test_the_simulated_ipasc_file_is_like_its_twin(data):
    stem = data / "line-ipasc" / "CompletePipelineExample_4711"
    twin, ours = (pai.read(f"{stem}{end}.hdf5", sound_speed=1540) for end in ("", "_ipasc"))
    images = [
        pai.reconstruct(pai.preprocess(scan), grid=twin.metadata.grid) for scan in (twin, ours)
    ]
    assert np.corrcoef([np.asarray(image).ravel() for image in images])[0, 1] > 0.999


@pytest.mark.parametrize("slices", [(), (3,)])
@pytest.mark.parametrize(
    ("low", "high", "greys"),
    [(-1, 0.4, (0, 128, 229)), (-0.8, 1, (0, 128, 255)), (-0.1, 1, (0, 0, 255))],
)
def test_a_preview_shows_a_strong_negative_part(low, high, greys, slices, tmp_path):
    values = np.zeros((*slices, 700, 700))
    values[..., 100:103, 100:103], values[..., 400:403, 400:403] = low, high
    pai.write(pai.Image(values, pai.Grid(values.shape, 1e-4, 0)), tmp_path / "a.png")
    picture = np.asarray(Picture.open(tmp_path / "a.png"))
    np.testing.assert_allclose(picture[[101, 250, 401], [101, 250, 401]], greys, atol=1)


@pytest.mark.parametrize("is_given", [False, True])
@pytest.mark.parametrize("order", [(0, 1, 2, 3), (1, 0, 2, 3), (3, 2, 1, 0), (3, 2, 0, 1)])
def test_as_many_frames_as_wavelengths(order, is_given, tmp_path):
    scan, rng, colours = scans.ring()[0], np.random.default_rng(0), [700e-9, 800e-9, 900e-9]
    spectrum = np.array([1.0, 0.7, 1.2])
    heights = rng.normal(1, 0.03, (3, 3)) * spectrum
    signals = heights[..., None, None] * scan.signals + 5
    named = {} if is_given else {"wavelengths": colours}
    np.savez(tmp_path / "scan.npz", rf=signals.transpose(order), fs=1e7, c=1500, **named)
    axes = {"time_axis": order.index(3), "detector_axis": order.index(2)}
    given = {"wavelengths": colours} if is_given else {}
    with pytest.warns(pai.InputWarning, match="as long as the wavelengths"):
        found = pai.read(tmp_path / "scan.npz", geometry=scan.geometry, **axes, **given)
    first = np.asarray(found.select(frame=0).signals) - 5
    np.testing.assert_allclose(first.max(axis=(1, 2)) / scan.signals.max(), heights[0], rtol=1e-5)
    assert found.coordinates["wavelength"] == pytest.approx(colours)


@pytest.mark.parametrize("turn", [2 * np.pi, -3.0])
@pytest.mark.parametrize(
    ("is_across", "title"), [(True, ""), (False, ""), (False, "Run A" + "," * 501)]
)
def test_unnamed_places_before_the_traces(turn, is_across, title, tmp_path):
    angles = 0.4 + turn * np.arange(48) / 48
    places = 0.02 * np.c_[np.cos(angles), np.sin(angles)]
    table = np.c_[places, signals := BLOB.waves_2d(places, TRAVEL)]
    np.savetxt(
        tmp_path / "a.csv", table.T if is_across else table, "%.6g", ",", header=title, comments=""
    )
    with pytest.warns(pai.InputWarning, match="lie on a circle"):
        scan = pai.read(tmp_path / "a.csv", sampling_rate=20e6)
    np.testing.assert_allclose(scan.signals, signals, atol=1e-6)
    np.testing.assert_allclose(scan.geometry.locate((48,)), places, atol=1e-6)
