import shlex

import numpy as np
import pytest
import scans
from exact import MM, error

import napari_pai as pai
from napari_pai.cli import main
from napari_pai.workflow.grids import grid_from
from napari_pai.workflow.recipe import NOTHING_UNASKED, Recipe
from napari_pai.workflow.script import as_command, as_python
from napari_pai.workflow.source import Source

RECIPES = [
    Recipe(),
    Recipe(
        {"sound_speed": 1491.3, "radius": 10.1 * MM, "t0": -0.1e-6, "waves": "3d"},
        {**NOTHING_UNASKED, "high_cut": 1.1e6, "invert": True},
        "fourier-bessel",
        {"keep": 200, "support_radius": 8 * MM},
        scans.RING_GRID,
        "envelope",
    ),
]


@pytest.fixture(params=["bare", "complete", "raw", "sample"])
def source(request, tmp_path):
    scan, name = scans.ring()[0], tmp_path / 'it\'s a "scan" $HOME'
    ring = {"geometry": "ring", "radius": 10 * MM, "start_angle": -0.25, "sampling_rate": 10e6}
    ring["sound_speed"] = 1500.0
    if request.param == "bare":
        np.save(f"{name}.npy", scan.signals.T)
        return Source(f"{name}.npy", {**ring, "time_axis": 0})
    if request.param == "raw":
        scan.signals.tofile(f"{name}.bin")
        return Source(f"{name}.bin", {**ring, "dtype": "<f4", "raw_shape": "120,168"})
    if request.param == "complete":
        pai.write(scan, f"{name}.hdf5")
        return Source(f"{name}.hdf5", {"start_angle": 0.5})
    return Source("sample:two-cylinders")


@pytest.mark.parametrize("recipe", RECIPES)
def test_the_script_and_the_command_repeat_the_image(source, recipe, tmp_path):
    expected = np.asarray(recipe.image(recipe.cleaned(source.open())))
    names = {}
    exec(as_python(source, recipe), names)
    assert error(names["image"], expected) < 1e-6
    assert main(shlex.split(as_command(source, recipe, str(tmp_path / "out.npy")))[1:]) == 0
    assert error(np.load(tmp_path / "out.npy"), expected) < 1e-5


@pytest.mark.parametrize("name", ["frame", "axis 0"])
def test_one_frame_is_selected_by_name(name):
    scan = scans.ring()[0]
    scan = scan.replace(
        signals=np.stack([0 * scan.signals, scan.signals]), coordinates={name: [0, 1]}
    )
    names = {"scan": scan}
    exec(as_python("scan", Recipe(grid=scans.RING_GRID, frame={name: 1})), names)
    assert error(names["image"], scans.ring()[2]) < 1e-3


def test_a_shape_or_a_spacing_alone_keeps_the_field():
    scan = scans.ring()[0]
    for grid in (grid_from(scan, shape=[41]), grid_from(scan, spacing=[0.5 * MM])):
        assert grid.shape == (41, 41)
        np.testing.assert_allclose(grid.bounds, [[-10 * MM, 10 * MM]] * 2)


def test_a_smaller_grid_under_a_line_still_starts_at_the_detectors():
    assert grid_from(scans.line()[0], [20, 30], [0.1 * MM]).origin == pytest.approx((0, -1.45 * MM))
