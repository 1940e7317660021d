import numpy as np
import pytest
import scans
from exact import MM, SPEED, Blob, error, record, ring_positions
from scipy import special

import napari_pai as pai


def test_ring():
    scan, grid, truth = scans.ring()
    assert error(pai.reconstruct(scan, "fourier-bessel", grid), truth) < 5e-3


@pytest.mark.parametrize(("count", "scattered"), [(900, False), (2000, True)])
def test_sphere(count, scattered):
    scan, grid, truth = scans.sphere(count, scattered)
    assert error(pai.reconstruct(scan, "fourier-bessel", grid), truth) < 8e-5


def test_a_partial_sphere_is_refused_and_auto_backprojects():
    scan, grid, _ = scans.sphere()
    half = scan.replace(
        signals=scan.signals[:450], geometry=pai.Sphere(scan.geometry.positions[:450])
    )
    with pytest.raises(pai.InputError, match="backprojection"):
        pai.reconstruct(half, "fourier-bessel", grid)
    assert pai.reconstruct(half, grid=grid).settings["method"] == "backprojection"


def test_coefficients_are_those_of_the_object():
    blob, support = scans.BLOBS[0], 7 * MM
    scan = scans.ring_scan([blob], pai.Ring(10 * MM), 120, 330, 0.15 * MM)
    found = pai.BesselCoefficients.from_scan(scan, support_radius=support)
    distance, angle = np.hypot(*blob.center), np.arctan2(*blob.center[::-1])
    for mode, index in [(0, 0), (2, 1), (-3, 2)]:
        zero = special.jn_zeros(abs(mode), index + 1)[-1]
        k = zero / support
        inner = (
            2
            * blob.width**2
            * np.exp(-((k * blob.width) ** 2) / 2)
            * special.jv(mode, k * distance)
        )
        expected = (
            inner * np.exp(-1j * mode * angle) / (support * special.jv(abs(mode) + 1, zero)) ** 2
        )
        row = list(found.modes).index(mode)
        assert found.values[row, index] == pytest.approx(expected, rel=5e-4)
        assert found.frequencies[row, index] == pytest.approx(k * SPEED / 2 / np.pi)


def test_from_frequency_samples():
    blob, ring = Blob((2 * MM, -1 * MM), 0.9 * MM), pai.Ring(20 * MM)
    band = {"support_radius": 7 * MM, "max_frequency": 1.3e6}
    frequencies = pai.BesselCoefficients.needed_frequencies(ring, 90, **band)
    k = 2 * np.pi * frequencies / SPEED
    distances = np.linalg.norm(
        ring_positions(20 * MM, np.arange(90) * np.pi / 45) - blob.center, axis=1
    )
    spectrum = np.pi / 2 * k * blob.width**2 * np.exp(-((k * blob.width) ** 2) / 2) / SPEED
    spectra = spectrum * special.hankel1(0, k * distances[:, None])
    found = pai.BesselCoefficients.from_spectra(spectra, frequencies, ring, **band)
    assert error(found.to_image(scans.RING_GRID), blob.on(scans.RING_GRID)) < 3e-5


def test_keep_counts_coefficients_and_more_of_them_fit_better():
    scan, grid, truth = scans.ring()
    found = pai.BesselCoefficients.from_scan(scan, grid)
    assert np.count_nonzero(found.largest(60).values) in (59, 60)
    few, many = (pai.reconstruct(scan, "fourier-bessel", grid, keep=keep) for keep in (60, 300))
    assert error(few, found.largest(60).to_image(grid).data) < 1e-5
    assert error(many, truth) < error(few, truth) / 6


def test_the_band_splits_the_image():
    scan, grid, truth = scans.ring()
    low = pai.reconstruct(scan, "fourier-bessel", grid, max_frequency=0.4e6).data
    high = pai.reconstruct(scan, "fourier-bessel", grid, min_frequency=0.4e6).data
    assert min(error(low, truth), error(high, truth)) > 0.4
    assert error(low + high, truth) < 5e-3


def test_3d_waves_on_a_ring_off_centre():
    ring, (travel, timing) = pai.Ring(10 * MM, 0.3, center=(0.6 * MM, 0)), record(170, 0.15 * MM)
    positions = ring_positions(10 * MM, 0.3 + np.arange(121) * 2 * np.pi / 121) + ring.center
    signals = sum(blob.sheet_waves(positions, travel) for blob in scans.BLOBS)
    scan = pai.Scan(signals, ring, waves="3d", **timing)
    assert error(pai.reconstruct(scan, "fourier-bessel", scans.RING_GRID), scans.ring()[2]) < 7e-3
