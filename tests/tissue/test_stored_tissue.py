"""A tissue in a scan's file, in one of its own, in a set-up, and as another program's map."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import scans
import scipy.io
import stored
from exact import MM

import napari_pai as pai
from napari_pai.io.setup_file import save_setup

pytestmark = pytest.mark.filterwarnings("ignore::napari_pai.InputWarning")
TISSUE = stored.tissue()


@pytest.mark.parametrize("suffix", [".hdf5", ".zarr"])
@pytest.mark.parametrize("tissue", [TISSUE, TISSUE.replace(sound_speed=1561.25)])
def test_with_its_scan(tmp_path, suffix, tissue):
    pai.write(scans.ring()[0].replace(tissue=tissue), path := tmp_path / f"scan{suffix}")
    found = pai.read(path).tissue
    assert (found, found.confidence) == (tissue, tissue.confidence)
    assert list(map(vars, found.notes)) == list(map(vars, tissue.notes))
    assert pai.read(path, tissue="none").tissue is None


@pytest.mark.parametrize("suffix", [".hdf5", ".zarr"])
def test_as_version_2_stored_it(suffix):
    path = Path(stored.__file__).with_name("version-2") / f"scan-tissue{suffix}"
    assert pai.read(path).tissue == TISSUE


@pytest.mark.parametrize(
    "damage", [{"mask": "AAAA"}, {"mask": 3}, {"sound_speed": [1]}, {"grid": None}, {"power": "x"}]
)
def test_a_damaged_one_is_refused(tmp_path, damage):
    pai.write(scans.ring()[0].replace(tissue=TISSUE), path := tmp_path / "scan.hdf5")
    with h5py.File(path, "r+") as file:
        record = json.loads(file.attrs["napari_pai"])
        file.attrs["napari_pai"] = json.dumps(record | {"tissue": record["tissue"] | damage})
    with pytest.raises(pai.InputError):
        pai.read(path)


@pytest.mark.parametrize("suffix", [".ome.tif", ".h5", ".mat", ".zarr", ".nii.gz"])
def test_in_a_file_of_its_own(tmp_path, suffix):
    pai.write(TISSUE, tmp_path / f"body{suffix}")
    assert pai.read_tissue(tmp_path / f"body{suffix}") == TISSUE


def test_labels_need_a_speed_and_other_files_are_refused(tmp_path):
    pai.write(pai.Image(TISSUE.mask * np.uint8(3), TISSUE.grid), labels := tmp_path / "labels.h5")
    assert pai.read_tissue(labels, 1555) == pai.Tissue(TISSUE.grid, TISSUE.mask, 1555)
    pai.write(pai.reconstruct(scans.ring()[0]), tmp_path / "image.h5")
    np.save(tmp_path / "bare.npy", TISSUE.mask)
    for name, words in [
        ("labels.h5", "no sound speed"),
        ("image.h5", "an image"),
        ("bare.npy", "no grid"),
    ]:
        with pytest.raises(pai.InputError, match=words):
            pai.read_tissue(tmp_path / name)
    with pytest.raises(pai.InputError, match="would not keep"):
        pai.write(TISSUE, tmp_path / "body.png")


def test_in_a_set_up_that_moves_with_its_folder(tmp_path):
    (first := tmp_path / "first").mkdir()
    pai.write(TISSUE, first / "body.ome.tif")
    pai.write(scans.ring()[0], tmp_path / "scan.hdf5")
    save_setup({"tissue": str(first / "body.ome.tif"), "attenuation": 0.25}, first / "lab.toml")
    setup = Path(shutil.move(first, tmp_path / "second")) / "lab.toml"
    assert pai.read(tmp_path / "scan.hdf5", setup=setup).tissue == TISSUE.replace(attenuation=0.25)
    setup.write_text('tissue_speed = "1560m/s"')
    with pytest.raises(pai.InputError, match="no outline"):
        pai.read(tmp_path / "scan.hdf5", setup=setup)


def speeds(*shape):
    """Indexed (x, [y,] z), with one block of tissue."""
    values = np.full(shape, 1480.0)
    values[22:30, ..., 9:12] = 1570
    return values


def assert_offered(path, bounds, **overrides):
    plain, scan = (pai.read(path, **overrides, tissue=one) for one in (None, "map"))
    assert plain.tissue is None
    assert any(note.setting == "tissue" for note in plain.metadata.notes)
    assert (scan.sound_speed, scan.tissue.sound_speed) == (1480, 1570)
    grid, cells = scan.tissue.grid, np.argwhere(scan.tissue.mask)
    ends = grid.origin + np.array([cells.min(axis=0), cells.max(axis=0)]) * grid.spacing
    np.testing.assert_allclose(ends.T / MM, bounds, atol=1e-6)


def test_a_k_wave_workspace(tmp_path):
    variables = {"p": scans.ring()[0].signals, "fs": 1e7, "medium": {"sound_speed": speeds(40, 31)}}
    overrides = {"variable": "p", "geometry": pai.Ring(10 * MM)}
    scipy.io.savemat(path := tmp_path / "a.mat", variables)
    with pytest.raises(pai.InputError, match="does not say where"):
        pai.read(path, **overrides, tissue="map")
    scipy.io.savemat(path, variables | {"kgrid": {"dx": 0.5 * MM, "dy": 0.25 * MM}})
    assert_offered(path, [(-1.5, -1), (1, 4.5)], **overrides)


@pytest.mark.parametrize("shape", [(40, 20), (40, 3, 20)])
def test_an_ipasc_file(tmp_path, shape):
    with h5py.File(path := tmp_path / "a.hdf5", "w") as file:
        file["binary_time_series_data"] = scans.line()[0].signals[:16]
        file["meta_data/ad_sampling_rate"], file["meta_data/speed_of_sound"] = 2e7, speeds(*shape)
        thick = len(shape) - 2
        file["meta_data_device/general/field_of_view"] = MM * np.array([-10, 10, 0, thick, 0, 20])
        for index in range(16):
            file[f"meta_data_device/detectors/{index}/detector_position"] = [index * MM, 0, 0]
    assert_offered(path, [(9.5, 11.5), (1.25, 4.75)])


@pytest.mark.parametrize(
    ("shape", "left"), [((192, 125), -19.2), ((375, 100, 125), -37.5)], ids=["cropped", "whole"]
)
def test_a_simpa_file(tmp_path, data, shape, left):
    path = shutil.copyfile(
        data / "line-ipasc" / "CompletePipelineExample_4711.hdf5", tmp_path / "a.hdf5"
    )
    with h5py.File(path, "r+") as file:
        del file["simulations/simulation_properties/sos"]
        file["simulations/simulation_properties/sos"] = speeds(*shape)
    assert_offered(path, [(1.9, 2.3), (left + 4.5, left + 5.9)])
