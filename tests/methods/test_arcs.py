"""Arcs give true heights, with no rescaling."""

import numpy as np
import pytest
import scans
from exact import MM, Blob, Rod, error, record, ring_positions, ring_scan, rod_scan

import napari_pai as pai
from napari_pai.numerics.angular import direction_shares

R = 30 * MM


@pytest.mark.parametrize(
    ("degrees", "method", "bound"),
    [
        (230, "auto", 0.03),
        (-265, "auto", 0.01),
        (300, "auto", 0.005),
        (355, "auto", 0.002),
        (230, "backprojection", 0.05),
        (265, "backprojection", 0.04),
        (-340, "backprojection", 0.025),
    ],
)
def test_objects_near_the_middle(degrees, method, bound):
    scan, grid, truth = scans.arc(degrees)
    assert error(pai.reconstruct(scan, method, grid), truth) < bound


@pytest.mark.parametrize("method", ["auto", "backprojection"])
@pytest.mark.parametrize("center", [(0, -15), (0, 0), (0, 12), (14, 0)])
def test_heights_all_over_three_quarters_of_a_ring(method, center):
    blob = Blob(tuple(np.multiply(center, MM)), 0.5 * MM)
    image = pai.reconstruct(
        scans.arc(270, [blob], np.radians(135))[0],
        method,
        pai.Grid.centered((1, 1), MM, blob.center[::-1]),
    )
    assert image.data.item() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("degrees", [90, 125, 180, 270])
def test_microns_of_jitter_do_not_change_a_height(degrees):
    places = ring_positions(R, np.radians(np.linspace(0, degrees, 256)))
    travel, timing = record(450, 0.15 * MM)
    blob, grid = Blob((0, 0), 0.4 * MM), pai.Grid.centered((1, 1), MM)
    for off in (0, 0.03 * MM):
        places = places + np.random.default_rng(0).normal(0, off, places.shape)
        scan = pai.Scan(blob.waves_2d(places, travel), pai.Points(places), **timing)
        image = pai.reconstruct(scan, grid=grid)
        assert image.settings["method"] == ("backprojection" if off else "fourier-hankel")
        assert image.data.item() == pytest.approx(min(degrees / 180, 1), abs=0.035)
        assert any("sees only some directions" in note for note in image.notes) == (degrees < 180)


def test_a_ring_with_two_gaps():
    angles = np.radians(np.r_[0:150:1.5, 170:270:1.5, 285:360:1.5])
    _, grid, truth = scans.arc(300)
    scan = ring_scan(scans.NEAR_THE_MIDDLE, pai.Ring(R, angles=angles), len(angles), 450, 0.15 * MM)
    assert error(pai.reconstruct(scan, grid=grid), truth) < 0.03


@pytest.mark.parametrize(
    ("method", "bound"), [("fourier-hankel", 0.015), ("two-stage", 0.015), ("backprojection", 0.1)]
)
def test_three_quarters_of_a_cylinder(method, bound):
    rod = Rod((0.6 * MM, -0.5 * MM, 0.8 * MM), 0.6 * MM, 3 * MM)
    scan = rod_scan(
        rod, pai.Cylinder(10 * MM, 1.2 * MM, 0.3, np.radians(270) / 47), 48, 55, 170, 0.25 * MM
    )
    assert error(pai.reconstruct(scan, method, scans.ROD_GRID), rod.on(scans.ROD_GRID)) < bound


def test_a_small_gap_still_averages_noise_where_both_sides_record():
    directions = np.radians(np.arange(360.0))
    shares = direction_shares(np.radians(np.arange(5, 356.0)), directions)
    np.testing.assert_allclose(shares + np.roll(shares, 180), 1)
    np.testing.assert_allclose(shares[[0, 20, 90, 180, 270]], [0, 0, 0.5, 1, 0.5], atol=1e-9)
