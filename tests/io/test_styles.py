"""One scan in many styles comes back equal, and spoilt files give a scan or an `InputError`."""

import re
import tracemalloc

import numpy as np
import pytest
import scipy.io
from exports import (
    LINE,
    RING,
    SIGNALS,
    TIMES,
    ithera,
    labview,
    read,
    rows,
    tdms,
    tektronix_beside,
    workbook,
)

import napari_pai as pai

UNITS = {"s": 1, "sec": 1, "ms": 1e-3, "µs": 1e-6, "us": 1e-6, "ns": 1e-9}
AMBIGUITIES = "may be decimal|Which axis is time|unit is unclear"


def save_in_some_style(random, folder, signals):
    """Return the path, and whether the files have the timing."""

    def pick(*options):
        return options[random.integers(len(options))]

    separator, unit = pick(",", ";", "\t", " ", ", "), pick(*UNITS)
    decimal = "." if "," in separator else pick(".", ",")
    layout, times = pick("down", "across", "files"), pick("none", "first", "last", "each")
    heading, style = pick("none", "names", "units row"), pick(".9g", ".8e", "+.8E")
    quote = pick("", "", '"') * (separator != " ")
    title = pick(
        "", "", "Scan 3, mouse B\n\n", "# saved 2024-05-03 12:00\n", "Gain,40\nOperator,K\n"
    )
    ending, encoding = pick("\n", "\r\n"), pick("utf-8", "utf-8-sig", "utf-16", "cp1252")
    time = pick("Time", "t", "Zeit") + (
        "" if heading == "units row" else pick("({})", "[{}]", "_{}")
    )
    clock = time.format(unit), unit, TIMES / (UNITS[unit] if heading != "none" else 1)
    if layout == "across" and (times != "first" or heading == "units row"):
        times, heading = "none", pick("none", "names")
    for number, group in enumerate(signals[:, None] if layout == "files" else [signals]):
        traces = [(f"CH{n + 1}", "V", trace) for n, trace in enumerate(group)]
        columns = {
            "none": traces,
            "first": [clock, *traces],
            "last": [*traces, clock],
            "each": [one for trace in traces for one in (clock, trace)],
        }[times]
        lines = [
            [name] * (heading != "none")
            + [label] * (heading == "units row")
            + [format(value, style).replace(".", decimal) for value in values]
            for name, label, values in columns
        ]
        lines = lines if layout == "across" else zip(*lines, strict=True)
        text = "".join(separator.join(quote + c + quote for c in line) + "\n" for line in lines)
        path = folder / f"scan_{5 * number}.csv"
        path.write_text(title + text, encoding, newline=ending)
    return folder if layout == "files" else path, times != "none"


@pytest.mark.parametrize("seeds", np.arange(240).reshape(8, -1).tolist(), ids=range(8))
def test_one_scan_in_many_styles(seeds, tmp_path):
    questions = []
    for seed in seeds:
        random, folder = np.random.default_rng(seed), tmp_path / str(seed)
        folder.mkdir()
        signals = (SIGNALS[: random.integers(5, 17)] * random.choice([0.01, 1, 1000])).round(6)
        path, is_timed = save_in_some_style(random, folder, signals)
        try:
            scan = read(path, geometry=LINE, sampling_rate=None if is_timed else 4e7)
        except pai.InputError as error:
            questions.append(f"seed {seed}: {error}")
            continue
        np.testing.assert_allclose(scan.signals, signals, 1e-8, err_msg=f"seed {seed}")
        assert (scan.sampling_rate, scan.t0) == pytest.approx((4e7, 2e-6 * is_timed)), seed
    assert [text for text in questions if not re.search(AMBIGUITIES, text)] == []
    assert len(questions) <= len(seeds) // 10


SAMPLES = {
    "a.csv": lambda path: path.write_text(
        "fs = 40 MHz\nt,a,b\nus,V,mV\n" + rows(TIMES * 1e6, *SIGNALS[:2])
    ),
    "a.txt": lambda path: path.write_text(rows(*SIGNALS[:6, :20], separator=";").replace(".", ",")),
    "b.csv": lambda path: path.write_text(tektronix_beside(SIGNALS[:2])),
    "c.csv": lambda path: path.write_text("angle,a,b,c,d,e\n" + rows(range(16), *SIGNALS.T[:5])),
    "a.lvm": lambda path: path.write_text(labview(SIGNALS[:4].reshape(2, 2, 100), "Multi")),
    "p.csv": lambda path: path.write_text("ch,x (mm),y (mm)\n" + rows(range(16), *RING.T * 1e3)),
    "a.toml": lambda path: path.write_text('geometry = "ring"\nradius = "2,5mm"\ntime_axis = 1\n'),
    "a.mat": lambda path: scipy.io.savemat(path, {"s": {"rf": SIGNALS[:4, :16], "fs": 4e7}}),
    "a.tdms": lambda path: tdms(path, {"scan": SIGNALS[:2]}),
    "a.xlsx": lambda path: workbook(path, {"scan": SIGNALS[:5, :20].tolist()}),
    "Scan_1.msot": lambda path: ithera(path.parent, np.ones((2, 16, 64)), ["<Z-POS>1</Z-POS>"] * 2),
}
SPLINTERS = [b"", b",", b"\n", b"\t", b'"', b"-", b"e999", b"nan", b"9" * 30, b"\xff\xff\xff\x7f"]
SPLINTERS += [b"\0", b"0", b";", b" ", b"Time", b"(", b"\n\n", b"X_Value\t", b"1e-320", b"inf"]


def spoil(content, random):
    content = bytearray(content)
    for _ in range(random.integers(1, 5)):
        # Headers are short, and have the most to go wrong.
        start = int(len(content) * random.random() ** 3)
        splinter, way = SPLINTERS[random.integers(len(SPLINTERS))], random.integers(8)
        if way == 0:
            del content[start:]
        elif way == 1:
            content[start:start] = content[start : start + 40] * 30
        elif way == 2:
            content = content.replace(content[start : start + 2] or b",", splinter)
        else:
            content[start : start + (len(splinter) if way < 6 else random.integers(9))] = splinter
    return content


def read_spoilt(name, path):
    known = {"geometry": LINE, "sampling_rate": 4e7}
    if name == "p.csv":
        return read(path.with_name("s.npy"), positions=path, sampling_rate=4e7)
    if name == "a.toml":
        return read(path.with_name("s.npy"), setup=path, sampling_rate=4e7)
    return read(path, **({} if name.endswith("msot") else known))


@pytest.mark.timeout(60)
@pytest.mark.parametrize("name", SAMPLES)
def test_spoilt_files(name, tmp_path):
    np.save(tmp_path / "s.npy", SIGNALS)
    SAMPLES[name](path := tmp_path / name)
    content, outcomes = path.read_bytes(), set()
    read_spoilt(name, path)
    tracemalloc.start()
    try:
        for seed in range(60):
            path.write_bytes(spoil(content, np.random.default_rng(seed)))
            try:
                outcomes.add(bool(np.isfinite(read_spoilt(name, path).signals).all()))
            except pai.InputError:
                outcomes.add("refused")
        assert tracemalloc.get_traced_memory()[1] < 64e6
    finally:
        tracemalloc.stop()
    assert {"refused"} <= outcomes <= {"refused", True}
