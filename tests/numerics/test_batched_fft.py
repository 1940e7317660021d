import itertools

import numpy as np
import pytest

from napari_pai.numerics.batched_fft import BatchedFft, fast_length
from napari_pai.numerics.threads import use_threads

pytestmark = pytest.mark.usefixtures("_both_ways")
TOLERANCE = {"f4": 1e-6, "f8": 1e-13}


def noise(rng, shape, is_complex):
    return rng.normal(size=shape) + (1j * rng.normal(size=shape) if is_complex else 0)


def matrix(length, places, bins):
    return np.exp(2j * np.pi / length * (np.outer(places, bins) % length))


def misfit(found, wanted):
    assert found.shape == wanted.shape
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


@pytest.mark.parametrize("dtype", TOLERANCE)
def test_every_length_equals_numpy(dtype):
    rng = np.random.default_rng(0)
    for length in sorted({fast_length(n) for n in (*range(1, 1400), 2**14, 3**8, 5**6)}):
        values, every = noise(rng, (17, length), True), np.arange(length)
        found = BatchedFft(length, every, -every, np.dtype(dtype))(values)
        assert misfit(found, np.fft.fft(values)) < TOLERANCE[dtype], length


@pytest.mark.parametrize("dtype", TOLERANCE)
@pytest.mark.parametrize("taps", [0, 1, 5])
def test_any_places_bins_and_factors_equal_the_plain_sum(dtype, taps):
    rng = np.random.default_rng(taps)
    for is_complex, is_turned, is_weight_turned, real in itertools.product([False, True], repeat=4):
        length, count, rows = fast_length(int(rng.integers(3, 500))), *rng.integers(9, 70, 2)
        places, bins = rng.integers(-2 * length, 2 * length, (2, count))
        values, factors = noise(rng, (rows, count), is_complex), noise(rng, count, is_turned)
        wanted, after = (values * factors) @ matrix(length, places, bins), {}
        if taps == 1:
            after = {"weights": noise(rng, count, is_weight_turned)}
            wanted = wanted * after["weights"]
        elif taps:
            firsts = rng.integers(0, count - taps + 1, 21)
            after = {"weights": noise(rng, (21, taps), is_weight_turned), "firsts": firsts}
            wanted = np.sum(wanted[:, firsts[:, None] + np.arange(taps)] * after["weights"], -1)
        fft = BatchedFft(length, places, bins, np.dtype(dtype), factors=factors, real=real, **after)
        assert misfit(fft(values), wanted.real if real else wanted) < TOLERANCE[dtype]


LAYOUTS = {
    "rows": lambda values: values,
    "columns": np.asfortranarray,
    "apart": lambda values: np.repeat(np.repeat(values, 2, 0), 3, -1)[::2, ..., ::3],
    "inset": lambda values: np.pad(values, 3)[(np.s_[3:-3],) * values.ndim],
}


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("real", [False, True])
def test_any_layout_and_axis_gives_the_same_and_touches_nothing_else(is_complex, real):
    rng, places, bins = np.random.default_rng(0), np.arange(19), np.arange(21)
    fft = BatchedFft(30, places, bins, np.dtype("f8"), real=real)
    others = {"backwards": lambda values: values[::-1].copy()[::-1]}
    others["read-only"] = lambda values: np.broadcast_to(values, values.shape)
    others["swapped"] = lambda values: values.astype(values.dtype.newbyteorder())
    for shape, axis in [((35, 19), 1), ((19, 35), 0), ((3, 19, 33), 1), ((33, 2, 19), -1)]:
        values = noise(rng, shape, is_complex)
        wanted = np.moveaxis(np.moveaxis(values, axis, -1) @ matrix(30, places, bins), -1, axis)
        wanted = wanted.real if real else wanted
        for source, target in itertools.product((LAYOUTS | others).values(), LAYOUTS.values()):
            out = target(np.zeros(wanted.shape, wanted.dtype))
            assert misfit(fft(source(values), axis, out), wanted) < 1e-13
            assert out.base is None or np.count_nonzero(out.base) == out.size
    assert fft(np.ones(19))[0] == pytest.approx(19)
    assert fft(np.ones((0, 19))).shape == (0, 21)


def test_threads_change_no_bit():
    values, every = np.random.default_rng(0).random((1003, 600), "f4"), np.arange(600)
    fft = BatchedFft(600, every, every, values.dtype)
    with use_threads(3):
        shared = fft(values)
    np.testing.assert_array_equal(shared, fft(values))
