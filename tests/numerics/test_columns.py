"""A volume's sums by columns, against those that read each table at each pixel."""

import numpy as np
import pytest
import scans
from exact import MM, error

import napari_pai as pai
from napari_pai.numerics.delayed_sums import DelayedSums, columns_pay, padded
from napari_pai.numerics.threads import use_threads


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 33, 47), (11, 9, 171), (8, 170, 3)])
@pytest.mark.parametrize("seed", range(3))
def test_they_agree(shape, dtype, seed):
    rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
    coords = tuple(rng.uniform(-9, 9) + rng.uniform(1, 2) * np.arange(n) for n in shape)
    # Some detectors lie right over the columns, and the tables end within the block.
    positions = rng.uniform([-20, -20, 50], [60, 60, 70], (37, 3))
    normals, step = rng.normal(size=(37, 3)), 0.1
    waves = np.sin(rng.uniform(0, 7, (37, 1)) + 0.6 * step * np.arange(1500)) * np.hanning(1500)
    sums, tables = DelayedSums(20, step, positions, coords, dtype), padded(waves.astype(dtype))
    with use_threads(1 + seed):
        values, angles = sums.weighted_by_columns(tables, normals, 1.0)
    expected = sums.weighted(tables, normals)
    assert (values.shape, values.dtype) == (shape, dtype)
    # One detector errs by up to (wavenumber · row step)² / 12, and 37 by a sixth of that.
    weights = sums.weighted(padded(np.ones((37, 9000), dtype)), normals)[0]
    assert np.sqrt(np.mean(((values - expected[0]) / weights) ** 2)) < (0.6 / 6) ** 2 / 12 / 6
    # 1/distance³ is taken up to half a row away, and no detector is nearer than 20.
    np.testing.assert_allclose(angles, expected[1], rtol=1.5 / 12 / 20)


def test_a_detector_among_the_pixels_gives_finite_sums():
    coords, positions = (np.arange(8.0),) * 3, np.array([[3.0, 4, 5], [0, 0, 0]])
    sums = DelayedSums(0, 0.1, positions, coords, np.dtype("f4"))
    both = sums.weighted_by_columns(padded(np.ones((2, 200), "f4")), np.ones((2, 3)), 1.0)
    assert np.isfinite(both).all()


def test_a_volume_by_columns_is_true_and_equals_its_slices():
    scan, _, _ = scans.sphere()
    grid = pai.Grid.centered((13, 45, 51), 0.12 * MM, (0.3 * MM, 0, -0.2 * MM))
    assert columns_pay(grid.shape, grid.spacing, max(0.12 * MM, 1500 / scan.sampling_rate))
    volume = pai.reconstruct(scan, "backprojection", grid).data
    assert error(volume, pai.reconstruct(scan, "fourier-bessel", grid).data) < 1e-3
    one = pai.Grid((1, 45, 51), grid.spacing, (grid.coords[0][9], *grid.origin[1:]))
    assert error(volume[9:10], pai.reconstruct(scan, "backprojection", one).data) < 2e-4
