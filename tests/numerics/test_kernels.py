"""Each compiled kernel and its twin, against the sum that they stand for."""

import numpy as np
import pytest
from exact import error
from scipy import special

from napari_pai.numerics.angular import AngularTransform
from napari_pai.numerics.axis import FourierSum
from napari_pai.numerics.bessel import bessel_zeros, inverse_hankel
from napari_pai.numerics.cosine_transform import CosineTransform
from napari_pai.numerics.delayed_sums import DelayedSums, padded
from napari_pai.numerics.plane_waves import PlaneWaves
from napari_pai.numerics.row_transform import RowTransform, dispersion
from napari_pai.numerics.time_axis import TimeAxis
from napari_pai.numerics.time_symmetry import mirror_products
from napari_pai.numerics.time_transform import ThinObjectTransform, TimeTransform

pytestmark = pytest.mark.usefixtures("_both_ways")
RECORD = TimeAxis(101, 0.37, 0.5, np.dtype(float))


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.mark.parametrize("interpolation", ["nufft", "direct"])
def test_rows_with_nodes_of_their_own(interpolation, random):
    rows = random.normal(size=(5, 101, 2)) @ [1, 1j]
    frequencies = random.uniform(0, RECORD.nyquist, (5, 30))
    weights = random.normal(size=(5, 30, 2)) @ [1, 1j]
    transform = RowTransform(RECORD, interpolation)
    waves = (weights[..., None] * np.exp(1j * frequencies[..., None] * RECORD.distances)).real
    expected = np.einsum("rt,rnt->rn", rows * RECORD.weights, waves)
    nodes = transform.nodes(frequencies, weights)
    np.testing.assert_allclose(transform(rows, nodes)[0], expected, atol=2e-6)
    if interpolation == "nufft":
        back = np.einsum("rn,rnt->rt", expected, waves) * RECORD.weights
        np.testing.assert_allclose(transform.adjoint(expected, nodes), back, atol=6e-6)


@pytest.mark.parametrize(("dtype", "bound"), [(np.float32, 1e-4), (np.float64, 1e-7)])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (37, 2), (150, 1001)])
def test_plane_waves(shape, dtype, bound, random):
    edges = np.pi * np.array([[0, 1, -1, 1, 0, -1e-17], [0, 1, 1, -1, -1e-17, 2]])
    turns = np.hstack([random.uniform(-9, 9, (2, 300)), edges])
    values, image = random.normal(size=(306, 2, 2)) @ [1, 1j], random.normal(size=shape)
    down, across = (
        np.exp(1j * np.outer(np.arange(size) - size // 2, axis))
        for size, axis in zip(shape, turns, strict=True)
    )
    waves = PlaneWaves(tuple(turns), shape, np.dtype(dtype))
    found = waves(values.astype(np.result_type(dtype, 1j)))
    mirrored = np.stack([across, across.conj()], axis=-1)
    assert (
        error(found, np.einsum("yw,xwt,wt->yx", down, mirrored, values, optimize=True).real) < bound
    )
    expected = np.einsum("yw,xwt,yx->wt", down, mirrored, image, optimize=True).conj()
    assert error(waves.adjoint(image), expected) < bound


def test_rows_with_shared_nodes(random):
    traces, wavenumbers = (
        random.normal(size=(5, 101)),
        np.sort(random.uniform(0, RECORD.nyquist, 40)),
    )
    expected = np.exp(1j * wavenumbers[:, None] * RECORD.distances) @ (traces * RECORD.weights).T
    np.testing.assert_allclose(TimeTransform(RECORD, wavenumbers)(traces), expected, atol=2e-6)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("start", [-20.2, 0.1, 300.0])
def test_a_thin_objects_traces_meet_the_hankel_kernel(start, dtype, random):
    record = TimeAxis(1001, start, 0.5, np.dtype(dtype))
    wavenumbers = np.linspace(0.01, record.nyquist, 333)
    # Right at a detector the expansion does not hold.
    kept = record.distances > record.end / 10
    traces = (random.normal(size=(21, 1001)) * kept).astype(dtype)  # A batch and a part of one.
    distances = record.distances[kept]
    kernel = -np.pi * distances * special.hankel1(1, np.outer(wavenumbers, distances)) * record.step
    transform = ThinObjectTransform(record, wavenumbers)
    spectra = transform(traces)
    assert error(spectra, kernel @ traces[:, kept].T) < 1e-4
    back = (spectra.conj().T @ kernel).real
    assert error(transform.adjoint(spectra)[:, kept], back) < 3e-5


def test_delayed_and_weighted_sums(random):
    tables, (positions, normals) = random.normal(size=(4, 60)), random.uniform(-20, 20, (2, 4, 3))
    coords = random.uniform(-9, 9, 2), random.uniform(-9, 9, 3), np.linspace(-30, 30, 13)
    pixels = np.stack(np.meshgrid(*coords, indexing="ij")[::-1], axis=-1)
    offsets = pixels - positions[:, None, None, None]
    distances = np.linalg.norm(offsets, axis=-1)
    values = np.array(
        [np.interp(d - 2.5, range(63), t) for d, t in zip(distances, padded(tables), strict=True)]
    )
    sums = DelayedSums(3.5, 1.0, positions, coords, np.dtype(float))
    np.testing.assert_allclose(sums.plain(tables), values.sum(axis=0), atol=1e-12)
    weights = np.abs(np.einsum("dzyxa,da->dzyx", offsets, normals))
    weighted, angles = sums.weighted(padded(tables), normals)
    np.testing.assert_allclose(weighted, (weights * values).sum(axis=0), atol=0.1)
    np.testing.assert_allclose(angles, (weights / distances**3).sum(axis=0), rtol=4e-5)
    lean = np.array([1.5, -0.8, 0])
    weighted, angles = sums.weighted(padded(tables), normals, lean)
    towards = np.clip(-offsets @ lean / distances, -1, 1)
    weights *= (2 + 3 * towards - towards**3) / 4
    np.testing.assert_allclose(weighted, (weights * values).sum(axis=0), atol=0.1)
    np.testing.assert_allclose(angles, (weights / distances**3).sum(axis=0), rtol=1e-3)


def test_mirror_products(random):
    tables = random.normal(size=(3, 4, 60)).astype(np.float32)
    positions, points = random.uniform(0, 30, (2, 3, 3)).astype(np.float32)
    window, (symmetry, energy) = np.array([0.5, 1, 1], np.float32), np.empty((2, 3))
    mirror_products(tables, 2.0, positions, points, window, symmetry, energy)
    for point, found, bound in zip(points, symmetry, energy, strict=True):
        lags, phases = np.divmod((np.linalg.norm(positions - point, axis=1) + 2).astype(int), 4)
        trace = sum(
            tables.view(np.complex64)[d, phases[d], lags[d] : lags[d] + 6] for d in range(3)
        )
        assert found == pytest.approx(abs(window @ (trace * trace[::-1])[:3]), rel=1e-5)
        assert bound == pytest.approx(np.r_[window, window[::-1]] @ abs(trace) ** 2 / 2, rel=1e-5)


def test_bessel_tables():
    arguments = np.array([0.3, 7.0, 90.0])
    expected = 1 / special.hankel1(np.arange(41), arguments[:, None])
    np.testing.assert_allclose(inverse_hankel(arguments, 40), expected, rtol=1e-8, atol=1e-11)
    for order, zeros in zip((0, 17), bessel_zeros(np.array([0, 17]), 60), strict=True):
        np.testing.assert_allclose(zeros[:9], special.jn_zeros(order, 9), rtol=1e-11)


@pytest.mark.parametrize("count", [12, 13])
def test_a_rings_modes_add_up_to_its_samples(count, random):
    angles, values = 0.4 - 2 * np.pi * np.arange(count) / count, random.normal(size=(3, count))
    transform = AngularTransform(angles, 99, np.dtype(float))
    waves = np.exp(1j * np.outer(transform.orders, angles))
    assert error(transform(values) @ waves, values) < 1e-12


@pytest.mark.parametrize("step", [0.013, -0.021])
def test_an_arcs_modes_go_on_past_its_spacing(step, random):
    angles, values = 0.4 + step * np.arange(131), random.normal(size=(3, 131))
    transform = AngularTransform(angles, 700, np.dtype(float), repeating=True)
    expected = values @ np.exp(-1j * np.outer(angles, transform.orders)) * abs(step) / (2 * np.pi)
    assert error(transform(values), expected) < 1e-7
    assert error(transform(values, 20), expected[:, 680:721]) < 1e-7


@pytest.mark.parametrize(("dtype", "bound"), [("f4", 2e-4), ("f8", 1e-6)])
@pytest.mark.parametrize("oversampling", [1.25, 2, 7])
@pytest.mark.parametrize("start", [0, -0.1, 0.37, -3.7, -3.5, 90.1])
@pytest.mark.parametrize("samples", [12, 101])
def test_cosines_at_the_frequencies_of_waves(samples, start, oversampling, dtype, bound, random):
    record = TimeAxis(samples, start, 0.37, np.dtype(dtype))
    rows = (random.normal(size=(9, samples, 2)) @ [1, 1j]).astype(record.complex_dtype)
    along, across = np.linspace(0, 9, 9), np.linspace(0, record.nyquist, 23)
    frequencies, cosines = dispersion(along, across)
    waves = np.cos(frequencies[..., None] * record.distances) * record.weights
    expected = np.einsum("rt,rnt->rn", rows, waves) * cosines
    transform, found = CosineTransform(record, oversampling), np.empty((9, 23), rows.dtype)
    for highest in (np.inf, 5):
        transform.read(transform.sampled(rows), along, across, found, highest)
        kept = expected * (frequencies <= min(highest, record.nyquist))
        assert np.abs(found - kept).max() < bound * np.linalg.norm(rows[0] * record.weights)


@pytest.mark.parametrize("count", [5, 17, 33, 90])
@pytest.mark.parametrize("period", [31, 32, 32.4])
def test_fourier_sums_with_more_orders_than_places(count, period, random):
    coords, terms = 0.7 + np.arange(20), random.normal(size=(count, 3, 2)) @ [1, 1j]
    total = FourierSum(2 * np.pi / period, count, coords, np.dtype(float))
    waves = np.exp(2j * np.pi / period * np.outer(coords, np.arange(count)))
    values = (waves @ terms).real
    assert error(total(terms, 0), values) < 1e-12
    assert error(total.adjoint(values, 0), waves.conj().T @ values) < 1e-12


@pytest.mark.parametrize(("count", "size"), [(17, 17), (17, 30), (9, 12)])
def test_fourier_sums_on_a_grid_from_zero(count, size, random):
    waves = np.exp(2j * np.pi / 32 * np.outer(np.arange(size), np.arange(count)))
    real, weights = random.normal(size=(count, 3)), np.r_[1, [2] * 15, 1][:count] / 32
    for terms in (real, real + 1j * real[::-1]):
        for gains in (weights, random.uniform(size=count)):
            total = FourierSum(np.pi / 16, count, np.arange(size), np.dtype(float), weights=gains)
            assert error(total(terms, 0), (waves * gains @ terms).real) < 1e-12
