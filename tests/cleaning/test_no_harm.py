"""Cleaning mutes and subtracts only what sound cannot explain."""

import dask.array as da
import numpy as np
import pytest
import scans
from exact import MM, Blob, error, line_positions, ring_positions, ring_scan
from sweep.objects import Round

import napari_pai as pai

STEP = 0.0375 * MM


def layer(depth, samples=1024, tilt=0.0):
    depths = depth + line_positions(64, 0.3 * MM)[:, :1] * np.sin(np.radians(tilt))
    signals = np.exp(-((STEP * np.arange(samples) - depths) ** 2) / (2 * (0.1 * MM) ** 2)) / 2
    return scans.noisy(pai.Scan(signals, pai.Line(0.3 * MM), 40e6), 0.005)


def ringing(samples, onset=3):
    since = np.maximum(np.arange(samples) - onset, 0) / 2
    return 8 * np.exp(-since) * np.sin(2 * since)


def body(radius, samples, waves="2d", size=10 * MM):
    places = ring_positions(radius, np.arange(64) * np.pi / 32)
    signals = Round(np.array([0.5 * MM, 0]), 0.15 * MM, size).signals(
        places, 2 * STEP, samples, waves
    )
    return scans.noisy(pai.Scan(signals, pai.Ring(radius), 20e6, waves=waves), 0.004)


@pytest.mark.parametrize("samples", [300, 1024, 8000])
@pytest.mark.parametrize(("depth", "tilt"), [(0.5, 0), (1, 0), (3, 0), (2, 0.5), (2, 2)])
def test_a_flat_layer_is_no_spike(depth, tilt, samples):
    assert pai.preprocess(layer(depth * MM, samples, tilt)).metadata.steps == ()


def test_the_layer_that_was_kept_is_told_of():
    (note,) = pai.preprocess(layer(MM)).metadata.notes
    assert (note.is_guess, note.is_warning, note.setting) == (True, False, "mute_before")


@pytest.mark.parametrize("depth", [1 * MM, 3 * MM])
def test_a_spike_goes_and_the_layer_behind_it_stays(depth):
    scan = layer(depth)
    cleaned = pai.preprocess(scan.replace(signals=scan.signals + ringing(1024)))
    assert [step.setting for step in cleaned.metadata.steps] == ["mute_before"]
    assert error(cleaned.signals[:, 22:], scan.signals[:, 22:]) < 1e-3
    assert np.abs(cleaned.signals[:, :16]).max() < 0.03


@pytest.mark.parametrize(
    ("radius", "rate", "start"),
    [(10, 10e6, 0), (3, 40e6, 0), (100, 1e6, 0), (0.25, 500e6, 0), (40, 40e6, 0.97)],
)
def test_a_central_object_is_no_spike_however_long_the_record(radius, rate, start):
    radius, step = radius * MM, 1500 / rate
    ball = Blob((0, 0, 0), 3 * step)
    scan = ring_scan([ball], pai.Ring(radius), 64, 2048, step, start * radius)
    assert pai.preprocess(scans.noisy(scan, 0.01)).metadata.steps == ()


def test_nor_is_a_shell_near_the_detectors():
    outer, inner = (body(15 * MM, 450, "3d", size * MM).signals for size in (11, 10.5))
    assert pai.preprocess(pai.Scan(outer - inner, pai.Ring(15 * MM), 20e6)).metadata.steps == ()


@pytest.mark.parametrize("early", [0, 450, 500, 2000])
@pytest.mark.parametrize("samples", [500, 5000])
def test_the_spike_is_found_whatever_lies_before_and_after(early, samples):
    scan = ring_scan(
        [Blob((3 * MM, -2 * MM, 0), 0.3 * MM)], pai.Ring(15 * MM), 32, samples, 2 * STEP
    )
    spiked = np.pad(scan.signals + ringing(samples) * scan.signals.max(), [(0, 0), (early, 0)])
    cleaned = pai.preprocess(scan.replace(signals=spiked, t0=-early / 20e6))
    assert cleaned.metadata.steps == ("muted the trigger spike, before 0.9 µs",)
    assert error(cleaned.signals[:, early:], scan.signals) < 0.01


@pytest.mark.parametrize(("radius", "samples"), [(40, 1015), (20, 500), (20, 1000), (15, 450)])
@pytest.mark.parametrize("waves", ["2d", "3d"])
@pytest.mark.parametrize("offset", [0, 2, -0.05])
def test_an_offset_goes_and_a_wide_body_stays(radius, samples, waves, offset):
    scan = body(radius * MM, samples, waves)
    cleaned = pai.preprocess(scan.replace(signals=scan.signals + offset * scan.signals.max()))
    assert cleaned.metadata.steps == ("removed offset",) * bool(offset)
    assert error(cleaned.signals, scan.signals) < 0.01


def test_an_offset_of_one_channel_is_found():
    scan = body(20 * MM, 700, "3d", 3 * MM)
    signals = scan.signals + 0.5 * scan.signals.max() * (np.arange(64) == 9)[:, None]
    assert error(pai.preprocess(scan.replace(signals=signals)).signals, scan.signals) < 0.01


@pytest.mark.parametrize("decay", [0.03, 0.1, 1.0])
def test_tissue_on_the_probe_is_no_drift(decay):
    signals = np.tile(np.exp(-decay * STEP / MM * np.arange(1024)) / 2, (64, 1))
    scan = scans.noisy(pai.Scan(signals, pai.Line(0.3 * MM), 40e6), 0.006)
    assert pai.preprocess(scan).metadata.steps == ()


def test_its_offsets_go_without_it():
    signals = np.tile(np.exp(-0.15 * STEP / MM * np.arange(1024)) / 2, (64, 1))
    scan = scans.noisy(pai.Scan(signals, pai.Line(0.3 * MM), 40e6), 0.006)
    offsets = np.random.default_rng(1).normal(3, 1, (64, 1))
    assert (
        error(pai.preprocess(scan.replace(signals=scan.signals + offsets)).signals, signals) < 0.04
    )


@pytest.mark.parametrize("samples", [60, 80, 100, 146, 400])
def test_the_tails_of_2d_waves_are_no_offset_wherever_they_are_cut(samples):
    scan = ring_scan([Blob((30 * MM, -20 * MM), 4 * MM)], pai.Ring(0.1), 128, samples, 1.5 * MM)
    assert pai.preprocess(scan).metadata.steps == ()


@pytest.mark.parametrize("wrap", [np.asarray, lambda signals: da.from_array(signals, (1, 20, 300))])
def test_the_order_of_wavelengths_does_not_matter(wrap):
    scan = body(20 * MM, 700, size=3 * MM)
    pair = np.stack([scan.signals, 0.1 * scan.signals + 0.02 + ringing(700)])
    forth, back = (pai.preprocess(scan.replace(signals=wrap(one))) for one in (pair, pair[::-1]))
    np.testing.assert_array_equal(forth.signals, back.signals[::-1])
    assert forth.metadata.steps == back.metadata.steps
    np.testing.assert_array_equal(forth.signals[0], scan.signals)
    assert error(forth.signals[1, :, 30:], 0.1 * scan.signals[:, 30:]) < 0.015


def test_each_wavelength_of_a_long_series_is_judged_by_itself():
    scan = body(20 * MM, 700, size=3 * MM)
    signals = np.tile(np.stack([scan.signals, scan.signals + 1]), (7, 1, 1, 1))
    cleaned = pai.preprocess(
        scan.replace(signals=signals, coordinates={"wavelength": [7e-7, 8e-7]})
    )
    assert error(cleaned.signals, np.broadcast_to(scan.signals, signals.shape)) < 0.015


@pytest.mark.parametrize(
    "name",
    ["ring-short/measurements_1_sec", "ring-truth/accurate_full_data", "ring-truth/clean_180_data"],
)
def test_public_scans_without_faults_are_left_alone(data, name):
    signals = np.load(data / f"{name}.npy").T
    assert pai.preprocess(pai.Scan(signals, pai.Ring(15 * MM), 12.8e6)).metadata.steps == ()


def test_a_layer_that_follows_the_ringing_at_once_stays():
    travel = 0.08 * np.arange(400)
    skin = np.tile(np.exp(-((travel - 1) ** 2) / (2 * 0.22**2)) / 2, (32, 1))
    since = np.maximum(np.arange(400) - 1, 0)
    scan = pai.Scan(
        skin + 5 * np.exp(-since) * np.sin(2 * since), pai.Line(0.3 * MM), 1500 / 0.08e-3
    )
    assert error(pai.preprocess(scans.noisy(scan, 0.001)).signals, skin) < 0.1


TIMES = np.arange(1400) / 40


def points_heard(geometry):
    places = np.pad(geometry.locate((64,)), [(0, 0), (0, 1)])
    balls = Blob((2 * MM, 8 * MM, 0), 0.2 * MM), Blob((-4 * MM, 5 * MM, 0), 0.3 * MM)
    signals = sum(ball.waves_3d(places, TIMES * 1.5 * MM) for ball in balls)
    return scans.noisy(pai.Scan(signals / signals.max(), geometry, 40e6, waves="3d"), 0.005)


FAULTS = {
    "box": 5.0 * (TIMES < 1),
    "long box and offset": 5.0 * (TIMES < 3) + 1,
    "saturated": -np.minimum(5, 30 * np.exp(-TIMES / 0.3)),
    "settling": -np.exp(-TIMES / 5),
    "charging": 1 - np.exp(-TIMES / 8),
    "half a sine": 0.5 * np.sin(np.pi * TIMES / 35),
    "a sine": 0.5 * np.sin(2 * np.pi * TIMES / 35 + 1),
}


@pytest.mark.parametrize("name", FAULTS)
@pytest.mark.parametrize("geometry", [pai.Ring(25 * MM), pai.Line(0.3 * MM)])
def test_faults_of_other_shapes(geometry, name):
    scan, fault = points_heard(geometry), FAULTS[name]
    cleaned = pai.preprocess(scan.replace(signals=scan.signals + fault))
    assert np.std(cleaned.signals - scan.signals) < 0.06 * np.sqrt(np.mean(fault**2))
    is_spike = name in ("box", "long box and offset", "saturated")
    assert any(step.setting == "mute_before" for step in cleaned.metadata.steps) == is_spike


def test_what_may_be_tissue_goes_in_a_ring_or_when_asked():
    fault = np.exp(-TIMES / 15)
    ring, line = (points_heard(one) for one in (pai.Ring(25 * MM), pai.Line(0.3 * MM)))
    kept = pai.preprocess(line.replace(signals=line.signals + fault)).metadata
    assert (kept.steps, [note.setting for note in kept.notes]) == ((), ["baseline"])
    for scan, steps in ((ring, {}), (line, {"baseline": True})):
        cleaned = pai.preprocess(scan.replace(signals=scan.signals + fault), **steps)
        assert np.std(cleaned.signals - scan.signals) < 0.01


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize(("first", "last"), [(0, 1400), (240, 1400), (550, 800)])
def test_a_wide_ball_stays_through_a_band_and_a_gate(first, last, noise):
    places = np.pad(pai.Ring(25 * MM).locate((64,)), [(0, 0), (0, 1)])
    balls = Blob((0, 0, 0), 4 * MM), Blob((2 * MM, MM, 0), 0.2 * MM)
    wide = pai.Scan(
        sum(one.waves_3d(places, TIMES * 1.5 * MM) for one in balls), pai.Ring(25 * MM), 40e6
    )
    for scan in (wide, pai.preprocess(wide, low_cut=0.2e6)):
        gated = scan.replace(signals=scan.signals[:, first:last], t0=first / 40e6)
        assert pai.preprocess(scans.noisy(gated, noise)).metadata.steps == scan.metadata.steps


def test_a_spike_that_takes_the_skin_with_it_is_warned_of():
    scan = points_heard(pai.Line(0.3 * MM))
    with pytest.warns(pai.InputWarning, match="all within 1.5 mm"):
        pai.preprocess(scan.replace(signals=scan.signals + FAULTS["box"]))


def test_the_mouse_loses_its_drift_at_both_wavelengths(mouse_file):
    """Water is as dark at 730 nm as at 700 nm."""
    images = np.asarray(pai.reconstruct(pai.preprocess(pai.read(mouse_file))))[0]
    water = np.median(images[:, -20:], axis=(1, 2))
    assert abs(np.diff(water)[0]) < 0.05 * images.max()
