"""iThera, PATATO, SIMPA and IPASC, as their own programs have them."""

import dataclasses

import h5py
import numpy as np
import pytest
import scans
import scipy.io
from exact import MM, error
from exports import RING, SIGNALS, hdf5, ithera, read, warnings_of

import napari_pai as pai

SWEEPS = np.random.default_rng(0).integers(0, 4000, (6, 2, 16, 64))
RESPONSE = 0.3 * np.exp(-(((np.arange(64) - 32) / 3) ** 2))
ENERGIES = np.arange(1.0, 13).reshape(6, 2)


def msot(folder, kind, heights):
    heights = np.repeat(heights, 2).reshape(6, 2)
    if kind == "iThera":
        shots = [
            f"<Z-POS>{z}</Z-POS><OverallCorrectionFactor>{energy}</OverallCorrectionFactor>"
            for z, energy in zip(heights.flat, ENERGIES.flat, strict=True)
        ]
        return read(ithera(folder, SWEEPS, shots, (700, 800), RESPONSE))
    variables = {"raw_data": SWEEPS, "GEOMETRY": np.c_[RING, np.zeros(16)], "Z-POS": heights}
    variables |= {"OverallCorrectionFactor": np.nan * ENERGIES, "POWER": ENERGIES, "irf": RESPONSE}
    return read(hdf5(folder / "a.hdf5", variables | {"wavelengths": [700, 800]}, fs=4e7))


@pytest.mark.parametrize("kind", ["iThera", "PATATO"])
@pytest.mark.parametrize(
    ("heights", "index"),
    [
        ([50, 50.01, 51, 51, 52, 52], [[0, 1], [2, 3], [4, 5]]),
        ([52, 51, 50, 52, 51, 50], [[0, 3], [1, 4], [2, 5]]),
        ([50, 50, 51, 51, 51, 52], list(range(6))),
    ],
)
def test_slices_are_not_averaged(kind, heights, index, tmp_path):
    scan = msot(tmp_path, kind, heights)
    np.testing.assert_array_equal(scan.signals, SWEEPS[index])
    assert scan.metadata.pulse_energies == tuple(ENERGIES[index].flat)
    firsts = np.reshape(np.take(heights, index), (len(index), -1))[:, 0]
    assert scan.coordinates["slice"] == pytest.approx(firsts * MM)
    assert pai.preprocess(scan, average=True).leading_shape == (len(index), 2)


@pytest.mark.parametrize("kind", ["iThera", "PATATO"])
def test_one_slice_of_other_versions(kind, tmp_path):
    scan = msot(tmp_path, kind, [50] * 6)
    assert (scan.axes[:2], scan.sampling_rate) == (("frame", "wavelength"), 4e7)
    assert scan.metadata.wavelengths == pytest.approx((700e-9, 800e-9))
    assert scan.metadata.impulse_response == tuple(RESPONSE)


def test_the_flag_in_a_response_and_files_from_macos(tmp_path):
    ithera(tmp_path, SWEEPS[0, 0], [""])
    (RESPONSE + 1000 * (np.arange(64) == 0)).tofile(tmp_path / "renamed.irf")
    for name in ("._Scan_1.msot", "._renamed.irf"):
        (tmp_path / name).write_bytes(b"\0\5\26\7")
    assert read(tmp_path).metadata.impulse_response == pytest.approx(RESPONSE, abs=1e-12)


def test_the_mouses_response_is_patatos(data, mouse_file):
    ours, theirs = (read(path).metadata for path in (data / "mouse-ithera", mouse_file))
    assert ours.impulse_response == pytest.approx(theirs.impulse_response, abs=1e-12)


def simpa(path, kind, count, field, in_3d=None, **device):
    root = f"digital_device/Device/detection_geometry/{kind}ArrayDetectionGeometry"
    device |= {"field_of_view_extent_mm": field, "pitch_mm": 0.5}
    variables = {f"{root}/{name}": value for name, value in device.items()}
    variables["simulations/time_series_data/800"] = np.arange(count)[:, None] + np.zeros(64)
    variables["settings/Settings/dt_acoustic_sim"] = 2.5e-8
    if in_3d is not None:
        variables["settings/Settings/acoustic_model_settings/Settings/acoustic_simulation_3d"] = (
            in_3d
        )
    return read(hdf5(path, variables))


@pytest.mark.parametrize(
    ("thickness", "in_3d", "waves"),
    [(0, None, "2d"), (0, False, "2d"), (0, True, "3d"), (2, False, "3d"), (2, None, "3d")],
)
def test_simpas_rule_for_waves(thickness, in_3d, waves, tmp_path):
    scan = simpa(tmp_path / "a.hdf5", "Linear", 32, [-8, 8, 0, thickness, 0, 20], in_3d)
    assert scan.waves == waves


def test_simpas_curved_and_planar_devices(tmp_path):
    arc = simpa(tmp_path / "a.hdf5", "Curved", 64, [-8, 8, 0, 0, -10, 10], radius_mm=40)
    angles = (np.asarray(arc.signals)[0, :, 0] - 31.5) / 80
    expected = -40 * MM * np.c_[np.sin(angles), np.cos(angles)]
    np.testing.assert_allclose(arc.geometry.locate((64,)), expected, atol=1e-9)
    counts = {"number_detector_elements_x": 6, "number_detector_elements_y": 4}
    plane = simpa(tmp_path / "a.hdf5", "Planar", 24, [-2, 2, -1, 1, 0, 9], **counts)
    y, x = np.divmod(np.asarray(plane.signals)[0, ..., 0], 6)
    expected = 0.5 * MM * np.stack([x - 2.5, y - 1.5, 0 * x], axis=-1)
    np.testing.assert_allclose(plane.geometry.locate((4, 6)), expected, atol=1e-9)


def ipasc(path, signals, places, **fields):
    variables = {f"meta_data/{name}": value for name, value in fields.items()}
    for row, (x, y) in enumerate(places):
        variables[f"meta_data_device/detectors/{row:04d}/detector_position"] = x, y, 0.0
    variables |= {"binary_time_series_data": signals, "meta_data/ad_sampling_rate": 1e7}
    return read(hdf5(path, variables), waves="2d")


@pytest.mark.parametrize(
    "fields", [{"measurements_per_image": 4}, {"scanning_method": "composite_scan"}]
)
def test_poses_make_one_image(fields, tmp_path):
    scan, grid, truth = scans.ring()
    quarters, poses = (
        scan.signals.reshape(4, 30, -1).transpose(1, 2, 0)[:, :, None],
        np.zeros((4, 6)),
    )
    poses[:, 5] = np.arange(4) * np.pi / 2
    places = scan.geometry.locate((120,))[:30]
    joined = ipasc(tmp_path / "a.h5", quarters, places, measurement_spatial_poses=poses, **fields)
    assert error(np.squeeze(pai.reconstruct(joined, grid=grid)), truth) < 3e-3


def test_poses_of_whole_images(tmp_path):
    signals, poses = SWEEPS.transpose(2, 3, 1, 0), np.zeros((6, 6))
    poses[:, 2] = np.arange(6) * MM
    stack = ipasc(tmp_path / "a.h5", signals, RING, measurement_spatial_poses=poses)
    assert stack.coordinates["slice"] == tuple(poses[:, 2])
    poses[:, 3] = np.arange(6)
    swept = ipasc(tmp_path / "a.h5", signals, RING, measurement_spatial_poses=poses)
    assert "not applied" in warnings_of(swept)[0]


def test_ipasc_that_gives_no_image(tmp_path):
    with pytest.raises(pai.InputError, match="dimensionality is 'space'"):
        ipasc(tmp_path / "a.h5", SIGNALS, RING, dimensionality="space")
    scan = ipasc(tmp_path / "a.h5", SIGNALS, 0 * RING + MM)
    assert "All 16 detectors are at one place" in warnings_of(scan)[0]
    with pytest.raises(pai.InputError, match="all at one place"):
        pai.reconstruct(scan)


def test_ipasc_as_matlab_structs(tmp_path):
    detectors = {f"deleteme{n:010d}": {"detector_position": [*xy, 0]} for n, xy in enumerate(RING)}
    variables = {"binary_time_series_data": SIGNALS.T, "meta_data": {"ad_sampling_rate": 2e7}}
    scipy.io.savemat(tmp_path / "a.mat", variables | {"meta_data_device": {"detectors": detectors}})
    scan = read(tmp_path / "a.mat")
    np.testing.assert_array_equal(scan.signals, SIGNALS)
    np.testing.assert_allclose(scan.geometry.locate((16,)), RING, atol=1e-9)


SERIES = pai.Scan(
    SWEEPS.swapaxes(0, 1),
    pai.Ring(0.02, angle_step=np.pi / 15),
    2e7,
    metadata=pai.Metadata(pulse_energies=tuple(ENERGIES.T.flat)),
    coordinates={"wavelength": (7e-7, 8e-7), "frame": np.arange(6) / 10},
)


@pytest.mark.parametrize(
    "scan",
    [
        SERIES,
        pai.Scan(SWEEPS[:, 0], pai.Cylinder(0.01, MM), 2e7),
        pai.Scan(SIGNALS, pai.Line(MM, rotation=[[0, 1], [1, 0]]), 2e7),
    ],
)
def test_what_pacfish_sees_in_our_files(scan, tmp_path):
    import pacfish

    pai.write(scan, tmp_path / "a.hdf5")
    theirs = pacfish.load_data(str(tmp_path / "a.hdf5"))
    assert pacfish.quality_check_pa_data(theirs)
    places, looks = theirs.get_detector_position(), theirs.get_detector_orientation()
    inward = -places * [1, 1, 0] if scan.geometry.kind != "line" else 0 * places + [1, 0, 0]
    np.testing.assert_allclose(looks, inward / np.linalg.norm(inward, axis=1)[:, None], atol=1e-9)
    assert np.ptp(theirs.get_field_of_view().reshape(3, 2)[:2], axis=1).all()
    assert theirs.get_acquisition_wavelengths().size == theirs.binary_time_series_data.shape[2]
    if scan is SERIES:
        np.testing.assert_array_equal(theirs.binary_time_series_data, SWEEPS.transpose(2, 3, 1, 0))
        np.testing.assert_array_equal(theirs.get_pulse_energy(), ENERGIES)
    back = pai.read(tmp_path / "a.hdf5")
    np.testing.assert_array_equal(back.signals, scan.signals)
    assert dataclasses.replace(back.metadata, name="scan") == scan.metadata


@pytest.mark.parametrize(
    ("field", "value", "found"),
    [
        ("meta_data/speed_of_sound", 1540.0, lambda scan: scan.sound_speed),
        ("meta_data/ad_sampling_rate", 4e7, lambda scan: scan.sampling_rate),
        (
            "meta_data/acquisition_wavelengths",
            [7.5e-7, 9e-7],
            lambda s: s.coordinates["wavelength"],
        ),
        ("meta_data/measurement_timestamps", np.arange(6.0), lambda s: s.coordinates["frame"]),
        (
            "meta_data/pulse_energy",
            2 * ENERGIES,
            lambda s: np.reshape(s.metadata.pulse_energies, (2, 6)).T,
        ),
        (
            "meta_data_device/general/field_of_view",
            [-0.003, 0.003, 0, 0.009, 0, 0],
            lambda scan: [*np.ravel(scan.metadata.grid.bounds[::-1]), 0, 0],
        ),
        (
            "meta_data_device/detectors/0000000000/detector_position",
            [0.03, 0.0, 0.0],
            lambda scan: [*scan.geometry.locate((16,))[0], 0],
        ),
        (
            "binary_time_series_data",
            SWEEPS.T.swapaxes(0, 1)[:, :40],
            lambda s: s.signals.transpose(2, 3, 1, 0),
        ),
    ],
    ids=range(8),
)
def test_an_edit_to_a_standard_field_wins(field, value, found, tmp_path):
    with pytest.warns(pai.InputWarning, match="every echo 5 µs too early"):
        pai.write(SERIES.replace(t0=5e-6), tmp_path / "a.hdf5")
    with h5py.File(tmp_path / "a.hdf5", "a") as file:
        del file[field]
        file[field] = value
    scan = read(tmp_path / "a.hdf5")
    np.testing.assert_allclose(found(scan), value, atol=1e-12)
    assert (scan.t0, any("edited" in note for note in scan.metadata.notes)) == (5e-6, True)
