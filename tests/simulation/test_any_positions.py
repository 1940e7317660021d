"""The forward model for scattered detectors, and the iterations on it."""

import numpy as np
import pytest
import scans
from exact import MM, Blob, error, record
from hypothesis import given
from hypothesis import strategies as st

import napari_pai as pai

BOWL = pai.Points(20 * MM * scans.directions(400)[200:])
BALLS = (
    Blob((1.2 * MM, -0.6 * MM, 0.9 * MM), 0.4 * MM),
    Blob((-2 * MM, 1.5 * MM, -MM), 0.5 * MM, 0.6),
    Blob((MM, 2 * MM, -2 * MM), 0.4 * MM, 0.8),
)


@given(st.integers(0, 10**6), st.sampled_from([2, 3]), st.booleans(), st.sampled_from(["2d", "3d"]))
def test_the_adjoint_matches(seed, ndim, in_tissue, waves):
    random = np.random.default_rng(seed)
    shape, spacing = random.integers(5, 19, ndim).tolist(), random.uniform(0.15, 0.4, ndim) * MM
    grid = pai.Grid.centered(shape, tuple(spacing), tuple(random.uniform(-1, 1, ndim) * MM))
    tissue = pai.Tissue(grid, random.random(shape) < 0.5, 1600) if in_tissue else None
    detectors = pai.Points(random.normal(size=(9, ndim)) * 4 * MM)
    t0 = random.uniform(-1e-6, 1e-6)
    scan = pai.Scan(np.zeros((9, 70)), detectors, 10e6, t0=t0, waves=waves, tissue=tissue)
    model = pai.forward_operator(scan, grid)
    image, signals = (random.standard_normal(size) for size in model.shape[::-1])
    simulated = model @ image
    assert (
        abs(simulated @ signals - image @ model.rmatvec(signals))
        < 1e-9 * np.linalg.norm(simulated) * 25
    )


@pytest.mark.parametrize("blobs", [scans.BLOBS, scans.BALLS])
def test_it_gives_exact_waves_on_an_uneven_grid(blobs):
    ndim, (travel, timing) = len(blobs[0].center), record(130, 0.15 * MM, 0.4 * MM)
    grid = pai.Grid.centered((31, 45, 51)[-ndim:], (0.4 * MM, 0.3 * MM, 0.25 * MM)[-ndim:])
    positions = np.random.default_rng(1).normal(size=(11, ndim))
    positions *= np.linspace(8, 11, 11)[:, None] * MM / np.linalg.norm(positions, axis=1)[:, None]
    wanted = sum((one.waves_2d if ndim == 2 else one.waves_3d)(positions, travel) for one in blobs)
    source = pai.Image(scans.total(blobs, grid), grid)
    simulated = pai.simulate(source, pai.Points(positions), samples=130, **timing)
    assert error(simulated.signals, wanted) < 5e-3


@pytest.mark.parametrize(
    ("geometry", "shape", "noise"),
    [
        (BOWL, (200,), 0),
        (BOWL, (200,), 0.05),
        (pai.Plane(4 * MM, center=(0, 0, -10 * MM)), (8, 8), 0),
    ],
)
def test_few_detectors_err_by_under_half_of_backprojection(geometry, shape, noise):
    grid, (travel, timing) = pai.Grid.centered((31, 33, 35), 0.25 * MM), record(300, 0.1 * MM)
    signals = sum(ball.waves_3d(geometry.locate(shape), travel) for ball in BALLS)
    scan = scans.noisy(pai.Scan(signals.astype("f4"), geometry, **timing), noise)
    direct, fitted = (
        error(pai.reconstruct(scan, method, grid), scans.total(BALLS, grid))
        for method in ("backprojection", "iterative")
    )
    assert fitted < direct / 3
