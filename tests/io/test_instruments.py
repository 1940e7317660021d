"""Oscilloscopes, LabVIEW and workbooks, and files that are not what they are called."""

import gzip
import zipfile

import numpy as np
import pytest
import scipy.io
import tifffile
from exports import (
    LINE,
    RING,
    SIGNALS,
    TIMES,
    labview,
    read,
    rows,
    tdms,
    tektronix_beside,
    warnings_of,
    workbook,
)

import napari_pai as pai
from napari_pai.io.formats.text import numbers

TWO = SIGNALS[:2]
SCOPES = {
    "Tektronix": "Model,MSO58\nSample Interval,2.5e-08\nVertical Scale,0.02,0.05\nLabel,,\n"
    "TIME,CH1,CH2\n" + rows(TIMES, *TWO),
    "Tektronix, older": tektronix_beside(TWO),
    "Tektronix, with spacers": "TIME,CH1,,TIME,CH2\n"
    + "".join(f"{t},{a},,{t},{b}\n" for t, a, b in zip(TIMES, *TWO, strict=True)),
    "Keysight": "x-axis,1,2\nsecond,Volt,Volt\n" + rows(TIMES, *TWO, style="+.6E"),
    "PicoScope": "Time;Channel A;Channel B\n(us);(V);(V)\n\n"
    + rows(TIMES * 1e6, *TWO, separator=";").replace(".", ","),
    "Rigol": "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,2.0e-06,2.500000e-08\n"
    + rows(range(100), *TWO).replace("\n", ",\n"),
    "Siglent": "Record Length,Analog:100\nSample Interval,CH1:2.5E-08\nVertical Offset,0,0\n"
    "Source,CH1,CH2\nSecond,Value,Value\n" + rows(TIMES, *TWO),
    "LeCroy, in segments": "LECROYHDO6104,1234,Waveform\nSegments,2,SegmentSize,100\n"
    "Segment,TrigTime,TimeSinceSegment1\n#1,01-Jan-2024 10:00:00,0\nTime,Ampl\n"
    + rows(np.tile(TIMES, 2), TWO.ravel()),
}


def assert_holds(scan, signals):
    np.testing.assert_array_equal(scan.signals, signals)
    assert (scan.sampling_rate, scan.t0) == pytest.approx((4e7, 2e-6), rel=1e-9)
    assert not warnings_of(scan)


@pytest.mark.parametrize("scope", SCOPES)
def test_oscilloscopes(scope, tmp_path):
    (tmp_path / "a.csv").write_text(SCOPES[scope])
    assert_holds(read(tmp_path / "a.csv", geometry=LINE), TWO)


def test_channels_in_different_units(tmp_path):
    (tmp_path / "a.csv").write_text("Time,A,B\n(s),(V),(mV)\n" + rows(TIMES, *TWO))
    scan = read(tmp_path / "a.csv", geometry=LINE)
    np.testing.assert_allclose(scan.signals, TWO * [[1000], [1]])
    assert scan.metadata.unit == "mV"


@pytest.mark.parametrize("x_columns", ["No", "One", "Multi"])
@pytest.mark.parametrize("style", [{}, {"decimal": ",", "headers": False}, {"separator": ","}])
@pytest.mark.parametrize("shape", [(1, 16), (16, 1), (4, 4)])
def test_labview_measurements(x_columns, style, shape, tmp_path):
    segments = SIGNALS.reshape(*shape, 100)
    (tmp_path / "a.lvm").write_text(labview(segments, x_columns, **style))
    scan = read(tmp_path / "a.lvm", geometry=LINE)
    assert_holds(scan, segments.squeeze())
    assert scan.metadata.unit == "V"


@pytest.mark.parametrize("headers", [False, True])
@pytest.mark.parametrize("count", [1, 2])
def test_a_measurement_that_is_cut_off(headers, count, tmp_path):
    lines = labview(SIGNALS.reshape(count, -1, 100), headers=headers).splitlines(keepends=True)
    (tmp_path / "a.lvm").write_text("".join(lines[:-10]))
    with pytest.raises(pai.InputError, match="has 90 "):
        read(tmp_path / "a.lvm", geometry=LINE)


@pytest.mark.parametrize(
    ("groups", "writes", "signals"),
    [
        ({"scan": SIGNALS}, 1, SIGNALS),
        ({"scan": SIGNALS}, 3, [SIGNALS] * 3),
        ({"Untitled": SIGNALS, "Untitled 1": -SIGNALS}, 1, [SIGNALS, -SIGNALS]),
        ({f"angle {n}": SIGNALS[n : n + 1] for n in range(16)}, 1, SIGNALS),
    ],
)
def test_tdms(groups, writes, signals, tmp_path):
    tdms(tmp_path / "a.tdms", groups, writes)
    scan = read(tmp_path / "a.tdms", geometry=LINE)
    assert_holds(scan, signals)
    assert scan.sound_speed == 1480


def test_tdms_that_is_unclear_or_cut_off(tmp_path):
    tdms(path := tmp_path / "a.tdms", {"left": SIGNALS, "right": -SIGNALS})
    with pytest.raises(pai.InputError, match=r"could be left \(100, 16\) or right"):
        read(path, geometry=LINE)
    assert_holds(read(path, geometry=LINE, variable="right"), -SIGNALS)
    path.write_bytes(path.read_bytes()[:-900])
    with pytest.raises(pai.InputError, match="cut off"):
        read(path, geometry=LINE, variable="right")


def test_a_workbook_with_settings_and_positions(tmp_path):
    table = np.c_[TIMES * 1e6, SIGNALS.T].tolist()
    heading = [None, "Time (µs)", *(f"ch {n}" for n in range(16))]
    sheets = {
        "About": [["Mouse 3"], ["Sound speed", 1480, "m/s"]],
        "Empty": [],
        "Data": [["Scan, 3 May"], [], heading, *([None, *line] for line in table)],
        "Probe": [["x (mm)", "y (mm)"], *(RING * 1e3).tolist()],
    }
    workbook(tmp_path / "a.xlsx", sheets)
    scan = read(tmp_path / "a.xlsx")
    assert_holds(scan, SIGNALS)
    assert (scan.sound_speed, scan.geometry.radius) == pytest.approx((1480, 0.02))
    sheets["Data"][20][5] = "#N/A"
    workbook(tmp_path / "a.xlsx", sheets)
    with pytest.raises(pai.InputError, match="Line 21 of the sheet 'Data'"):
        read(tmp_path / "a.xlsx")


def test_a_workbook_with_a_cell_far_out_is_refused_unopened(tmp_path):
    workbook(tmp_path / "a.xlsx", {"Data": [[1, 2], [3, 4]]})
    with (
        zipfile.ZipFile(tmp_path / "a.xlsx") as old,
        zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'r="B2"', b'r="XFD1048576"'))
    with pytest.raises(pai.InputError, match="of memory"):
        read(tmp_path / "b.xlsx")


@pytest.mark.parametrize("options", [{}, {"compression": "zlib"}, {"metadata": None}])
@pytest.mark.parametrize("counts", [(1, 1, 1), (3, 2)])
def test_frames_appended_to_a_tiff(options, counts, tmp_path):
    frames = np.array([SIGNALS * n for n in range(1, sum(counts) + 1)], "f4")
    for part in np.split(frames, np.cumsum(counts)[:-1]):
        tifffile.imwrite(tmp_path / "a.tif", part.squeeze(), append=True, photometric=1, **options)
    scan = read(tmp_path / "a.tif", geometry=LINE, sampling_rate=4e7, time_axis=-1)
    np.testing.assert_array_equal(scan.signals, frames)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.dat", (SIGNALS * 999).astype("<i2").tobytes(), "raw binary of 3,200 bytes"),
        ("a.dat", (SIGNALS * 9 + 80).astype("<u2").tobytes(), "raw binary"),
        ("a.txt", SIGNALS.tobytes(), "raw binary"),
        ("a.mat", b"# Created by Octave 10.3.0\n# name: fs\n" + b"\n" * 99, "with -v7"),
        ("a.h5", b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        ("._a.csv", b"\0\5\26\7" + bytes(99), "macOS"),
        ("a.csv", b"PK\3\4" + bytes(99), "really a workbook"),
        ("a.csv", gzip.compress(b"1,2"), "gzip"),
        ("a.xlsx", b"\xd0\xcf\x11\xe0" + bytes(99), "password"),
    ],
    ids=range(9),
)
def test_the_true_cause_is_named(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(pai.InputError, match=message) as caught:
        read(tmp_path / name)
    assert "damaged" not in str(caught.value)


def test_a_lack_of_memory_is_no_damage(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise MemoryError

    np.savetxt(tmp_path / "a.txt", SIGNALS)
    scipy.io.savemat(tmp_path / "a.mat", {"rf": SIGNALS})
    monkeypatch.setattr(numbers, "_plain_block", refuse)
    monkeypatch.setattr(scipy.io, "loadmat", refuse)
    for name in ("a.txt", "a.mat"):
        with pytest.raises(pai.InputError, match="not enough memory"):
            read(tmp_path / name)
