"""`find_detector`, on ordinary scans and on beads."""

import numpy as np
import organs
import pytest
import scipy
from exact import MM, SPEED
from organs import Case, butterworth, correlation, phase_of
from sweep.objects import Round

import napari_pai as pai

BAND = butterworth(1e6, 6e6, 40e6)
pytestmark = pytest.mark.filterwarnings("ignore:.*too far apart")


@pytest.mark.parametrize(
    ("make", "response", "bound"),
    [
        (organs.arc, BAND, 0.99),
        (lambda: organs.arc(1, "3d"), np.r_[np.zeros(25), -BAND], 0.99),
        (lambda: organs.arc(2, "2d", 360), butterworth(2.5e6, 7e6, 40e6), 0.99),
        (lambda: organs.arc(1, "2d", 150), BAND, 0.97),
        (organs.line, -BAND, 0.97),
        (lambda: organs.bowl(count=450), butterworth(0.3e6, 1.8e6, 12e6), 0.95),
        (organs.stack, -butterworth(0.3e6, 1.8e6, 7.5e6), 0.99),
    ],
)
def test_the_image_is_that_of_the_true_phase(make, response, bound):
    case = make()
    scan = case.through(response)
    found = pai.find_detector(scan)
    image, wanted = (
        pai.reconstruct(scan.replace(detector=one), grid=case.grid)
        for one in (found, phase_of(response, scan.sampling_rate))
    )
    assert correlation(image, wanted) > bound
    assert found.confidence > 0.5
    np.testing.assert_allclose(np.abs(found.spectrum(scan.sampling_rate, 16384)), 1, atol=0.02)


@pytest.mark.parametrize(
    "make", [organs.arc, lambda: organs.arc(1, "3d"), organs.line, organs.stack]
)
def test_ideal_detectors_come_to_no_harm(make):
    case = make()
    scan = case.through([1.0]).replace(detector=None)
    calibrated = scan.replace(detector=pai.find_detector(scan))
    before, after = (pai.reconstruct(one, grid=case.grid) for one in (scan, calibrated))
    assert correlation(before, after) > 0.998
    assert "detector" not in [note.setting for note in before.notes]


@pytest.mark.parametrize("geometry", [pai.Ring(10 * MM), pai.Line(0.2 * MM)])
@pytest.mark.parametrize("level", [0, 1])
def test_without_evidence_it_changes_nothing_and_says_so(geometry, level):
    signals = level * np.random.default_rng(0).standard_normal((64, 300))
    scan = pai.Scan(signals, geometry, 15e6, detector=pai.Detector(width=0.1 * MM))
    with pytest.warns(pai.InputWarning, match="uncertain"):
        found = pai.find_detector(scan)
    assert (found, found.confidence) == (pai.Detector([1.0], 0.0, width=0.1 * MM), 0)


@pytest.mark.parametrize("waves", ["2d", "3d"])
def test_a_note_suggests_it_until_the_response_is_known(waves):
    case = organs.arc(0, waves)
    known = case.through(BAND)
    for scan, is_suggested in ((known.replace(detector=None), True), (known, False)):
        notes = pai.make_plan(scan, grid=case.grid).notes
        assert any("find_detector" in note for note in notes) == is_suggested


@pytest.mark.parametrize(
    ("waves", "diameter"), [("3d", 0.1 * MM), ("3d", 0.5 * MM), ("2d", 0.2 * MM)]
)
@pytest.mark.parametrize(
    ("geometry", "count", "place"),
    [(pai.Ring(20 * MM, 1, 0.035), 135, (2, -1)), (pai.Line(0.3 * MM), 127, (-3, 14))],
)
def test_a_bead_gives_the_whole_response(geometry, count, place, waves, diameter):
    bead = Round(MM * np.array(place), 4e-6, diameter / 2)
    fine = bead.signals(geometry.locate((count,)), SPEED / 320e6, 8 * 901, waves)
    signals = scipy.signal.resample_poly(fine, 1, 8, axis=1, window=("kaiser", 8))
    response = -np.r_[np.zeros(7), BAND]
    scan = Case(pai.Scan(signals, geometry, 40e6, waves=waves), None, None).through(response)
    found = pai.find_detector(scan.replace(signals=scan.signals + 5 * scan.signals.max()), diameter)
    spectrum = found.spectrum(40e6, 2048)
    assert correlation(np.fft.irfft(spectrum)[: len(response)], response) > 0.995
    assert (np.abs(spectrum).max(), found.confidence) == pytest.approx((1, 1), abs=0.03)


def test_a_body_is_no_bead():
    with pytest.warns(pai.InputWarning, match="Scan the bead alone"):
        pai.find_detector(organs.arc().through(BAND), 0.2 * MM)


@pytest.mark.parametrize(
    ("make", "diameter", "message"),
    [
        (organs.arc, 0.2, "Check its unit"),
        (organs.arc, 0, "above zero"),
        (organs.stack, MM, "point detectors"),
    ],
)
def test_beads_that_cannot_be(make, diameter, message):
    with pytest.raises(pai.InputError, match=message):
        pai.find_detector(make().ideal, diameter)
