"""Elements with a width, whose exact signals are means over points across their faces."""

import numpy as np
import pytest
import scans
from exact import MM, error, points, record

import napari_pai as pai
from napari_pai.simulation import sources

GRID = pai.Grid.centered((131, 141), 0.2 * MM)
PLACES = np.array([0, 4, 8, 12]) * MM * np.exp(1j * np.array([0, 1, 3, 5]))
POINTS = [sources.Sources(np.column_stack([PLACES.real, PLACES.imag]), np.ones(4), 0.3 * MM)]
TRUTH = sources.picture(POINTS, GRID)


def wide(geometry, shape, width, phantom=POINTS, samples=620):
    positions, (travel, timing) = geometry.rows(shape), record(samples, 0.12 * MM)
    looks = geometry.viewing_directions(shape)
    faces = np.column_stack([-looks[:, 1], looks[:, 0], 0 * looks[:, 2:]])
    faces /= np.linalg.norm(faces, axis=1, keepdims=True)
    nodes, weights = np.polynomial.legendre.leggauss(20 if width else 1)
    moved = np.concatenate([positions + faces * node * width / 2 for node in nodes])
    traces = sources.signals(phantom, pai.Points(moved), (len(moved),), travel)
    signals = weights / 2 @ traces.reshape(len(nodes), -1)
    return pai.Scan(signals.reshape(*shape, -1).astype("f4"), geometry, **timing)


@pytest.mark.parametrize(
    ("geometry", "count", "width"),
    [
        (pai.Ring(40 * MM), 320, 6 * MM),
        (pai.Ring(30 * MM, 0.4, -2 * np.pi / 301), 301, 5 * MM),
        (pai.Ring(40 * MM, 0.3, np.radians(270) / 255), 256, 6 * MM),
    ],
)
def test_points_out_to_12_mm(geometry, count, width):
    scan = wide(geometry, (count,), width)
    image = pai.reconstruct(scan, grid=GRID, element_width=width)
    assert error(image, TRUTH) < 0.025 < 0.25 < error(pai.reconstruct(scan, grid=GRID), TRUTH)
    assert image.settings["element_width"] == width
    for noise in (0.02, 0.2):
        noisy = scans.noisy(scan, noise)
        errors = [
            error(pai.reconstruct(noisy, grid=GRID, element_width=w), TRUTH) for w in (width, 0)
        ]
        assert errors[0] < errors[1]


@pytest.mark.parametrize(
    "geometry",
    [
        pai.Line(0.25 * MM, center=(0, -16 * MM)),
        pai.Ring(50 * MM, np.pi / 2 - 0.4, 0.8 / 159, center=(0, -66 * MM), side="outside"),
    ],
)
def test_probes_give_what_points_would(geometry):
    scan, wanted = (wide(geometry, (160,), width) for width in (MM, 0))
    wanted = pai.reconstruct(wanted, grid=GRID).data
    undone, left = (pai.reconstruct(scan, grid=GRID, element_width=one) for one in (MM, None))
    assert error(undone, wanted) < 0.25 * error(left, wanted)


def test_shuffled_positions_with_gaps_by_any_method():
    scan = wide(pai.Ring(40 * MM), (320,), 5 * MM)
    kept = np.random.default_rng(0).permutation(320)
    kept = kept[(kept < 100) | (kept > 104)]
    listed = pai.Points(scan.geometry.rows((320,))[kept])
    scan = scan.replace(signals=scan.signals[kept], geometry=listed)
    assert error(pai.reconstruct(scan, "backprojection", GRID, element_width=5 * MM), TRUTH) < 0.1


def test_a_cylinder():
    balls = [sources.Sources(MM * np.array([[3.5, -1, 0.4], [-1, 2, -1]]), np.ones(2), 0.4 * MM)]
    cylinder, grid = pai.Cylinder(10 * MM, 0.5 * MM), pai.Grid.centered((9, 37, 41), 0.3 * MM)
    scan, wanted = (wide(cylinder, (40, 96), width, balls, 180) for width in (3 * MM, 0))
    wanted = pai.reconstruct(wanted, "fourier-hankel", grid).data
    undone = pai.reconstruct(scan, "fourier-hankel", grid, element_width=3 * MM)
    left = pai.reconstruct(scan, "fourier-hankel", grid)
    assert error(undone, wanted) < 0.03 < 0.15 < error(left, wanted)


@pytest.mark.parametrize("in_tissue", [False, True])
@pytest.mark.parametrize(
    "geometry", [pai.Ring(9 * MM, 0.2), pai.Line(0.9 * MM, center=(0, -7 * MM))]
)
def test_simulate_makes_such_signals(geometry, in_tissue):
    grid = pai.Grid.centered((45, 49), 0.2 * MM)
    phantom = [sources.Sources(np.array([[2 * MM, -MM]]), np.ones(1), 0.4 * MM)]
    wanted = wide(geometry, (20,), 2 * MM, phantom, 170)
    tissue = pai.Tissue(grid, points(grid)[..., 0] > 0, 1500) if in_tissue else None
    options = {"element_width": 2 * MM, "sampling_rate": wanted.sampling_rate, "samples": 170}
    source = pai.Image(sources.picture(phantom, grid), grid)
    simulated = pai.simulate(source, geometry, 20, tissue=tissue, **options)
    assert error(simulated.signals, wanted.signals) < 0.01


def test_what_is_refused():
    ring = scans.ring()[0]
    uneven = ring.replace(geometry=pai.Ring(0.01, angles=6.2 * np.linspace(0, 1, 120) ** 1.5))
    for scan, width, words in [
        (ring, 5, "too wide.*metres"),
        (ring, -MM, "from 0"),
        (uneven, MM, "unevenly"),
        (scans.sphere()[0], MM, "lines, rings, arcs and cylinders"),
    ]:
        with pytest.raises(pai.InputError, match=words):
            pai.reconstruct(scan, element_width=width)
