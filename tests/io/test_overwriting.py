"""`write` replaces an earlier result, and nothing else."""

import json
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
import zarr
from exports import SIGNALS, hdf5, read
from PIL import Image as Picture

import napari_pai as pai
from napari_pai.io.setup_file import load_setup, save_setup

SCAN = pai.Scan(SIGNALS, pai.Ring(0.002), 2e7)
IMAGE = pai.Image(np.ones((20, 30)), pai.Grid((20, 30), 1e-4, 0))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_spared(thing, path, message):
    before = contents(path.parent)
    with pytest.raises(pai.InputError, match=message):
        pai.write(thing, path)
    assert contents(path.parent) == before


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.h5", lambda path: hdf5(path, {"image": SIGNALS})),
        ("a.mat", lambda path: scipy.io.savemat(path, {"image": SIGNALS})),
        ("b.mat", lambda path: hdf5(path, {"rf": SIGNALS})),
        ("a.tif", lambda path: tifffile.imwrite(path, SIGNALS)),
        ("a.zarr", lambda path: zarr.create_array(path, data=SIGNALS)),
        ("a.npy", lambda path: np.save(path, SIGNALS.astype("i2"))),
        ("a.png", lambda path: Picture.new("RGB", (9, 9)).save(path)),
        ("b.h5", lambda path: path.write_text("notes")),
    ],
)
def test_other_peoples_files(name, save, tmp_path):
    save(tmp_path / name)
    assert_spared(IMAGE, tmp_path / name, "not something that napari-pai wrote")


@pytest.mark.parametrize("suffix", [".h5", ".zarr", ".mat", ".ome.tif", ".npy", ".png"])
def test_an_earlier_result_or_an_empty_file_is_replaced(suffix, tmp_path):
    (path := tmp_path / f"a{suffix}").touch()
    pai.write(IMAGE, path)
    before = contents(tmp_path)
    pai.write(pai.Image(np.eye(30), pai.Grid((30, 30), 1e-4, 0)), path)
    assert contents(tmp_path) != before
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("suffix", [".h5", ".zarr"])
def test_scans_images_and_labels_do_not_give_way_to_each_other(suffix, tmp_path):
    pai.write(SCAN, tmp_path / f"scan{suffix}")
    assert_spared(IMAGE, tmp_path / f"scan{suffix}", "holds a scan's signals")
    pai.write(IMAGE, path := tmp_path / f"image{suffix}")
    assert_spared(SCAN, path, "holds an image")
    if suffix == ".zarr":
        (path / ".DS_Store").touch()
        zarr.open_group(path, mode="a").create_array("labels/tumour", data=SIGNALS)
    else:
        with h5py.File(path, "a") as file:
            file["labels/tumour"] = SIGNALS
    assert_spared(IMAGE, path, "has gained labels since")


def test_the_files_that_a_result_came_from(tmp_path):
    np.save(path := tmp_path / "a.npy", SIGNALS)
    scan = pai.preprocess(read(path, geometry=SCAN.geometry, sampling_rate=2e7, time_axis=1))
    assert_spared(pai.for_display(pai.reconstruct(scan), "envelope"), path, "is an input")


@pytest.mark.parametrize("suffix", [".hdf5", ".zarr"])
def test_a_scan_returns_to_its_file_only_with_all_its_samples(suffix, tmp_path):
    pai.write(SCAN, path := tmp_path / f"a{suffix}")
    assert_spared(pai.preprocess(pai.read(path), high_cut=2e6), path, "is an input")
    pai.write(pai.read(path).replace(sound_speed=1480), path)
    assert pai.read(path).sound_speed == 1480
    np.testing.assert_array_equal(pai.read(path).signals, SIGNALS)
    assert str(tmp_path).encode() not in b"".join(contents(tmp_path).values())


def test_a_damaged_file_is_set_aside(tmp_path):
    pai.write(SCAN, path := tmp_path / "a.h5")
    path.write_bytes(remains := path.read_bytes()[:5000])
    with pytest.warns(pai.InputWarning, match="kept as a.h5.kept"):
        pai.write(SCAN, path)
    assert remains in contents(tmp_path).values()


def test_an_array_that_may_be_signals_is_set_aside(tmp_path):
    np.save(tmp_path / "a.npy", SIGNALS)
    with pytest.warns(pai.InputWarning, match="kept as a.npy.kept"):
        pai.write(IMAGE, tmp_path / "a.npy")
    np.testing.assert_array_equal(np.load(next(tmp_path.glob("*kept*"))), SIGNALS)


@pytest.mark.parametrize("thing", [SCAN, IMAGE])
@pytest.mark.parametrize("suffix", [".h5", ".zarr"])
def test_added_attributes_and_fields(thing, suffix, tmp_path):
    pai.write(thing, path := tmp_path / f"a{suffix}")
    if suffix == ".zarr":
        zarr.open_group(path, mode="a").attrs["mouse"] = 3
    else:
        with h5py.File(path, "a") as file:
            (file["meta_data"] if thing is SCAN else file["image"].attrs)["mouse"] = 3
    assert_spared(thing, path, "has gained .*mouse")


@pytest.mark.parametrize("suffix", [".h5", ".zarr"])
@pytest.mark.parametrize("is_first", [False, True])
def test_what_appears_during_a_write_is_kept(suffix, is_first, tmp_path):
    path, theirs = tmp_path / f"a{suffix}", pai.Image(np.ones((4, 4)), pai.Grid((4, 4), 1, 0))
    if not is_first:
        pai.write(IMAGE, path)
    with pytest.raises(pai.InputError, match="Something else wrote"):
        pai.write(IMAGE, path, progress=lambda *_: pai.write(theirs, path))
    assert (pai.read_image(path).grid.shape, list(tmp_path.iterdir())) == ((4, 4), [path])


def test_chunks_that_go_missing_after_opening(tmp_path):
    pai.write(SCAN.replace(signals=np.stack([SIGNALS] * 3)), tmp_path / "scan.zarr")
    pai.write(IMAGE, tmp_path / "image.zarr")
    scan, image = pai.read(tmp_path / "scan.zarr"), pai.read_image(tmp_path / "image.zarr")
    shutil.rmtree(tmp_path / "scan.zarr/signals/c/2")
    shutil.rmtree(tmp_path / "image.zarr/0/0")
    for data in (scan.signals, image.data):
        with pytest.raises(pai.InputError, match="lost some of its chunks"):
            np.asarray(data)


def test_a_file_that_a_notebook_holds_open(tmp_path):
    pai.write(SCAN, path := tmp_path / "a.h5")
    code = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", code, path], stdin=-1, stdout=-1) as notebook:
        notebook.stdout.readline()
        try:
            with pytest.raises(pai.InputError, match="open for writing in another program"):
                pai.read(path)
            with pytest.raises(pai.InputError, match="so the result is saved as a-"):
                pai.write(SCAN, path)
        finally:
            notebook.communicate(b"\n")


def test_a_record_is_strict_json(tmp_path):
    metadata = pai.Metadata(pulse_energies=(1.0, np.nan))
    pai.write(SCAN.replace(signals=[SIGNALS] * 2, metadata=metadata), tmp_path / "a.zarr")
    json.loads((tmp_path / "a.zarr/zarr.json").read_text(), parse_constant=pytest.fail)
    np.testing.assert_equal(pai.read(tmp_path / "a.zarr").metadata.pulse_energies, (1.0, np.nan))


@pytest.mark.parametrize("name", ["a\u2028b", "a\x7fb", 'a"\n\\b', "\x85é😀"])
def test_any_name_survives_a_set_up_file(name, tmp_path):
    for _ in range(2):
        save_setup({"variable": name}, tmp_path / "a.toml")
    assert load_setup(tmp_path / "a.toml") == {"variable": name}
