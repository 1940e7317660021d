"""MATLAB variables that are skipped, and facts that are easily missed."""

import sys

import h5py
import numpy as np
import pytest
import scipy.io
from exports import LINE, SIGNALS, read, warnings_of
from test_workspaces import save

import napari_pai as pai

KNOWN = {"geometry": LINE, "time_axis": 1}
PLAIN = {"rf": SIGNALS, "fs": np.array([[4e7]])}


def assert_skips(path, name):
    for told in ({}, {"variable": "rf"}):
        scan = read(path, **KNOWN, **told)
        np.testing.assert_array_equal(scan.signals, SIGNALS)
        assert scan.sampling_rate == 4e7
        assert any(f"{name} is skipped" in note for note in scan.metadata.notes)
    with pytest.raises(pai.InputError, match=f"{name} is skipped"):
        read(path, variable=name)


@pytest.mark.parametrize("is_packed", [False, True])
def test_a_deeply_nested_variable(is_packed, tmp_path):
    chain = {"gain": 1.0}
    for _ in range(40):
        chain = {"owner": chain}
    scipy.io.savemat(tmp_path / "a.mat", {"scope": chain, **PLAIN}, do_compression=is_packed)
    assert_skips(tmp_path / "a.mat", "scope")


@pytest.mark.parametrize(("is_packed", "place"), [(False, 184), (True, 400)])
def test_a_damaged_variable(is_packed, place, tmp_path):
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"scope": SIGNALS[0], **PLAIN}, do_compression=is_packed)
    content = bytearray(path.read_bytes())
    content[place] ^= 0x55
    path.write_bytes(content)
    assert_skips(path, "scope")
    assert "scope is skipped" in warnings_of(read(path, **KNOWN))[0]


@pytest.mark.parametrize("kind", ["loop", "chain", "gone"])
def test_version_7_3(kind, tmp_path):
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file.update({name: values.T for name, values in PLAIN.items()})
        if kind == "loop":
            cell = file.create_dataset("scope", (2, 1), h5py.ref_dtype)
            cell[:, 0] = cell.ref
        elif kind == "chain":
            file["scope" + "/owner" * 100] = 1.0
        else:
            chunked = file.create_dataset("scope", (3, 1), "f8", compression="gzip")
            chunked.id.write_direct_chunk((0, 0), b"not deflated")
    assert_skips(tmp_path / "a.mat", "scope")


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_an_object_that_refers_to_itself(version, tmp_path):
    make = pytest.importorskip("matio.utils").MatlabOpaque
    scope = make({"fs": np.array([[1e9]])}, "Scope")
    scope.properties["timer"] = make({"owner": scope}, "Timer")
    variables = {"scope": scope, "rf": SIGNALS, "daq": make({"fs": PLAIN["fs"]}, "Daq")}
    assert_skips(save(tmp_path / "a.mat", variables, version), "scope")


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_without_mat_io(version, tmp_path, monkeypatch):
    grid = pytest.importorskip("matio.utils").MatlabOpaque({"dt": 1 / PLAIN["fs"]}, "kWaveGrid")
    plain = save(tmp_path / "a.mat", PLAIN, version)
    timed = save(tmp_path / "b.mat", {"rf": SIGNALS, "kgrid": grid}, version)
    bare = save(tmp_path / "c.mat", {"kgrid": grid}, version)
    monkeypatch.setitem(sys.modules, "matio", None)
    assert not warnings_of(read(plain, **KNOWN))
    np.testing.assert_array_equal(read(timed, sampling_rate=4e7, **KNOWN).signals, SIGNALS)
    for path in (timed, bare):
        with pytest.raises(pai.InputError, match=r"kgrid.*pip install mat-io"):
            read(path, **KNOWN)


@pytest.mark.parametrize(
    ("name", "step"),
    [("positions", 3e-4), ("ElementPos", 0.3), ("elem_pos_mm", -0.3), ("sensor_x", 3e-4)],
)
@pytest.mark.parametrize("signals", [SIGNALS, SIGNALS.T])
def test_one_even_vector_of_positions_is_a_line(name, step, signals, tmp_path):
    path = save(tmp_path / "a.mat", {**PLAIN, "rf": signals, name: step * np.arange(16)})
    scan = read(path, time_axis=signals.shape.index(100))
    assert (scan.geometry.kind, scan.geometry.pitch) == ("line", pytest.approx(3e-4))
    np.testing.assert_array_equal(scan.signals, SIGNALS[:: int(np.sign(step))])


@pytest.mark.parametrize(
    "vectors",
    [
        {"positions": np.arange(100) * 1e-4},
        {"positions": np.arange(1.0, 17)},
        {"positions": np.arange(16) ** 2 * 1e-4},
        {"elements": np.arange(16) * 2.0},
        {"y_pos": np.arange(16) * 1e-4, "z_pos": np.arange(16) * 2e-4},
    ],
)
def test_vectors_that_are_no_line(vectors, tmp_path):
    with pytest.raises(pai.InputError, match="not their geometry"):
        read(save(tmp_path / "a.mat", PLAIN | vectors), time_axis=1)


@pytest.mark.parametrize("stated", [{"fs": 2e4}, {"dt": 5e-5}, {"t": np.arange(100) / 2e4}])
@pytest.mark.parametrize("signals", [SIGNALS, SIGNALS[0]])
def test_too_slow_a_rate_is_named(stated, signals, tmp_path):
    paths = [save(tmp_path / f"{n}.mat", {**PLAIN, "rf": signals}) for n in range(5)]
    save(paths[2], {"rf": signals, **stated})
    for given in [paths, paths[2]][: signals.ndim]:
        with pytest.raises(pai.InputError, match="20000 Hz, which is too slow") as caught:
            read(given, geometry=LINE)
        assert "none" not in str(caught.value)
