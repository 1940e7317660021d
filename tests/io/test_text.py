import numpy as np
import pytest

import napari_pai as pai

VALUES = np.random.default_rng(0).normal(size=(40, 6)).round(4)
KNOWN = {"geometry": pai.Line(1e-3), "sampling_rate": 1e6, "time_axis": 0}


def table(separator=",", first=None, header=None):
    rows = [[f"{value:.4f}" for value in row] for row in VALUES]
    if first is not None:
        rows = [[str(cell), *row] for cell, row in zip(first, rows, strict=True)]
    return "\n".join(separator.join(row) for row in ([header] if header else []) + rows) + "\n"


CHANNELS = [f"Kanal {number}" for number in range(6)]
TIMES = [f"{2 + 0.05 * step:.2f}" for step in range(40)]
VARIANTS = {
    "byte-order mark": table().encode("utf-8-sig"),
    "utf-16": table("\t").encode("utf-16"),
    "legacy code page": ("Mäuse, 20 °C\n" + table()).encode("cp1252"),
    "decimal commas": table(";").replace(".", ",").encode(),
    "title and header": ("Scan 3 of 12\n\n" + table(header=CHANNELS)).encode(),
    "index column": table(first=range(40), header=["", *CHANNELS]).encode(),
    "bare index column": table(first=range(1, 41)).encode(),
    "time column": table(first=TIMES, header=["time (µs)", *CHANNELS]).encode(),
    "numbered header": table(first=range(40), header=["", *"012345"]).encode(),
    "empty lines": table().replace("\n", "\r\n\r\n").encode(),
    "spaces": table("   ").encode(),
    "remarks": table().replace("\n", ",checked\n").encode(),
    "time column last": "\n".join(
        f"{row},{time}"
        for row, time in zip(table(header=CHANNELS).splitlines(), ["t (us)", *TIMES], strict=True)
    ).encode(),
    "trailing separator": table().replace("\n", ",\n").encode(),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_same_numbers(variant, tmp_path):
    path = tmp_path / "mesure d'été 1.csv"
    path.write_bytes(VARIANTS[variant])
    np.testing.assert_array_equal(pai.read(path, **KNOWN).signals, VALUES.T)


def test_a_time_column_gives_the_timing(tmp_path):
    (tmp_path / "a.csv").write_bytes(VARIANTS["time column"])
    scan = pai.read(tmp_path / "a.csv", geometry=pai.Line(1e-3))
    assert (scan.sampling_rate, scan.t0) == pytest.approx((20e6, 2e-6))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table() + "1.0,2.0\n" + table(), "[Ll]ine 41"),
        (table().replace(f"{VALUES[7, 2]:.4f}", "oops"), "[Ll]ine 8"),
        (table().replace(f"{VALUES[7, 2]:.4f}", ""), "[Ll]ine 8"),
        (table(header=CHANNELS).replace(f"{VALUES[0, 0]:.4f}", "n/a"), "[Ll]ine 2"),
        (table(header=[*CHANNELS, "last"]).replace("\n", ",\n"), "'last' of a.csv is empty"),
        (table(first=["nan", *TIMES[1:]], header=["t (us)", *CHANNELS]), "rise evenly"),
        (table().replace(f"{VALUES[9, 0]:.4f}", "#DIV/0!"), "[Ll]ine 10"),
        ("only words\nhere\n", "no rows of numbers"),
    ],
)
def test_a_broken_table_names_the_place(text, message, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(pai.InputError, match=message):
        pai.read(tmp_path / "a.csv", **KNOWN)


@pytest.mark.parametrize("kind", ["columns", "rows"])
def test_channels_out_of_order_are_pointed_out(kind, tmp_path, recwarn):
    def read(labels):
        rows = [",".join(map(str, [a, *b])) for a, b in zip(labels, VALUES.T, strict=True)]
        (tmp_path / "a.csv").write_text("\n".join(rows) if kind == "rows" else table(header=labels))
        known = {**KNOWN, "time_axis": int(kind == "rows")}
        return pai.read(tmp_path / "a.csv", **known, sound_speed=1500)

    labels = [f"ch{number}" for number in range(7, 13)]
    read(labels)
    assert not recwarn.list
    with pytest.warns(pai.InputWarning, match=f"'ch12' comes before 'ch7'.*sort the {kind}"):
        np.testing.assert_array_equal(read(sorted(labels)).signals, VALUES.T)


def test_positions_go_by_their_headings(tmp_path):
    (tmp_path / "a.csv").write_text(table())
    rows = "".join(f"{index},1.5,{0.3 * index:.1f}\n" for index in range(6))
    (tmp_path / "probe.csv").write_text("element,y (mm),x (mm)\n" + rows)
    geometry = pai.read(
        tmp_path / "a.csv", positions=tmp_path / "probe.csv", sampling_rate=1e7
    ).geometry
    assert (geometry.pitch, *geometry.center) == pytest.approx((0.3e-3, 0.75e-3, 1.5e-3))
