"""Tables and folders in forms other than a column for each detector."""

import numpy as np
import pytest
import scipy.io
from exports import LINE, SIGNALS, TIMES, read, rows, warnings_of

import napari_pai as pai

NAMES = ",".join(f"CH{number}" for number in range(16))
SAMPLES = ",".join(f"s{number}" for number in range(100))
DEGREES = 11.25 * np.arange(16)
NUMBERS = np.arange(16)


def heading(values):
    return ",".join(f"{value:.9g}" for value in values)


FORMS = {
    "long, by angle": "angle (deg),time (s),voltage (V)\n"
    + rows(np.repeat(DEGREES, 100), np.tile(TIMES, 16), SIGNALS.ravel()),
    "long, by time": "time (s),channel,voltage (V)\n"
    + rows(np.repeat(TIMES, 16), np.tile(NUMBERS, 100), SIGNALS.T.ravel()),
    "a corner for both": f"time (s) \\ angle (deg),{heading(DEGREES)}\n" + rows(TIMES, *SIGNALS),
    "times in the heading": f"angle/time,{heading(TIMES)}\n" + rows(DEGREES, *SIGNALS.T),
    "a closing line": f"t,{NAMES}\n" + rows(TIMES, *SIGNALS) + "End of data\n",
    "the unit above": f"Horizontal Units,ms\nTime,{NAMES}\n" + rows(TIMES * 1e3, *SIGNALS),
    "units, then comments": f"Time,{NAMES}\nus{',V' * 16}\n{',comment' * 16}\n"
    + rows(TIMES * 1e6, *SIGNALS),
    "timing in the heading": f"{NAMES},t0 =2.0e-06, tInc = 2.5e-08,\n"
    + rows(*SIGNALS).replace("\n", ",,\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_scan(form, tmp_path):
    (tmp_path / "a.csv").write_text(FORMS[form])
    scan = read(tmp_path / "a.csv", geometry=LINE)
    np.testing.assert_array_equal(scan.signals, SIGNALS)
    assert (scan.sampling_rate, scan.t0) == pytest.approx((4e7, 2e-6), rel=1e-6)


def test_a_reading_beside_each_trace_is_no_sample(tmp_path):
    energies = 10 + np.random.default_rng(0).normal(size=16)
    text = f"Angle (deg),Energy (mJ),{SAMPLES}\n" + rows(DEGREES, energies, *SIGNALS.T)
    (tmp_path / "a.csv").write_text(text)
    scan = read(tmp_path / "a.csv", geometry=pai.Ring(0.01), sampling_rate=4e7)
    np.testing.assert_array_equal(scan.signals, SIGNALS)


def test_a_variable_for_each_channel(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {f"ch{n + 1}": one for n, one in enumerate(SIGNALS)})
    scan = read(tmp_path / "a.mat", geometry=LINE, sampling_rate=4e7)
    np.testing.assert_array_equal(scan.signals, SIGNALS)


def saved(folder, names):
    for name, trace in zip(names, SIGNALS, strict=False):
        (folder / name).write_text("Time (s),CH1\n" + rows(TIMES, trace))
    return folder


@pytest.mark.parametrize(
    "names",
    [
        [f"{(7 * n) % 23 + 20}mJ_step{n}.csv" for n in NUMBERS],
        [f"x{n / 4:g}mm".replace(".", "p") + ".csv" for n in NUMBERS],
        [f"x{n - 8:+.1f}.csv" for n in NUMBERS],
    ],
    ids=["beside an energy", "p for the point", "with signs"],
)
def test_the_number_that_counts_gives_the_order(names, tmp_path):
    np.testing.assert_array_equal(read(saved(tmp_path, names), geometry=LINE).signals, SIGNALS)


def test_a_list_of_words_keeps_its_order(tmp_path):
    paths = [tmp_path / f"{name}.npy" for name in ("before", "during", "after")]
    for gain, path in enumerate(paths, 1):
        np.save(path, gain * SIGNALS)
    scan = read(paths, geometry=LINE, sampling_rate=4e7)
    np.testing.assert_array_equal(scan.signals, [SIGNALS, 2 * SIGNALS, 3 * SIGNALS])


def test_a_copy_among_the_traces_is_named(tmp_path):
    saved(tmp_path, [*(f"a{n}.csv" for n in range(15)), "a3 (1).csv"])
    assert "a3 (1).csv" in str(warnings_of(read(tmp_path, geometry=LINE)))


def test_angles_in_names_cast_doubt_on_a_full_turn(tmp_path):
    saved(tmp_path, [f"angle{5 * n}.csv" for n in NUMBERS])
    assert "assumed" in str(warnings_of(read(tmp_path, geometry=pai.Ring(0.01))))
