"""Our nonuniform FFTs against finufft, at sizes that take several strips and batches."""

import finufft
import numpy as np
import pytest
from exact import error

from napari_pai.numerics.plane_waves import PlaneWaves
from napari_pai.numerics.row_transform import RowTransform
from napari_pai.numerics.threads import use_threads
from napari_pai.numerics.time_axis import TimeAxis
from napari_pai.numerics.time_transform import TimeTransform

pytestmark = pytest.mark.usefixtures("_both_ways")
EXACT = {"eps": 1e-11, "nthreads": 1}


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture(autouse=True, params=[1, 3])
def _threads(request):
    with use_threads(request.param):
        yield


@pytest.mark.parametrize(("dtype", "bound"), [(np.float32, 1e-4), (np.float64, 1e-7)])
@pytest.mark.parametrize("shape", [(301, 412), (256, 77)])
def test_plane_waves(shape, dtype, bound, random):
    y, x = random.uniform(-np.pi, np.pi, (2, 20000))
    values, image = random.normal(size=(20000, 2, 2)) @ [1, 1j], random.normal(size=shape)
    waves = PlaneWaves((y, x), shape, np.dtype(dtype))
    y, x = np.repeat(y, 2), np.outer(x, [1, -1]).ravel()
    expected = finufft.nufft2d1(y, x, values.ravel(), shape, isign=1, **EXACT).real
    assert error(waves(values.astype(np.result_type(dtype, 1j))), expected) < bound
    expected = finufft.nufft2d2(y, x, image.astype(complex), isign=-1, **EXACT)
    assert error(waves.adjoint(image).ravel(), expected) < bound


def spectra_of(traces, record, wavenumbers):
    """∫ p exp(ikτ) dτ over τ > 0. finufft counts samples from the middle one."""
    middle, weighted = record.distances[record.samples // 2], traces * record.weights + 0j
    sums = finufft.nufft1d2(wavenumbers * record.step, weighted, isign=1, **EXACT)
    return sums * np.exp(1j * wavenumbers * middle)


def traces_of(spectra, record, wavenumbers):
    """The adjoint of `spectra_of`."""
    middle = record.distances[record.samples // 2]
    values = np.ascontiguousarray(spectra * np.exp(-1j * wavenumbers * middle))
    sums = finufft.nufft1d1(wavenumbers * record.step, values, record.samples, isign=-1, **EXACT)
    return sums * record.weights


@pytest.mark.parametrize(("dtype", "bound"), [(np.float32, 4e-5), (np.float64, 1e-7)])
@pytest.mark.parametrize(("samples", "start"), [(2048, 0.0), (1001, -20.2), (777, 300.1)])
def test_time_transform(samples, start, dtype, bound, random):
    record = TimeAxis(samples, start, 0.5, np.dtype(dtype))
    wavenumbers = np.r_[0, np.sort(random.uniform(0, record.nyquist, 500)), record.nyquist]
    traces = random.normal(size=(139, samples)).astype(dtype)
    transform, expected = (
        TimeTransform(record, wavenumbers),
        spectra_of(traces, record, wavenumbers),
    )
    assert error(transform(traces), expected.T) < bound
    assert (
        error(transform.adjoint(expected.T), traces_of(expected, record, wavenumbers).real) < bound
    )


@pytest.mark.parametrize(
    ("dtype", "oversampling", "bound"),
    [
        (np.float32, 1.25, 4e-5),
        (np.float32, 1.5, 1e-4),
        (np.float64, 1.5, 1e-7),
        (np.float64, 2, 1e-7),
    ],
)
@pytest.mark.parametrize(("samples", "start"), [(4096, 0.0), (301, -20.2)])
def test_row_transform(samples, start, dtype, oversampling, bound, random):
    record = TimeAxis(samples, start, 0.5, np.dtype(dtype))
    rows = (random.normal(size=(19, samples, 2)) @ [1, 1j]).astype(record.complex_dtype)
    frequencies = random.uniform(0, record.nyquist, (7, 90))
    frequencies[:, :2] = 0, record.nyquist
    weights, picks = random.normal(size=(7, 90, 2)) @ [1, 1j], random.integers(7, size=19)
    # Re[w·exp(iωτ)] is half of w at ω and half of its conjugate at −ω.
    signed = np.hstack([frequencies, -frequencies])[picks]
    halves = np.hstack([weights, weights.conj()])[picks] / 2
    both = halves * [spectra_of(row, record, k) for row, k in zip(rows, signed, strict=True)]
    expected = both[:, :90] + both[:, 90:]
    transform = RowTransform(record, "nufft", oversampling)
    nodes = transform.nodes(frequencies, weights)
    assert error(transform(rows, nodes, node_rows=picks)[0], expected) < bound
    spread = np.tile(expected, 2) * halves.conj()
    back = np.array([traces_of(row, record, k) for row, k in zip(spread, signed, strict=True)])
    assert error(transform.adjoint(expected, nodes, picks), back) < bound


@pytest.mark.parametrize("interpolation", ["nufft", "direct"])
def test_nothing_is_read_above_the_nyquist_limit(interpolation, random):
    record, traces = TimeAxis(64, 0.3, 0.5, np.dtype(float)), random.normal(size=(1, 64))
    wavenumbers = record.nyquist * np.array([0.99, 1.01, 3])
    rows = RowTransform(record, interpolation)
    found = rows(traces + 0j, rows.nodes(wavenumbers[None], np.ones((1, 3))))
    assert (found.ravel() != 0).tolist() == [True, False, False]
    assert (TimeTransform(record, wavenumbers)(traces).ravel() != 0).tolist() == [
        True,
        False,
        False,
    ]
