import numpy as np
import pytest
import scans
from exact import MM, Blob, ball_stack_signals, error, record, ring_positions, rod_scan
from scans import ROD

import napari_pai as pai


@pytest.mark.parametrize(
    ("formula", "circles", "bound"),
    [
        ("hankel", 12 * MM, 1.8e-3),
        ("lhospital", 12 * MM, 3.5e-3),
        ("series", 0.0, 6e-4),
        ("series", 0.12 * MM, 6e-4),
        ("quotient", 0.0, 1.2e-4),
    ],
)
def test_each_formula(formula, circles, bound):
    scan, grid, truth = scans.stack(circles)
    assert error(pai.reconstruct(scan, "two-stage", grid, formula=formula), truth) < bound


def test_point_detectors_on_a_cylinder():
    scan, grid, truth = scans.cylinder()
    assert error(pai.reconstruct(scan, "two-stage", grid), truth) < 8e-4


def test_the_papers_stage_two():
    scan, grid, truth = scans.stack()
    assert error(pai.reconstruct(scan, grid=grid, stage_two="backprojection"), truth) < 1e-2


def test_the_stages_one_at_a_time():
    scan, grid, truth = scans.stack()
    means = pai.circular_means(scan, grid=grid)
    axes = ring_positions(6 * MM, 2 * np.pi * np.arange(48) / 48)
    assert error(means, ROD.circular_means(axes, *means.grid.coords)) < 5e-3
    assert error(pai.invert_circular_means(means), truth) < 1.8e-3
    other = pai.Grid.centered((5, 17, 19), 0.35 * MM, (0.4 * MM, -0.5 * MM, 1 * MM))
    assert error(pai.invert_circular_means(means, other), ROD.on(other)) < 1.5e-3


@pytest.mark.parametrize(
    ("circles", "formula", "cure"),
    [(0.0, "hankel", "Use series"), (12 * MM, "series", "Use hankel"), (8 * MM, None, "quotient")],
)
def test_radii_that_a_formula_does_not_allow(circles, formula, cure):
    scan, grid, _ = scans.stack()
    scan = scan.replace(geometry=scan.geometry.replace(detector_radius=circles))
    with pytest.raises(pai.InputError, match=cure):
        pai.reconstruct(scan, grid=grid, formula=formula)


def test_balls_in_the_papers_set_up():
    unit = 25 * MM
    geometry = pai.CircleStack(0.4 * unit, 0.8 * unit, 3.75 * unit / 150)
    balls = [Blob((2 * MM, -1 * MM, 1 * MM), 1.3 * MM), Blob((-3 * MM, 2.5 * MM, -4 * MM), 1 * MM)]
    travel, timing = record(200, 4 * unit / 200)
    scan = pai.Scan(ball_stack_signals(balls, geometry, 48, 150, travel), geometry, **timing)
    grid = pai.Grid.centered((33, 31, 29), 0.5 * MM)
    assert error(pai.reconstruct(scan, grid=grid), scans.total(balls, grid)) < 0.25


def test_hankel_lets_less_noise_through_than_lhospital():
    scan, grid, _ = scans.stack()
    noise = scan.replace(signals=np.random.default_rng(0).standard_normal(scan.signals.shape))
    hankel, lhospital = (
        pai.reconstruct(noise, grid=grid, formula=name).data.std()
        for name in ("hankel", "lhospital")
    )
    assert hankel < lhospital / 1.5


@pytest.mark.parametrize(("circles", "bound"), [(8 * MM, 2e-3), (12 * MM, 0.018)])
def test_quotient_is_exact_except_near_the_zeros_of_its_divisor(circles, bound):
    scan, grid, truth = scans.stack(circles)
    assert error(pai.reconstruct(scan, "two-stage", grid, formula="quotient"), truth) < bound


def test_quotient_does_not_blow_noise_up_where_it_meets_a_zero():
    noise = np.random.default_rng(0).standard_normal((2, 9, 170), np.float32)
    # Among so many radii, some put a wavenumber almost on a zero of J₀.
    stacks = [pai.CircleStack(6 * MM, circles, 1.2 * MM) for circles in np.linspace(7, 9, 41) * MM]
    means = [pai.circular_means(pai.Scan(noise, one, 6e6), formula="quotient") for one in stacks]
    assert max(one.data.std() for one in means) < 25


@pytest.mark.parametrize(("stage_two", "bound"), [("fourier", 2e-3), ("backprojection", 1e-2)])
def test_a_clockwise_stack_off_centre(stage_two, bound):
    center = (0.5 * MM, -0.3 * MM, 1 * MM)
    geometry = pai.CircleStack(6 * MM, 12 * MM, 1.2 * MM, 0.7, -2 * np.pi / 47, center=center)
    scan, grid = rod_scan(ROD, geometry, 47, 55, 170, 0.25 * MM), scans.ROD_GRID
    assert error(pai.reconstruct(scan, grid=grid, stage_two=stage_two), ROD.on(grid)) < bound
