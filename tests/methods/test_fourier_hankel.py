import numpy as np
import pytest
import scans
from exact import MM, Blob, error, points, record, ring_positions, ring_scan, rod_scan
from hypothesis import given
from hypothesis import strategies as st
from scans import BLOBS, RING_GRID
from sweep.objects import Round

import napari_pai as pai

R = 10 * MM


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_ring_with_a_record_of_two_and_a_half_radii(dtype):
    scan, grid, truth = scans.ring(dtype)
    image = pai.reconstruct(scan, "fourier-hankel", grid)
    assert image.data.dtype == dtype
    assert error(image, truth) < 1e-3


@given(
    count=st.integers(110, 140),
    direction=st.sampled_from([1, -1]),
    first=st.floats(-6, 6),
    start=st.floats(-2 * MM, 2 * MM),
    center=st.tuples(st.floats(-0.5 * MM, 0.5 * MM), st.floats(-0.5 * MM, 0.5 * MM)),
)
def test_any_direction_start_delay_and_centre(count, direction, first, start, center):
    geometry = pai.Ring(R, first, direction * 2 * np.pi / count, center=center)
    scan = ring_scan(
        BLOBS, geometry, count, int((25 * MM - start) / (0.2 * MM)), 0.2 * MM, start, "f4"
    )
    assert error(pai.reconstruct(scan, grid=RING_GRID), scans.total(BLOBS, RING_GRID)) < 1.2e-3


def test_3d_waves_give_the_projection():
    balls = [Blob((2 * MM, -1 * MM, 0), 0.35 * MM), Blob((-3 * MM, 2 * MM, 0), 0.3 * MM, 0.7)]
    scan = ring_scan(balls, pai.Ring(15 * MM), 200, 320, 0.1 * MM, dtype="f4")
    grid = pai.Grid.centered((71, 91), 0.12 * MM)
    truth = sum(ball.projection().on(grid) for ball in balls)
    assert error(pai.reconstruct(scan, grid=grid), truth) < 4e-3


def test_3d_waves_from_a_sheet():
    travel, timing = record(150, 0.15 * MM)
    positions = ring_positions(R, 2 * np.pi * np.arange(120) / 120)
    signals = sum(blob.sheet_waves(positions, travel) for blob in BLOBS)
    image = pai.reconstruct(pai.Scan(signals, pai.Ring(R), waves="3d", **timing), grid=RING_GRID)
    assert error(image, scans.total(BLOBS, RING_GRID)) < 5e-5


@pytest.mark.parametrize("direction", [1, -1])
def test_an_arc_gives_the_object_either_way_round(direction):
    ring = pai.Ring(25 * MM, 0.4, direction * 2 * np.pi / 160)
    arc = ring_scan(BLOBS, ring, 120, 400, 0.15 * MM)
    assert error(pai.reconstruct(arc, grid=RING_GRID), scans.total(BLOBS, RING_GRID)) < 0.015


def test_a_step_that_does_not_divide_the_turn():
    scan = ring_scan(BLOBS, pai.Ring(R, 1.0, -0.047), 134, 168, 0.15 * MM)
    assert error(pai.reconstruct(scan, grid=RING_GRID), scans.total(BLOBS, RING_GRID)) < 1.2e-3


@pytest.mark.parametrize("pixel", [0.05 * MM, 0.13 * MM, 0.4 * MM])
def test_a_small_field_has_the_true_height_and_nothing_wrapped_into_it(pixel):
    grid = pai.Grid.centered((9, 11), pixel, BLOBS[0].center[::-1])
    image = pai.reconstruct(scans.ring()[0], grid=grid)
    np.testing.assert_allclose(image.data, scans.total(BLOBS, grid), atol=1.5e-4)


def test_anti_alias_calms_the_background_of_a_sparse_ring():
    point = Blob((4 * MM, 1 * MM), 0.2 * MM)
    scan = ring_scan([point], pai.Ring(R), 32, 300, 0.08 * MM)
    grid = pai.Grid.centered((101, 101), 0.1 * MM)
    far = Blob(point.center, 1.5 * MM).on(grid) < 0.1
    plain, filtered = (pai.reconstruct(scan, grid=grid, anti_alias=on).data for on in (False, True))
    assert filtered[far].std() < plain[far].std() / 4


def test_anti_alias_keeps_what_the_ring_samples_well():
    scan, grid, truth = scans.ring()
    assert error(pai.reconstruct(scan, grid=grid, anti_alias=True), truth) < 0.02


def test_cylinder():
    scan, grid, truth = scans.cylinder()
    assert error(pai.reconstruct(scan, "fourier-hankel", grid), truth) < 2.5e-4


def test_clockwise_cylinder_off_centre_with_a_delay():
    geometry = pai.Cylinder(6 * MM, 1.2 * MM, 0.7, -np.pi / 24, center=(0.3 * MM, 0, -1 * MM))
    scan = rod_scan(scans.ROD, geometry, 48, 45, 120, 0.25 * MM, start=0.6 * MM)
    assert error(pai.reconstruct(scan, grid=scans.ROD_GRID), scans.ROD.on(scans.ROD_GRID)) < 2.5e-4


def test_a_record_cut_behind_a_wide_body_draws_no_circle():
    body, grid = (
        Round(np.array([0.6 * MM, 0]), 0.15 * MM, 3 * MM),
        pai.Grid.centered((81, 81), 0.2 * MM),
    )
    signals = body.signals(ring_positions(R, np.arange(200) * np.pi / 100), 0.05 * MM, 284, "2d")
    image = pai.reconstruct(pai.Scan(signals, pai.Ring(R), 30e6), grid=grid)
    assert np.abs(image.data - body.profile(body.gap(points(grid)) + body.radius)).max() < 0.05
