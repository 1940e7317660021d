"""Pulse energies beside a bare array are used, or named as unused. A saturation depends on them."""

import numpy as np
import pytest
import scans
import scipy.io

import napari_pai as pai

ENERGIES = np.array([[0.8, 1.0, 1.3], [0.9, 1.2, 1.1]])


def read(folder, energies=ENERGIES, **variables):
    scan = scans.ring()[0]
    signals = energies[..., None, None] * scan.signals
    facts = {"fs": scan.sampling_rate, "c": 1500, "lambda_nm": [700, 800, 900]}
    scipy.io.savemat(folder / "raw.mat", {"rf": signals, **facts, **variables})
    return pai.read(folder / "raw.mat", geometry=scan.geometry)


@pytest.mark.parametrize(
    ("true", "variables"),
    [
        (ENERGIES, {"pulse_energy": ENERGIES}),
        (ENERGIES, {"LaserEnergies": ENERGIES.T}),
        (ENERGIES, {"laser": {"energy_mJ": 20 * ENERGIES}}),
        (ENERGIES[0], {"pulse_energy_uJ": ENERGIES[0]}),
        (ENERGIES[[0, 0]], {"pulse_energy": ENERGIES[0]}),
        (ENERGIES[:, [0, 0, 0]], {"pulse_energy": ENERGIES[:, 0], "laser_energy": 0.02}),
        (ENERGIES[[0, 0]].T, {"pulse_energy": ENERGIES[0]}),
    ],
)
def test_they_are_found_and_even_the_frames_out(true, variables, tmp_path):
    scan = read(tmp_path, true, **variables)
    assert any("pulse energies are from" in note for note in scan.metadata.notes)
    evened = np.asarray(pai.preprocess(scan, correct_energy=True).signals)
    expected = np.broadcast_to(true.mean() * scans.ring()[0].signals, evened.shape)
    np.testing.assert_allclose(evened, expected, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"pulse_energy": ENERGIES.ravel()}, "how its 6 values go"),
        ({"energy": ENERGIES}, "save it as pulse_energy"),
        ({"laser_power": ENERGIES[0]}, "save it as pulse_energy"),
        ({"pulse_energy": ENERGIES - 1}, "above zero"),
        ({"pulse_energy": ENERGIES, "laser_energy": ENERGIES**2}, "several"),
    ],
)
def test_those_that_do_not_fit_are_pointed_out(variables, cause, tmp_path):
    with pytest.warns(pai.InputWarning, match=f"not used.*{cause}"):
        assert read(tmp_path, **variables).metadata.pulse_energies == ()


def read_files(folder, *energies):
    scan = scans.ring()[0]
    for colour, energy in zip((700, 850), energies, strict=True):
        facts = {"fs": scan.sampling_rate, "c": 1500, "lambda_nm": colour}
        scipy.io.savemat(folder / f"at_{colour}.mat", {"rf": scan.signals, **facts, **energy})
    return pai.read(folder, geometry=scan.geometry)


def test_each_file_brings_its_own_in_its_own_unit(tmp_path):
    scan = read_files(tmp_path, {"energy_mJ": 12}, {"pulse_energy_uJ": 9000})
    assert scan.metadata.pulse_energies == pytest.approx((0.012, 0.009))


def test_a_file_without_one_is_pointed_out(tmp_path):
    with pytest.warns(pai.InputWarning, match="Only some of the files"):
        assert read_files(tmp_path, {"energy_mJ": 12}, {}).metadata.pulse_energies == ()
