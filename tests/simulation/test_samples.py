import numpy as np
import pytest
from exact import MM, error
from organs import Case
from scipy import special

import napari_pai as pai
from napari_pai.simulation.samples import SAMPLES

BOUNDS = {
    "ring-vessels": 0.007,
    "two-cylinders": 0.004,
    "bessel-ring": 0.0005,
    "sphere-balls": 0.001,
    "oximetry": 0.2,  # Noise and uneven pulses.
    "gas-challenge": 0.06,  # Noise.
    "deep-vessels": 0.03,  # Noise.
    "band-limited": 0.65,  # Noise, and the lowest frequencies are lost.
    "body": 0.07,  # Straight rays leave out its refraction.
    # Arcs, lines, planes and finite stacks miss some directions, whatever the direct method.
    "half-ring": 0.56,
    "disc": 0.62,
    "shepp-logan": 0.62,
    "five-spheres": 0.22,
    "cylinder-vessels": 0.21,
    "plane-vessels": 0.42,
    "skin-raster": 0.8,  # A focused detector receives a cone of 30° only.
}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_reconstructs_to_its_truth(name):
    scan, truth = pai.sample(name)
    image = pai.reconstruct(scan)
    assert image.grid == truth.grid
    assert error(image, truth.data) < BOUNDS[name]


def test_a_samples_waves_arrive_when_they_should():
    # An image hides a small delay, since opposite views cancel it.
    scan, exact = pai.sample("sphere-balls")[0], 0
    travel = np.arange(scan.signals.shape[-1]) * scan.sound_speed / scan.sampling_rate
    balls = [(0, 0, 0, 1.6), (3.2, 1, 1.5, 1), (-2, 2.6, -2, 1.2), (-1, -3.2, 1.5, 0.8)]
    for *center, radius in np.multiply(balls, MM):
        distances = np.linalg.norm(scan.geometry.positions - center, axis=1)[:, None]
        lag = distances - travel
        exact += lag * special.ndtr((radius - np.abs(lag)) / (0.3 * MM)) / (2 * distances)
    assert error(scan.signals, exact) < 2e-3


def test_the_band_limited_sample_needs_its_detector():
    scan, truth = pai.sample("band-limited")
    case = Case(scan, truth.grid, truth.data)
    assert case.detail_error(pai.reconstruct(scan)) < 0.15
    assert case.detail_error(pai.reconstruct(scan, correct_detector=False)) > 0.6
