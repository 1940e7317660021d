"""Every entry point honours a rotation, and averages repeated positions."""

import dask.array as da
import numpy as np
import pytest
import scans
from exact import MM, Blob, Packet, error, line_positions, record, ring_positions
from scipy.spatial.transform import Rotation

import napari_pai as pai

TURNS = {
    "tilted": Rotation.from_rotvec([0, 0, 0.7]).as_matrix()[:2, :2],
    "quarter": np.array([[0, -1], [1, 0]]),
    "half": -np.eye(2),
    "mirrored": np.array([[0.6, 0.8], [0.8, -0.6]]),
}


def rotated_ring(matrix):
    ring, (travel, timing) = (
        pai.Ring(10 * MM, 0.2, rotation=matrix, center=(0.4 * MM, 0)),
        record(168, 0.15 * MM),
    )
    positions = ring_positions(10 * MM, 0.2 + np.arange(120) * np.pi / 60) @ matrix.T + ring.center
    return pai.Scan(sum(blob.waves_2d(positions, travel) for blob in scans.BLOBS), ring, **timing)


def dot_test(operator):
    random = np.random.default_rng(0)
    image, signals = random.normal(size=operator.shape[1]), random.normal(size=operator.shape[0])
    assert operator.matvec(image) @ signals == pytest.approx(
        image @ operator.rmatvec(signals), rel=1e-6
    )


@pytest.mark.parametrize("turn", TURNS)
def test_a_rotated_ring(turn):
    scan, (_, grid, truth) = rotated_ring(TURNS[turn]), scans.ring()
    assert error(pai.reconstruct(scan, grid=grid), truth) < 1e-3
    assert error(pai.BesselCoefficients.from_scan(scan, grid).to_image(grid), truth) < 5e-3
    assert error(pai.forward_operator(scan, grid) @ truth.ravel(), scan.signals.ravel()) < 1e-3
    timing = {"sampling_rate": scan.sampling_rate, "samples": 168}
    assert (
        error(
            pai.simulate(pai.Image(truth, grid), scan.geometry, 120, **timing).signals, scan.signals
        )
        < 1e-3
    )


@pytest.mark.parametrize("turn", TURNS)
def test_a_rotated_line(turn):
    matrix, packet = TURNS[turn], Packet((1.3 * MM, 6 * MM), 0.9 * MM, 6 / MM)
    travel, timing = record(150, 0.11 * MM, 1 * MM)
    signals = packet.waves_2d(line_positions(101, 0.2 * MM), travel)
    scan = pai.Scan(signals, pai.Line(0.2 * MM, rotation=matrix), **timing)
    grid = pai.Grid.centered((57, 63), (0.15 * MM, 0.14 * MM), (matrix @ packet.center)[::-1])
    own = np.stack(np.meshgrid(*grid.coords[::-1]), axis=-1) @ matrix - packet.center
    truth = np.exp(-(own**2).sum(axis=-1) / (2 * packet.width**2)) * np.cos(own[..., 1] * 6 / MM)
    assert error(pai.reconstruct(scan, grid=grid), truth) < 1e-3
    operator = pai.forward_operator(scan, grid)
    assert error(operator @ truth.ravel(), signals.ravel()) < 1e-3
    dot_test(operator)
    point = Blob(packet.center, 0.2 * MM).waves_2d(line_positions(101, 0.2 * MM), travel)
    focus = pai.autofocus(scan.replace(signals=point, sound_speed=1450))
    assert focus.best == pytest.approx(1500, rel=3e-3)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    "matrix", [[[0, 0, 1], [1, 0, 0], [0, 1, 0]], [[0, 0, 1], [1, 0, 0], [0, -1, 0]]]
)
def test_the_two_stages_of_a_rotated_cylinder(matrix, lazy):
    scan, grid, truth = scans.cylinder()
    signals = da.from_array(scan.signals) if lazy else scan.signals
    scan = scan.replace(signals=signals, geometry=scan.geometry.replace(rotation=matrix))
    (z, y, x), sign = grid.center, matrix[2][1]
    grid = pai.Grid.centered(np.roll(grid.shape, -1), np.roll(grid.spacing, -1), (sign * y, x, z))
    truth = truth.transpose(1, 2, 0)[::sign]
    assert error(pai.reconstruct(scan, "two-stage", grid), truth) < 1e-3
    assert error(pai.invert_circular_means(pai.circular_means(scan, grid=grid)), truth) < 1e-3


def three_turns(make):
    """A scan heard with the gains 1, 5 and 3, whose mean is 3."""
    scan, grid, truth = make()
    axis = scan.axes.index("angle")
    signals = np.concatenate([gain * scan.signals for gain in (1, 5, 3)], axis)
    geometry = scan.geometry.replace(angle_step=2 * np.pi / scan.signals.shape[axis])
    return scan, scan.replace(signals=signals, geometry=geometry), grid, truth


@pytest.mark.filterwarnings("error::napari_pai.InputWarning")
@pytest.mark.parametrize(
    "method", ["auto", "fourier-bessel", "backprojection", "delay-and-sum", "iterative"]
)
@pytest.mark.parametrize("as_points", [False, True])
def test_repeats_are_averaged_by_every_method(method, as_points):
    once, thrice, grid, _ = three_turns(scans.ring)
    if as_points:
        order = np.random.default_rng(0).permutation(360)
        points = pai.Points(thrice.geometry.locate((360,))[order])
        thrice = thrice.replace(signals=thrice.signals[order], geometry=points)
    image = pai.reconstruct(thrice, method, grid)
    assert error(image, 3 * pai.reconstruct(once, method, grid).data) < 3e-3
    assert [note.setting for note in image.notes if note.kind == "automatic"] == ["positions"]


@pytest.mark.parametrize("make", [scans.stack, scans.cylinder])
def test_repeats_in_a_volume(make):
    _, scan, grid, truth = three_turns(make)
    assert error(pai.invert_circular_means(pai.circular_means(scan, grid=grid)), 3 * truth) < 2e-3


def test_repeats_in_a_file_a_model_and_a_series(tmp_path):
    once, thrice, grid, truth = three_turns(scans.ring)
    np.save(tmp_path / "a.npy", (thrice.signals[:250] * 30000).astype("i2"))
    positions = thrice.geometry.locate((250,))
    scan = pai.read(tmp_path / "a.npy", positions=positions, sampling_rate=10e6, sound_speed=1500)
    assert error(scan.signals[20:], 90000 * once.signals[20:]) < 3e-3
    listed = pai.Scan(np.zeros((250, 168)), pai.Points(positions), 10e6)
    operator = pai.forward_operator(listed, grid)
    assert error(operator @ truth.ravel(), np.tile(once.signals, (3, 1))[:250].ravel()) < 1e-3
    dot_test(operator)
    assert error(pai.BesselCoefficients.from_scan(thrice, grid).to_image(grid), 3 * truth) < 5e-3
