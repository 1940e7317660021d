"""Descent on a misfit whose minimum is known: each unknown has a gain of its own."""

import itertools

import numpy as np
import pytest

from napari_pai.numerics.fista import fista
from napari_pai.numerics.total_variation import Denoiser

GAINS = np.geomspace(0.01, 1, 31)
TRUTH = np.cos(np.arange(31.0))


def iterates(count, gain=1.0, proximal=lambda values, step: values, gains=GAINS):
    def scaled(values):
        return gains * values

    steps = fista(scaled, scaled, gains * TRUTH, (0 * TRUTH, 0 * TRUTH), gain, proximal)
    return list(itertools.islice(steps, count))


def test_the_steps_are_those_of_beck_and_teboulle():
    # Each error shrinks by 1 − gain² a step. Their t is 1, 1.618, 2.194, 2.750 and 3.295.
    before = ahead = -TRUTH
    for found, push in zip(iterates(5), [0, 0.28175, 0.43404, 0.53106, 0], strict=True):
        left = (1 - GAINS**2) * ahead
        np.testing.assert_allclose(found.image, TRUTH + left, atol=4e-6)
        assert found.misfit == pytest.approx(np.linalg.norm(GAINS * left), rel=1e-4)
        change = np.linalg.norm(left - before) / np.linalg.norm(TRUTH + left)
        assert found.change == pytest.approx(change, rel=1e-4)
        before, ahead = left, left + push * (left - before)


@pytest.mark.parametrize("gain", [1.0, 0.01])
def test_the_squared_misfit_falls_as_the_square_of_the_steps_even_if_they_start_too_long(gain):
    # Their theorem 4.4, which plain gradient descent misses here.
    misfits = np.array([one.misfit for one in iterates(300, gain)])
    assert (misfits * np.arange(2, 302)).max() < 2 * np.linalg.norm(TRUTH)


def test_a_penalty_on_size_shrinks_each_unknown_by_the_known_amount():
    def shrunk(values, step):
        return np.sign(values) * np.maximum(np.abs(values) - 0.2 * step, 0)

    gains = np.linspace(1, 2, 31)
    found = iterates(100, 0.5, shrunk, gains)[-1]
    np.testing.assert_allclose(found.image, shrunk(TRUTH, 1 / gains**2), atol=1e-8)


@pytest.mark.parametrize(("axis", "slope"), [(0, 0.5), (1, 1.0)])
def test_total_variation_lowers_a_step_by_the_known_amount(axis, slope):
    # Each side moves by the weight over its width, which counts in the finer pixels.
    step, lowered = np.repeat([[1, -0.5], [1 - 0.3 * slope / 3, -0.5 + 0.3 * slope / 4]], [3, 4], 1)
    denoise = Denoiser((2.0, 1.0), nonnegative=False)
    for _ in range(30):
        found = denoise(np.moveaxis(np.tile(step, (5, 1)), 1, axis), 0.3)
    np.testing.assert_allclose(np.moveaxis(found, axis, 1), np.tile(lowered, (5, 1)), atol=1e-9)
