"""Files as labs write them."""

import dask.array as da
import h5py
import numpy as np
import pytest
import scans
import scipy.io
import tifffile
import zarr
from exact import MM, error

import napari_pai as pai

SCAN = scans.ring()[0]
SIGNALS, POSITIONS = np.array(SCAN.signals), SCAN.geometry.locate((120,))
KNOWN = {"geometry": SCAN.geometry, "sampling_rate": 10e6}


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


def save_matlab_73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file[name] = np.atleast_2d(value).T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_zarr(path, variables):
    group = zarr.open_group(path, mode="w")
    for name, value in variables.items():
        group.create_array(name, data=np.asarray(value))


CONTAINERS = {
    "a.h5": save_hdf5,
    "a.mat": scipy.io.savemat,
    "struct.mat": lambda path, variables: scipy.io.savemat(
        path, {"experiment": {"raw": variables}}
    ),
    "v73.mat": save_matlab_73,
    "a.npz": lambda path, variables: np.savez(path, **variables),
    "a.zarr": save_zarr,
}
BARE = {
    "a.npy": np.save,
    "a.tif": tifffile.imwrite,
    "a.csv": lambda path, values: np.savetxt(path, values, delimiter=","),
    "a.txt": np.savetxt,
    "a.zarr": lambda path, values: zarr.create_array(path, data=values),
}


@pytest.mark.parametrize("name", CONTAINERS)
@pytest.mark.parametrize("time_first", [False, True])
def test_signals_and_facts_are_found_among_other_variables(name, time_first, tmp_path):
    variables = {
        "sensor_data": SIGNALS.T if time_first else SIGNALS,
        "dt": 1e-7,
        "sos": np.int32(1500),
        "sensor_positions": POSITIONS.T,
        "gain": 3.0,
    }
    CONTAINERS[name](tmp_path / name, variables)
    scan = pai.read(tmp_path / name, waves="2d")
    assert scan.geometry.kind == "ring"
    assert any(f"Time is axis {0 if time_first else 1}" in note for note in scan.metadata.notes)
    assert error(pai.reconstruct(scan, grid=scans.RING_GRID), scans.ring()[2]) < 3e-3


@pytest.mark.parametrize("name", BARE)
@pytest.mark.parametrize("time_first", [False, True])
def test_a_bare_matrix(name, time_first, tmp_path):
    BARE[name](tmp_path / name, SIGNALS.T if time_first else SIGNALS)
    with pytest.raises(pai.InputError, match="Give geometry and sampling_rate"):
        pai.read(tmp_path / name)
    np.testing.assert_allclose(pai.read(tmp_path / name, **KNOWN).signals, SIGNALS, rtol=1e-6)


def test_npy_stays_on_disk(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(SIGNALS.astype(">f4")))
    signals = pai.read(tmp_path / "a.npy", **KNOWN).signals
    assert isinstance(signals, da.Array)
    np.testing.assert_array_equal(signals, SIGNALS)


def test_a_cell_for_each_wavelength(tmp_path):
    cells = np.empty(2, object)
    cells[:] = [SIGNALS.T, 2 * SIGNALS.T]
    scipy.io.savemat(tmp_path / "a.mat", {"PA": cells, "wavelengths": [750, 850], "Fs": 10e6})
    scan = pai.read(tmp_path / "a.mat", geometry=SCAN.geometry)
    np.testing.assert_array_equal(scan.signals[1], 2 * SIGNALS)
    assert scan.metadata.leading_axes == ("wavelength",)
    assert scan.metadata.wavelengths == pytest.approx((750e-9, 850e-9))


def test_two_candidates_are_asked_about(tmp_path):
    np.savez(tmp_path / "a.npz", before=SIGNALS, after=2 * SIGNALS)
    with pytest.raises(pai.InputError, match="Give variable"):
        pai.read(tmp_path / "a.npz", **KNOWN)
    np.testing.assert_array_equal(
        pai.read(tmp_path / "a.npz", variable="after", **KNOWN).signals, 2 * SIGNALS
    )


def test_an_unclear_time_axis_is_asked_about(tmp_path):
    noise = np.random.default_rng(0).normal(size=(100, 110))
    np.save(tmp_path / "a.npy", noise)
    with pytest.raises(pai.InputError, match="Give time_axis"):
        pai.read(tmp_path / "a.npy", **KNOWN)
    np.testing.assert_array_equal(
        pai.read(tmp_path / "a.npy", time_axis=0, **KNOWN).signals, noise.T
    )


def test_an_assumed_sound_speed_is_a_warning(tmp_path):
    np.save(tmp_path / "a.npy", SIGNALS)
    with pytest.warns(pai.InputWarning, match="1500 m/s is assumed"):
        pai.read(tmp_path / "a.npy", **KNOWN)


def test_raw_binary_needs_its_layout(tmp_path):
    counts = (SIGNALS * 9999).astype(">i2")
    (tmp_path / "a.bin").write_bytes(b"header" + counts.tobytes())
    with pytest.raises(pai.InputError, match="dtype and shape"):
        pai.read(tmp_path / "a.bin", **KNOWN)
    with pytest.raises(pai.InputError, match="bytes"):
        pai.read(tmp_path / "a.bin", dtype=">i2", shape=(120, 200), **KNOWN)
    scan = pai.read(tmp_path / "a.bin", dtype=">i2", shape=(120, 168), offset=6, **KNOWN)
    np.testing.assert_array_equal(scan.signals, counts)


def test_a_set_up_file_with_shuffled_positions_beside_it(tmp_path):
    order = np.random.default_rng(0).permutation(120)
    np.save(tmp_path / "a.npy", SIGNALS[order])
    np.savetxt(
        tmp_path / "probe.csv",
        POSITIONS[order] / MM,
        delimiter=",",
        header="x (mm),y (mm)",
        comments="",
    )
    (tmp_path / "lab.toml").write_text(
        'positions = "probe.csv"\nsampling_rate = "10 MHz"\nsound_speed = 1400\n'
    )
    scan = pai.read(tmp_path / "a.npy", setup=tmp_path / "lab.toml", sound_speed=1500)
    assert error(pai.reconstruct(scan, grid=scans.RING_GRID), scans.ring()[2]) < 3e-3


def test_ipasc_with_old_names_and_keys_that_sort_wrongly(tmp_path):
    variables = {
        "binary_time_series_data": SIGNALS,
        "meta_data/ad_sampling_rate": [[10e6]],
        "meta_data/speed_of_sound": "None",
        "meta_data/assumed_global_speed_of_sound": 1500.0,
        "meta_data/acquisition_optical_wavelengths": [800],
    }
    for index, (x, y) in enumerate(POSITIONS):
        variables[f"meta_data_device/detectors/detection_element_{index}/detector_position"] = [
            x,
            y,
            0,
        ]
    save_hdf5(tmp_path / "a.hdf5", variables)
    scan = pai.read(tmp_path / "a.hdf5", waves="2d")
    assert scan.metadata.wavelengths == pytest.approx((800e-9,))
    assert error(np.squeeze(pai.reconstruct(scan, grid=scans.RING_GRID)), scans.ring()[2]) < 3e-3


def test_a_file_that_changes_after_opening_is_not_misread(tmp_path):
    np.save(tmp_path / "a.npy", SIGNALS)
    scan = pai.read(tmp_path / "a.npy", **KNOWN)
    np.save(tmp_path / "a.npy", SIGNALS.astype(float))
    with pytest.raises(pai.InputError, match="has changed"):
        scan.signals.compute()


@pytest.mark.parametrize("order", [(0, 2, 1), (2, 1, 0), (1, 2, 0), (2, 0, 1)])
def test_more_frames_than_detectors(order, tmp_path):
    random = np.random.default_rng(0)
    frames = SIGNALS[::4] + random.normal(0, 0.01, (50, 30, 168))
    np.save(tmp_path / "a.npy", frames.transpose(order))
    scan = pai.read(tmp_path / "a.npy", time_axis=order.index(2), **KNOWN)
    np.testing.assert_array_equal(scan.signals, frames)


def test_frames_that_look_like_detectors_are_not_guessed_silently(tmp_path):
    noise = np.random.default_rng(0).normal(size=(168, 30, 50))
    np.save(tmp_path / "a.npy", noise)
    with pytest.warns(pai.InputWarning, match="detector_axis"):
        pai.read(tmp_path / "a.npy", time_axis=0, **KNOWN)
    scan = pai.read(tmp_path / "a.npy", time_axis=0, detector_axis=1, **KNOWN)
    np.testing.assert_array_equal(scan.signals, noise.T)
    with pytest.raises(pai.InputError, match="Give 1 or 2"):
        pai.read(tmp_path / "a.npy", time_axis=0, detector_axis=0, **KNOWN)


@pytest.mark.parametrize("unit", [1e-3, 1e-6, 1e-9])
def test_the_sampling_rate_tells_the_unit_of_a_time_vector(unit, tmp_path):
    times = (2e-6 + np.arange(168) / 10e6) / unit
    scipy.io.savemat(tmp_path / "a.mat", {"rf": SIGNALS, "t": times, "fs": 10e6})
    assert pai.read(tmp_path / "a.mat", geometry=SCAN.geometry).t0 == pytest.approx(2e-6)
    for heading in ("", ",".join(["time", *(f"ch{n}" for n in range(120))])):
        table = np.column_stack([times, SIGNALS.T])
        np.savetxt(tmp_path / "a.csv", table, delimiter=",", header=heading, comments="")
        scan = pai.read(tmp_path / "a.csv", **KNOWN)
        assert (scan.t0, scan.signals.shape) == (pytest.approx(2e-6), SIGNALS.shape)


def test_a_delay_and_a_radius_are_pointed_out(tmp_path):
    np.savez(tmp_path / "a.npz", rf=SIGNALS, delay=2e-6, radius=0.01, fs=10e6)
    with pytest.raises(pai.InputError, match=r"radius = 0\.01"):
        pai.read(tmp_path / "a.npz")
    with pytest.warns(pai.InputWarning, match="delay = 2e-06"):
        assert pai.read(tmp_path / "a.npz", **KNOWN).t0 == 0


def test_angles_are_not_taken_for_lengths_or_degrees_for_radians(tmp_path):
    degrees = 3.0 * np.arange(120)
    np.save(tmp_path / "a.npy", SIGNALS)
    table = np.column_stack([np.full(120, 10), degrees])
    np.savetxt(tmp_path / "p.csv", table, delimiter=",", header="r_mm,theta_deg", comments="")
    scan = pai.read(tmp_path / "a.npy", positions=tmp_path / "p.csv", sampling_rate=10e6)
    np.testing.assert_allclose(scan.geometry.locate((120,)), POSITIONS, atol=1e-12)
    with pytest.raises(pai.InputError, match="radians"):
        pai.Ring(10 * MM, angles=degrees)


@pytest.mark.filterwarnings("ignore::napari_pai.InputWarning")
@pytest.mark.parametrize("make", [scans.plane, scans.cylinder, scans.stack])
def test_two_axes_of_detectors_are_named_and_can_be_swapped(tmp_path, make):
    scan = make()[0]
    np.save(tmp_path / "a.npy", scan.signals.T)
    known = {"geometry": scan.geometry, "sampling_rate": scan.sampling_rate, "time_axis": 0}
    (note,) = (
        one for one in pai.read(tmp_path / "a.npy", **known).metadata.notes if "way round" in one
    )
    assert f"{scan.geometry.detector_axes[0]} ({scan.signals.shape[1]} positions)" in note
    assert "give 1 as detector_axis" in note
    swapped = pai.read(tmp_path / "a.npy", detector_axis=1, **known)
    np.testing.assert_array_equal(swapped.signals, scan.signals)


def test_frames_do_not_become_one_of_two_axes_of_detectors(tmp_path):
    scan = scans.plane()[0]
    np.save(tmp_path / "a.npy", np.stack([scan.signals] * 3).T)
    known = {"geometry": scan.geometry, "sampling_rate": scan.sampling_rate, "time_axis": 0}
    with pytest.raises(pai.InputError, match="before"):
        pai.read(tmp_path / "a.npy", detector_axis=1, **known)
