"""The tissue, from the signals alone."""

import warnings

import bodies
import numpy as np
import pytest
import scans
import scipy
from exact import MM, error

import napari_pai as pai
from napari_pai.model.medium import Medium


def find_quietly(scan):
    with warnings.catch_warnings(action="ignore", category=pai.InputWarning):
        return pai.find_tissue(scan)


@pytest.mark.parametrize("seed", range(6))
def test_a_population_of_bodies_and_scanners(seed):
    one = bodies.body(seed)
    found = find_quietly(one.scan)
    assert bodies.is_right(one, found), (one.about, found)


@pytest.mark.parametrize("seed", range(3))
def test_vessels_in_water_are_no_body(seed):
    scan = bodies.body(seed, has_body=False).scan
    with pytest.warns(pai.InputWarning, match="no body"):
        found = pai.find_tissue(scan)
    assert found.sound_speed == scan.sound_speed
    assert found.confidence <= 0.5


@pytest.mark.parametrize("level", [0, 1])
def test_silence_and_noise_are_no_body(level):
    signals = level * np.random.default_rng(0).standard_normal((128, 400))
    with pytest.warns(pai.InputWarning, match="no body"):
        found = pai.find_tissue(pai.Scan(signals, pai.Ring(20 * MM), 15e6))
    assert (found.mask.any(), found.confidence) == (False, 0)


def test_discs_that_would_shrink_keep_the_waters_speed():
    with pytest.warns(pai.InputWarning):
        assert pai.find_tissue(pai.sample("half-ring")[0]).sound_speed == 1500


def test_a_holder_that_is_louder_than_the_skin_is_passed_over():
    scan, truth = pai.sample("body")
    travel = np.arange(scan.signals.shape[1]) * scan.sound_speed / scan.sampling_rate
    ringing = 2 * scan.signals.max() * np.exp(-(((travel - 2 * MM) / (0.15 * MM)) ** 2))
    found = pai.find_tissue(scan.replace(signals=scan.signals + ringing.astype("f4")))
    assert found.sound_speed == pytest.approx(1570, abs=6)
    assert found.notes[0] in pai.reconstruct(scan.replace(tissue=found), grid=truth.grid).notes


def test_a_volume_is_to_be_drawn():
    with pytest.raises(pai.InputError, match=r"2D scans only.*Draw"):
        pai.find_tissue(scans.sphere()[0])


def stored(data, name, coupling):
    """A scan by k-wave-python's solver, its grid, and a judge within 0.5 mm of its body."""
    file = np.load(data / "tissue" / f"{name}.npz")
    grid = pai.Grid(file["truth"].shape, 0.1 * MM, (file["grid_y"][0], file["grid_x"][0]))
    scan = pai.Scan(file["signals"], pai.Points(file["positions"]), file["sampling_rate"], coupling)
    near = scipy.ndimage.distance_transform_edt(~file["body"]) <= 5
    return file, scan, grid, lambda image: error(image.data[near], file["truth"][near])


@pytest.mark.parametrize(("name", "loss"), [("body", ()), ("body-lossy", (1, 1.5))])
def test_the_bodies_of_another_solver(data, name, loss):
    file, scan, grid, judge = stored(data, name, 1490)
    scan = scan.replace(tissue=pai.Tissue(grid, file["body"], 1570, *loss))
    assert judge(pai.reconstruct(scan, grid=grid)) < 0.025
    assert judge(pai.reconstruct(scan, "time-reversal", grid)) < 0.02


def test_that_body_unaided(data):
    _, scan, grid, judge = stored(data, "body", 1490)
    scan = scans.noisy(scan, 0.01)
    found = pai.find_tissue(scan)
    assert judge(pai.reconstruct(scan.replace(tissue=found), grid=grid)) < 0.05
    assert found.confidence > 0.9


def test_the_vessels_under_a_skin(data):
    file, scan, grid, _ = stored(data, "skin", 1440)
    image = pai.reconstruct(scan.replace(tissue=pai.find_tissue(scan)), grid=grid)
    for x, y, *_ in file["vessels"]:
        distances = np.hypot(grid.coords[0][:, None] - y, grid.coords[1] - x)
        assert distances.flat[np.argmax(image.data * (distances < MM))] < 0.15 * MM


def test_the_mouse(mouse_file):
    calibrated = pai.read(mouse_file).select(frame=0, wavelength=0)
    raw = calibrated.replace(detector=None)
    found, scan = find_quietly(raw), pai.preprocess(raw)
    assert find_quietly(calibrated).sound_speed == pytest.approx(found.sound_speed, abs=5)
    image = pai.reconstruct(scan.replace(tissue=found))
    inside = Medium(found).on(image.grid, 1468)[1] > 0.5
    rim = scipy.ndimage.distance_transform_edt(inside) - scipy.ndimage.distance_transform_edt(
        ~inside
    )
    assert np.quantile(image.data[(rim > 10) & (rim < 20)], 0.1) > np.quantile(
        image.data[(rim < -5) & (rim > -15)], 0.9
    )

    def sharpness(values):
        detail = (values - scipy.ndimage.gaussian_filter(values, 3))[inside].astype(float)
        return np.mean(detail**4) / np.mean(detail**2) ** 2

    focused = scan.replace(sound_speed=pai.autofocus(scan).best)
    for method in ("auto", "backprojection"):
        assert sharpness(image.data) >= sharpness(pai.reconstruct(focused, method).data)


@pytest.mark.parametrize(("rows", "doubt"), [("few", "few detectors"), ("half", "far skin")])
def test_a_view_that_can_mislead_is_doubted(rows, doubt):
    scan = pai.sample("body")[0]
    count = len(scan.signals)
    kept = slice(None, None, -(-count // 63)) if rows == "few" else slice(count // 2 + 1)
    points = pai.Points(scan.geometry.locate((count,))[kept])
    with pytest.warns(pai.InputWarning, match=doubt):
        found = pai.find_tissue(scan.replace(signals=scan.signals[kept], geometry=points))
    assert found.confidence <= 0.5


def test_a_low_pass_before_a_correction_for_loss_is_warned_of():
    scan, truth = pai.sample("body")
    scan = scan.replace(tissue=scan.tissue.replace(attenuation=0.5))
    with pytest.warns(pai.InputWarning, match="noise cannot be measured"):
        pai.reconstruct(pai.preprocess(scan, high_cut=4e6), grid=truth.grid)
