"""Every method undoes the scan's detector, once."""

import dataclasses
import warnings

import dask.array as da
import h5py
import numpy as np
import organs
import pytest
import scans
from exact import MM, Blob, error, record
from organs import Case, butterworth, for_each

import napari_pai as pai

BAND = butterworth(1e6, 6e6, 40e6)
# Inverts, doubles, delays and rings, but loses nothing.
MILD = -2 * np.array([0, 0, 0.3, 1, -0.35, 0.1])
pytestmark = pytest.mark.filterwarnings("ignore:.*too far apart")


@pytest.mark.parametrize("seed", range(4))
def test_the_fine_detail_of_a_body_on_an_arc(seed):
    case = organs.arc(seed)
    scan = case.through(BAND, seed=seed)
    assert case.detail_error(pai.reconstruct(scan, grid=case.grid, correct_detector=False)) > 0.9
    assert case.detail_error(pai.reconstruct(pai.preprocess(scan), grid=case.grid)) < 0.06
    scan = case.through(for_each(256, 1e6, 6e6, 40e6, seed))
    assert case.detail_error(pai.reconstruct(scan, grid=case.grid)) < 0.07


def test_a_note_says_that_wide_regions_lose_their_level():
    case = organs.arc()
    for response, method, is_lost in (
        (BAND, "auto", True),
        (MILD, "auto", False),
        (BAND, "iterative", False),
    ):
        notes = pai.make_plan(case.through(response), method, case.grid).notes
        assert any("too dark inside" in note for note in notes) == is_lost


def others():
    yield organs.line(), BAND
    yield organs.bowl(), butterworth(0.3e6, 1.8e6, 12e6)
    yield organs.stack(), butterworth(0.3e6, 1.8e6, 7.5e6)


def test_other_arrays_come_as_near_to_their_ideal_image():
    for case, band in (*others(), (organs.arc(0, "3d"), BAND)):
        image, ideal = (
            pai.reconstruct(one, grid=case.grid) for one in (case.through(band), case.ideal)
        )
        assert case.detail_error(image, ideal) < 0.1


@pytest.mark.parametrize("each", [False, True])
@pytest.mark.parametrize(
    ("make", "method"),
    [
        *((scans.ring, name) for name in ("fourier-hankel", "fourier-bessel", "backprojection")),
        *((scans.ring, name) for name in ("delay-and-sum", "time-reversal", "iterative")),
        *((make, "auto") for make in (scans.line, scans.plane, scans.cylinder, scans.stack)),
    ],
)
def test_gain_sign_and_delay_are_undone(make, method, each):
    ideal, grid, truth = make()
    gains = np.random.default_rng(0).uniform(0.5, 2, (ideal.signals[..., 0].size, 1))
    scan = Case(ideal, grid, truth).through(MILD * (gains if each else 1), noise=0)
    wanted = pai.reconstruct(ideal, method, grid).data
    assert error(pai.reconstruct(scan, method, grid), wanted) < 0.02
    if scan.geometry.ndim == 3:
        lazy = scan.replace(signals=da.from_array(scan.signals, 13))
        assert error(pai.reconstruct(lazy, method, grid), wanted) < 0.02


def test_responses_follow_their_shuffled_positions():
    ideal, grid, truth = scans.ring()
    order, gains = np.random.default_rng(0).permutation(120), np.linspace(0.5, 2, 120)[:, None]
    listed = ideal.replace(
        signals=ideal.signals[order], geometry=pai.Points(ideal.geometry.rows((120,))[order])
    )
    scan = Case(listed, grid, truth).through(MILD * gains, noise=0)
    assert error(pai.reconstruct(scan, grid=grid), truth) < 0.01


def test_a_response_at_another_rate_or_centred_gives_the_same_image():
    case = organs.arc()
    scan = case.through(BAND)
    wanted = pai.reconstruct(scan, grid=case.grid).data
    centred = np.pad(BAND, (255, 0))
    finer = np.fft.irfft(np.fft.rfft(centred, 512), 1536)
    for detector in (pai.Detector(centred, -255 / 40e6), pai.Detector(finer, -255 / 40e6, 120e6)):
        assert (
            error(pai.reconstruct(scan.replace(detector=detector), grid=case.grid), wanted) < 0.02
        )


def test_a_data_sheets_band_and_width():
    _, grid, truth = scans.ring()
    source, options = pai.Image(truth, grid), {"center_frequency": 0.8e6, "bandwidth": 1.2}
    scan = pai.simulate(source, pai.Ring(10 * MM), 120, element_width=MM, noise=0.002, **options)
    assert error(pai.reconstruct(scan, correct_detector=False), truth) > 0.3
    assert error(pai.reconstruct(scan), truth) < 0.03


def test_the_filter_is_the_same_for_all_frames():
    case = organs.arc()
    a, b = case.through(BAND).signals, case.through(BAND, 0.1, seed=1).signals[::-1]
    series = case.through(BAND).replace(signals=np.stack([a, b, a + b]))
    images = pai.reconstruct(series, grid=case.grid).data
    assert error(images[0] + images[1], images[2]) < 1e-4


def with_files_response():
    ideal, grid, truth = scans.ring()
    response = np.array([0.3, 1, -0.35, 0.1]) / 1.1
    signals = np.roll(Case(ideal, grid, truth).through(response, noise=0).signals, -1, axis=1)
    metadata = pai.Metadata(impulse_response=tuple(1000 * response))
    peak = np.abs(np.fft.rfft(response, 4096)).max()
    return (
        pai.Scan(signals / peak, ideal.geometry, ideal.sampling_rate, metadata=metadata),
        grid,
        truth,
    )


def test_a_files_response_is_normalised_used_and_told_of():
    scan, grid, truth = with_files_response()
    image = pai.reconstruct(scan, grid=grid)
    assert error(image, truth) < 0.01
    assert any("file's impulse response" in note for note in image.notes)
    off = pai.reconstruct(scan, grid=grid, correct_detector=False)
    assert error(off, truth) > 0.1
    assert error(pai.reconstruct(scan.replace(detector=None), grid=grid), off.data) == 0


@pytest.mark.parametrize(
    "given", [{"deconvolve": True}, {"impulse_response": [0.3, 1, -0.35, 0.1]}]
)
def test_nothing_is_undone_twice(given, tmp_path):
    scan, grid, truth = with_files_response()
    cleaned = pai.preprocess(scan, regularization=1e-3, **given)
    pai.write(cleaned, tmp_path / "cleaned.hdf5")
    with pytest.warns(pai.InputWarning, match="have been deconvolved"):
        again = pai.preprocess(cleaned, deconvolve=True)
    # The first release stored a step as its text alone.
    metadata = dataclasses.replace(scan.metadata, steps=("deconvolved the impulse response",))
    earlier = pai.Scan(cleaned.signals, scan.geometry, scan.sampling_rate, metadata=metadata)
    for one in (cleaned, again, earlier, pai.read(tmp_path / "cleaned.hdf5")):
        assert error(pai.reconstruct(one, grid=grid), truth) < 0.01


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_deconvolving_takes_each_elements_own_response_with_its_gain(wrap):
    ideal, grid, truth = scans.cylinder()
    gains = np.linspace(0.5, 2, ideal.signals[..., 0].size)[:, None]
    scan = Case(ideal, grid, truth).through(MILD * gains, noise=0)
    cleaned = pai.preprocess(
        scan.replace(signals=wrap(scan.signals)), deconvolve=True, regularization=1e-3
    )
    assert cleaned.detector is None
    assert error(cleaned.signals, ideal.signals) < 0.01


@pytest.mark.parametrize("seed", range(3))
def test_iterative_restores_a_whole_body_in_tens_of_steps(seed):
    case = organs.arc(seed)
    for response in (BAND, for_each(256, 1e6, 6e6, 40e6)):
        image = pai.reconstruct(case.through(response, seed=seed), "iterative", case.grid)
        assert error(image, case.truth) < 0.08
        assert image.settings["iterations"] < 30


@pytest.mark.parametrize("seed", range(4))
def test_iterative_on_3d_waves_whose_record_ends_early(seed):
    case = organs.thin_arc()
    image = pai.reconstruct(case.through(BAND, seed=seed), "iterative", case.grid)
    assert error(image, case.truth) < 0.08


@pytest.mark.parametrize("offset", [0.002, 0.02, 0.3])
def test_an_offset_in_a_gated_record_is_removed_before_it_is_amplified(offset):
    case = organs.thin_arc(40 * MM, 1460)
    scan = case.through(BAND)
    scan = scan.replace(signals=scan.signals[:, 760:], t0=19e-6)
    shifted = scan.replace(signals=scan.signals + offset * scan.signals.max())
    wanted = pai.reconstruct(scan, grid=case.grid).data
    assert error(pai.reconstruct(pai.preprocess(shifted), grid=case.grid), wanted) < 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"impulse_response": BAND, "response_t0": -2.5e-3}, "nothing through.*response_t0"),
        ({"impulse_response": BAND, "response_t0": 0, "response_rate": 40}, "response_rate"),
        ({"center_frequency": 5}, "nothing through.*center_frequency"),
        ({"impulse_response": BAND[:, None]}, "looks like one trace"),
    ],
)
def test_a_response_that_cannot_be_is_refused(arguments, message):
    with pytest.raises(pai.InputError, match=message):
        pai.reconstruct(organs.arc().ideal.replace(detector=pai.Detector(**arguments)))


def test_a_response_that_blocks_the_sound_is_warned_of():
    scan = organs.arc().through(BAND).replace(detector=pai.Detector(center_frequency=0.2e6))
    with pytest.warns(pai.InputWarning, match="lets none through"):
        pai.reconstruct(scan, grid=organs.arc().grid)


def test_interference_above_the_band_is_not_restored():
    case = organs.arc()
    scan = case.through(butterworth(0.5e6, 3e6, 40e6), noise=0.002)
    hum = 0.05 * scan.signals.max() * np.sin(2 * np.pi * 15 / 40 * np.arange(1100), dtype="f4")
    grid = pai.Grid.centered((101, 101), 0.04 * MM)
    images = (
        pai.reconstruct(scan.replace(signals=scan.signals + one), grid=grid) for one in (hum, 0)
    )
    assert error(next(images), next(images).data) < 0.05


def test_the_measured_responses_of_256_elements(data):
    with h5py.File(data / "responses" / "EIR_example_system.mat") as file:
        responses = file["EIR_indiv_mat"][:]
    case = organs.arc()
    scan = case.through(responses).replace(
        t0=-100 / 40e6, detector=pai.Detector(responses, -100 / 40e6)
    )
    with warnings.catch_warnings(action="error", category=pai.InputWarning):
        assert case.detail_error(pai.reconstruct(scan, grid=case.grid)) < 0.06


def test_iterative_on_other_arrays():
    for (case, band), bound in zip(others(), (0.15, 0.1, 0.1), strict=True):
        assert (
            error(pai.reconstruct(case.through(band), "iterative", case.grid), case.truth) < bound
        )


@pytest.mark.parametrize("make", [organs.arc, organs.line])
def test_an_unknown_band_does_not_blacken_the_body(make):
    case = make()
    scan = case.through(BAND).replace(detector=None)
    image, direct = (pai.reconstruct(scan, name, case.grid) for name in ("iterative", "auto"))
    assert image.settings["nonnegative"] is False
    assert "nonnegative" in [note.setting for note in image.notes]
    assert np.corrcoef(image.data.ravel(), direct.data.ravel())[0, 1] > 0.8
    assert pai.reconstruct(scan, "iterative", case.grid, nonnegative=True).data.min() == 0
    assert pai.make_plan(scans.noisy(case.ideal, 0.1), "iterative", case.grid).settings[
        "nonnegative"
    ]


def test_a_frame_of_a_series_equals_that_frame_fitted_alone():
    case = organs.arc()
    frames = [case.through(BAND, seed=0), case.through(BAND, seed=1)]
    series = frames[0].replace(signals=np.stack([one.signals for one in frames]))
    images = pai.reconstruct(series, "iterative", case.grid).data
    assert error(pai.reconstruct(frames[1], "iterative", case.grid), images[1]) < 0.01


def test_the_forward_operator_reproduces_a_simulated_response():
    _, grid, truth = scans.ring()
    detector = pai.Detector(for_each(50, 0.5e6, 2e6, 7.5e6), 0.0, width=MM)
    scan = pai.simulate(pai.Image(truth, grid), pai.Ring(10 * MM), 50, detector=detector)
    assert scan.detector == detector
    assert error(pai.forward_operator(scan, grid) @ truth.ravel(), scan.signals.ravel()) < 1e-5


@pytest.mark.parametrize("t0", [0, 4e-6])
def test_iterative_on_pixels_far_coarser_than_the_samples(t0):
    geometry, grid = pai.Ring(20 * MM), pai.Grid.centered((41, 47), 0.3 * MM, (0.5 * MM, -MM))
    blob, (travel, timing) = Blob((-2 * MM, 1.2 * MM), 0.5 * MM, 2.0), record(1301, 0.0375 * MM)
    first = round(t0 * timing["sampling_rate"])
    signals = blob.waves_2d(geometry.locate((150,)), travel)[:, first:]
    ideal = pai.Scan(signals, geometry, **timing).replace(t0=t0)
    scan = Case(ideal, grid, truth := blob.on(grid)).through(MILD, noise=0)
    assert error(pai.reconstruct(scan, "iterative", grid, iterations=40), truth) < 0.02
