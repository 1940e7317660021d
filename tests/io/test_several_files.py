from pathlib import Path

import numpy as np
import pytest
import scans
import scipy.io
from exports import ANGLES, LINE, RING, SIGNALS, TIMES, read, rows, warnings_of

import napari_pai as pai
from napari_pai.io.listing import in_natural_order, raster_of
from napari_pai.plugin.reader import get_reader

KNOWN = {"geometry": LINE, "sampling_rate": 4e7}
SAVERS = {
    ".csv": lambda path, trace: path.write_text("Time (s),CH1\n" + rows(TIMES, trace)),
    ".txt": lambda path, trace: path.write_text(rows(trace).replace(".", ",")),
    ".tsv": lambda path, trace: path.write_text(rows(*trace[:, None], separator="\t")),
    ".npy": lambda path, trace: np.save(path, np.c_[TIMES, trace]),
    ".mat": lambda path, trace: scipy.io.savemat(path, {f"v{path.stem}": trace, "t": TIMES}),
}


def save_traces(folder, names=None, suffix=".csv"):
    paths = [folder / f"{name}{suffix}" for name in names or (f"a{20 * n}" for n in range(16))]
    for path, trace in zip(paths, SIGNALS, strict=True):
        SAVERS[suffix](path, trace)
    return paths


@pytest.mark.parametrize("suffix", SAVERS)
def test_traces_become_detectors(suffix, tmp_path):
    paths = save_traces(tmp_path, suffix=suffix)
    for clutter in (f"._a0{suffix}", ".DS_Store", "Thumbs.db", "README.md"):
        (tmp_path / clutter).write_bytes(b"\0\5\26\7")
    for given in (tmp_path, sorted(paths), str(tmp_path / f"*{suffix}")):
        scan = read(given, **KNOWN)
        np.testing.assert_array_equal(scan.signals, SIGNALS)
        assert scan.t0 == pytest.approx(0 if suffix in (".txt", ".tsv") else 2e-6)
        assert (scan.metadata.name, warnings_of(scan)) == (tmp_path.name, [])
    with pytest.raises(pai.InputError, match="one trace of 100 samples"):
        read(paths[0], **KNOWN)


@pytest.mark.parametrize(
    "pattern", ["x_{:g}mm", "x{:g}", "{:g}", "2024-05-03 run 2 at {:.2f}", "scan-{1}", "S ({1})"]
)
def test_natural_order(pattern, tmp_path):
    pattern = pattern.replace("{:", "{0:")
    save_traces(tmp_path, [pattern.format(0.25 * (n - 9), n + 1) for n in range(16)])
    np.testing.assert_array_equal(read(tmp_path, **KNOWN).signals, SIGNALS)


@pytest.mark.parametrize("mark", "_,")
@pytest.mark.parametrize("pattern", ["x{:g}mm", "{}", "2024_05_03 at {:g}"])
def test_other_marks_for_the_decimal_point(pattern, mark, tmp_path):
    save_traces(tmp_path, [pattern.format(0.25 * n).replace(".", mark) for n in range(16)])
    scan = read(tmp_path, **KNOWN)
    np.testing.assert_array_equal(scan.signals, SIGNALS)
    assert warnings_of(scan) == []


@pytest.mark.parametrize("columns", [range(9), range(1, 13), range(5, 50, 5), range(0, 100, 25)])
def test_rows_and_columns_are_no_decimals(columns):
    paths = [Path(f"p{row}_{column}.txt") for row in range(3) for column in columns]
    assert in_natural_order(paths[::-1]) == paths
    assert raster_of(paths) == (3, len(columns))


def test_raw_traces(tmp_path):
    for number, trace in enumerate(SIGNALS):
        trace.tofile(tmp_path / f"{number}.dat")
    scan = read(tmp_path, dtype="f8", shape=(100,), **KNOWN)
    np.testing.assert_array_equal(scan.signals, SIGNALS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "t,v\n" + rows(TIMES[:90], SIGNALS[0, :90]),
            "a60.csv has 90 samples, where a0.csv has 100",
        ),
        (
            "t,v\n" + rows(2 * TIMES - 2e-6, SIGNALS[0]),
            "a60.csv has 20 MHz, where a0.csv has 40 MHz",
        ),
        ("t,v\n" + rows(TIMES + 1e-6, SIGNALS[0]), "a60.csv has 3 µs"),
        ("t,v\n" + rows(TIMES, SIGNALS[0]) + "7\n", "Line 102 of a60.csv"),
        (rows(*SIGNALS), "a60.csv has a whole scan"),
    ],
    ids=range(5),
)
@pytest.mark.parametrize("known", [KNOWN, {"geometry": LINE}])
def test_the_file_that_differs_is_named(text, message, known, tmp_path):
    save_traces(tmp_path)[3].write_text(text)
    with pytest.raises(pai.InputError, match=message):
        read(tmp_path, **known)


def test_missing_and_stray_files_are_pointed_out(tmp_path):
    save_traces(tmp_path)[3].rename(tmp_path / "background.csv")
    stray, gap = sorted(warnings_of(read(tmp_path, **KNOWN)))
    assert ("background.csv" in stray, "a80.csv follows a40.csv" in gap) == (True, True)
    save_traces(tmp_path, [f"ref{n}" for n in range(16)])
    with pytest.raises(pai.InputError, match=r"16 like ref0\.csv or 15 like a0\.csv"):
        read(tmp_path, **KNOWN)


def test_positions_among_the_traces_or_inside_them(tmp_path):
    save_traces(tmp_path)
    (tmp_path / "probe.csv").write_text("x (m),y (m)\n" + rows(*RING.T))
    scan = read(tmp_path, positions=tmp_path / "probe.csv")
    assert (scan.geometry.radius, warnings_of(scan)) == (pytest.approx(0.02), [])
    (inside := tmp_path / "inside").mkdir()
    for number, trace in enumerate(SIGNALS):
        np.savez(inside / f"{number}.npz", v=trace, fs=4e7, angle_rad=-ANGLES[number])
    ring = read(inside, geometry=pai.Ring(0.02)).geometry
    np.testing.assert_allclose(ring.locate((16,)), RING * [1, -1], atol=1e-9)


def test_one_of_each_files_channels_is_asked_for(tmp_path):
    for number, trace in enumerate(SIGNALS):
        unit, size = ("V", 1e-3) if number == 5 else ("mV", 1)
        text = f"t (s),CH1 ({unit}),CH2 ({unit})\n" + rows(TIMES, -size * trace, size * trace)
        (tmp_path / f"{number}.csv").write_text(text)
    with pytest.raises(pai.InputError, match=r"CH1 \(16, 100\) or CH2"):
        read(tmp_path, **KNOWN)
    np.testing.assert_allclose(read(tmp_path, variable="CH2", **KNOWN).signals, SIGNALS)


def test_a_raster_of_files(tmp_path):
    save_traces(tmp_path, [f"y{n // 8}_x{n % 8}" for n in range(16)])
    scan = read(tmp_path, geometry=pai.Plane(1e-4))
    np.testing.assert_array_equal(scan.signals, SIGNALS.reshape(2, 8, 100))
    assert "Two numbers" in warnings_of(read(tmp_path, **KNOWN))[0]


@pytest.mark.parametrize("suffix", [".npy", ".csv", ".hdf5", ".zarr"])
def test_whole_scans_become_frames(suffix, tmp_path):
    scan = scans.ring()[0]
    frames = np.array([scan.signals * n for n in range(1, 12)])
    for number, frame in enumerate(frames):
        if (path := tmp_path / f"f{number}{suffix}").suffix == ".csv":
            np.savetxt(path, frame.T, delimiter=",")
        else:
            np.save(path, frame) if suffix == ".npy" else pai.write(
                scan.replace(signals=frame), path
            )
    series = read(tmp_path, geometry=scan.geometry, sampling_rate=1e7)
    np.testing.assert_array_equal(series.signals, frames)
    assert series.axes[0] == "frame"
    assert get_reader(str(tmp_path))(str(tmp_path))[0][0].shape == frames.shape


def test_a_file_for_each_wavelength_and_files_of_frames(tmp_path):
    for number in range(3):
        np.savez(tmp_path / f"w{number}.npz", rf=SIGNALS * number, wavelength=700 + 50 * number)
        times = {"frame": np.arange(2 + number) + 10.0 * number}
        metadata = pai.Metadata(pulse_energies=tuple(times["frame"] + 1))
        part = pai.Scan([SIGNALS] * (2 + number), LINE, 4e7, coordinates=times, metadata=metadata)
        pai.write(part, tmp_path / f"f{number}.h5")
    colours = read(tmp_path / "w*", **KNOWN).coordinates
    assert colours == {"wavelength": pytest.approx((7e-7, 7.5e-7, 8e-7))}
    series, times = read(tmp_path / "f*"), (0, 1, 10, 11, 12, 20, 21, 22, 23)
    assert (series.coordinates["frame"], series.metadata.pulse_energies[-1]) == (times, 24)
    pai.write(part.replace(geometry=pai.Line(4e-4)), tmp_path / "f3.h5")
    with pytest.raises(pai.InputError, match=r"f3\.h5 has line, pitch 0\.4 mm"):
        read(tmp_path / "f*")


def test_repeated_shots_in_each_file(tmp_path):
    shots = SIGNALS + np.random.default_rng(1).normal(0, 0.1, (8, 16, 100))
    for number in range(16):
        np.save(tmp_path / f"{number}.npy", shots[:, number])
    np.testing.assert_array_equal(read(tmp_path, **KNOWN).signals, shots)
    assert read(tmp_path, detector_axis=0, **KNOWN).signals.shape == (16, 8, 100)


def test_what_is_no_scan(tmp_path):
    for given, message in (([], "empty"), (tmp_path, "no files"), (7, "Give a path")):
        with pytest.raises(pai.InputError, match=message):
            read(given)
    assert get_reader("https://example.invalid/a.ome.zarr") is None
