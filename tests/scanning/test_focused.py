"""Scanned, focused detectors, on signals averaged over the cap."""

import dask.array as da
import numpy as np
import pytest
import scipy
from caps import gaussian, noisy, raster_scan, spot, uniform
from exact import Blob, error

import napari_pai as pai

PLACES = (2.5e-3, -0.3e-3, 0.15e-3), (3e-3, 0.06e-3, -0.3e-3), (3.6e-3, 0.15e-3, 0.3e-3)


@pytest.fixture(scope="module")
def balls():
    return raster_scan([(gaussian(12e-6), place) for place in PLACES], (91, 121))


def test_balls_keep_the_share_of_their_height_that_the_cone_holds(balls):
    image = pai.reconstruct(balls)
    assert image.settings["method"] == "planar-fourier"
    heights = [spot(image, place)[0] for place in PLACES]
    assert heights == pytest.approx([1 - np.cos(np.pi / 6)] * 3, rel=0.05)


@pytest.mark.parametrize(
    ("ball", "focus", "aperture"),
    [
        (gaussian(12e-6), 3e-3, 3e-3),
        (uniform(15e-6), 3.1e-3, 3.2e-3),
        (gaussian(1e-5), 2.9e-3, 2.7e-3),
    ],
)
def test_noisy_balls_are_sharp_and_alike_above_and_below_the_focus(ball, focus, aperture):
    places = [(z + focus - 3e-3, y, x) for z, y, x in PLACES]
    scan = raster_scan([(ball, at) for at in places], (91, 121), focus=focus, aperture=aperture)
    image = pai.reconstruct(pai.preprocess(noisy(scan, 0.02)))
    heights, misses, widths = np.transpose([spot(image, place) for place in places])
    assert misses.max() < 0.75
    assert widths.max() < 80e-6
    assert heights.max() / heights.min() < 1.15


def test_a_line_focuses_too():
    places = [(z, 0, x) for z, _, x in PLACES]
    image = pai.reconstruct(raster_scan([(gaussian(12e-6), at) for at in places], (121,)))
    heights, misses, widths = np.transpose([spot(image, (z, x)) for z, _, x in places])
    assert misses.max() < 0.5
    assert widths.max() < 90e-6
    assert heights.max() / heights.min() < 1.15


def test_depth_counts_from_the_apex_wherever_the_plane_lies(balls):
    moved = balls.replace(geometry=pai.Plane(15e-6, center=(1e-3, -2e-3, 0.5e-3)))
    assert spot(pai.reconstruct(moved), np.add(PLACES[0], (0.5e-3, -2e-3, 1e-3)))[1] < 0.5


def test_dask_gives_the_same_volume(balls):
    lazy = balls.replace(signals=da.from_array(balls.signals, (20, 50, -1)))
    image = pai.reconstruct(lazy, memory_limit=12 * 2**20)
    assert isinstance(image.data, da.Array)
    assert error(image, pai.reconstruct(balls).data) < 1e-4


@pytest.mark.filterwarnings("ignore:The signals sit on an offset")
def test_the_ends_of_a_record_draw_no_layer(balls):
    plan, raised = pai.make_plan(balls), balls.replace(signals=balls.signals + balls.signals.max())
    assert error(plan.apply(raised), plan.apply(balls).data) < 1e-3


def test_the_operator_gives_the_mean_over_the_cap_and_has_its_adjoint():
    place = 2.8e-3, 0.04e-3, -0.07e-3
    scan = raster_scan([(gaussian(30e-6), place)], (21, 27), pitch=30e-6, rate=100e6, samples=90)
    grid = pai.Grid.centered((21, 23, 25), 15e-6, (2.81e-3, 0.03e-3, -0.06e-3))
    operator, ball = pai.forward_operator(scan, grid), Blob(place[::-1], 30e-6).on(grid)
    assert error(operator @ ball.ravel(), scan.signals.ravel()) < 0.02
    rng = np.random.default_rng(0)
    image, signals = (rng.normal(size=size) for size in operator.shape[::-1])
    assert (operator @ image) @ signals == pytest.approx(image @ (operator.H @ signals), rel=1e-3)


@pytest.mark.parametrize("guess", [2.7e-3, 3.25e-3])
def test_autofocus_finds_the_focal_length(balls, guess):
    scan = noisy(balls, 0.02).replace(detector=pai.Detector(focal_length=guess, aperture=3e-3))
    assert pai.autofocus(scan, "focal_length").best == pytest.approx(3e-3, rel=0.015)


@pytest.mark.parametrize(
    ("facts", "words"),
    [
        ({"focal_length": 3e-3, "aperture": 6.1e-3}, "from 0 to 6 mm wide"),
        ({"aperture": 3e-3}, "Give focal_length too"),
        ({"focal_length": 3e-3, "width": 1e-3}, "for flat elements"),
        ({"focal_length": 30e-3}, "record"),
        ({"focal_length": 0.3e-3}, "record"),
    ],
)
def test_an_impossible_focus_is_refused(balls, facts, words):
    with pytest.raises(pai.InputError, match=words):
        pai.reconstruct(balls.replace(detector=pai.Detector(**facts)))


def test_a_method_that_would_ignore_the_focus_is_refused(balls):
    with pytest.raises(pai.InputError, match="planar-fourier"):
        pai.reconstruct(balls, "backprojection")


@pytest.mark.filterwarnings("ignore:.*IPASC has no field for t0")
@pytest.mark.parametrize("name", ["scan.zarr", "scan.hdf5"])
def test_a_saved_scan_keeps_its_focus(balls, tmp_path, name):
    pai.write(balls.replace(signals=balls.signals[:3, :4]), tmp_path / name)
    assert pai.read(tmp_path / name).detector == balls.detector
    assert pai.read(tmp_path / name, focal_length=2.9e-3).detector.focal_length == 2.9e-3


def test_sound_before_time_zero_is_warned_of():
    x, times = (np.arange(161)[:, None] - 80) * 15e-6, -0.7e-6 + np.arange(700) / 500e6
    signals = sum(
        np.exp(-(((x - at) / (at / 2)) ** 2))
        * scipy.signal.gausspulse(times - np.sign(at) * np.hypot(x - at, at) / 1500, 40e6, 0.9)
        for at in (-0.5e-3, 0.5e-3)
    )
    with pytest.warns(pai.InputWarning) as said:
        pai.reconstruct(pai.Scan(signals, pai.Line(15e-6), 500e6, t0=times[0]))
    assert any("before" in str(one.message) and "focal_length" in str(one.message) for one in said)
