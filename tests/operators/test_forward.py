import numpy as np
import pytest
import scans
from exact import (
    MM,
    Blob,
    error,
    line_positions,
    plane_positions,
    record,
    ring_positions,
    rod_scan,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_pai as pai

BLOB = Blob((1.3 * MM, 4.6 * MM), 0.5 * MM)
BALL = Blob((0.6 * MM, -0.4 * MM, 3.2 * MM), 0.55 * MM)
AROUND_BLOB = pai.Grid.centered((41, 33), (0.14 * MM, 0.19 * MM), (4.5 * MM, 1.2 * MM))
AROUND_BALL = pai.Grid.centered(
    (21, 23, 19), (0.3 * MM, 0.27 * MM, 0.33 * MM), (3.2 * MM, -0.3 * MM, 0.5 * MM)
)
ARC = pai.Ring(11 * MM, 0.4, -0.083, center=(0.5 * MM, 0))


def heard(scan, grid, values):
    return (pai.forward_operator(scan, grid) @ values.ravel()).reshape(scan.signals.shape)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("waves", ["2d", "3d"])
@pytest.mark.parametrize(
    ("geometry", "positions"),
    [
        (pai.Line(0.15 * MM), line_positions(91, 0.15 * MM)),
        (pai.Line(1.3 * MM), line_positions(12, 1.3 * MM)),
        (pai.Ring(9 * MM), ring_positions(9 * MM, np.arange(16) * np.pi / 8)),
        (ARC, ring_positions(11 * MM, 0.4 - 0.083 * np.arange(45)) + ARC.center),
    ],
)
def test_2d_models_match_exact_signals(geometry, positions, waves, dtype):
    travel, timing = record(151, 0.16 * MM, 0.37 * MM)
    exact = (BLOB.waves_2d if waves == "2d" else BLOB.sheet_waves)(positions, travel)
    scan = pai.Scan(exact.astype(dtype), geometry, waves=waves, **timing)
    bound = 1e-3 if waves == "3d" else 1.5e-4 if dtype == np.float32 else 1.2e-6
    assert error(heard(scan, AROUND_BLOB, BLOB.on(AROUND_BLOB)), exact) < bound


def test_a_plane_matches_exact_signals():
    travel, timing = record(61, 0.25 * MM)
    pitches = (0.9 * MM, 0.3 * MM)
    exact = BALL.waves_3d(plane_positions((9, 24), pitches), travel)
    scan = pai.Scan(exact.astype("f4"), pai.Plane(pitches), **timing)
    assert error(heard(scan, AROUND_BALL, BALL.on(AROUND_BALL)), exact) < 4e-5


def test_a_cylinder_matches_exact_signals():
    geometry, (travel, timing) = pai.Cylinder(6 * MM, 0.8 * MM, 0.3), record(71, 0.25 * MM, MM)
    exact = BALL.waves_3d(geometry.locate((15, 11)), travel)
    scan = pai.Scan(exact.astype("f4"), geometry, **timing)
    assert error(heard(scan, AROUND_BALL, BALL.on(AROUND_BALL)), exact) < 1.5e-4


@pytest.mark.parametrize("circles", [1.8 * MM, 12 * MM])
def test_a_circle_stack_matches_exact_signals(circles):
    scan = rod_scan(scans.ROD, pai.CircleStack(6 * MM, circles, 1.2 * MM), 12, 21, 100, 0.25 * MM)
    grid = pai.Grid.centered((25, 31, 33), (1.3 * MM, 0.33 * MM, 0.31 * MM), scans.ROD.center[::-1])
    assert error(heard(scan, grid, scans.ROD.on(grid)), scan.signals) < 2e-4


@pytest.mark.parametrize(
    ("geometry", "waves"),
    [
        (pai.Line(0.3 * MM), "2d"),
        (pai.Line(0.3 * MM), "3d"),
        (pai.Ring(4 * MM), "2d"),
        (ARC.replace(radius=4 * MM), "3d"),
        (pai.Plane((0.5 * MM, 0.3 * MM)), "2d"),
        (pai.Cylinder(4 * MM, 0.5 * MM), "2d"),
        (pai.CircleStack(3 * MM, 6 * MM, 0.4 * MM), "2d"),
    ],
)
@settings(max_examples=6)
@given(seed=st.integers(0, 10**6))
def test_the_adjoint_is_exact(geometry, waves, seed):
    random, ndim = np.random.default_rng(seed), geometry.ndim
    pixel = random.choice([0.15 * MM, 0.3 * MM, random.uniform(0.1, 0.5) * MM], ndim)
    grid = pai.Grid.centered(random.integers(1, 14, ndim), pixel, random.uniform(0, MM, ndim))
    signals = random.normal(size=(*random.integers(2, 12, ndim - 1), random.integers(20, 50)))
    scan = pai.Scan(signals, geometry, 5e6, t0=random.uniform(-1e-6, 1e-6), waves=waves)
    operator, image = pai.forward_operator(scan, grid), random.normal(size=grid.size)
    forwards = operator @ image
    gap = forwards @ signals.ravel() - image @ operator.rmatvec(signals.ravel())
    assert abs(gap) < 1e-12 * np.linalg.norm(forwards) * np.linalg.norm(signals)


def test_scipys_solver_takes_the_operator():
    from scipy.sparse.linalg import lsqr

    scan, grid, truth = scans.ring()
    solution = lsqr(pai.forward_operator(scan, grid), scan.signals.ravel(), iter_lim=10)[0]
    assert error(solution.reshape(grid.shape), truth) < 1.5e-4


def test_simulate_chooses_a_record_that_holds_the_object():
    scan = pai.simulate(
        pai.Image(BLOB.on(AROUND_BLOB), AROUND_BLOB), pai.Ring(9 * MM), sound_speed=1480
    )
    count, samples = scan.signals.shape
    travel = np.arange(samples) * 1480 / scan.sampling_rate
    assert error(scan.signals, BLOB.waves_2d(scan.geometry.locate((count,)), travel)) < 2e-6
    assert error(pai.reconstruct(scan), BLOB.on(AROUND_BLOB)) < 2.5e-3


def test_simulate_keeps_frames_apart_and_hears_a_late_record_of_3d_waves():
    travel, timing = record(101, 0.16 * MM, 1.37 * MM)
    gains = np.array([1, -2, 0.5])
    frames = pai.Image(np.multiply.outer(gains, BLOB.on(AROUND_BLOB)), AROUND_BLOB)
    scan = pai.simulate(frames, pai.Ring(9 * MM), 15, samples=101, waves="3d", **timing)
    exact = BLOB.sheet_waves(ring_positions(9 * MM, np.arange(15) * np.pi / 7.5), travel)
    assert error(scan.signals, np.multiply.outer(gains, exact)) < 8e-5


def test_the_operator_takes_complex_images():
    scan, grid, truth = scans.ring()
    assert error(heard(scan, grid, (1 + 2j) * truth), (1 + 2j) * scan.signals) < 1.5e-4


def test_bandwidth_and_seeded_noise():
    def scan(**options):
        return pai.simulate("two-cylinders", pai.Ring(20 * MM), 16, **options).signals

    clean, band = scan(), scan(center_frequency=0.5e6, bandwidth=0.8)
    waves = np.exp(2j * np.pi * np.outer(np.arange(clean.shape[1]) / 15e6, [0.3e6, 0.5e6, 0.7e6]))
    gains = np.linalg.norm(band @ waves, axis=0) / np.linalg.norm(clean @ waves, axis=0)
    np.testing.assert_allclose(gains, [0.5, 1, 0.5], atol=0.02)
    assert np.std(scan(noise=0.1) - clean) == pytest.approx(0.1 * np.abs(clean).max(), rel=0.03)
    assert error(scan(noise=0.1, seed=4), scan(noise=0.1, seed=4)) < 1e-6
    assert error(scan(noise=0.1, seed=4), scan(noise=0.1, seed=5)) > 0.1


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("two-cylinders", pai.Plane(MM)), {}, "is 2D"),
        ((np.ones((4, 4)), pai.Ring(MM)), {}, "Give an Image"),
        (("nothing", pai.Ring(MM)), {}, "Choose"),
        (("two-cylinders", pai.Ring(40.0)), {}, "memory"),
        (("two-cylinders", pai.Ring(0.02, 0, 0.01)), {}, "Give their number"),
        (("two-cylinders", pai.Ring(0.02)), {"bandwidth": 0.5}, "Give that too"),
    ],
)
def test_bad_requests(arguments, options, message):
    with pytest.raises(pai.InputError, match=message):
        pai.simulate(*arguments, **options)
