"""Overrides that overrule a file are pointed out, and corrections to it are not."""

import h5py
import numpy as np
import pytest
from exact import MM

import napari_pai as pai

ARC = pai.Ring(20 * MM, start_angle=0.3, angle_step=np.radians(270 / 64))


@pytest.fixture(params=["scan.hdf5", "scan.zarr"])
def path(request, tmp_path):
    signals = np.random.default_rng(0).normal(size=(3, 64, 200))
    pai.write(pai.Scan(signals, ARC, 20e6), tmp_path / request.param)
    return tmp_path / request.param


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("geometry", pai.Ring(20 * MM)),
        ("geometry", ARC.replace(radius=15 * MM)),
        ("geometry", pai.Line(1.5 * MM)),
        ("sampling_rate", 25e6),
    ],
)
def test_another_rig_is_pointed_out_and_still_used(path, setting, value):
    with pytest.warns(pai.InputWarning, match=f"leave out {setting}"):
        assert getattr(pai.read(path, **{setting: value}), setting) == value


@pytest.mark.parametrize(
    "overrides",
    [
        {"geometry": ARC.replace(radius=20.6 * MM, center=(MM, 0))},
        {"geometry": ARC.replace(start_angle=2.0, angle_step=-ARC.angle_step)},
        {"sampling_rate": 20.001e6, "sound_speed": 1540},
    ],
)
def test_a_correction_is_not(path, overrides):
    assert not [note for note in pai.read(path, **overrides).metadata.notes if note.is_warning]


@pytest.mark.parametrize("position", [1.0, np.ones((2, 3)), np.full(3, np.nan), np.zeros(0)])
def test_a_geometry_stands_in_for_malformed_positions(position, tmp_path):
    with h5py.File(tmp_path / "scan.h5", "w") as file:
        file["binary_time_series_data"] = np.random.default_rng(0).normal(size=(64, 200, 1, 1))
        file["meta_data/ad_sampling_rate"], file["meta_data/speed_of_sound"] = 20e6, 1500.0
        for row in range(64):
            file[f"meta_data_device/detectors/{row:04d}/detector_position"] = row * position
    scan = pai.read(tmp_path / "scan.h5", geometry=ARC)
    assert scan.geometry == ARC
    assert not [note for note in scan.metadata.notes if note.is_warning]
