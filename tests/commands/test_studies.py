"""Series and studies by one command."""

import argparse
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image as Picture

import napari_pai as pai
from napari_pai.commands.series import time_course


@pytest.fixture(scope="module")
def challenge(tmp_path_factory):
    path = tmp_path_factory.mktemp("challenge") / "gas.zarr"
    pai.write(pai.sample("gas-challenge")[0], path)
    return path


def disc(grid, x, y, radius=0.25e-3):
    rows, columns = np.ix_(*grid.coords)
    return np.hypot(columns - x, rows - y) < radius


def test_one_command_gives_the_course_the_change_and_the_movie(run, challenge):
    grid = pai.read(challenge).metadata.grid
    vein = disc(grid, -0.5e-3, 2e-3)
    np.save("vein.npy", vein)
    status, _, complaints = run(
        f"reconstruct {challenge} -o change.ome.tif --correct-motion --saturation "
        "--regions vein.npy --plot course.png "
        "--table t.csv --change-from 0s,55s --change-to 150s,4min --figure map.png --movie m.gif"
    )
    assert (status, complaints) == (0, "")
    course = pd.read_csv("t.csv").query("quantity == 'sO2'").set_index("time (s)")["mean"]
    assert len(course) == 40
    assert course.loc[:55].to_numpy() == pytest.approx(0.55, abs=0.02)
    assert course.loc[150:].to_numpy() == pytest.approx(0.65, abs=0.02)
    change = np.asarray(pai.read_image("change.ome.tif"))
    assert change[-10:, vein].mean() == pytest.approx(0.1, abs=0.01)
    with Picture.open("m.gif") as movie, Picture.open("map.png") as figure:
        assert (movie.n_frames, figure.format) == (40, "PNG")
    assert Path("course.png").stat().st_size > 10_000


@pytest.mark.parametrize("flags", ["--saturation", "--table t.csv"])
def test_a_series_that_moves_names_the_flag_once(run, challenge, flags):
    status, _, complaints = run(f"reconstruct {challenge} -o out.ome.tif {flags}")
    assert (status, complaints.count("--correct-motion")) == (0, 1)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--change-from 300s,400s", "from 0 to 235 s"),
        ("--change-from 9,2", "no period"),
        ("--change-to 2,9", "--change-from"),
        ("--correct-motion --frame 0,0", "several frames"),
        ("--movie m.avi", ".gif"),
    ],
)
def test_what_cannot_be_done_is_refused_before_any_work(run, challenge, flags, words):
    status, _, complaints = run(f"reconstruct {challenge} -o out.ome.tif {flags}")
    assert status != 0
    assert words in complaints
    assert not Path("out.ome.tif").exists()


@pytest.mark.parametrize(
    ("pattern", "place"), [("rois/{name}.npy", "rois/{name}.npy"), ("roi.npy", "{name}/roi.npy")]
)
def test_each_animal_has_its_regions_and_an_empty_one_is_counted(run, pattern, place):
    scan, truth = pai.sample("oximetry")
    is_vessel, is_right = truth.data[3] > 0.3 * truth.data[3].max(), truth.grid.coords[1] > 0
    masks = is_vessel & ~is_right, is_vessel & is_right, disc(truth.grid, 0, 10.5e-3)
    for name in "a", "b", "c", "d", "rois":
        Path(name).mkdir()
    pai.write(scan, "a/a.hdf5")
    for name in "bcd":
        shutil.copy("a/a.hdf5", f"{name}/{name}.hdf5")
    for name, mask in zip("abc", masks, strict=True):
        np.save(place.format(name=name), mask)
    line = f"reconstruct */*.hdf5 -o maps/ --saturation --regions {pattern} --table t.csv"
    status, said, complaints = run(line)
    assert status == 1
    assert "3 of 4 reconstructed, 1 failed. 1 empty region: 1 in c/c.hdf5." in said
    assert "warning: The region 1 is empty" in complaints
    assert "d has no regions" in complaints
    means = pd.read_csv("t.csv").query("quantity == 'sO2'")["mean"]
    assert list(means) == pytest.approx([0.97, 0.6, np.nan], abs=0.02, nan_ok=True)


def test_a_plot_names_its_curves_by_region_and_not_by_light_sensitivity():
    rows = {"label": "vein", "frame": [0, 1], "quantity": "sO2", "light_sensitivity": 0.08}
    table = pd.DataFrame(rows | {"size": 1.0, "mean": [0.5, 0.6]})
    scan = pai.Scan(np.zeros((2, 8, 20)), pai.Line(1e-4), 20e6)
    (curve,) = time_course(argparse.Namespace(change_from=None), table, scan).curves
    assert (curve.name, curve.values.tolist()) == ("vein", [0.5, 0.6])
