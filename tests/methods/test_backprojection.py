import numpy as np
import pytest
import scans
from exact import MM, error, record

import napari_pai as pai


@pytest.mark.parametrize(
    "make", [scans.ring, scans.line, scans.sphere, scans.plane, scans.cylinder]
)
def test_true_amplitudes(make):
    scan, grid, truth = make()
    assert error(pai.reconstruct(scan, "backprojection", grid), truth) < 3e-2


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
    assert error(image, scans.ring()[2]) < 3e-2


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
    assert error(pai.reconstruct(scan, "delay-and-sum", grid), expected) < 1e-4
