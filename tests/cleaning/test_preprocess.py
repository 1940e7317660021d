import dask.array as da
import numpy as np
import pytest
import scans
from exact import MM, Blob, error, ring_scan

import napari_pai as pai


def long_ring():
    return ring_scan(scans.BLOBS, pai.Ring(10 * MM), 120, 600, 0.05 * MM, dtype="f4")


def image(scan):
    return np.asarray(pai.reconstruct(scan, grid=scans.RING_GRID))


@pytest.mark.parametrize(
    "make", [scans.ring, scans.line, scans.plane, scans.stack, scans.cylinder, scans.sphere]
)
@pytest.mark.parametrize("noise", [0, 0.05])
def test_clean_signals_are_left_alone(make, noise):
    scan = scans.noisy(make()[0], noise)
    assert pai.preprocess(scan).metadata.steps == ()


@pytest.mark.parametrize(
    "name", ["ring-vessels", "two-cylinders", "disc", "shepp-logan", "bessel-ring"]
)
def test_the_samples_are_left_alone(name):
    assert pai.preprocess(pai.sample(name)[0]).metadata.steps == ()


def test_offset_drift_and_spike_are_found_and_removed():
    balls = [Blob((2 * MM, -1 * MM, 0), 0.5 * MM), Blob((-3 * MM, 2 * MM, 0), 0.4 * MM)]
    scan = ring_scan(balls, pai.Ring(15 * MM), 120, 600, 0.05 * MM, dtype="f4")
    random, peak = np.random.default_rng(0), np.abs(scan.signals).max()
    faults = peak * (
        random.normal(5, 1, (120, 1)) + random.normal(0, 1, (120, 1)) * np.linspace(0, 1, 600)
    )
    faults[:, 5:14] += 3 * peak
    cleaned = pai.preprocess(scan.replace(signals=scan.signals + faults))
    assert error(image(cleaned), image(scan)) < 5e-5
    assert ["drift" in cleaned.metadata.steps[0], "spike" in cleaned.metadata.steps[1]] == [
        True
    ] * 2


def test_dead_and_noisy_channels_are_filled():
    scan = long_ring()
    signals = np.array(scan.signals)
    signals[[0, 50]] = 0
    signals[77] += np.random.default_rng(0).normal(0, signals.max(), 600)
    cleaned = pai.preprocess(scan.replace(signals=signals))
    assert cleaned.metadata.steps == ("filled 3 dead or noisy channels (0, 50, 77)",)
    assert error(cleaned.signals, scan.signals) < 0.01


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
@pytest.mark.parametrize("fault", ["noisy channel", "offsets", "spike"])
def test_a_fault_of_one_late_frame_is_removed(fault, wrap):
    scan, random = scans.noisy(long_ring(), 0.005), np.random.default_rng(0)
    signals, peak = np.stack([scan.signals] * 30), scan.signals.max()
    if fault == "noisy channel":
        signals[23, 40] += random.normal(0, 3 * peak, 600)
    elif fault == "offsets":
        signals[23] += random.normal(0, 0.3 * peak, (120, 1))
    else:
        signals[23, :, 2:12] += 3 * peak * np.sin(np.arange(10))
    cleaned = np.asarray(pai.preprocess(scan.replace(signals=wrap(signals))).signals)
    np.testing.assert_array_equal(cleaned[22], scan.signals)
    assert error(cleaned[23], scan.signals) < 0.02


@pytest.mark.parametrize("zeros", [(0, 1), (0, 18), (0, 700), (25, 25)])
def test_the_offset_of_padded_counts_goes_and_the_padding_stays_zero(zeros):
    scan = scans.noisy(long_ring(), 0.01)
    sound = 500 * scan.signals / scan.signals.max()
    counts = np.pad((sound + 2000).round().astype("u2"), [(0, 0), zeros])
    cleaned = pai.preprocess(scan.replace(signals=counts, t0=-zeros[0] / scan.sampling_rate))
    assert error(cleaned.signals, np.pad(sound, [(0, 0), zeros])) < 0.02
    assert not cleaned.signals[:, -zeros[1] :].any()


def test_band_pass_keeps_the_phase():
    times = np.arange(2000) / 40e6
    bursts = [np.cos(2 * np.pi * f * times + 1) * np.hanning(2000) for f in (0.2e6, 3e6, 15e6)]
    scan = pai.Scan(np.tile(sum(bursts), (4, 1)), pai.Line(MM), 40e6)
    cleaned = pai.preprocess(scan, low_cut=1e6, high_cut=8e6, baseline=False, mute_before=0)
    assert error(cleaned.signals[0], bursts[1]) < 0.01


def test_deconvolution_of_an_impulse_response_and_of_a_pulse():
    scan, lags = long_ring(), np.arange(-40, 41)
    pulse = np.exp(-(lags**2) / (2 * 6.0**2))
    response = pulse + 0.3 * np.exp(-((lags - 25) ** 2) / 18)
    for kernel, step in [
        (response, {"impulse_response": response}),
        (pulse, {"pulse_length": 6 * 2.3548 / scan.sampling_rate}),
    ]:
        blurred = np.array(
            [np.convolve(trace, kernel / kernel.sum(), "same") for trace in scan.signals]
        )
        cleaned = pai.preprocess(scan.replace(signals=blurred), regularization=0.02, **step)
        assert error(blurred, scan.signals) > 0.1
        assert error(cleaned.signals[:, :500], scan.signals[:, :500]) < 0.009


def test_muting_counts_from_the_laser_pulse():
    scan = pai.Scan(np.ones((4, 1000)), pai.Line(MM), 10e6, t0=10e-6)
    trace = pai.preprocess(scan, mute_before=20e-6, mute_after=90e-6, baseline=False).signals[0]
    assert trace[:100].max() < 1e-12
    assert not trace[801:].any()
    np.testing.assert_allclose(trace[110:790], 1)


def test_polarity_energy_and_averaging_stay_lazy():
    scan = scans.ring()[0]
    energies = np.array([1.0, 2.0, 3.0])
    signals = da.from_array(-energies[:, None, None].astype("f4") * scan.signals, (1, 50, 60))
    cleaned = pai.preprocess(
        scan.replace(signals=signals), invert=True, pulse_energies=energies, average=True
    )
    assert isinstance(cleaned.signals, da.Array)
    assert error(cleaned.signals, 2 * scan.signals) < 1e-6
    assert cleaned.metadata.steps == ("inverted", "corrected for pulse energy", "averaged 3 frames")


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ({"sharpen": True}, "no option"),
        ({"high_cut": 5}, "Python takes Hz"),
        ({"mute_before": 0.5}, "Python takes seconds"),
        ({"deconvolve": True}, "impulse_response"),
        ({"correct_energy": True}, "pulse_energies"),
        ({"average": True}, "no frames"),
    ],
)
def test_steps_that_cannot_be_done(steps, message):
    with pytest.raises(pai.InputError, match=message):
        pai.preprocess(scans.ring()[0], **steps)


@pytest.mark.parametrize("onset", [2, 30, 60])
def test_a_late_spike_on_a_ring_after_a_blank_frame(onset):
    scan = long_ring()
    spiked = scans.noisy(scan, 0.002).signals + 0.3
    spiked[:, onset : onset + 6] += 3 * scan.signals.max()
    cleaned = pai.preprocess(scan.replace(signals=np.stack([0 * spiked, spiked, spiked])))
    assert error(image(cleaned)[2], image(scan)) < 0.05


@pytest.mark.parametrize("axes", [("frame", "wavelength"), ("wavelength", "frame")])
@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_averaging_keeps_wavelengths_apart(axes, wrap):
    scan, gains = scans.ring()[0], np.array([[1, 10], [2, 30], [6, 20]], "f4")
    gains = gains if axes[0] == "frame" else gains.T
    series = scan.replace(
        signals=wrap(gains[..., None, None] * scan.signals),
        metadata=pai.Metadata(leading_axes=axes),
    )
    mean = pai.preprocess(series, average=True)
    assert error(mean.signals, np.multiply.outer([3, 20], scan.signals)) < 1e-6
    assert mean.metadata.leading_axes == ("wavelength",)
    assert mean.metadata.steps == ("averaged 3 frames",)


def test_a_run_of_dead_channels_that_still_hiss_is_filled_along_a_straight_line():
    pulse = np.exp(-((np.arange(300) - 150) ** 2) / 50)
    truth = np.outer(1 + np.arange(31) / 30, pulse)
    signals = truth.copy()
    signals[11:13] = np.random.default_rng(0).normal(0, 0.02, (2, 300))
    cleaned = pai.preprocess(pai.Scan(signals, pai.Line(MM), 40e6))
    assert cleaned.metadata.steps == ("filled 2 dead or noisy channels (11, 12)",)
    assert error(cleaned.signals, truth) < 1e-12


def test_a_filter_does_not_carry_the_end_of_the_record_round_to_its_start():
    signals = np.zeros((4, 500))
    signals[:, -2] = 1
    scan = pai.Scan(signals, pai.Line(MM), 40e6)
    trace = pai.preprocess(scan, high_cut=4e6, baseline=False, mute_before=0).signals[0]
    assert np.abs(trace[:100]).max() < 1e-6 * trace.max()


def test_regularization_leaves_the_responses_strongest_frequency_at_its_height():
    slow = np.tile(np.exp(-((np.arange(1000) - 480) ** 2) / (2 * 80**2)), (4, 1))
    scan = pai.Scan(slow, pai.Line(MM), 40e6)
    steps = {"pulse_length": 10e-9, "regularization": 0.3, "baseline": False, "mute_before": 0}
    assert error(pai.preprocess(scan, **steps).signals, slow) < 5e-6


@pytest.mark.parametrize("make", [scans.ring, scans.line, scans.cylinder, scans.sphere])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_raw_counts_are_pointed_out_until_they_are_cleaned(make, noise):
    scan = scans.noisy(make()[0], noise)
    counts = scan.replace(signals=(2048 + 300 * scan.signals / scan.signals.max()).astype("u2"))
    with pytest.warns(pai.InputWarning, match="offset .* Clean them first, with preprocess"):
        pai.reconstruct(counts)
    for quiet in (scan, pai.preprocess(counts)):
        assert not [note for note in pai.reconstruct(quiet).notes if "sit on an offset" in note]
