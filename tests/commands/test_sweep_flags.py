import numpy as np
import probe_sweep
import pytest
from exact import MM

import napari_pai as pai

pytestmark = pytest.mark.filterwarnings("ignore::napari_pai.InputWarning")


def test_a_sweep_with_positions(run):
    places = np.array([0, 0.2, 0.4, 0.8, 1, 1.2, 1.4, 1.6, 1.8, 2]) * MM
    probe_sweep.write_ipasc("a.hdf5", probe_sweep.sweep(places), places)
    assert "Add --stack-slices" in run("reconstruct a.hdf5 -o series.zarr")[1]
    status, said, _ = run("reconstruct a.hdf5 -o v.nii --stack-slices --figure v.png")
    assert (status, "resampled" in said) == (0, True)
    expected = pai.stack_slices(pai.read_image("series.zarr"), "slice")
    assert pai.read_image("v.nii").grid == expected.grid
    np.testing.assert_allclose(pai.read_image("v.nii"), expected, atol=1e-9)
    line = "reconstruct a.hdf5 -o g.zarr --stack-slices --display decibels --depth-gain"
    assert "fitted as 1" in run(line)[1]
    gained = pai.depth_gain(pai.for_display(expected, "decibels"))
    np.testing.assert_allclose(pai.read_image("g.zarr"), gained, atol=0.05)


def test_a_sweep_without_positions(run):
    pai.write(probe_sweep.sweep([0, MM]), "a.zarr")
    for flags, complaint in [
        ("--stack-slices", "--stack-slices 0.2mm"),
        ("--stack-slices 0.2", "no unit"),
        ("--stack-slices 0mm", "The step"),
        ("--stack-slices 1mm --frame 0", "several slices"),
    ]:
        status, _, said = run(f"reconstruct a.zarr -o v.h5 {flags}")
        assert status
        assert complaint in said
    assert run("reconstruct a.zarr -o v.h5 --stack-slices 250um --depth-gain 8")[0] == 0
    volume = pai.read_image("v.h5")
    assert (volume.grid.bounds[0], volume.settings["depth_gain"]) == ((0, 0.25 * MM), 8)
