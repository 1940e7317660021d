"""Verasonics: when each sample was taken."""

import numpy as np
import pytest
from exports import read, warnings_of
from test_workspaces import save

import napari_pai as pai

# The places of the samples, in quarters of a period of 5 MHz; decimSampleRate; and quadDecim.
QUARTERS = np.arange(960)
MODES = {
    "NS200BW": (QUARTERS, 20, 1),
    "BS100BW": (QUARTERS[QUARTERS % 4 < 2], 20, 2),
    "BS50BW": (QUARTERS[QUARTERS % 8 < 2], 20, 4),
    "BS67BW": (QUARTERS[::3], 20 / 3, 1),
    "NS200BWI": (QUARTERS[::2], 20, 1),
    "BS25BW": (QUARTERS[::2], 20, 1),
}


def pulses(quarters):
    late = quarters[:, None] - 400 - 3.3 * np.arange(16)
    return 1000 * np.exp(-((late / 30) ** 2)) * np.cos(1.04 * np.pi / 2 * late)


def struct(*elements):
    rows = [
        tuple(np.array([v] if isinstance(v, str) else v, ndmin=1) for v in e.values())
        for e in elements
    ]
    return np.array([rows], [(name, object) for name in elements[0]])


def workspace(path, modes, version="v5", depth=0.0, **trans):
    receive, records = [], []
    for mode in modes:
        (quarters, rate, step), start = MODES[mode], sum(map(len, records))
        records.append(pulses(quarters))
        receive.append(
            {"startSample": start + 1.0, "endSample": start + len(quarters) + 0.0}
            | {"decimSampleRate": float(rate), "quadDecim": float(step), "startDepth": depth}
            | {"sampleMode": mode}
        )
    places = np.c_[np.arange(16.0), np.zeros((16, 2))]
    trans = {"frequency": 5.0, "units": "mm", "ElementPos": places, **trans}
    variables = {"RcvData": np.vstack(records), "Receive": struct(*receive), "Trans": struct(trans)}
    return save(path / "a.mat", variables, version)


@pytest.mark.parametrize("version", ["v5", "v7.3"])
@pytest.mark.parametrize("mode", ["NS200BW", "BS100BW", "BS50BW", "BS67BW"])
def test_every_mode_gives_the_even_record(mode, version, tmp_path):
    scan = read(workspace(tmp_path, [mode], version))
    assert scan.sampling_rate == pytest.approx(20e6)
    np.testing.assert_allclose(np.asarray(scan.signals)[0, 0], pulses(QUARTERS).T, atol=0.1)
    assert any("only a band" in note for note in warnings_of(scan)) == (mode != "NS200BW")


@pytest.mark.parametrize("mode", ["NS200BWI", "BS25BW"])
def test_a_mode_whose_times_are_unknown_is_refused_alone(mode, tmp_path):
    with pytest.raises(pai.InputError, match=f"{mode}.*Record with NS200BW"):
        read(workspace(tmp_path, [mode, mode]))
    scan = read(workspace(tmp_path, [mode, mode, "NS200BW"]))
    np.testing.assert_array_equal(scan.signals[0, 0], pulses(QUARTERS).T)
    assert mode in warnings_of(scan)[0]


@pytest.mark.parametrize(("units", "delay"), [("mm", 2e-3 / 1540), ("wavelengths", 2 / 5e6)])
@pytest.mark.parametrize("depth", [0.0, 5.0])
def test_sound_passes_the_lens_once(units, delay, depth, tmp_path):
    path = workspace(tmp_path, ["NS200BW"], depth=depth, units=units, lensCorrection=2.0)
    assert read(path).t0 == pytest.approx(2 * depth / 5e6 - delay)
    assert read(path, t0=1e-6).t0 == 1e-6
