"""Reconstruction and simulation through a tissue that is given."""

import functools

import dask.array as da
import numpy as np
import pytest
import scans
import scipy
from exact import MM, SPEED, Blob, error, points, record
from hypothesis import given
from hypothesis import strategies as st

import napari_pai as pai
from napari_pai.model.medium import Medium, Rays

METHODS = ["backprojection", "time-reversal"]


def ball(grid, center, radius, speed=1580, **attenuation):
    return pai.Tissue(
        grid, np.linalg.norm(points(grid) - center, axis=-1) < radius, speed, **attenuation
    )


def everywhere(ndim, speed, **attenuation):
    return pai.Tissue(
        pai.Grid([2] * ndim, MM, 0.0), np.ones([2] * ndim, bool), speed, **attenuation
    )


@given(st.integers(0, 10**6), st.sampled_from([2, 3]))
def test_rays_cross_a_ball_by_its_chords(seed, ndim):
    random = np.random.default_rng(seed)
    center, radius = random.uniform(-1, 1, ndim) * MM, random.uniform(2, 3) * MM
    cells = pai.Grid.centered([61, 67, 71][:ndim], tuple(random.uniform(0.14, 0.2, ndim) * MM))
    grid = pai.Grid.centered([17, 22, 19][:ndim], 0.2 * MM, tuple(random.uniform(-2, 2, ndim) * MM))
    detectors = random.normal(size=(5, ndim)) * 8 * MM
    rays = Rays(Medium(ball(cells, center, radius)), detectors, grid, 0.1 * MM)
    lengths = rays.to(slice(None), SPEED).lengths
    nodes = points(pai.Grid(lengths.shape[1:], 0.8 * MM, grid.origin))
    for detector, found in zip(detectors, lengths, strict=True):
        far = np.linalg.norm(nodes - detector, axis=-1)
        nearest = (nodes - detector) @ (center - detector) / far
        half = np.sqrt(np.maximum(radius**2 - np.sum((center - detector) ** 2) + nearest**2, 0))
        chords = np.clip(nearest + half, 0, far) - np.clip(nearest - half, 0, far)
        assert np.abs(found - chords).mean() < 0.2 * MM


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("make", [scans.ring, scans.line, scans.sphere, scans.cylinder])
def test_a_tissue_past_its_grid_is_one_other_speed(make, method):
    scan, grid, truth = make()
    scan = scan.replace(sound_speed=1430, tissue=everywhere(grid.ndim, SPEED))
    image = pai.reconstruct(scan, method, grid)
    assert error(image, truth) < 0.025
    assert image.data.dtype == scan.signals.dtype


@functools.cache
def in_a_ball():
    """Exact: a Gaussian in the middle of an off-centre ball, with the echo from its surface."""
    center, radius, speed, width = np.array([1, -0.6, 0.4]) * MM, 4 * MM, 1590, 0.5 * MM
    positions, (travel, timing) = 7.5 * MM * scans.directions(1200), record(100, 0.15 * MM)
    distances = np.linalg.norm(positions - center, axis=1)[:, None]
    ratio, signals = speed / SPEED, 0
    for echoes, strength in enumerate([1, (ratio - 1) / (ratio + 1)]):
        lags = (2 * echoes + 1) * radius + (distances - radius - travel) * ratio
        signals = signals + strength * lags * np.exp(-((lags / width) ** 2) / 2) / distances
    scan = pai.Scan((signals / (1 + ratio)).astype("f4"), pai.Sphere(positions), **timing)
    tissue = ball(pai.Grid.centered((61, 63, 65), 0.17 * MM), center, radius, speed)
    grid = pai.Grid.centered((15, 17, 19), 0.25 * MM, (0.3 * MM, -0.5 * MM, 0.9 * MM))
    return scan.replace(tissue=tissue), grid, Blob(tuple(center), width).on(grid)


@pytest.mark.parametrize("method", METHODS)
def test_a_volume_through_a_ball(method):
    scan, grid, truth = in_a_ball()
    assert error(pai.reconstruct(scan, method, grid), truth) < 0.05
    assert error(pai.reconstruct(scan.replace(tissue=None), grid=grid), truth) > 0.2


def test_the_solver_refracts_as_the_exact_ball_does():
    scan, _, _ = in_a_ball()
    grid = pai.Grid.centered((17, 17, 17), 0.3 * MM, (0.4 * MM, -0.6 * MM, MM))
    source = pai.Image(Blob((MM, -0.6 * MM, 0.4 * MM), 0.5 * MM).on(grid), grid)
    few = pai.Points(scan.geometry.positions[::50])
    simulated = pai.simulate(source, few, tissue=scan.tissue, sampling_rate=10e6, samples=100)
    assert simulated.tissue is scan.tissue
    assert error(simulated.signals, scan.signals[::50]) < 0.04


@pytest.mark.parametrize("waves", ["2d", "3d"])
def test_the_solver_in_one_speed_gives_exact_waves_of_a_large_object(waves):
    """Its long waves would come back from a border that absorbed only short ones."""
    grid, blob = pai.Grid.centered((121, 131), 0.15 * MM), Blob((0.4 * MM, -0.3 * MM), 1.8 * MM)
    source, ring = pai.Image(blob.on(grid), grid), pai.Ring(10 * MM)
    options = {"sampling_rate": 10e6, "samples": 220, "t0": 1e-6, "waves": waves}
    # The spreading out of the plane goes by the coupling's speed.
    coupling = 1450 if waves == "2d" else SPEED
    simulated = pai.simulate(
        source, ring, 16, tissue=everywhere(2, SPEED), sound_speed=coupling, **options
    )
    assert error(simulated.signals, pai.simulate(source, ring, 16, **options).signals) < 4e-3


@functools.cache
def lossy_sphere():
    """Exact for a small object: each frequency has lost what the distance to it takes."""
    blob, positions = Blob((MM, -0.5 * MM, 0.6 * MM), 0.35 * MM), 5 * MM * scans.directions(1500)
    travel, timing = record(96, 0.12 * MM)
    distances = np.linalg.norm(positions - blob.center, axis=1)[:, None]
    megahertz = scipy.fft.rfftfreq(512, 1e6 / timing["sampling_rate"])
    kept = 10 ** (-5 * megahertz**1.5 * distances * 100 / 20)
    signals = scipy.fft.irfft(scipy.fft.rfft(blob.waves_3d(positions, travel), 512) * kept)[:, :96]
    tissue = everywhere(3, SPEED, attenuation=5, power=1.5)
    grid = pai.Grid.centered((15, 17, 19), 0.2 * MM, blob.center[::-1])
    scan = pai.Scan(signals.astype("f4"), pai.Sphere(positions), **timing, tissue=tissue)
    return scan, grid, blob.on(grid)


def test_the_forward_model_attenuates_and_iterative_fits_through_it():
    scan, grid, truth = lossy_sphere()
    operator, random = pai.forward_operator(scan, grid), np.random.default_rng(0)
    assert error(operator @ truth.ravel(), scan.signals.ravel()) < 0.03
    image, signals = (random.standard_normal(size, "f4") for size in operator.shape[::-1])
    assert (operator @ image) @ signals == pytest.approx(
        image @ operator.rmatvec(signals), rel=1e-3
    )
    assert error(pai.reconstruct(scan, "iterative", grid), truth) < 0.03


def test_iterative_fits_a_solved_scan_of_an_attenuating_body():
    grid = pai.Grid.centered((71, 77), 0.15 * MM)
    tissue = ball(grid, (0.4 * MM, -0.3 * MM), 4.5 * MM, 1540, attenuation=4, power=1.5)
    truth = scans.total(
        [Blob((1.2 * MM, 0.5 * MM), 0.3 * MM), Blob((-2 * MM, -MM), 0.4 * MM)], grid
    )
    scan = pai.simulate(pai.Image(truth.astype("f4"), grid), pai.Ring(8 * MM), 128, tissue=tissue)
    ignored = scan.replace(tissue=tissue.replace(attenuation=0))
    assert error(pai.reconstruct(ignored, "iterative"), truth) > 0.1
    assert error(pai.reconstruct(scan, "iterative"), truth) < 0.03


@pytest.mark.parametrize("method", METHODS)
def test_attenuation_is_undone(method):
    scan, grid, truth = lossy_sphere()
    assert error(pai.reconstruct(scan, method, grid), truth) < 0.05
    assert error(pai.reconstruct(scan.replace(tissue=None), grid=grid), truth) > 0.18


def test_the_solver_loses_as_the_power_law_says():
    scan, grid, truth = lossy_sphere()
    few, rate = pai.Points(scan.geometry.positions[::100]), scan.sampling_rate
    source = pai.Image(truth, grid)
    simulated = pai.simulate(source, few, tissue=scan.tissue, sampling_rate=rate, samples=96)
    assert error(simulated.signals, scan.signals[::100]) < 0.03


@pytest.mark.parametrize("noise", [0.02, 0.3])
def test_undoing_attenuation_does_no_harm_in_noise(noise):
    scan, grid, truth = lossy_sphere()
    scan = scans.noisy(scan, noise)
    left = pai.reconstruct(scan.replace(tissue=scan.tissue.replace(attenuation=0)), grid=grid)
    assert error(pai.reconstruct(scan, grid=grid), truth) < error(left, truth)


@functools.cache
def body():
    return pai.sample("body")


@pytest.mark.parametrize(
    ("method", "bound"), [("auto", 0.06), ("iterative", 0.05), (METHODS[1], 0.03)]
)
def test_the_sample(method, bound):
    scan, truth = body()
    image, inside = pai.reconstruct(scan, method), scan.tissue.mask
    assert error(image.data[inside], truth.data[inside]) < bound
    assert image.settings["method"] == method.replace("auto", "backprojection")
    assert image.settings["tissue"].startswith("1570 m/s")


def test_a_map_of_speeds_and_an_empty_tissue():
    scan, _ = body()
    tissue, whole = scan.tissue, np.ones(scan.tissue.grid.shape, bool)
    speeds = np.where(tissue.mask, 1570, scan.sound_speed)
    mapped = scan.replace(tissue=pai.Tissue(tissue.grid, whole, speeds))
    assert error(pai.reconstruct(mapped), pai.reconstruct(scan).data) < 0.03
    empty, plain = (scan.replace(tissue=one) for one in (tissue.replace(mask=~whole), None))
    np.testing.assert_array_equal(pai.reconstruct(empty), pai.reconstruct(plain))


@pytest.mark.parametrize("method", [*METHODS, "delay-and-sum"])
@pytest.mark.parametrize("turn", [np.pi / 2, 0.4])
def test_the_tissue_stays_put_when_a_probe_is_turned(method, turn):
    scan, grid, _ = scans.line()
    cells = pai.Grid.centered((161, 171), 0.15 * MM)
    upright = scan.replace(tissue=ball(cells, (MM, 5 * MM), 3 * MM))
    matrix = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    turned = scan.replace(
        geometry=scan.geometry.replace(rotation=matrix),
        tissue=ball(cells, matrix @ (MM, 5 * MM), 3 * MM),
    )
    spot = pai.Grid.centered((31, 33), 0.1 * MM, (matrix @ (1.3 * MM, 6 * MM))[::-1])
    places = ((points(spot) @ matrix)[..., ::-1] - grid.origin) / grid.spacing
    wanted = pai.reconstruct(upright, method, grid).data
    wanted = scipy.ndimage.map_coordinates(wanted, np.moveaxis(places, -1, 0), order=5)
    assert error(pai.reconstruct(turned, method, spot), wanted) < 0.06


@pytest.mark.parametrize("method", METHODS)
def test_frames_and_volumes_go_through_dask(method):
    for scan, grid in ((body()[0], pai.Grid.centered((45, 51), 0.3 * MM)), lossy_sphere()[:2]):
        series = scan.replace(signals=da.from_array(np.stack([scan.signals, -2 * scan.signals])))
        lazy = pai.reconstruct(series, method, grid, memory_limit="300MB")
        assert isinstance(lazy.data, da.Array)
        assert error(np.asarray(lazy.data[1]) / -2, pai.reconstruct(scan, method, grid).data) < 1e-4


def test_a_radius_that_grows_much_inside_a_tissue_is_warned_of():
    scan, _ = body()
    small = scan.replace(geometry=scan.geometry.replace(radius=0.012))
    with pytest.warns(pai.InputWarning, match="without the tissue"):
        assert pai.autofocus(small, "radius", (0.012, 0.015)).best == pytest.approx(0.013, abs=3e-5)


def test_an_attenuation_per_metre_is_pointed_out():
    scan, _ = body()
    with pytest.warns(pai.InputWarning, match="per cm, and not per metre"):
        pai.reconstruct(scan.replace(tissue=scan.tissue.replace(attenuation=50)))


def test_autofocus_inside_a_given_outline():
    scan, _ = body()
    wrong = scan.replace(tissue=scan.tissue.replace(sound_speed=1500))
    assert pai.autofocus(wrong, "tissue_speed").best == pytest.approx(1570, abs=4)
    assert pai.autofocus(scan.replace(sound_speed=1440)).best == pytest.approx(1490, abs=4)
    assert pai.autofocus(scan, "radius", (0.012, 0.015)).best == pytest.approx(0.013, abs=3e-5)
    volume = in_a_ball()[0]
    assert pai.autofocus(volume, "tissue_speed").best == pytest.approx(1590, abs=12)


GRID = pai.Grid.centered((5, 7), MM)
MASK = np.eye(5, 7, dtype=bool)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((MASK.T, 1560), r"shape \(7, 5\).*Transpose"),
        ((MASK[1:], 1560), "Give its own grid"),
        ((MASK * 0.5, 1560), "threshold"),
        ((MASK, 1.56), "mm/µs.*1560"),
        ((MASK, np.where(MASK, 1.5, 0)), "mm/µs"),
        ((MASK, np.full((2, 2), 1560)), "map of numbers on that grid"),
        ((MASK, np.full((5, 7), np.nan)), "NaN"),
        ((MASK, 1560, -0.5), "amplify.*positive"),
        ((MASK, 1560, 0.5, 7), "power is 7"),
    ],
)
def test_bad_tissues(arguments, words):
    with pytest.raises(pai.InputError, match=words):
        pai.Tissue(GRID, *arguments)


def test_what_cannot_honour_a_tissue_refuses():
    tissue = pai.Tissue(GRID, MASK, 1560)
    scan, volume = scans.ring()[0].replace(tissue=tissue), everywhere(3, 1560)
    stack, lossy = scans.stack()[0].replace(tissue=volume), tissue.replace(attenuation=1)
    in_mm = tissue.replace(grid=pai.Grid.centered((5, 7), 1.0))
    for work, words in [
        (
            lambda: pai.reconstruct(scan, "fourier-hankel"),
            "tissue. Use backprojection.*time-reversal",
        ),
        (lambda: pai.BesselCoefficients.from_scan(scan), "has a tissue"),
        (lambda: pai.reconstruct(scan.replace(tissue=lossy), "delay-and-sum"), "attenuation"),
        (lambda: pai.reconstruct(stack), "need point detectors"),
        (lambda: pai.circular_means(stack), "need point detectors"),
        (lambda: pai.autofocus(stack), "no point detectors"),
        (lambda: scan.replace(tissue=volume), "tissue is 3D"),
        (lambda: scan.replace(tissue=MASK), "Give Tissue"),
        (lambda: scan.replace(sound_speed=1.5), "in m/s"),
        (lambda: pai.reconstruct(scan.replace(tissue=in_mm)), "unit of its grid"),
    ]:
        with pytest.raises(pai.InputError, match=words):
            work()


def test_a_tissue_that_misleads_is_warned_of():
    scan, grid, _ = scans.ring()
    far = pai.Grid.centered((7, 9), MM, (0.3, 0.0))
    with pytest.warns(pai.InputWarning, match="tissue has no effect outside"):
        pai.reconstruct(scan.replace(tissue=pai.Tissue(far, np.pad(MASK, 1), 1560)), grid=grid)
    with pytest.warns(pai.InputWarning, match="refraction.*time-reversal"):
        pai.reconstruct(scan.replace(tissue=pai.Tissue(GRID, MASK, 2800)), grid=grid)
