import json
import pickle

import h5py
import numpy as np
import pytest
import scans
import scipy.io
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import napari_pai as pai
from napari_pai.io.claims import may_be_ours
from napari_pai.io.contents import Contents

SCAN = scans.ring()[0]
KNOWN = {"geometry": SCAN.geometry, "sampling_rate": 10e6}
WRITERS = {
    "a.npy": np.save,
    "a.npz": np.savez_compressed,
    "a.mat": lambda path, values: scipy.io.savemat(path, {"rf": values}),
    "b.mat": lambda path, values: scipy.io.savemat(
        path, {"s": {"rf": values}}, do_compression=True
    ),
    "a.tif": tifffile.imwrite,
    "a.hdf5": lambda path, values: pai.write(SCAN.replace(signals=values), path),
}


def load(path):
    return np.asarray(pai.read(path, **KNOWN).signals)


@pytest.mark.parametrize("name", WRITERS)
@given(share=st.floats(0, 0.99))
def test_a_cut_off_file_is_refused(name, tmp_path, share):
    WRITERS[name](path := tmp_path / name, SCAN.signals)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(pai.InputError, match=name):
        load(path)


@pytest.mark.parametrize("name", WRITERS)
@given(seed=st.integers(0, 10**6))
def test_a_damaged_header_gives_an_input_error_or_a_scan(name, tmp_path, seed):
    WRITERS[name](path := tmp_path / name, SCAN.signals)
    content, random = bytearray(path.read_bytes()), np.random.default_rng(seed)
    for place in random.integers(0, 256, 3):
        content[place] = random.integers(256)
    path.write_bytes(content)
    try:
        signals = load(path)
    except pai.InputError as error:
        message = str(error)
    else:
        message = f"{signals.shape}."
        assert np.isfinite(signals).all()
    assert message.endswith(".")


@pytest.mark.parametrize("name", [*WRITERS, "a.msot", "a.csv", "a.png"])
def test_a_file_of_the_wrong_kind(name, tmp_path):
    (tmp_path / name).write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(range(256)))
    with pytest.raises(pai.InputError):
        load(tmp_path / name)


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.mat"])
def test_complex_signals(name, tmp_path):
    WRITERS[name](tmp_path / name, SCAN.signals * 1j)
    with pytest.raises(pai.InputError, match="complex"):
        load(tmp_path / name)


class Trap:
    def __init__(self, marker):
        self.marker = marker

    def __reduce__(self):
        return type(self.marker).touch, (self.marker,)


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([[Trap(tmp_path / "sprung")] * 9] * 9)
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", trap)
    (tmp_path / "b.npy").write_bytes(pickle.dumps(trap))
    for name in ("a.npy", "a.npz", "b.npy"):
        with pytest.raises(pai.InputError):
            load(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("how", ["link", "storage", "virtual"])
def test_hdf5_does_not_lead_to_other_files(how, tmp_path):
    other = str(tmp_path / "other.h5")
    with h5py.File(other, "w") as file:
        file["data"] = SCAN.signals
    with h5py.File(tmp_path / "a.h5", "w") as file:
        if how == "link":
            file["data"] = h5py.ExternalLink(other, "data")
        elif how == "storage":
            file.create_dataset("data", (120, 100), "f4", external=[(other, 0, 48000)])
        else:
            layout = h5py.VirtualLayout(SCAN.signals.shape, "f4")
            layout[:] = h5py.VirtualSource(other, "data", SCAN.signals.shape)
            file.create_virtual_dataset("data", layout)
    with pytest.raises(pai.InputError, match="other file"):
        load(tmp_path / "a.h5")


def test_xml_entities_are_refused(tmp_path):
    (tmp_path / "a.msot").write_text('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>')
    with pytest.raises(pai.InputError, match=r"(?i)entit"):
        load(tmp_path / "a.msot")


def test_limits_on_size_and_nesting(tmp_path):
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("data", (10**7, 10**7), "f4", chunks=(64, 64))
    with h5py.File(tmp_path / "deep.h5", "w") as file:
        file["/".join("g" * 100)] = SCAN.signals
    for name in ("huge.h5", "deep.h5"):
        with pytest.raises(pai.InputError, match="past the limit"):
            load(tmp_path / name)


def test_pictures_and_other_programs_files_are_not_claimed(tmp_path):
    tifffile.imwrite(tmp_path / "photo.tif", np.zeros((9, 9, 3), "u1"))
    tifffile.imwrite(tmp_path / "cells.ome.tif", np.zeros((9, 9), "u2"))
    np.save(tmp_path / "photo.npy", np.zeros((9, 9, 3), "u1"))
    (tmp_path / "points.csv").write_text("index,axis-0,axis-1\n0,1,2\n")
    (tmp_path / "photo.png").touch()
    assert not any(map(may_be_ours, [tmp_path, *tmp_path.iterdir()]))
    tifffile.imwrite(tmp_path / "signals.tif", SCAN.signals)
    assert may_be_ours(tmp_path / "signals.tif")


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("fault", [TypeError, KeyError, ValueError, IndexError])
def test_a_bug_of_ours_is_not_blamed_on_the_file(name, fault, tmp_path, monkeypatch):
    def broken(*_, **__):
        raise fault

    WRITERS[name](tmp_path / name, SCAN.signals)
    monkeypatch.setattr(Contents, "__init__", broken)
    with pytest.raises(fault) as caught:
        load(tmp_path / name)
    assert not isinstance(caught.value, pai.InputError)


@pytest.mark.parametrize("kind", ["scan", "image"])
@pytest.mark.parametrize("value", [None, "text", 7, [], [[1]], {"a": None}])
def test_any_field_of_a_record_may_be_damaged(kind, value, tmp_path):
    image = pai.Image(np.ones((2, 2, 3)), pai.Grid((2, 3), 1e-3, 0), {"geometry": SCAN.geometry})
    scan = SCAN.replace(signals=SCAN.signals[:4])
    pai.write(scan if kind == "scan" else image, path := tmp_path / "a.h5")
    with h5py.File(path) as file:
        record = json.loads(file["/" if kind == "scan" else "image"].attrs["napari_pai"])
    refused = []
    for name in record:
        with h5py.File(path, "r+") as file:
            file["/" if kind == "scan" else "image"].attrs["napari_pai"] = json.dumps(
                {**record, name: value}
            )
        try:
            (pai.read if kind == "scan" else pai.read_image)(path)
        except pai.InputError:
            refused.append(name)
    assert "shape" in refused
