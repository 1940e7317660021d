"""The detector in the forward model, against convolutions and means of exact signals."""

import numpy as np
import pytest
from exact import MM, Blob, error, record

import napari_pai as pai
from napari_pai.model.acquisition import acquisition_of
from napari_pai.operators.detector import measurement
from napari_pai.operators.propagation import propagation

BLOB = Blob((1.3 * MM, 3.6 * MM), 0.5 * MM)
GRID = pai.Grid.centered((41, 33), (0.14 * MM, 0.19 * MM), (3.5 * MM, 1.2 * MM))
RING = pai.Ring(9 * MM, 0.2)
SHUFFLED = np.random.default_rng(0).permutation(np.r_[:24, 3, 3, 17])
TURN = np.array([[0.8, 0.6], [-0.6, 0.8]])
WOBBLE = 1 + 0.02 * np.sin(np.arange(24) * 2.0)[:, None]
# A geometry, its detectors' shape, and a width that it can have.
ARRAYS = {
    "line": (pai.Line(0.4 * MM), (23,), MM),
    "ring": (RING, (24,), 2 * MM),
    "convex": (pai.Ring(9 * MM, 1.2, 0.05, center=(0, -9 * MM), side="outside"), (15,), MM),
    "shuffled": (pai.Points(RING.rows((24,))[SHUFFLED]), (27,), 2 * MM),
    "tilted": (pai.Points(pai.Line(0.4 * MM).rows((23,)) @ TURN), (23,), MM),
    "rough": (pai.Points(RING.rows((24,)) * WOBBLE), (24,), 2 * MM),
    "plane": (pai.Plane((0.5 * MM, 0.3 * MM)), (5, 7), None),
    "cylinder": (pai.Cylinder(4 * MM, 0.5 * MM), (5, 9), MM),
    "stack": (pai.CircleStack(3 * MM, 6 * MM, 0.4 * MM), (7, 5), None),
}
DIRECTIONS = np.random.default_rng(1).normal(size=(31, 3))
ARRAYS["sphere"] = (
    pai.Sphere(4 * MM * DIRECTIONS / np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)),
    (31,),
    None,
)
FLAT = [name for name, (geometry, *_) in ARRAYS.items() if geometry.ndim == 2]


def signals_of(scan, grid=GRID):
    return (pai.forward_operator(scan, grid) @ BLOB.on(grid).ravel()).reshape(scan.signals.shape)


@pytest.mark.parametrize(("dtype", "bound"), [("f4", 2e-6), ("f8", 1e-12)])
@pytest.mark.parametrize(
    ("name", "waves"), [*((name, "2d") for name in ARRAYS), *((name, "3d") for name in FLAT)]
)
def test_the_adjoint_is_exact(name, waves, dtype, bound):
    (geometry, shape, width), random = ARRAYS[name], np.random.default_rng(2)
    detector = pai.Detector(random.normal(size=(np.prod(shape), 9)), -3e-7, 7e6, width=width)
    signals = random.normal(size=(*shape, 47)).astype(dtype)
    scan = pai.Scan(signals, geometry, 5e6, t0=3e-7, waves=waves, detector=detector)
    grid = pai.Grid.centered((5, 7, 6)[-geometry.ndim :], 0.31 * MM, MM)
    operator, image = pai.forward_operator(scan, grid), random.normal(size=grid.size).astype(dtype)
    forwards, backwards = operator @ image, operator.rmatvec(signals.ravel())
    assert forwards.dtype == backwards.dtype == dtype
    gap = forwards @ signals.ravel().astype(float) - image.astype(float) @ backwards
    assert abs(gap) < bound * np.linalg.norm(forwards) * np.linalg.norm(signals)


def test_the_mask_silences_channels_in_both_directions():
    random = np.random.default_rng(3)
    signals, image = random.normal(size=(11, 91)), random.normal(size=GRID.shape)
    scan = pai.Scan(signals, RING, 8e6, detector=pai.Detector(center_frequency=2e6))
    acquisition, live = acquisition_of(scan), (np.arange(11) % 3 > 0)[:, None]
    whole, masked = (
        measurement(acquisition, propagation(acquisition, GRID), one) for one in (None, live)
    )
    np.testing.assert_array_equal(masked(image), whole(image) * live)
    assert np.vdot(masked(image), signals) == pytest.approx(np.vdot(image, masked.H(signals)))


@pytest.mark.parametrize("waves", ["2d", "3d"])
@pytest.mark.parametrize("name", FLAT)
def test_it_reproduces_a_simulated_scan(name, waves):
    geometry, shape, width = ARRAYS[name]
    options = {"element_width": width, "center_frequency": 1e6, "bandwidth": 0.9, "waves": waves}
    scan = pai.simulate(pai.Image(BLOB.on(GRID), GRID), geometry, shape, **options)
    assert scan.detector == pai.Detector(center_frequency=1e6, bandwidth=0.9, width=width)
    assert error(signals_of(scan), scan.signals) < 1e-6
    assert error(signals_of(scan.replace(detector=None)), scan.signals) > 0.5


@pytest.mark.parametrize("waves", ["2d", "3d"])
@pytest.mark.parametrize("name", ["line", "ring", "convex"])
def test_a_width_is_the_mean_over_the_face(name, waves):
    (geometry, shape, width), (travel, timing) = ARRAYS[name], record(121, 0.16 * MM, 0.37 * MM)
    along = geometry.viewing_directions(shape)[:, ::-1] * [1, -1]
    along *= width / 2 / np.linalg.norm(along, axis=1, keepdims=True)
    pressure = BLOB.waves_2d if waves == "2d" else BLOB.sheet_waves
    exact = sum(
        weight / 2 * pressure(geometry.rows(shape) + node * along, travel)
        for node, weight in zip(*np.polynomial.legendre.leggauss(9), strict=True)
    )
    scan = pai.Scan(exact, geometry, waves=waves, **timing, detector=pai.Detector(width=width))
    assert error(signals_of(scan), exact) < (1e-5 if waves == "2d" else 1e-3)


def test_a_cylinders_width_is_the_mean_over_the_face():
    ball, (travel, timing) = Blob((0.6 * MM, -0.4 * MM, MM), 0.55 * MM), record(61, 0.25 * MM)
    geometry, grid = pai.Cylinder(6 * MM, 0.8 * MM), pai.Grid.centered((29, 27, 25), 0.3 * MM)
    places = geometry.locate((7, 11))
    along = np.cross(places, [0, 0, 1]) / 6
    exact = sum(
        weight / 2 * ball.waves_3d(places + node * along, travel)
        for node, weight in zip(*np.polynomial.legendre.leggauss(9), strict=True)
    )
    scan = pai.Scan(exact, geometry, **timing, detector=pai.Detector(width=2 * MM))
    assert error(pai.forward_operator(scan, grid) @ ball.on(grid).ravel(), exact.ravel()) < 2e-4


@pytest.mark.parametrize("length", [1, 7, 400])
@pytest.mark.parametrize("is_causal", [True, False])
def test_a_response_is_convolved_with_its_gain_and_sign(length, is_causal):
    scan = pai.Scan(np.zeros((27, 113)), ARRAYS["shuffled"][0], 9e6)
    responses = -3 * np.random.default_rng(4).normal(size=(27, length))
    responses[:, length // 3] = -20
    first = 0 if is_causal else length // 3
    for given in (responses, responses[0]):
        pairs = zip(signals_of(scan), np.broadcast_to(given, responses.shape), strict=True)
        expected = [np.convolve(*pair)[first : first + 113] for pair in pairs]
        detector = pai.Detector(given, 0.0 if is_causal else None)
        assert error(signals_of(scan.replace(detector=detector)), np.array(expected)) < 1e-12


@pytest.mark.parametrize("rate", [6.1e6, 9e6, 100e6])
def test_a_response_at_any_rate_has_the_same_effect(rate):
    def pulse(rate, start):
        times = start + np.arange(int(6e-6 * rate)) / rate - 2.5e-6
        return np.exp(-((times / 0.5e-6) ** 2)) * np.sin(5e6 * times) * 1e6 / rate

    scan = pai.Scan(np.zeros((5, 161)), RING, 9e6)
    expected = [np.convolve(trace, pulse(9e6, 0))[:161] for trace in signals_of(scan)]
    detector = pai.Detector(pulse(rate, 0.13e-6), 0.13e-6, rate)
    assert error(signals_of(scan.replace(detector=detector)), np.array(expected)) < 1e-5


@pytest.mark.parametrize("name", ["ring", "shuffled"])
def test_iterative_fits_through_a_causal_inverting_response(name):
    ring, order = pai.Ring(9 * MM).rows((96,)), np.random.default_rng(5).permutation(96)
    geometry = pai.Ring(9 * MM) if name == "ring" else pai.Points(ring[order])
    responses = -1e-3 * np.outer(np.linspace(0.5, 2, 96), [0, 0, 0.3, 1, 0.2, -0.6, -0.4])
    scan = pai.Scan(np.zeros((96, 150)), geometry, 9e6, detector=pai.Detector(responses, 0.0))
    scan = scan.replace(signals=signals_of(scan))
    assert error(pai.reconstruct(scan, "iterative", GRID), BLOB.on(GRID)) < 0.03
    assert error(pai.reconstruct(scan, grid=GRID), BLOB.on(GRID)) < 0.05
