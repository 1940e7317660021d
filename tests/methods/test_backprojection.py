import numpy as np
import pytest
import scans
from exact import (
    MM,
    Blob,
    Packet,
    error,
    line_positions,
    plane_positions,
    record,
    ring_positions,
    ring_scan,
)

import napari_pai as pai


@pytest.mark.parametrize(
    ("make", "bound"),
    [
        (scans.ring, 1e-2),
        (scans.line, 3e-3),
        (scans.sphere, 2e-3),
        (scans.plane, 7e-3),
        (scans.cylinder, 2e-2),
    ],
)
def test_true_amplitudes(make, bound):
    scan, grid, truth = make()
    assert error(pai.reconstruct(scan, "backprojection", grid), truth) < bound


def test_detectors_scattered_over_a_sphere():
    scan, grid, truth = scans.sphere(2000, scattered=True)
    assert error(pai.reconstruct(scan, "backprojection", grid), truth) < 3e-2


def test_auto_backprojects_from_an_ellipse_in_any_order():
    turns = np.random.default_rng(0).permutation(200) * np.pi / 100
    positions = np.column_stack([12 * MM * np.cos(turns), 9 * MM * np.sin(turns)])
    travel, timing = record(400, 0.15 * MM)
    signals = sum(blob.waves_2d(positions, travel) for blob in scans.BLOBS)
    image = pai.reconstruct(
        pai.Scan(signals, pai.Points(positions), **timing), grid=scans.RING_GRID
    )
    assert image.settings["method"] == "backprojection"
    assert error(image, scans.ring()[2]) < 6e-4


@pytest.mark.parametrize("make", [scans.ring, scans.sphere])
def test_delay_and_sum_is_the_mean_of_delayed_samples(make):
    scan, grid, _ = make()
    scan = scan.replace(t0=0.2e-6)
    positions = scan.geometry.locate(scan.signals.shape[:-1])
    pixels = np.stack(np.meshgrid(*grid.coords, indexing="ij")[::-1], axis=-1)
    times = scan.t0 + np.arange(scan.signals.shape[-1]) / scan.sampling_rate
    expected = np.mean(
        [
            np.interp(
                np.linalg.norm(pixels - place, axis=-1) / scan.sound_speed, times, trace, 0, 0
            )
            for place, trace in zip(positions, scan.signals, strict=True)
        ],
        axis=0,
    )
    assert error(pai.reconstruct(scan, "delay-and-sum", grid), expected) < 5e-6


@pytest.mark.parametrize("start", [0.0, 1.03 * MM])
def test_3d_waves_on_a_line(start):
    scan, grid, truth = scans.line(start=start, waves="3d")
    assert error(pai.reconstruct(scan, "backprojection", grid), truth) < 3e-3


def test_3d_waves_on_a_ring_give_the_projection():
    balls = [Blob((2 * MM, -1 * MM, 0), 0.35 * MM), Blob((-3 * MM, 2 * MM, 0), 0.3 * MM, 0.7)]
    scan = ring_scan(balls, pai.Ring(15 * MM), 200, 320, 0.1 * MM, dtype="f4")
    truth = sum(ball.projection().on(scans.RING_GRID) for ball in balls)
    assert error(pai.reconstruct(scan, "backprojection", scans.RING_GRID), truth) < 5e-3


def height_at(blob, scan):
    grid = pai.Grid.centered([3] * len(blob.center), 0.2 * MM, blob.center[::-1])
    return pai.reconstruct(scan, "backprojection", grid).data[(1,) * grid.ndim]


@pytest.mark.parametrize("count", [41, 75, 101])
def test_an_arc_gives_the_true_height_once_it_fills_half_of_the_view(count):
    blob, step = Blob((2.2 * MM, -1.3 * MM), 0.3 * MM, 0.8), np.pi / 60
    scan = ring_scan([blob], pai.Ring(10 * MM, 0.4, step), count, 300, 0.1 * MM)
    ends = ring_positions(10 * MM, 0.4 + step * np.array([-0.5, count - 0.5])) - blob.center
    filled = np.diff(np.arctan2(ends[:, 1], ends[:, 0]))[0] % (2 * np.pi)
    assert height_at(blob, scan) == pytest.approx(0.8 * min(filled / np.pi, 1), rel=5e-4)


def test_a_short_line_gives_the_share_of_the_view_that_it_fills():
    blob, (travel, timing) = Blob((1.3 * MM, 5 * MM), 0.3 * MM, 0.8), record(200, 0.1 * MM)
    signals = blob.waves_2d(line_positions(55, 0.2 * MM), travel)
    filled = np.arctan((5.5 - 1.3) / 5) + np.arctan((5.5 + 1.3) / 5)
    scan = pai.Scan(signals, pai.Line(0.2 * MM), **timing)
    assert height_at(blob, scan) == pytest.approx(0.8 * filled / np.pi, rel=5e-4)


def test_so_does_a_small_plane():
    ball, (travel, timing) = Blob((1 * MM, -0.5 * MM, 4 * MM), 0.6 * MM, 0.8), record(81, 0.2 * MM)
    pitches = (0.3 * MM, 0.2 * MM)
    signals = ball.waves_3d(plane_positions((21, 45), pitches), travel)
    # One rectangle lies between the point under the ball and each corner.
    y, x = np.ix_([3.15 + 0.5, 3.15 - 0.5], [4.5 - 1, 4.5 + 1])
    filled = np.arctan(x * y / (4 * np.sqrt(x**2 + y**2 + 4**2))).sum()
    scan = pai.Scan(signals, pai.Plane(pitches), **timing)
    assert height_at(ball, scan) == pytest.approx(0.8 * filled / (2 * np.pi), rel=1e-3)


def test_a_deep_bowl_gives_the_true_height():
    ball, (travel, timing) = Blob((1 * MM, -2 * MM, 0.5 * MM), 0.6 * MM, 0.8), record(81, 0.2 * MM)
    positions = 8 * MM * scans.directions(900)[:700]
    scan = pai.Scan(ball.waves_3d(positions, travel), pai.Sphere(positions), **timing)
    assert height_at(ball, scan) == pytest.approx(0.8, rel=5e-4)


@pytest.mark.parametrize("start", [6.13 * MM, -1.1 * MM])
def test_a_record_that_starts_late_or_early(start):
    # Much of the grid is closer to the detectors than the late record's first sample.
    blob, grid = Blob((0.8 * MM, -0.6 * MM), 0.55 * MM), pai.Grid.centered((61, 67), 0.3 * MM)
    samples = int((45 * MM - start) / (0.15 * MM))
    scan = ring_scan([blob], pai.Ring(10 * MM), 120, samples, 0.15 * MM, start)
    assert error(pai.reconstruct(scan, "backprojection", grid), blob.on(grid)) < 8e-4


def test_waves_of_four_samples_keep_their_height():
    packet, (travel, timing) = Packet((1.3 * MM, 6 * MM), 1.2 * MM, 8 / MM), record(111, 0.2 * MM)
    signals = packet.waves_2d(line_positions(151, 0.2 * MM), travel)
    grid = scans.line()[1]
    image = pai.reconstruct(pai.Scan(signals, pai.Line(0.2 * MM), **timing), "backprojection", grid)
    assert error(image, packet.on(grid)) < 0.014


@pytest.mark.parametrize(("method", "bound"), [("backprojection", 1e-3), ("fourier-hankel", 7e-5)])
def test_uneven_angles_off_centre_and_nothing_outside_the_ring(method, bound):
    even = 2 * np.pi * np.arange(161) / 161
    ring = pai.Ring(10 * MM, angles=even + 0.25 * np.sin(even + 1), center=(1.2 * MM, -0.5 * MM))
    scan = ring_scan(scans.BLOBS, ring, 161, 300, 0.15 * MM)
    grid = pai.Grid.centered((61, 67), 0.37 * MM)
    image, (y, x) = pai.reconstruct(scan, method, grid).data, np.ix_(*grid.coords)
    radii = np.hypot(x - 1.2 * MM, y + 0.5 * MM)
    np.testing.assert_array_equal(image == 0, radii > 10 * MM)
    assert error(image * (radii < 9 * MM), scans.total(scans.BLOBS, grid)) < bound


def test_detectors_in_the_same_place_share_its_weight():
    picks = np.r_[0:120, 10:50, 20:30]
    scan, grid, truth = scans.ring()
    positions, signals = ring_positions(10 * MM, picks * np.pi / 60), scan.signals[picks]
    scan = scan.replace(signals=signals, geometry=pai.Points(positions))
    assert error(pai.reconstruct(scan, "backprojection", grid), truth) < 1e-2
