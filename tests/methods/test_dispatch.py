from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scans
from exact import MM, error

import napari_pai as pai
from napari_pai.methods.table import fitting
from napari_pai.planning.advice import advise

ALL = [scans.ring, scans.line, scans.plane, scans.cylinder, scans.stack, scans.sphere]


@pytest.mark.parametrize("make", ALL)
def test_leading_axes_pass_through(make):
    scan, grid, _ = make()
    gains = np.array([[1, -2]], np.float32).reshape(1, 2, *[1] * scan.signals.ndim)
    series = pai.reconstruct(scan.replace(signals=gains * scan.signals), grid=grid)
    assert series.data.shape == (1, 2, *grid.shape)
    assert error(series.data[0, 1], -2 * pai.reconstruct(scan, grid=grid).data) < 1e-5


@pytest.mark.parametrize("make", [scans.ring, scans.line])
def test_every_method_takes_integers_and_leaves_the_signals_alone(make):
    scan, grid, _ = make()
    signals = (scan.signals * 20000).astype(">i2")
    before = signals.copy()
    for method in fitting(scan):
        # The line's object is signed.
        options = {"nonnegative": False} if method.iterates else {}
        image = pai.reconstruct(scan.replace(signals=signals), method.name, grid, **options)
        assert image.data.dtype == np.float32
        assert (
            error(image.data / 20000, pai.reconstruct(scan, method.name, grid, **options).data)
            < 3e-3
        )
    np.testing.assert_array_equal(signals, before)


@pytest.mark.parametrize("make", ALL)
def test_the_default_grid_holds_the_object(make):
    scan, _, truth = make()
    assert pai.reconstruct(scan).data.max() == pytest.approx(truth.max(), rel=0.08)


def test_shuffled_points_on_a_ring_get_the_fast_method():
    scan, grid, truth = scans.ring()
    order = np.random.default_rng(0).permutation(120)
    points = pai.Points(scan.geometry.locate((120,))[order])
    image = pai.reconstruct(scan.replace(signals=scan.signals[order], geometry=points), grid=grid)
    assert image.settings["method"] == "fourier-hankel"
    assert error(image, truth) < 1e-3


def test_threads_share_tables_safely():
    scan, grid, _ = scans.ring()

    def image(speed):
        return pai.reconstruct(scan.replace(sound_speed=speed), grid=grid).data

    speeds = [1490, 1500, 1510] * 6
    with ThreadPoolExecutor(4) as pool:
        for speed, together in zip(speeds, list(pool.map(image, speeds)), strict=True):
            assert error(together, image(speed)) < 1e-5


def test_an_error_in_progress_stops_the_work():
    def stop(label, done, total):
        raise KeyboardInterrupt

    scan, grid, _ = scans.stack()
    with pytest.raises(KeyboardInterrupt):
        pai.reconstruct(scan, grid=grid, progress=stop)


@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        ({}, {"method": "magic"}, "Choose auto"),
        ({}, {"method": "two-stage"}, "Use fourier-hankel"),
        ({}, {"formula": "hankel"}, "no option 'formula'"),
        ({}, {"anti_alias": "yes"}, "True or False"),
        ({}, {"grid": (64, 64)}, "Give a Grid"),
        ({}, {"grid": pai.Grid.centered((4, 4, 4), MM)}, "2D image"),
        ({}, {"grid": pai.Grid.centered((64, 64), 0.1)}, "Check the units"),
        ({}, {"grid": pai.Grid.centered((10**6, 10**6), 1e-8)}, "memory"),
        ({"geometry": pai.Ring(10.0)}, {}, "never reaches"),
        ({"sampling_rate": 10.0}, {}, "Check the units"),
        ({"t0": 2.0}, {}, "never reaches"),
    ],
)
def test_bad_input_names_cause_and_cure(changes, arguments, message):
    with pytest.raises(pai.InputError, match=message):
        pai.reconstruct(scans.ring()[0].replace(**changes), **arguments)


def test_advice_follows_the_sampling_rule():
    # N = 2kρ, with k = 2π·1.5 MHz / c and ρ = 5 mm.
    lines = advise(scans.ring()[0], pai.Grid.centered((51, 51), 0.2 * MM), 1.5e6)
    assert "resolution of about 0.5 mm" in lines[0]
    assert "needs 63 detectors; there are 120" in lines[1]


@pytest.mark.parametrize(
    ("method", "at_the_top", "all_over"),
    [
        ("fourier-hankel", 1e-4, 5e-4),
        ("fourier-bessel", 4e-5, 1.5e-3),
        ("backprojection", 1.2e-3, 5e-3),
    ],
)
@pytest.mark.parametrize(("count", "pixel"), [(1, MM), (5, 0.1 * MM), (5, 2 * MM)])
def test_a_height_does_not_depend_on_the_pixel_size(method, at_the_top, all_over, count, pixel):
    grid = pai.Grid.centered((count, count), pixel, scans.BLOBS[0].center[::-1])
    image = pai.reconstruct(scans.ring()[0], method, grid)
    assert error(image, scans.total(scans.BLOBS, grid)) < (all_over if pixel > MM else at_the_top)


@pytest.mark.parametrize(
    ("make", "bound"),
    [(scans.cylinder, 2e-4), (scans.stack, 1.5e-3), (scans.sphere, 8e-5), (scans.plane, 3e-5)],
)
def test_nor_does_it_in_a_volume(make, bound):
    scan, grid, truth = make()
    coarse = pai.Grid(truth[::4, ::4, ::4].shape, np.multiply(grid.spacing, 4), grid.origin)
    assert error(pai.reconstruct(scan, grid=coarse), truth[::4, ::4, ::4]) < bound
