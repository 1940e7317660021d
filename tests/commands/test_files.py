"""What the command does to files, and on other people's computers."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scans
import zarr
from exact import error

import napari_pai as pai
from napari_pai.model.units import parse
from napari_pai.workflow.recipe import Recipe

TIMING = "--sampling-rate 10MHz --sound-speed 1500m/s"
RING = f"--geometry ring --radius 10mm {TIMING}"
GRID = "--shape 53,61 --spacing 0.22mm,0.2mm --center 0.3mm,-0.4mm"
SCAN, _, TRUTH = scans.ring()


def command(*words, **options):
    words = [sys.executable, "-m", "napari_pai", *words]
    return subprocess.run(words, capture_output=True, text=True, errors="replace", **options)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"scan.npy --positions places.npy {TIMING} -o places.npy", "is an input"),
        ("scan.npy --setup rig.toml -o places.npy", "is an input"),
        (f"scan.npy other.npy {RING} -o other.npy", "is an input"),
        (f"traces {RING} -o traces/7.npy", "is an input"),
        (f"scan.npy {RING} -o link.npy", "is an input"),
        (f"lab.zarr/raw {RING} -o lab.zarr", "holds the input"),
        (f"scan.npy {RING} -o lab.zarr", "not something that napari-pai wrote"),
        (f"scan.npy {RING} -o a.h5 --save-setup a.h5", "both be"),
        (f"scan.npy {RING} -o a.h5 --save-setup other.npy", "not a set-up"),
        ("scan.npy --setup rig.toml -o a.h5 --save-setup rig.toml", "not a set-up"),
    ],
)
def test_overwrite_spares_inputs_and_other_peoples_files(run, tmp_path, words, message):
    np.save("places.npy", SCAN.geometry.locate((120,)))
    shutil.copy("scan.npy", "other.npy")
    Path("link.npy").hardlink_to("scan.npy")
    Path("rig.toml").write_text('positions = "places.npy"  # May\nsampling_rate = "10MHz"\n')
    zarr.open_group("lab.zarr", mode="w").create_array("raw", data=np.array(SCAN.signals))
    Path("traces").mkdir()
    for number, trace in enumerate(SCAN.signals[:16]):
        np.save(f"traces/{number}.npy", trace)

    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    before = files()
    status, _, err = run(f"reconstruct {words} --overwrite")
    assert (status, message in err, files() == before) == (1, True, True)


def test_a_result_that_appears_meanwhile_is_kept(run, monkeypatch):
    clean, theirs = Recipe.cleaned, pai.Image(np.ones((4, 4)), pai.Grid((4, 4), 1e-3, 0))
    monkeypatch.setattr(Recipe, "cleaned", lambda *a: pai.write(theirs, "a.h5") or clean(*a))
    assert run(f"reconstruct scan.npy -o a.h5 {RING}")[0] == 1
    assert pai.read_image("a.h5").grid.shape == (4, 4)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on a file's size")
@pytest.mark.parametrize("name", ["a.h5", "a.ome.tif", "a.mat"])
def test_a_full_disk_is_one_line_and_keeps_the_old_result(run, tmp_path, name):
    import resource

    run(f"reconstruct scan.npy -o {name} {RING} --shape 16")
    done = command(
        *f"reconstruct scan.npy -o {name} {RING} --shape 400 --overwrite".split(),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000)),
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert f"Cannot write {name}" in done.stderr
    assert pai.read_image(name).grid.shape == (16, 16)
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("wrong", "focus"), [("--sound-speed 1440", ""), ("--radius 10.3mm", "radius")]
)
def test_the_saved_set_up_makes_the_same_image(run, wrong, focus):
    run(f"reconstruct scan.npy -o a.npy {RING} {GRID} {wrong} --save-setup rig.toml")
    again = "--setup rig.toml --save-setup rig.toml --overwrite"
    assert run(f"reconstruct scan.npy -o a.npy {GRID} {again} --autofocus {focus}")[0] == 0
    assert run(f"reconstruct scan.npy -o b.npy {GRID} --setup rig.toml")[0] == 0
    np.testing.assert_allclose(np.load("a.npy"), np.load("b.npy"), atol=1e-5)
    assert error(np.load("b.npy"), TRUTH) < 0.02


@pytest.mark.parametrize("files", ["traces", "traces/*.txt"])
def test_several_files_make_one_image(run, files):
    Path("traces").mkdir()
    for number, trace in enumerate(SCAN.signals):
        np.savetxt(f"traces/{number}.txt", trace)
    Path("traces/._0.txt").write_bytes(b"\0\5\26\7")
    assert run(f"reconstruct {files} -o a.npy {RING} {GRID}")[0] == 0
    assert error(np.load("a.npy"), TRUTH) < 3e-3
    assert "(120, 168)" in run(f"info {files}")[1]


def test_names_of_results(run):
    shutil.copy("scan.npy", f"{'x' * 240}.npy")
    assert run(f"reconstruct *.npy -o out/{{name}}/image.png {RING} --shape 32")[0] == 0
    assert len(list(Path("out").glob("*/image.png"))) == 2
    for speed in (1500, 1400):
        run(f"reconstruct scan.npy -o a.zarr/ --overwrite {RING} --sound-speed {speed}")
    assert pai.read_image("a.zarr").settings["sound_speed"] == 1400
    status, _, err = run(f"reconstruct scan.npy -o {'y' * 300}.h5 {RING}")
    assert (status, "too long" in err) == (1, True)


def test_the_files_radius_completes_a_ring(run):
    np.savez("a.npz", rf=SCAN.signals, sensor_radius=0.01)
    status, _, err = run(f"reconstruct a.npz -o a.npy --geometry ring {TIMING} {GRID}")
    assert (status, "10 mm, from sensor_radius" in err) == (0, True)
    assert error(np.load("a.npy"), TRUTH) < 3e-3


@pytest.mark.parametrize(
    ("unit", "value", "spellings"),
    [
        ("Hz", 4e7, "40mhz 40Mhz 40MHZ 40MS/s 40MSa/s 40MSps 40e6 0,04GHz"),
        ("m", 1.5e-3, "1,5mm 1.5MM 1500µm 1500um 1500microns 0.15cm"),
        ("s", -2e-6, "-2uS −2us -2µsec -2e-6 -2000ns"),
        ("m/s", 1540, "1540 1540M/S 1.54mm/us 1540mps"),
        ("B", 1e9, "1G 1gb 1000MB 1e9"),
        ("B", 2**30, "1GiB"),
    ],
)
def test_plain_spellings(unit, value, spellings):
    assert [parse(text, unit) for text in spellings.split()] == [value] * len(spellings.split())


@pytest.mark.parametrize(("text", "unit"), [("40", "Hz"), ("2", "s"), ("1,500m/s", "m/s")])
def test_spellings_that_could_mean_two_things(text, unit):
    with pytest.raises(pai.InputError, match="Write it like"):
        parse(text, unit)


def test_flags_as_people_type_them(run):
    assert "ring, radius" in run("info scan.npy --geometry Ring –radius 1cm --sampling_rate 1e7")[1]


def test_text_cannot_steer_the_terminal(run):
    np.savez("a.npz", **{"\x1b[31mrf": SCAN.signals})
    for line in ("info a.npz", "info a.npz --\x1b[31m", "info \x1b[31m.npy"):
        assert "\x1b" not in "".join(run(line)[1:])


def test_help_in_a_legacy_code_page():
    done = command("reconstruct", "--help", env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert (done.returncode, "--sound-speed" in done.stdout) == (0, True)


def test_a_figure_beside_the_result(run):
    np.save("series.npy", [SCAN.signals] * 2)
    line = f"reconstruct scan.npy series.npy -o out/{{name}}.nii.gz {RING} {GRID} --figure"
    assert "a name of its own" in run(f"{line} a.svg")[2]
    assert run(f"{line} {{name}}.svg")[0] == 0
    assert error(pai.read_image("out/scan.nii.gz"), TRUTH) < 3e-3
    assert "x (mm)" in Path("series.svg").read_text()
