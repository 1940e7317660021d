import numpy as np
import pytest
import scans
from exact import MM, error

import napari_pai as pai


@pytest.mark.parametrize(
    ("make", "bound"),
    [
        (scans.ring, 0.008),
        (lambda: scans.ring(np.float64), 0.008),
        (scans.line, 0.015),
        (lambda: scans.line(start=1.3 * MM), 0.015),
        (lambda: scans.line(waves="3d"), 0.015),
        (lambda: scans.arc(270), 0.03),
        (scans.plane, 0.025),
        (scans.cylinder, 0.015),
        (scans.sphere, 0.01),
    ],
)
def test_absolute_amplitude_and_position(make, bound):
    scan, grid, truth = make()
    assert error(pai.reconstruct(scan, "time-reversal", grid), truth) < bound


def test_detectors_on_a_square():
    side = np.linspace(-9, 9, 61)[:-1] - 9j
    places = np.concatenate([side * 1j**turn for turn in range(4)]) * MM
    positions, travel = np.column_stack([places.real, places.imag]), np.arange(260) * 0.15 * MM
    signals = sum(blob.waves_2d(positions, travel) for blob in scans.BLOBS)
    _, grid, truth = scans.ring()
    image = pai.reconstruct(pai.Scan(signals, pai.Points(positions), 10e6), "time-reversal", grid)
    assert error(image, truth) < 0.08


def test_progress_can_stop_it():
    scan, grid, _ = scans.arc(270)
    seen = []

    def progress(label, done, total):
        seen.append((label, done, total))
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pai.reconstruct(scan, "time-reversal", grid, progress=progress)
    assert seen[-1][:2] == ("Reversing time", 2)
    assert seen[-1][2] > 2


def test_a_grid_past_memory_is_refused_before_any_work():
    signals = np.broadcast_to(np.float32(0), (200, 40_000))
    scan = pai.Scan(signals, pai.Sphere(0.1 * scans.directions(200)), 400e6)
    with pytest.raises(pai.InputError, match=r"solver's grid.*of memory.*larger pixels"):
        pai.reconstruct(scan, "time-reversal", pai.Grid.centered((20, 20, 20), 1e-5))
