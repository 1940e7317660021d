import contextlib
import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest
import scans
from exact import MM, error

import napari_pai as pai
from napari_pai.workflow.recipe import Recipe

RING = "--geometry ring --radius 10mm --sampling-rate 10MHz --sound-speed 1500m/s"
GRID = "--shape 53,61 --spacing 0.22mm,0.2mm --center 0.3mm,-0.4mm"


@pytest.mark.parametrize("name", ["out.ome.tif", "out.zarr"])
def test_reconstruct(run, name):
    assert run(f"reconstruct scan.npy -o {name} {RING} {GRID}")[0] == 0
    image = pai.read_image(name)
    assert error(image, scans.ring()[2]) < 3e-3
    np.testing.assert_allclose(image.grid.bounds, scans.RING_GRID.bounds)


def test_a_volume_within_a_memory_limit(run, tmp_path):
    scan, _, truth = scans.stack()
    np.save("stack.npy", scan.signals)
    status, _, err = run(
        "reconstruct stack.npy -o out.zarr --geometry circle-stack --radius 6mm --detector-radius "
        "12mm --pitch 1.2mm --sampling-rate 6MHz --shape 21,27,31 --spacing 0.9mm,0.3mm,0.27mm "
        "--center 0.3mm,-0.4mm,0.6mm --memory-limit 0.3MB --scratch room"
    )
    assert status == 0
    assert "1500 m/s is assumed" in err
    assert error(pai.read_image("out.zarr"), truth) < 5e-3
    assert list(tmp_path.glob("room/*")) == []


def test_negative_values_options_and_steps(run):
    np.save("turned.npy", -scans.ring()[0].signals[::-1])
    flags = "--start-angle -3deg --angle-step -3deg --invert --method fourier-bessel --keep 900"
    assert run(f"reconstruct turned.npy -o out.npy {RING} {GRID} {flags}")[0] == 0
    assert error(np.load("out.npy"), scans.ring()[2]) < 0.01


def test_autofocus(run):
    status, out, _ = run(
        f"reconstruct scan.npy -o out.npy {RING} {GRID} --sound-speed 1440 --autofocus"
    )
    assert (status, "Autofocus: sound speed 1" in out) == (0, True)
    assert error(np.load("out.npy"), scans.ring()[2]) < 0.01


def test_it_overwrites_only_when_told_and_never_an_input(run):
    np.save("out.npy", [1])
    assert "--overwrite" in run(f"reconstruct scan.npy -o out.npy {RING}")[2]
    assert np.load("out.npy").tolist() == [1]
    assert run(f"reconstruct scan.npy -o out.npy {RING} --overwrite")[0] == 0
    assert np.load("out.npy").ndim == 2
    assert "is an input" in run(f"reconstruct scan.npy -o scan.npy {RING} --overwrite")[2]


def test_a_batch_carries_on_past_a_bad_file(run, tmp_path):
    (tmp_path / "bad.npy").write_bytes(b"junk")
    (tmp_path / "day2").mkdir()
    np.save("day2/scan.npy", scans.ring()[0].signals)
    status, out, err = run(
        f"reconstruct scan.npy bad.npy day2/scan.npy -o results {RING} --format h5"
    )
    assert status == 1
    assert "2 of 3 reconstructed, 1 failed. Failed: bad.npy" in out
    assert "damaged" in err
    assert len(list(tmp_path.glob("results/*.h5"))) == 2


def test_a_saved_set_up_serves_the_next_file(run):
    assert run(f"reconstruct scan.npy -o a.npy {RING} --save-setup lab.toml")[0] == 0
    assert run("reconstruct scan.npy -o b.npy --setup lab.toml")[0] == 0
    np.testing.assert_allclose(np.load("a.npy"), np.load("b.npy"), atol=1e-6)
    assert pai.read("scan.npy", setup="lab.toml").geometry == pai.Ring(10 * MM)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "Give --geometry and --sampling-rate"),
        (f"{RING} --radius 10", "has no unit"),
        (f"{RING} --radius 10m", "never reaches"),
        (f"{RING} --shape 900000 --spacing 10nm", "memory"),
        (f"{RING} --shape 4,5,6", "one for each axis"),
        (f"{RING} --formula hankel", "no option"),
        (f"{RING} --pitch 1mm", "has no pitch"),
        (f"{RING} -o out.jpg", "End the name in"),
        (f"{RING} -o missing/out.npy", "does not exist"),
    ],
)
def test_bad_input_is_one_line_and_leaves_nothing(run, tmp_path, flags, message):
    status, _, err = run(f"reconstruct scan.npy -o out.npy {flags}")
    assert status != 0
    assert message in err
    assert err.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["scan.npy"]


def test_info(run):
    assert "missing        --geometry, --sampling-rate" in run("info scan.npy")[1]
    out = run(f"info scan.npy {RING}")[1]
    assert "ring, radius 10 mm" in out
    assert "there are 120" in out
    run(f"reconstruct scan.npy -o out.h5 {RING}")
    assert "fourier-hankel" in run("info out.h5")[1]


def test_demo_without_a_screen_writes_a_picture(run, tmp_path, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    status, out, _ = run("demo --sample two-cylinders")
    assert status == 0
    assert str(tmp_path / "napari-pai-demo.png") in out
    assert (tmp_path / "napari-pai-demo.png").read_bytes().startswith(b"\x89PNG")


def test_the_library_and_the_command_load_nothing_heavy():
    code = "import sys, napari_pai.cli; napari_pai.cli.build_parser(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"napari", "qtpy", "numba", "dask", "pint", "scipy.signal"} & set(
        loaded.stdout.split()
    )


def test_a_small_job_does_without_dask(run):
    pai.write(scans.ring()[0], "scan.hdf5")
    code = "import sys, napari_pai.cli; napari_pai.cli.main(sys.argv[1:]); print(*sys.modules)"
    words = [sys.executable, "-c", code, "reconstruct", "scan.hdf5", "-o", "out.ome.tif"]
    loaded = subprocess.run(words, capture_output=True, text=True, check=True).stdout.split()
    assert pai.read_image("out.ome.tif").data.any()
    assert not {"napari", "dask", "pandas", "matplotlib", "zarr", "scipy.spatial"} & set(loaded)


@pytest.mark.parametrize(("method", "compiles"), [("auto", False), ("delay-and-sum", True)])
def test_a_small_fourier_job_does_without_numba(run, method, compiles):
    pai.write(scan := scans.ring()[0], "scan.hdf5")
    code = "import sys, napari_pai.cli; napari_pai.cli.main(sys.argv[1:]); print(*sys.modules)"
    line = f"reconstruct scan.hdf5 -o out.h5 --no-preprocess --method {method}"
    loaded = subprocess.check_output([sys.executable, "-c", code, *line.split()], text=True)
    assert ("numba" in loaded.split()) == compiles
    expected = pai.reconstruct(scan, method).data
    np.testing.assert_allclose(pai.read_image("out.h5").data, expected, atol=1e-4 * expected.max())


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGKILL"])
def test_a_killed_run_leaves_the_earlier_result(run, tmp_path, name):
    pai.write(scans.stack()[0], "stack.zarr")
    pai.write(pai.Image(np.ones((4, 4)), pai.Grid((4, 4), MM, 0)), "out.zarr")
    words = [
        "reconstruct",
        "stack.zarr",
        "-o",
        "out.zarr",
        "--shape",
        "3000,200,200",
        "--overwrite",
    ]
    heed = partial(signal.signal, signal.SIGHUP, signal.SIG_DFL)  # nohup would have it ignored.
    with subprocess.Popen([sys.executable, "-m", "napari_pai", *words], preexec_fn=heed) as process:
        while not list(tmp_path.glob("out.zarr.partial*/0")):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(getattr(signal, name))
    assert process.returncode != 0
    assert np.asarray(pai.read_image("out.zarr")).shape == (4, 4)
    leftovers = list(tmp_path.glob("out.zarr.partial*"))
    assert len(leftovers) == (name == "SIGKILL")
    for leftover in leftovers:
        with pytest.raises(pai.InputError):
            pai.read_image(leftover.rename("renamed.zarr"))


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_stop_that_python_drops_still_stops(run, tmp_path, monkeypatch, stoppable, name):
    number, clean = getattr(signal, name), Recipe.cleaned

    def clean_and_drop_a_stop(recipe, scan):
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(number)
        return clean(recipe, scan)

    line = f"reconstruct scan.npy -o out.npy {RING} {GRID}"
    with monkeypatch.context() as patch:
        patch.setattr(Recipe, "cleaned", clean_and_drop_a_stop)
        assert run(line)[0] == 130
    assert not list(tmp_path.glob("out.*"))
    assert run(line)[0] == 0


def test_simulate_a_picture_and_reconstruct_one_frame(run):
    grid = pai.Grid.centered((71, 81), 0.2 * MM)
    truth = scans.total(scans.BLOBS, grid)
    np.save("object.npy", np.stack([0 * truth, truth]))
    assert (
        run("simulate object.npy -o made.hdf5 --geometry ring --pixel-size 0.2mm --detectors 150")[
            0
        ]
        == 0
    )
    assert run("reconstruct made.hdf5 -o out.npy --frame 1")[0] == 0
    assert error(np.load("out.npy"), truth) < 0.01
    assert "no frame (2,)" in run("reconstruct made.hdf5 -o other.npy --frame 2")[2]


def test_notes_name_flags_and_are_saved(run):
    bare = "--geometry ring --radius 10mm --sampling-rate 10MHz"
    _, out, err = run(f"reconstruct scan.npy -o a.h5 {bare} {GRID} --regularization 0.2")
    assert "Give --sound-speed to change" in err
    assert "--regularization has no effect without --deconvolve" in err
    assert "Give --waves" in out
    assert "Give --sound-speed" in run("info a.h5")[1]
    assert "--sound-speed" not in run(f"reconstruct scan.npy -o b.h5 {bare} {GRID} --autofocus")[2]


def test_a_bug_in_a_batch_is_called_one(run, monkeypatch):
    np.save("other.npy", scans.ring()[0].signals)
    monkeypatch.setattr(Recipe, "cleaned", lambda *_: {}["slip"])
    status, _, err = run(f"reconstruct scan.npy other.npy -o results {RING}")
    assert (status, err.count("This is a bug in napari-pai")) == (1, 2)


def test_a_fitted_grid(run):
    assert run(f"reconstruct scan.npy -o a.h5 {RING} --fit-grid")[0] == 0
    image = pai.read_image("a.h5")
    assert image.grid == pai.fit_grid(scans.ring()[0])
    assert error(image, scans.total(scans.BLOBS, image.grid)) < 3e-3
    assert run(f"reconstruct scan.npy -o b.h5 {RING} --fit-grid --spacing 0.3mm")[0] == 0
    np.testing.assert_allclose(pai.read_image("b.h5").grid.bounds, image.grid.bounds, atol=0.2 * MM)


def test_the_range_of_autofocus_can_be_widened_as_it_advises(run):
    line = f"reconstruct scan.npy -o a.h5 {RING.replace('1500', '1320')} --autofocus"
    status, _, err = run(line)
    assert (status, "Widen the range (--bounds)" in err) == (1, True)
    assert run(f"{line} --bounds 1300m/s,1700m/s")[0] == 0
    assert pai.read_image("a.h5").settings["sound_speed"] == pytest.approx(1500, abs=2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--bounds 1400,1600", "Give that too"),
        ("--autofocus --bounds 1400", "two values"),
        ("--autofocus radius --bounds 9,11", "no unit"),
    ],
)
def test_a_bad_range(run, flags, message):
    status, _, err = run(f"reconstruct scan.npy -o a.h5 {RING} {flags}")
    assert (status, message in err) == (1, True)


def test_the_side_of_a_ring(run):
    assert run(f"reconstruct scan.npy -o a.h5 {RING} --side outside --shape 41")[0] == 0
    image = pai.read_image("a.h5")
    assert (image.settings["geometry"].side, np.asarray(image)[20, 20]) == ("outside", 0)
