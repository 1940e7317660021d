"""Columns of time, angle and position are used as that, and never as signals."""

import numpy as np
import pytest
import scipy.io
from exports import ANGLES, LINE, RING, SIGNALS, TIMES, read, rows, warnings_of, workbook

import napari_pai as pai

CHANNELS = ",".join(f"CH{number}" for number in range(16))
SAMPLES = ",".join(f"t{number}" for number in range(100))
FALLING = 337.5 - 22.5 * np.arange(16)


def read_text(text, folder, **known):
    (folder / "a.csv").write_text(text, encoding="utf-8")
    return read(folder / "a.csv", **{"geometry": LINE, **known})


def assert_is_the_scan(scan):
    np.testing.assert_array_equal(scan.signals, SIGNALS)
    assert (scan.sampling_rate, scan.t0) == pytest.approx((4e7, 2e-6), rel=1e-9)
    assert not warnings_of(scan)


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        *((name, 1) for name in ("TIME", "Time [s]", "t/s", "Second", "x-axis", "", "time_sec")),
        *(
            (name, 1e-3)
            for name in ("Zeit (ms)", "Time (msec)", "t in ms", "Temps [millisecondes]")
        ),
        *(
            (name, 1e-6)
            for name in ("t_us", "Time/μs", "Time (Âµs)", "timeUs", "Время (мкс)", "µs")
        ),
        *((name, 1e-9) for name in ("Time (nanoseconds)", "Delay (ns)", "时间(ns)", "TIME_NS")),
    ],
)
def test_the_unit_of_a_time_column(heading, unit, tmp_path):
    text = f"{heading},{CHANNELS}\n" + rows(TIMES / unit, *SIGNALS)
    assert_is_the_scan(read_text(text, tmp_path))


PAIRS = [column for trace in SIGNALS for column in (TIMES, trace)]
LAYOUTS = {
    "a row of units": f"Time,{CHANNELS}\nms{',V' * 16}\n" + rows(TIMES * 1e3, *SIGNALS),
    "a time beside each": ",".join(f"Time (s),CH{n}" for n in range(16)) + "\n" + rows(*PAIRS),
    "numbered times": ",".join(f"t{n},v{n}" for n in range(16)) + "\n" + rows(*PAIRS),
    "unnamed pairs": rows(*PAIRS),
    "index and time": f"n,t (s),{CHANNELS}\n" + rows(range(100), TIMES, *SIGNALS),
    "unnamed index and time": rows(range(100), TIMES, *SIGNALS),
    "unnamed time last": rows(*SIGNALS, TIMES),
    "time in the middle": "a,b,c,time,"
    + ",".join("defghijklmnop")
    + "\n"
    + rows(*SIGNALS[:3], TIMES, *SIGNALS[3:]),
    "a row of times": rows(*np.vstack([TIMES, SIGNALS]).T),
    "named rows": "".join(
        f"{name},{rows(*row[:, None])}"
        for name, row in zip(["t (us)", *CHANNELS.split(",")], [TIMES * 1e6, *SIGNALS], strict=True)
    ),
    "times as names": ",".join(f"{t * 1e6:g} us" for t in TIMES) + "\n" + rows(*SIGNALS.T),
    "between spaces": f"# Time (us) {CHANNELS.replace(',', ' ')}\n"
    + rows(TIMES * 1e6, *SIGNALS, separator=" "),
    "facts above": "fs = 40 MHz\nt0 = 2,0 us\n" + rows(*SIGNALS, separator=";"),
    "facts in cells": "Sample Rate;40;MS/s\nt0 (ns);2000\n" + rows(*SIGNALS, separator=";"),
    "one after another": "t (s),V\n" + rows(np.tile(TIMES, 16), SIGNALS.ravel()),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_wherever_time_is(layout, tmp_path):
    assert_is_the_scan(read_text(LAYOUTS[layout], tmp_path))


@pytest.mark.parametrize("turn", [np.array, np.transpose])
def test_a_matrix_with_its_times(turn, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"data": turn(np.vstack([TIMES, SIGNALS]))})
    assert_is_the_scan(read(tmp_path / "a.mat", geometry=LINE))


@pytest.mark.parametrize("heading", ["", f"t,{CHANNELS}\n"])
def test_times_with_too_few_digits(heading, tmp_path):
    text = heading + rows(TIMES - 2e-6, *SIGNALS, style="f")
    with pytest.raises(pai.InputError, match="too few digits"):
        read_text(text, tmp_path)
    np.testing.assert_array_equal(read_text(text, tmp_path, sampling_rate=4e7).signals, SIGNALS)


def test_times_whose_unit_is_in_doubt(tmp_path):
    numbers = rows(1e-3 + np.arange(100) * 5e-6, *SIGNALS)
    with pytest.raises(pai.InputError, match="'ticks' of the time column is unknown"):
        read_text(f"Time (ticks),{CHANNELS}\n{numbers}", tmp_path)
    assert "milliseconds" in warnings_of(read_text(f"Time,{CHANNELS}\n{numbers}", tmp_path))[0]
    assert read_text(numbers, tmp_path, sampling_rate=2e8).t0 == pytest.approx(1e-6)


def test_times_that_do_not_fit(tmp_path):
    gap = TIMES + 2.5e-8 * (np.arange(100) > 60)
    with pytest.raises(pai.InputError, match="does not rise evenly"):
        read_text(f"t,{CHANNELS}\n" + rows(gap, *SIGNALS), tmp_path)
    scan = read_text(rows(gap, *SIGNALS), tmp_path, sampling_rate=4e7)
    assert (scan.signals.shape, "uneven" in warnings_of(scan)[0]) == ((16, 100), True)
    with pytest.raises(pai.InputError, match="Time column 2"):
        read_text("t,a,t,b\n" + rows(TIMES, SIGNALS[0], 2 * TIMES, SIGNALS[1]), tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        f"angle,{SAMPLES}\n" + rows(FALLING, *SIGNALS.T),
        f"theta [rad],{SAMPLES}\n" + rows(np.radians(FALLING), *SIGNALS.T),
        f"{SAMPLES},Winkel (°)\n" + rows(*SIGNALS.T, FALLING),
        f"time (s),angle_deg,{SAMPLES}\n" + rows(np.arange(16) / 10, FALLING, *SIGNALS.T),
        ",".join(f"{angle}°" for angle in FALLING) + "\n" + rows(*SIGNALS),
        "angle (deg),t (s),V\n" + rows(FALLING.repeat(100), np.tile(TIMES, 16), SIGNALS.ravel()),
    ],
    ids=range(6),
)
def test_angles_place_the_detectors_of_a_ring(text, tmp_path):
    scan = read_text(text, tmp_path, geometry=pai.Ring(0.02), sampling_rate=4e7)
    np.testing.assert_array_equal(scan.signals, SIGNALS)
    np.testing.assert_allclose(scan.geometry.locate((16,)), RING[::-1], atol=1e-9)
    assert not warnings_of(scan)
    own = pai.Ring(0.02, angle_step=0.1)
    assert read_text(text, tmp_path, geometry=own, sampling_rate=4e7).geometry == own


def test_positions_beside_each_trace(tmp_path):
    text = f"x (mm),y (mm),{SAMPLES}\n" + rows(*RING.T * 1e3, *SIGNALS.T)
    scan = read_text(text, tmp_path, geometry=None, sampling_rate=4e7)
    np.testing.assert_array_equal(scan.signals, SIGNALS)
    np.testing.assert_allclose(scan.geometry.locate((16,)), RING, atol=1e-9)


def test_smooth_signals_lose_no_sample(tmp_path):
    ramps = np.arange(1600.0).reshape(16, 100)
    scan = read_text(rows(*ramps), tmp_path, sampling_rate=4e7, time_axis=0)
    np.testing.assert_array_equal(scan.signals, ramps)


MIXED = np.random.default_rng(1).permutation(16)
X, Y = RING.T * 1e3
POSITIONS = {
    "X position (cm),Y position (cm)": (X / 10, Y / 10),
    "pos_y_um,pos_x_um": (Y * 1e3, X * 1e3),
    "x (mm),y (m)": (X, Y / 1e3),
    "x,y,z\nmm,mm,mm": (X, Y, 0 * X),
    "# units: mm\nx,y": (X, Y),
    "id,x [mm],y [mm],z [mm],width (mm),normal x": (range(16), X, Y, 0 * X, 0 * X + 1, -X),
    "x (mm),y (mm),channel": (X[MIXED], Y[MIXED], MIXED + 1),
    "element,channel,x (mm),y (mm),angle": (range(16), MIXED, X[MIXED], Y[MIXED], ANGLES),
    "Rotation (deg),Radius (mm)": (np.degrees(ANGLES), 0 * X + 20),
    "ch,r_m,phi_rad": (MIXED, 0 * X + 0.02, ANGLES[MIXED]),
    "": (MIXED, X[MIXED] / 1e3, Y[MIXED] / 1e3, 0 * X),
}


def read_placed(folder, positions, **known):
    np.save(folder / "a.npy", SIGNALS)
    return read(folder / "a.npy", positions=folder / positions, sampling_rate=4e7, **known)


@pytest.mark.parametrize("heading", POSITIONS)
def test_tables_of_positions(heading, tmp_path):
    (tmp_path / "p.csv").write_text(f"{heading}\n" + rows(*POSITIONS[heading]))
    scan = read_placed(tmp_path, "p.csv")
    np.testing.assert_array_equal(scan.signals, SIGNALS)
    np.testing.assert_allclose(scan.geometry.locate((16,)), RING, atol=1e-9)
    assert not warnings_of(scan)


def test_positions_across_a_sheet_and_angles_alone(tmp_path):
    workbook(tmp_path / "p.xlsx", {"probe": [["x (mm)", *X], ["y (mm)", *Y]]})
    (tmp_path / "p.txt").write_text("angle (deg)\n" + rows(FALLING))
    across = read_placed(tmp_path, "p.xlsx").geometry
    np.testing.assert_allclose(across.locate((16,)), RING, atol=1e-9)
    ring = read_placed(tmp_path, "p.txt", geometry=pai.Ring(0.02), time_axis=1).geometry
    np.testing.assert_allclose(ring.locate((16,)), RING[::-1], atol=1e-9)


@pytest.mark.parametrize(
    ("heading", "columns", "message"),
    [
        ("x (px),y (px)", (X, Y), "no known length"),
        ("r,theta,phi", (X, Y, X), "could both be the angle"),
        ("channel,x,y", (MIXED // 2, X, Y), "number of its own"),
        ("a,b,c,d,e", (X, Y, X, Y, X), "no clear meaning"),
    ],
)
def test_unclear_positions(heading, columns, message, tmp_path):
    (tmp_path / "p.csv").write_text(f"{heading}\n" + rows(*columns))
    with pytest.raises(pai.InputError, match=message):
        read_placed(tmp_path, "p.csv")


def test_a_stage_in_micrometres(tmp_path):
    y, x = np.divmod(np.arange(64), 8)
    stage = 1200 + 20.0 * np.c_[np.where(y % 2, 7 - x, x), y, 0 * x]
    traces = np.random.default_rng(0).normal(size=(64, 1, 2048))
    scipy.io.savemat(tmp_path / "a.mat", {"raw": traces, "pos_map": stage})
    scan = read(tmp_path / "a.mat", sampling_rate=5e8)
    assert scan.geometry.pitches == pytest.approx((20e-6, 20e-6))
    assert "taken as µm" in warnings_of(scan)[0]
    np.testing.assert_array_equal(scan.signals[0, 1, 0], traces[15, 0])
    told = read(tmp_path / "a.mat", sampling_rate=5e8, positions_unit="mm")
    assert (told.geometry.pitches, warnings_of(told)) == (pytest.approx((0.02, 0.02)), [])
