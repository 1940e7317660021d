import numpy as np
import pytest
import scans
from exact import (
    MM,
    Blob,
    ball_stack_signals,
    error,
    line_positions,
    plane_positions,
    record,
    ring_positions,
)

import napari_pai as pai

HALF = pai.Ring(10 * MM, 0, np.pi / 60)


def half_ring(dtype=np.float32):
    scan, grid, truth = scans.ring(dtype)
    return scan.replace(signals=scan.signals[:61], geometry=HALF), grid, truth


@pytest.mark.parametrize(("dtype", "size"), [(np.float32, 1e-20), (np.float64, 1e6)])
def test_half_a_ring_in_any_unit(dtype, size):
    scan, grid, truth = half_ring(dtype)
    image = pai.reconstruct(scan.replace(signals=scan.signals * size), "iterative", grid)
    assert (image.data.dtype, image.data.min()) == (dtype, 0)
    assert (
        error(image.data.astype(float) / size, truth)
        < 0.007
        < 0.15
        < error(pai.reconstruct(scan, grid=grid), truth)
    )


def test_3d_waves():
    travel, timing = record(150, 0.15 * MM)
    positions = ring_positions(10 * MM, np.arange(61) * np.pi / 60)
    scan = pai.Scan(
        sum(b.sheet_waves(positions, travel) for b in scans.BLOBS), HALF, waves="3d", **timing
    )
    assert error(pai.reconstruct(scan, "iterative", scans.RING_GRID), scans.ring()[2]) < 0.007


def test_dead_and_noisy_channels_are_left_out():
    scan, grid, truth = scans.ring()
    signals = np.array(scan.signals)
    signals[10:40] = 0.3
    signals[77] = np.random.default_rng(0).normal(0, 3 * scan.signals.max(), signals.shape[1])
    assert error(pai.reconstruct(scan.replace(signals=signals), "iterative", grid), truth) < 0.004


@pytest.mark.parametrize("pixel", [0.03 * MM, 0.2 * MM])
def test_objects_outside_the_grid_do_not_leak_in(pixel):
    grid = pai.Grid.centered((15, 17), pixel, (-1.2 * MM, 2 * MM))
    assert (
        error(pai.reconstruct(half_ring()[0], "iterative", grid), scans.total(scans.BLOBS, grid))
        < 0.004
    )


def test_a_line_and_a_plane_regain_what_they_miss():
    travel, timing = record(90, 0.2 * MM)
    blob, ball = Blob((0.7 * MM, 4 * MM), 0.6 * MM), Blob((0.5 * MM, -0.3 * MM, 3 * MM), 0.6 * MM)
    line = pai.Scan(
        blob.waves_2d(line_positions(61, 0.3 * MM), travel), pai.Line(0.3 * MM), **timing
    )
    signals = ball.waves_3d(plane_positions((27, 29), (0.45 * MM,) * 2), travel[:60])
    for scan, one in ((line, blob), (pai.Scan(signals, pai.Plane(0.45 * MM), **timing), ball)):
        grid = pai.Grid.centered([13] * len(one.center), 0.45 * MM, one.center[::-1])
        direct, iterative = (
            error(pai.reconstruct(scan, name, grid), one.on(grid)) for name in ("auto", "iterative")
        )
        assert iterative < direct / 12


@pytest.mark.parametrize("circles", [1.8 * MM, 12 * MM])
def test_a_circle_stack_with_small_or_large_circles(circles):
    geometry, (travel, timing) = pai.CircleStack(6 * MM, circles, 0.6 * MM), record(80, 0.45 * MM)
    balls = [Blob((1 * MM, -0.6 * MM, 0.5 * MM), 0.8 * MM)]
    scan = pai.Scan(ball_stack_signals(balls, geometry, 24, 50, travel), geometry, **timing)
    grid = pai.Grid.centered((13, 15, 17), 0.6 * MM)
    assert error(pai.reconstruct(scan, "iterative", grid), scans.total(balls, grid)) < 0.02


@pytest.mark.parametrize("total_variation", [None, True, 0.1])
def test_total_variation_halves_the_error_of_32_noisy_views(total_variation):
    scan, grid, truth = scans.sparse_discs()
    smoothed = error(
        pai.reconstruct(scan, "iterative", grid, total_variation=total_variation), truth
    )
    assert smoothed < error(pai.reconstruct(scan, grid=grid), truth) / 2
    assert smoothed < error(pai.reconstruct(scan, "iterative", grid, total_variation=0), truth) / 3


def test_iterations_and_negative_values():
    scan, grid, truth = scans.ring()
    seen, flipped = [], scan.replace(signals=-scan.signals)
    image = pai.reconstruct(
        flipped, "iterative", grid, iterations=7, nonnegative=False, callback=seen.append
    )
    assert len(seen) == 7
    np.testing.assert_array_equal(seen[-1], image.data)
    assert error(image, -truth) < 7e-5


def test_silence_gives_zeros():
    scan, grid, _ = scans.ring()
    assert not pai.reconstruct(scan.replace(signals=0 * scan.signals), "iterative", grid).data.any()
