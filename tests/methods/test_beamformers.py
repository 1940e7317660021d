"""The weights of delay-and-sum, against loops over detectors and their pairs."""

import itertools

import numpy as np
import pytest
import scans
from exact import MM, error, points

import napari_pai as pai

GRID = pai.Grid((9, 11), (0.61 * MM, 0.47 * MM), (2.03 * MM, -2.1 * MM))
SIGNALS = np.random.default_rng(0).standard_normal((24, 130))
SCAN = pai.Scan(SIGNALS, pai.Line(0.4 * MM), 15e6)
WINDOWS = {"none": (1, 0), "hann": (0.5, 0.5), "hamming": (0.54, 0.46)}


def by_hand(apodization, f_number, weighting):
    across = SCAN.geometry.rows((24,))[:, 0]
    x, y = np.moveaxis(points(GRID), -1, 0)[..., None]
    places = np.hypot(x - across, y) / (0.1 * MM)
    samples = np.stack([np.interp(places[..., n], range(130), SIGNALS[n]) for n in range(24)], -1)
    aside = 2 * f_number * (x - across) / y if f_number else across / (4.8 * MM) + 0 * x
    level, swing = WINDOWS[apodization]
    weights = (level + swing * np.cos(np.pi * aside)) * (abs(aside) <= 1)
    terms = weights * samples
    if weighting == "dmas":
        first, second = np.array(list(itertools.combinations(range(24), 2))).T
        products = terms[..., first] * terms[..., second]
        pairs = np.sqrt(weights[..., first] * weights[..., second]).sum(-1)
        return np.sum(np.sign(products) * np.sqrt(abs(products)), -1) / pairs
    mean = terms.sum(-1) / weights.sum(-1)
    return mean * (mean * terms.sum(-1) / (terms * samples).sum(-1) if weighting != "none" else 1)


@pytest.mark.parametrize("weighting", ["none", "coherence", "dmas"])
@pytest.mark.parametrize("f_number", [None, 0.9137])
@pytest.mark.parametrize("apodization", WINDOWS)
def test_against_loops(apodization, f_number, weighting):
    options = {"apodization": apodization, "f_number": f_number, "weighting": weighting}
    bare = SCAN.replace(geometry=pai.Points(SCAN.geometry.rows((24,))))
    for scan in (SCAN, bare):
        assert (
            error(pai.reconstruct(scan, "delay-and-sum", GRID, **options), by_hand(**options))
            < 2e-3
        )


@pytest.mark.parametrize("weighting", ["coherence", "dmas"])
@pytest.mark.parametrize("make", [scans.ring, scans.plane, lambda: scans.arc(120)])
def test_equal_signals_of_any_size_keep_their_value(make, weighting):
    scan, grid, _ = make()
    grid = pai.Grid.centered([3] * grid.ndim, 0.2 * MM, grid.center)
    scan = scan.replace(signals=np.full((*scan.signals.shape[:-1], 400), 3e-25, np.float32))
    image = pai.reconstruct(scan, "delay-and-sum", grid, weighting=weighting, f_number=0.7)
    np.testing.assert_allclose(image.data, 3e-25, rtol=1e-3)
    assert any("not to scale" in note for note in image.notes)


def test_a_closed_ring_has_no_ends_to_fade():
    with pytest.warns(pai.InputWarning, match="apodization has no effect"):
        pai.reconstruct(scans.ring()[0], "delay-and-sum", GRID, apodization="hann")
