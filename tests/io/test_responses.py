"""Impulse responses from arrays and files."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from organs import butterworth, for_each

import napari_pai as pai
from napari_pai.io.response_file import write_response
from napari_pai.model.detector import normalised_detector

pytestmark = pytest.mark.filterwarnings("ignore::napari_pai.InputWarning")

COUNT, RATE = 16, 40e6
ONE, EACH = 3 * butterworth(1e6, 6e6, RATE, 64), for_each(COUNT, 1e6, 6e6, RATE)[:, :64]
TIMES = np.arange(64) / 80e6 - 1e-7


@pytest.fixture(autouse=True)
def _scan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    signals = np.random.default_rng(0).normal(size=(COUNT, 200))
    detector = pai.Detector(center_frequency=5e6, bandwidth=0.5, width=1e-4)
    pai.write(pai.Scan(signals, pai.Ring(0.004), RATE, detector=detector), "scan.hdf5")


def read(response, **keywords):
    return pai.read("scan.hdf5", impulse_response=response, **keywords)


def save(name, values):
    if name.endswith(".mat"):
        scipy.io.savemat(name, {"h": values})
    elif name.endswith(".h5"):
        with h5py.File(name, "w") as file:
            file["h"] = values
    else:
        {"npy": np.save, "npz": np.savez, "txt": np.savetxt}[name[-3:]](name, values)
    return name


def assert_is(detector, response):
    expected = normalised_detector(response).impulse_response
    np.testing.assert_allclose(detector.impulse_response, expected, atol=1e-6)


@pytest.mark.parametrize("name", ["r.mat", "r.h5", "r.npy", "r.npz", "r.txt"])
@pytest.mark.parametrize("values", [ONE, ONE[None], EACH, EACH.T], ids=np.shape)
def test_a_files_response_is_oriented_and_normalised(name, values):
    scan = read(save(name, values))
    assert_is(scan.detector, ONE if values.size == 64 else EACH)
    assert (scan.detector.center_frequency, scan.detector.width) == (None, 1e-4)
    assert any("peak gain of 1" in note for note in scan.metadata.notes)
    assert scan.metadata.sources[-1].endswith(name)


@pytest.mark.parametrize(("heading", "unit"), [("time (us),a", 1e-6), ("", 1), ("t,a", 1)])
@pytest.mark.parametrize("values", [ONE, EACH], ids=np.shape)
def test_a_time_column_gives_the_rate_and_the_start(heading, unit, values):
    heading += ",b" * (COUNT - 1) * (values.ndim - 1) * bool(heading)
    np.savetxt("r.csv", np.c_[TIMES / unit, values.T], delimiter=",", header=heading, comments="")
    detector = read("r.csv").detector
    assert_is(detector, values)
    assert (detector.response_rate, detector.response_t0) == pytest.approx((80e6, -1e-7))
    detector = read("r.csv", response_rate=1e8, response_t0=0).detector
    assert (detector.response_rate, detector.response_t0) == (1e8, 0)


def test_times_of_no_known_unit_are_refused():
    np.savetxt("r.txt", np.c_[TIMES * 1e6, ONE])
    with pytest.raises(pai.InputError, match="response_rate"):
        read("r.txt")
    assert read("r.txt", response_rate=80e6).detector.response_t0 == pytest.approx(-1e-7)


def test_the_variable_with_a_trace_for_each_detector_is_preferred():
    scipy.io.savemat("r.mat", {"EIR": ONE, "EIR_each": EACH, "fs": 80e6})
    assert_is((scan := read("r.mat")).detector, EACH)
    assert scan.detector.response_rate == 80e6
    assert any("EIR_each" in note and "r.mat:VARIABLE" in note for note in scan.metadata.notes)
    assert_is(read("r.mat:EIR").detector, ONE)
    with pytest.raises(pai.InputError, match="Choose EIR_each"):
        read("r.mat:other")
    scipy.io.savemat("r.mat", {"EIR": ONE, "EIR_each": EACH[1:]})
    assert_is(read("r.mat").detector, ONE)
    scipy.io.savemat("r.mat", {"a": ONE, "b": -ONE})
    with pytest.raises(pai.InputError, match="VARIABLE"):
        read("r.mat")


def test_an_irf_loses_its_flag():
    (ONE + 1000 * np.eye(1, 64)[0]).astype("<f8").tofile("r.irf")
    assert_is(read("r.irf").detector, ONE)


def test_arrays_and_our_own_files_are_kept_exactly(tmp_path):
    own = pai.Detector(-EACH, 1e-7 / 3, 1e8 / 3, width=1e-4, confidence=0.8)
    assert read(-EACH, response_t0=1e-7 / 3, response_rate=1e8 / 3).detector == own
    write_response(own, tmp_path / "r.json")
    assert (found := read("r.json").detector, found.confidence) == (own, 0.8)
    pai.write(read("r.json"), "other.hdf5")
    assert read("other.hdf5").detector == own


def test_responses_follow_their_channels_into_order():
    order = np.random.default_rng(0).permutation(36)
    y, x = np.divmod(order, 6)
    np.save("rows.npy", np.outer(order + 1, np.sin(np.arange(200))))
    rows = np.outer(order + 1, ONE)
    for response in (rows, save("r.npy", rows)):
        facts = {"positions": 1e-3 * np.c_[x, y, 0 * x], "sampling_rate": RATE, "time_axis": 1}
        scan = pai.read("rows.npy", impulse_response=response, **facts)
        ratios = scan.detector.impulse_response[:, 1] / np.ravel(scan.signals[..., 1])
        np.testing.assert_allclose(ratios, ratios[0])


def test_a_keyword_replaces_the_other_kind_in_a_setup(tmp_path):
    (tmp_path / "lab").mkdir()
    scipy.io.savemat("lab/r.mat", {"a": ONE, "b": -ONE})
    (setup := tmp_path / "lab/a.toml").write_text(
        'impulse_response = "r.mat:b"\nresponse_t0 = "0us"\nresponse_rate = "80MHz"'
    )
    assert_is(detector := pai.read("scan.hdf5", setup=setup).detector, -ONE)
    assert (detector.response_t0, detector.response_rate) == (0, 80e6)
    band = pai.read("scan.hdf5", setup=setup, center_frequency=3e6).detector
    assert (band.impulse_response, band.center_frequency) == (None, 3e6)
    setup.write_text('center_frequency = "3MHz"\nbandwidth = 0.9')
    assert read(ONE, setup=setup).detector == pai.Detector(ONE, width=1e-4)
    with pytest.raises(pai.InputError, match="Give only one"):
        read(ONE, center_frequency=3e6)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (ONE + 1j, "real numbers"),
        (np.zeros(0), "no trace|shape"),
        (0 * ONE, "all zero"),
        (np.r_[ONE, np.nan], "not finite"),
        (EACH[1:], "16 detectors"),
        (np.ones((COUNT, 5, 6)), "shape"),
    ],
)
def test_a_bad_response_is_refused(values, words):
    for response in (values, save("r.npy", values)):
        with pytest.raises(pai.InputError, match=words):
            read(response)


@pytest.mark.parametrize("text", ["", "{", "[1, 2]", '{"kind": "response", "format_version": 3}'])
@pytest.mark.parametrize("name", ["r.json", "r.irf", "r.csv"])
def test_a_file_with_no_response_is_named(tmp_path, name, text):
    (tmp_path / name).write_text(text.replace("1, 2", "a"))
    with pytest.raises(pai.InputError, match=name):
        read(name)


def test_a_response_of_version_3_opens():
    detector = read(Path(__file__).parents[1] / "promises/version-3/lab.response.json").detector
    assert detector == pai.Detector([0.2, -1.0, 0.7], -5e-8, 4e7, width=1e-4)
