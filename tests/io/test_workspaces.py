"""MATLAB's workspaces: which variable and axis are the signals', k-Wave and Verasonics."""

import struct

import h5py
import numpy as np
import pytest
import scans
import scipy.io
import scipy.sparse
from exact import MM, Blob, error, record
from exports import LINE, SIGNALS, hdf5, read, warnings_of

import napari_pai as pai
from napari_pai.io.formats.matlab import guard

SCAN = scans.ring()[0]
ECHOES = np.array(SCAN.signals)
KNOWN = {"geometry": SCAN.geometry, "sampling_rate": 1e7}
TRUTH = scans.ring()[2]
MODES = np.sin(np.outer(np.arange(30000), np.arange(1, 17)) / 300)


def save(path, variables, version="v5"):
    if version == "v5":
        scipy.io.savemat(path, variables)
    else:
        pytest.importorskip("matio").save_to_mat(str(path), variables, version=version)
    return path


@pytest.mark.parametrize(
    "variables",
    [
        {"Sinogram": ECHOES, "p_true": TRUTH},
        {"y": ECHOES, "x": np.kron(TRUTH, np.ones((4, 4)))},
        {"y": ECHOES, "data": TRUTH},
        {"sensor_data": ECHOES, "basis": MODES},
        {"y": ECHOES, "A": MODES[:2000], "t": np.arange(168) / 1e7},
        {"rf": scipy.sparse.csc_array(ECHOES.astype(float)), "region": TRUTH > 0.1},
        {"y": ECHOES, "c": 1500 + 50 * np.cos(np.indices((200, 200))[0])},
    ],
    ids=range(7),
)
def test_the_signals_among_other_matrices(variables, tmp_path):
    np.testing.assert_array_equal(
        read(save(tmp_path / "a.mat", variables), **KNOWN).signals, ECHOES
    )


@pytest.mark.parametrize(
    "variables",
    [{"y": ECHOES, "A": MODES}, {"y": ECHOES, "data": MODES}, {"rf": ECHOES, "raw": MODES}],
)
def test_where_the_evidence_is_divided(variables, tmp_path):
    with pytest.raises(pai.InputError, match=r"could be \w+ \(30000, 16\) or \w+ \(120, 168\)"):
        read(save(tmp_path / "a.mat", variables), **KNOWN)


@pytest.mark.parametrize("noise", [0.05, 0.5])
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
@pytest.mark.parametrize("has_positions", [False, True])
def test_more_frames_than_samples(noise, order, has_positions, tmp_path):
    echoes = ECHOES[::4] / ECHOES.max()
    frames = (echoes + np.random.default_rng(0).normal(0, noise, (700, 30, 168))).astype("f4")
    np.save(tmp_path / "a.npy", frames.transpose(order))
    known = {"positions": SCAN.geometry.locate((30,))} if has_positions else {"geometry": LINE}
    try:
        found = read(tmp_path / "a.npy", sampling_rate=1e7, **known).signals.shape[-1]
    except pai.InputError as problem:
        found = "Give time_axis" in str(problem) and order != (0, 1, 2) and 168
    assert found == 168


@pytest.mark.parametrize("container", ["a.mat", "a.h5"])
def test_maps_of_sound_speed(container, tmp_path):
    def read_with(speeds, **known):
        variables = {"rf": ECHOES, "sound_speed": speeds}
        return read(
            (save if container == "a.mat" else hdf5)(tmp_path / container, variables),
            **KNOWN,
            **known,
        )

    uniform, body = read_with(np.full((64, 64), 1580.0)), np.tile([1500.0, 1560.0], (64, 32))
    assert (uniform.sound_speed, warnings_of(uniform)) == (1580, [])
    assert read_with(body).sound_speed == 1530
    for known in ({}, {"sound_speed": 1490}):
        assert "map of sound speeds, from 1500 to 1560" in warnings_of(read_with(body, **known))[0]


def k_wave_ring():
    """A ring's mask on a grid of 201 x 180, its places in column-wise order, and their signals."""
    x, y = (np.indices((201, 180)).T - [100, 90]).T * 0.1 * MM
    mask = np.abs(np.hypot(x, y) - 8 * MM) < 0.05 * MM
    places = np.c_[x.T[mask.T], y.T[mask.T]]
    blob = Blob((2 * MM, -1.2 * MM), 0.6 * MM)
    return mask, places, blob, blob.waves_2d(places, record(240, 0.1 * MM)[0])


def assert_shows(scan, blob):
    grid = pai.Grid.centered((41, 45), 0.2 * MM)
    assert error(pai.reconstruct(scan, grid=grid), blob.on(grid)) < 0.03


@pytest.mark.parametrize("version", ["v7", "v7.3"])
@pytest.mark.parametrize("is_sorted", [False, True])
def test_a_k_wave_workspace(version, is_sorted, tmp_path):
    MatlabOpaque = pytest.importorskip("matio.utils").MatlabOpaque
    mask, places, blob, signals = k_wave_ring()
    order = np.argsort(np.arctan2(*-places.T) % (2 * np.pi), kind="stable") if is_sorted else ...
    numbers = {"Nx": 201, "Ny": 180, "dx": 1e-4, "dy": 1e-4, "dt": 1e-4 / 1500, "Nt": 240}
    fields = [("mask", object), ("record_start_index", object)]
    variables = {
        "kgrid": MatlabOpaque({k: np.array([[float(v)]]) for k, v in numbers.items()}, "kWaveGrid"),
        "sensor": np.array([[(mask, np.array([[21.0]]))]], fields),
        "sensor_data": signals[order][:, 20:],
    }
    scan = read(save(tmp_path / "a.mat", variables, version))
    assert (scan.t0, scan.metadata.grid.shape) == (pytest.approx(2e-3 / 1500), (180, 201))
    assert_shows(scan, blob)
    assert_shows(read(tmp_path / "a.mat", geometry=pai.Ring(8 * MM)), blob)


def test_a_grid_object_without_its_store(tmp_path):
    pytest.importorskip("matio")

    def element(kind, body):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    handle = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 6, 1))
    handle += element(1, b"") + element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    names = b"".join(element(1, word) for word in (b"kgrid", b"MCOS", b"kWaveGrid"))
    with save(tmp_path / "a.mat", {"sensor_data": ECHOES}).open("ab") as file:
        file.write(element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, handle)))
    with pytest.raises(pai.InputError, match=r"kWaveGrid object.*1/kgrid\.dt"):
        read(tmp_path / "a.mat", geometry=LINE)


@pytest.mark.parametrize("has_mask", [False, True])
def test_the_output_of_k_waves_solver(has_mask, tmp_path):
    mask, places, blob, signals = k_wave_ring()
    numbers = {"dt": 1e-4 / 1500, "dx": 1e-4, "dy": 1e-4, "c_ref": 1500}
    numbers |= {"Nx": 201, "Ny": 180, "Nz": 1, "Nt": 240, "t_index": 240}
    variables = {name: np.full((1, 1, 1), value, "f4") for name, value in numbers.items()}
    if has_mask:
        variables["sensor_mask_index"] = np.flatnonzero(mask.T)[None, None] + 1
    path = hdf5(tmp_path / "a.h5", {**variables, "p": signals.T[None, 20:]})
    assert_shows(read(path, positions=None if has_mask else places), blob)


def test_a_matlab_table(tmp_path):
    import pandas as pd

    columns = {"Time_us": np.arange(100) / 40, **{f"ch{n}": row for n, row in enumerate(SIGNALS)}}
    scan = read(save(tmp_path / "a.mat", {"T": pd.DataFrame(columns)}, "v7"), geometry=LINE)
    np.testing.assert_array_equal(scan.signals, SIGNALS)
    assert scan.sampling_rate == 4e7


def verasonics(path, version, spans, **trans):
    buffer = np.empty((1, 1), object)
    buffer[0, 0] = np.random.default_rng(0).normal(0, 99, (700, 32, 3)).astype("i2")
    names = "startSample", "endSample", "framenum", "decimSampleRate", "startDepth"
    each = [(*span, frame, 25, 5) for frame in (1, 2, 3) for span in spans]
    receive = [tuple(np.array([[float(value)]]) for value in one) for one in each]
    places = np.zeros((32, 5))
    places[:, 0] = np.arange(32) - 15.5
    trans = {
        "ElementPos": places,
        "units": np.array(["wavelengths"]),
        "frequency": np.array([[5.0]]),
        **trans,
    }
    variables = {
        "RcvData": buffer,
        "Receive": np.array([receive], [(name, object) for name in names]),
        "Trans": np.array([[tuple(trans.values())]], [(name, object) for name in trans]),
    }
    return save(path, variables, version), buffer[0, 0]


@pytest.mark.parametrize("version", ["v5", "v7.3"])
def test_verasonics(version, tmp_path):
    wiring = np.random.default_rng(1).permutation(32)
    spans = (1, 256), (257, 512)
    path, buffer = verasonics(tmp_path / "a.mat", version, spans, Connector=wiring[:, None] + 1.0)
    scan = read(path)
    assert scan.axes == ("frame", "acquisition", "x", "time")
    np.testing.assert_array_equal(scan.signals[2, 1], buffer[256:512, wiring, 2].T)
    assert (scan.sampling_rate, scan.t0) == pytest.approx((25e6, 2e-6))
    assert scan.geometry.pitch == pytest.approx(1540 / 5e6)


def test_verasonics_with_ultrasound_between_or_without_receive(tmp_path):
    path, buffer = verasonics(tmp_path / "a.mat", "v5", [(1, 256), (257, 512), (513, 640)])
    with pytest.raises(pai.InputError, match=r"from row 1 .* or RcvData\{1\} from row 513"):
        read(path)
    scan = read(path, variable="RcvData{1} from row 513")
    np.testing.assert_array_equal(scan.signals[:, 0], buffer[512:640].T)
    alone = read(save(path, {"RcvData": buffer}), geometry=LINE, sampling_rate=25e6)
    assert "Save Receive" in warnings_of(alone)[0]


def test_references_that_lead_everywhere_or_nowhere(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w") as file:
        cell = file.create_dataset("cell", (2, 1), h5py.ref_dtype)
        cell[:, 0] = cell.ref
    with pytest.raises(pai.InputError, match="past the limit"):
        read(tmp_path / "a.mat")


def test_the_limit_on_variables_comes_before_loading(tmp_path, monkeypatch):
    monkeypatch.setattr(guard, "MOST_VARIABLES", 20)
    monkeypatch.setattr(scipy.io, "loadmat", pytest.fail)
    inner = {f"v{n}": 1.0 for n in range(11)}
    for variables in ({f"v{n}": 1.0 for n in range(21)}, {"a": inner, "b": inner}):
        with pytest.raises(pai.InputError, match="past the limit of 20"):
            read(save(tmp_path / "a.mat", variables))
