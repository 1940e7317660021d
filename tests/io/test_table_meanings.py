"""Units, signs, sample numbers and odd columns, which change what a table's numbers mean."""

from pathlib import Path

import numpy as np
import pytest
from exports import LINE, RING, SIGNALS, TIMES, labview, read, rows, warnings_of, workbook
from nptdms import ChannelObject, TdmsWriter

import napari_pai as pai
from napari_pai.io.listing import in_natural_order, numbering_notes
from napari_pai.io.spectra_file import read_spectra

TWO = SIGNALS[:2]
X, Y = RING.T * 1e3
TIMING = {"wf_increment": 2.5e-8}


def saved(folder, text, name="a.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def lines(*columns):
    return rows(*columns, style="")


@pytest.mark.parametrize(("first", "stride"), [(22, 1), (-50, 1), (1, 1), (600, 2)])
def test_the_start_is_that_of_sample_zero(first, stride, tmp_path):
    text = "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1e-06,2e-08,\n"
    scan = read(saved(tmp_path, text + rows(first + stride * np.arange(100), *TWO)), geometry=LINE)
    np.testing.assert_array_equal(scan.signals, TWO)
    assert (scan.t0, scan.sampling_rate) == pytest.approx((-1e-6 + first * 2e-8, 5e7 / stride))


def test_late_sample_numbers_without_a_start_are_pointed_out(tmp_path):
    path = saved(tmp_path, "fs = 40 MHz\nsample,CH1,CH2\n" + rows(range(500, 600), *TWO))
    assert "numbered from 500" in str(warnings_of(read(path, geometry=LINE)))
    assert not warnings_of(read(path, geometry=LINE, t0=0.0))


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("t (s),CH1_V,CH2_mV", "mV"),
        ("t (s),A [millivolts],B [µV]", "µV"),
        ("t (s),p1 (kPa),p2 (Pa)", "Pa"),
        ("t (s),p1 (MPa),p2 (kPa)", "kPa"),
        ("Vertical Units,V,mV\nVertical Scale,1,2\nA,3\nB,4\nC,5\nTIME,CH1,CH2", "mV"),
    ],
)
def test_units_in_headings(heading, unit, tmp_path):
    scan = read(saved(tmp_path, f"{heading}\n" + rows(TIMES, *TWO)), geometry=LINE)
    np.testing.assert_allclose(scan.signals, TWO * [[1000], [1]])
    assert scan.metadata.unit == unit


def test_a_channel_without_a_unit_among_mixed_ones(tmp_path):
    path = saved(tmp_path, "t (s),A (V),B (mV),C\n" + rows(TIMES, *SIGNALS[:3]))
    scan = read(path, geometry=LINE)
    np.testing.assert_allclose(scan.signals, SIGNALS[:3] * [[1000], [1], [1]])
    assert "C has no known unit" in str(warnings_of(scan))


def test_a_column_of_units_in_a_long_table(tmp_path):
    columns = np.repeat(TIMES, 2), [1, 2] * 100, TWO.T.ravel(), ["V", "mV"] * 100
    scan = read(saved(tmp_path, "t (s),channel,value,unit\n" + lines(*columns)), geometry=LINE)
    np.testing.assert_allclose(scan.signals, TWO * [[1000], [1]])


def test_columns_of_units_for_rows_and_for_time(tmp_path):
    path = saved(tmp_path, lines(["V", "mV"], *TWO.T))
    scan = read(path, geometry=LINE, sampling_rate=4e7, time_axis=1)
    np.testing.assert_allclose(scan.signals, TWO * [[1000], [1]])
    path = saved(tmp_path, "time,unit,A,B\n" + lines(TIMES * 1e3, ["ms"] * 100, *TWO))
    assert read(path, geometry=LINE).sampling_rate == 4e7


@pytest.mark.parametrize("key", ["unit_string", "NI_UnitDescription"])
@pytest.mark.parametrize("place", ["scan/ai{}", "angle {}/ai0", "angle {0}/ai{0}"])
def test_units_in_tdms(key, place, tmp_path):
    with TdmsWriter(str(tmp_path / "a.tdms")) as writer:
        for n, trace in enumerate(SIGNALS):
            unit, gain = ("mV", 1000) if n % 3 else ("Volts", 1)
            group, name = place.format(n).split("/")
            writer.write_segment([ChannelObject(group, name, gain * trace, TIMING | {key: unit})])
    scan = read(tmp_path / "a.tdms", geometry=LINE, sampling_rate=4e7)
    np.testing.assert_allclose(scan.signals, 1000 * SIGNALS)


def test_units_in_sheets_segments_and_files(tmp_path):
    sheets = {
        f"shot {n}": [["t (s)", f"A ({unit})", f"B ({unit})"], *np.c_[TIMES, TWO.T].tolist()]
        for n, unit in enumerate(["V", "mV"])
    }
    workbook(tmp_path / "a.xlsx", sheets)
    earlier, _, later = labview(np.array([TWO, TWO])).rpartition("Label\tV\tV")
    saved(tmp_path, f"{earlier}Label\tmV\tmV{later}", "a.lvm")
    for name in ("a.xlsx", "a.lvm"):
        scan = read(tmp_path / name, geometry=LINE)
        np.testing.assert_allclose(scan.signals, [1000 * TWO, TWO])
        assert scan.metadata.unit == "mV"
    paths = [
        saved(tmp_path, "t (s)" + f",ch ({unit})" * 16 + "\n" + rows(TIMES, *SIGNALS), f"{n}.csv")
        for n, unit in enumerate(["V", "mV"])
    ]
    np.testing.assert_allclose(read(paths, geometry=LINE).signals, [1000 * SIGNALS, SIGNALS])


def test_segments_at_different_rates_are_refused(tmp_path):
    text = labview(np.array([TWO, TWO]), "No").replace("2.500000E-8", "5.0E-8", 2)
    with pytest.raises(pai.InputError, match="several values of Delta_X"):
        read(saved(tmp_path, text, "a.lvm"), geometry=LINE)


@pytest.mark.parametrize("empty", [0, 1, 2])
def test_empty_channels_are_left_out_with_a_warning(empty, tmp_path):
    def placed(cells, blank):
        return [*cells[:empty], blank, *cells[empty:]]

    header = {
        "Samples": placed(["100", "100"], "0"),
        "Y_Unit_Label": placed(["V", "mV"], ""),
        "Delta_X": placed(["2.5E-8", "2.5E-8"], "1.0"),
        "X_Value": [*placed(["a", "b"], "Untitled"), "Comment"],
    }
    text = "".join("\t".join([key, *cells]) + "\n" for key, cells in header.items())
    text += rows([""] * 100, *placed(list(TWO), [""] * 100), separator="\t", style="")
    saved(tmp_path, "LabVIEW Measurement\t\nChannels\t3\n" + text, "a.lvm")
    channels = placed([("a", TWO[0], "V"), ("b", TWO[1], "mV")], ("Untitled", np.zeros(0), ""))
    with TdmsWriter(str(tmp_path / "a.tdms")) as writer:
        writer.write_segment(
            [ChannelObject("g", name, v, TIMING | {"unit_string": u}) for name, v, u in channels]
        )
    for name in ("a.lvm", "a.tdms"):
        scan = read(tmp_path / name, geometry=LINE)
        np.testing.assert_allclose(scan.signals, TWO * [[1000], [1]])
        assert scan.sampling_rate == 4e7
        assert "left out: Untitled" in str(warnings_of(scan))


@pytest.mark.parametrize(
    ("names", "assumed"),
    [
        ("x-40 x-30 x-20", "a minus"),
        ("scanX-1.5mm scanX-1mm scanX-0.5mm", "a minus"),
        ("x-40_y-20 x-40_y-10 x-20_y-20 x-20_y-10", "a minus"),
        ("x-2_y0 x-2_y1 x-1_y0 x-1_y1", "a minus"),
        ("x-1 x-2 x-3", "no minus"),
        ("angle-10 angle-20 angle-30", "no minus"),
        ("scan-x-10 scan-x-20", "no minus"),
        ("scan-1 scan-2 scan-10", ""),
        ("day-10 day-20 day-30", ""),
        ("x-0 x-10 x-20", ""),
        ("x_-40 x_-20", ""),
        ("x--10 x-0 x-10", ""),
        ("scan-1_x-5 scan-1_x5 scan-2_x-5 scan-2_x5", ""),
    ],
)
def test_a_hyphen_in_names(names, assumed):
    paths = [Path(f"{name}.csv") for name in names.split()]
    assert in_natural_order(paths[::-1]) == paths
    notes = numbering_notes(paths)
    assert [f"to be {assumed}" in str(note) for note in notes] == [True] * bool(assumed)


def test_a_raster_left_of_the_origin(tmp_path):
    for n, trace in enumerate(SIGNALS):
        np.save(tmp_path / f"y{n // 4 * 20 - 80}_x{n % 4 * 20 - 80}.npy", trace)
    scan = read(tmp_path, geometry=pai.Plane(2e-5), sampling_rate=4e7)
    np.testing.assert_array_equal(scan.signals, SIGNALS.reshape(4, 4, 100))
    assert "a minus" in str(warnings_of(scan))


def once(first, rest):
    return [first] + [rest] * 15


POSITIONS = {
    "x,y,unit": (X / 10, Y / 10, ["cm"] * 16),
    "Units,x,y": (["µm"] * 16, X * 1e3, Y * 1e3),
    "x,y,units": (X / 10, Y / 10, once("cm", "")),
    "x,y,Einheit": (X * once(1e-3, 1), Y * once(1e-3, 1), once("m", "mm")),
    "x,x unit,y,y unit": (X, ["mm"] * 16, Y / 10, ["cm"] * 16),
    "angle,u,radius,v": (22.5 * np.arange(16), ["deg"] * 16, [2] * 16, ["cm"] * 16),
    "": (X / 10, Y / 10, ["cm"] * 16),
    "0,1": RING.T,
    "0,1,2": (range(16), *RING.T),
    "channel,name,x (mm),y (mm)": (range(16), once('"44 C, left"', "probe"), X, Y),
    "channel,tag,x (mm),y (mm)": (range(16), once("44", "probe"), X, Y),
    "channel,serial,x (mm),y (mm)": (range(16), [f"{n}a" for n in range(16)], X, Y),
    "name,x (mm),y (mm)": (["*ref*"] * 16, X, Y),
    "label,x (mm),y (mm)": (once("ref", ""), X, Y),
    "x (mm),y (mm),note": (X, Y, once("(spare)", "")),
    "x (mm),weight,y (mm),z (mm)": (X, [""] * 16, Y, [""] * 16),
}


def placed(folder, text):
    np.save(folder / "a.npy", SIGNALS)
    return read(folder / "a.npy", positions=saved(folder, text), sampling_rate=4e7)


@pytest.mark.parametrize("heading", POSITIONS)
def test_positions(heading, tmp_path):
    scan = placed(tmp_path, f"{heading}\n" + lines(*POSITIONS[heading]))
    np.testing.assert_array_equal(scan.signals, SIGNALS)
    np.testing.assert_allclose(scan.geometry.locate((16,)), RING, atol=1e-9)


@pytest.mark.parametrize(
    ("heading", "columns", "message"),
    [
        ("x,y,unit", (X, Y, ["px"] * 16), "'px' is unknown"),
        ("x (mm),y (mm),unit", (X, Y, ["cm"] * 16), "differ"),
        ("x,y,z", (X, [""] * 16, X), "'y' of a.csv is empty"),
        ("x,y,z", (X, Y, ["1.5mm"] * 16), "Line 2 .* not a number"),
        ("id,name,x,y,unit", (range(16), ["a"] * 16, once("n/a", 1), Y, ["mm"] * 16), "Line 2 "),
        ("a,b,c", (X, Y, ["1.5mm"] * 16), "Line 2 .* not a number"),
    ],
)
def test_positions_that_cannot_be_read(heading, columns, message, tmp_path):
    with pytest.raises(pai.InputError, match=message):
        placed(tmp_path, f"{heading}\n" + lines(*columns))


@pytest.mark.parametrize("mark", ["OVLD", "∞", "n/a"])
@pytest.mark.parametrize("column", [0, 1, 2])
def test_a_channel_that_turns_to_text_is_refused(mark, column, tmp_path):
    columns = [list(trace) for trace in SIGNALS[:3]]
    columns[column][30:] = [mark] * 70
    with pytest.raises(pai.InputError, match="Line 32"):
        read(saved(tmp_path, "A,B,C\n" + lines(*columns)), geometry=LINE, sampling_rate=4e7)


def test_pandas_heading_above_a_trace(tmp_path):
    for n, trace in enumerate(SIGNALS):
        saved(tmp_path, "0,1\n" + rows(TIMES, trace), f"{n}.csv")
    np.testing.assert_array_equal(read(tmp_path, geometry=LINE).signals, SIGNALS)


@pytest.mark.parametrize(
    ("heading", "names"),
    [
        ("lambda,red,blue\nnm,cm-1/M,L/(mol cm)", ["red", "blue"]),
        ("Wavelength,red,blue\n[nm],[1/mm],a.u.", ["red", "blue"]),
        ("Wavelength,red,blue\nnm,,", ["red", "blue"]),
        ("lambda,red,blue\nnm,per dose,per dose", ["red", "blue"]),
        ("\ufeffnm,dye (1/cm),ICG [OD]", ["dye (1/cm)", "ICG [OD]"]),
        ("nm,dye (1/cm)", ["dye (1/cm)"]),
        ("Spectra,May\nnm,dye", ["dye"]),
        ("nm,M1,L2", ["M1", "L2"]),
        ("0,1", ["a"]),
    ],
)
def test_spectra(heading, names, tmp_path):
    columns = [[690, 750, 810], [1, 4, 8], [9, 5, 2]][: len(names) + 1]
    found = read_spectra(saved(tmp_path, f"{heading}\n" + rows(*columns)))
    assert [one.name for one in found] == names
    np.testing.assert_allclose(found[0].wavelengths, [690e-9, 750e-9, 810e-9])
    np.testing.assert_array_equal([one.values for one in found], columns[1:])


def test_wavenumbers_are_no_wavelengths(tmp_path):
    with pytest.raises(pai.InputError, match="Give them in nm"):
        read_spectra(saved(tmp_path, "k (cm-1),dye\n12000,1\n13000,2\n14000,3\n"))


@pytest.mark.parametrize("known", [{"geometry": LINE}, {"positions": RING[::-1]}])
def test_many_small_files_are_few_tasks(known, tmp_path):
    for n in range(40):
        np.save(tmp_path / f"{n}.npy", (n * SIGNALS).T)
    scan = read(tmp_path, sampling_rate=4e7, time_axis=0, **known)
    one = read(tmp_path / "1.npy", sampling_rate=4e7, time_axis=0, **known)
    assert len(scan.signals.dask) < 20
    np.testing.assert_array_equal(scan.signals, [n * np.asarray(one.signals) for n in range(40)])


@pytest.mark.parametrize("time_axis", [0, 1])
def test_small_files_of_repeated_shots_are_detectors(time_axis, tmp_path):
    for n, trace in enumerate(SIGNALS):
        np.save(tmp_path / f"{n}.npy", np.stack([trace] * 5, axis=1 - time_axis))
    scan = read(tmp_path, geometry=LINE, sampling_rate=4e7, time_axis=time_axis)
    np.testing.assert_array_equal(scan.signals, [SIGNALS] * 5)


def test_a_stated_rate_that_is_too_low_is_named(tmp_path):
    from nptdms import ChannelObject, TdmsWriter

    traces = np.random.default_rng(0).normal(size=(4, 300))
    with TdmsWriter(path := tmp_path / "slow.tdms") as file:
        file.write_segment(
            [
                ChannelObject("g", f"c{n}", one, {"wf_increment": 1e-3})
                for n, one in enumerate(traces)
            ]
        )
    with pytest.raises(pai.InputError, match="1000 Hz is too low"):
        pai.read(path, geometry=pai.Line(1e-3))
