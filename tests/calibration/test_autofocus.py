import numpy as np
import pytest
import scans
import scipy
from exact import MM, Blob, line_positions, record, ring_positions
from organs import arc, butterworth

import napari_pai as pai
from napari_pai.calibration import opposite, sharpness
from napari_pai.simulation import phantoms, sources

RING, LINE = pai.Ring(15 * MM), pai.Line(0.2 * MM)
ARC = pai.Ring(15 * MM, 0.3, 0.8 * np.pi / 96)


def heard(geometry, objects, shape=(96, 400)):
    """Rows of (x, y[, z], radius) in mm, at 1500 m/s and with 10% noise."""
    phantom = phantoms.round_objects([tuple(np.multiply(row, MM)) for row in objects], 0.15 * MM)
    signals = sources.signals(phantom, geometry, shape[:-1], np.arange(shape[-1]) * 0.1 * MM)
    return scans.noisy(pai.Scan(signals, geometry, 15e6), 0.1)


@pytest.mark.parametrize(
    ("geometry", "objects"),
    [
        (RING, [(3, 2, 0), (-4, 1, 0)]),
        (RING, [(3, 2, 2), (-4, 1, 1)]),
        (RING, [(0, 0, 3)]),
        (LINE, [(3, 8, 0), (-4, 12, 0)]),
        (LINE, [(1, 9, 2)]),
        (LINE, [(3, 8, 1), (-3, 11, 1.5)]),
        (ARC, [(3, 2, 2), (-4, 1, 1)]),
    ],
)
def test_sound_speed_for_points_and_discs(geometry, objects):
    focus = pai.autofocus(heard(geometry, objects).replace(sound_speed=1570))
    assert focus.best == pytest.approx(1500, rel=3e-3)
    assert focus.doubt is None
    assert focus.values[np.argmax(focus.scores)] == pytest.approx(1500, rel=0.012)


@pytest.mark.parametrize(
    ("geometry", "positions", "bounds", "tolerance"),
    [
        (LINE, line_positions(97, 0.2 * MM), (1380, 1760), 0.25),
        (ARC, ring_positions(15 * MM, 0.3 + ARC.angle_step * np.arange(97)), (1000, 2300), 0.6),
    ],
)
def test_the_speed_is_found_far_more_finely_than_it_is_stepped(
    geometry, positions, bounds, tolerance
):
    blobs = Blob((3 * MM, 8 * MM), 0.15 * MM), Blob((-4 * MM, 6 * MM), 0.2 * MM, 0.7)
    travel, timing = record(400, 0.1 * MM)
    scan = pai.Scan(sum(blob.waves_2d(positions, travel) for blob in blobs), geometry, **timing)
    focus = pai.autofocus(scan.replace(sound_speed=1570), bounds=bounds)
    assert focus.best == pytest.approx(1500, abs=tolerance)


@pytest.mark.parametrize("geometry", [RING, ARC])
def test_a_radius_that_is_off_by_a_quarter(geometry):
    scan = heard(geometry, [(3, 2, 1), (-4, 1, 0)])
    focus = pai.autofocus(scan.replace(geometry=geometry.replace(radius=18.75 * MM)), "radius")
    assert focus.best == pytest.approx(15 * MM, rel=1.5e-3)


@pytest.mark.parametrize("geometry", [RING, LINE])
def test_delay(geometry):
    scan = heard(geometry, [(3, 7, 0), (-4, 5, 0.5)])
    late = scan.replace(signals=scan.signals[:, 15:])
    assert pai.autofocus(late, "t0").best == pytest.approx(1e-6, abs=0.04e-6)


@pytest.mark.parametrize("make", [scans.stack, scans.cylinder, scans.sphere])
def test_volumes(make):
    assert pai.autofocus(make()[0].replace(sound_speed=1440)).best == pytest.approx(1500, rel=2e-3)


@pytest.mark.parametrize("geometry", [RING, LINE])
@pytest.mark.parametrize("level", [0, 1])
def test_noise_or_silence_has_no_clear_peak(geometry, level):
    signals = level * np.random.default_rng(0).standard_normal((96, 400))
    with pytest.warns(pai.InputWarning, match="no clear peak"):
        assert pai.autofocus(pai.Scan(signals, geometry, 15e6)).doubt


def test_a_peak_at_the_edge_is_reported():
    with pytest.warns(pai.InputWarning, match="edge of the range"):
        pai.autofocus(heard(RING, [(3, 2, 0)]), bounds=(1450, 1495))


@pytest.mark.parametrize(
    "arguments", [{"parameter": "radius"}, {"bounds": (1600, 1400)}, {"bounds": 3}]
)
def test_bad_requests(arguments):
    with pytest.raises(pai.InputError):
        pai.autofocus(scans.line()[0], **arguments)


def living(speed):
    """Points whose sound reaches each detector a little early or late, as through a body."""
    random = np.random.default_rng(1)
    places = ring_positions(20 * MM, np.arange(192) * np.pi / 96)
    travel, timing = record(600, 0.075 * MM)
    signals = 0
    for center in random.uniform(-5 * MM, 5 * MM, (12, 2)):
        turn = np.arange(192) * np.pi / 48 + random.uniform(0, np.pi)
        late = random.normal(0, 0.25 * MM) * np.cos(turn)[:, None]
        signals += Blob(tuple(center), 0.15 * MM).sheet_waves(places, travel - late)
    return pai.Scan(signals, pai.Ring(20 * MM), sound_speed=speed, waves="3d", **timing)


def test_two_scores_that_agree_leave_no_doubt(monkeypatch):
    asked, score = [], sharpness.Sharpness.__call__
    monkeypatch.setattr(
        sharpness.Sharpness, "__call__", lambda *all_: asked.append(1) or score(*all_)
    )
    focus = pai.autofocus(living(1570))
    assert asked
    assert focus.doubt is None
    assert focus.best == pytest.approx(1500, rel=0.005)


def test_a_weak_peak_in_the_wrong_place_gives_way_with_a_doubt(monkeypatch):
    def misled(self, trial):
        return 0.01 + 0.1 * np.exp(-(((trial.sound_speed - 1570) / 10) ** 2))

    monkeypatch.setattr(opposite.OppositeViews, "__call__", misled)
    with pytest.warns(pai.InputWarning, match="two scores disagree.*1570"):
        assert pai.autofocus(living(1540)).best == pytest.approx(1500, rel=0.01)


@pytest.mark.parametrize(
    ("seed", "far_edge", "unevenness"), [(0, 0.4, 0.1), (1, 0.5, 0.12), (6, 0.7, 0.25), (7, 1, 0.3)]
)
def test_discs_are_not_shrunk_to_points(seed, far_edge, unevenness):
    """Their far edges are fainter, some views are late, and the detector turns the phase."""
    random, angles = np.random.default_rng(seed), np.arange(192) * np.pi / 96
    travel, timing = record(900, 0.04 * MM)
    signals = 0
    for center in np.array([(-1.5, 2), (2.5, -1)]) * MM:
        late = scipy.ndimage.gaussian_filter1d(random.normal(size=192), 8, mode="wrap")
        distances = np.linalg.norm(ring_positions(25 * MM, angles) - center, axis=1)
        lags = (distances + unevenness * MM * late / late.std())[:, None] - travel
        signals += lags * (abs(lags) < 1.2 * MM) * np.where(lags > 0, 1, far_edge)
    signals = scipy.signal.hilbert(scipy.ndimage.gaussian_filter1d(signals, 2, order=2)).imag
    scan = scans.noisy(pai.Scan(signals, pai.Ring(27 * MM), waves="3d", **timing), 0.05)
    focus = pai.autofocus(scan, "radius", (22 * MM, 29 * MM))
    assert (focus.best, focus.doubt) == (pytest.approx(25 * MM, rel=0.01), None)


def test_a_known_responses_delay_is_not_taken_for_a_slower_speed():
    scan = arc().through(np.r_[np.zeros(20), butterworth(1e6, 6e6, 40e6)])
    assert pai.autofocus(scan.replace(sound_speed=1450)).best == pytest.approx(1500, abs=1.5)
