import dataclasses

import dask.array as da
import numpy as np
import pytest
import scipy
from exact import error
from rasters import skin_volume

import napari_pai as pai


def brightest_depths(volume):
    volume = pai.crop(volume, (0.15e-3, -1, -1), (0.6e-3, 1, 1))
    smooth = scipy.ndimage.gaussian_filter(np.asarray(volume.data), (1, 1, 0))
    return volume.grid.coords[0][smooth.max(axis=1).argmax(axis=0)]


# In 9 to 20 the vessel is the first thing in a large share of the columns.
@pytest.mark.parametrize("seed", [0, 1, 9, 16, 18, 20, 101])
def test_a_brighter_vessel_under_a_patchy_skin_becomes_level(seed):
    volume, skin = skin_volume(seed)
    assert np.abs(pai.find_surface(volume).data - (2e-3 + 1e-5 * skin)).mean() < 0.6e-5
    depths = brightest_depths(pai.flatten_surface(volume))
    assert np.ptp(depths) < 3.01e-5
    assert depths.mean() == pytest.approx(35e-5, abs=2e-5)


def test_the_samples_skin_is_found_and_not_the_edge_wave_above_it():
    scan, truth = pai.sample("skin-raster")
    found, true = (pai.find_surface(one).data for one in (pai.reconstruct(scan), truth))
    assert np.abs(found - true).max() < 3 * truth.grid.spacing[0]


def test_a_lazy_volume_stays_lazy():
    volume, _ = skin_volume(3)
    flat = pai.flatten_surface(dataclasses.replace(volume, data=da.from_array(volume.data, 40)))
    assert isinstance(flat.data, da.Array)
    assert error(flat, pai.flatten_surface(volume).data) < 1e-4


def test_noise_has_no_skin():
    noise = np.random.default_rng(0).normal(size=(90, 31, 37))
    with pytest.raises(pai.InputError, match="No skin"):
        pai.find_surface(pai.Image(noise, pai.Grid(noise.shape, 1e-5, 0.0)))


def test_a_lone_vessel_is_not_silently_taken_for_skin():
    z, y, _ = np.ogrid[:60, :41, :37]
    vessel = np.exp(-((z - 30) ** 2 + (y - 12) ** 2) / 4) * np.ones(37)
    with pytest.warns(pai.InputWarning, match="may follow vessels"):
        pai.find_surface(pai.Image(vessel, pai.Grid(vessel.shape, 1e-5, 0.0)))
