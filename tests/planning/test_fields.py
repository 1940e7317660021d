"""The fitted grid, the default one, and grids that are too coarse."""

import numpy as np
import pytest
import scans
from exact import MM, Blob, line_positions, record, ring_scan

import napari_pai as pai
from napari_pai.planning.field import usual_grid
from napari_pai.planning.placement import place

pytestmark = pytest.mark.filterwarnings("ignore:.*too far apart")
BALLS = [
    Blob(tuple(MM * np.array(at)), 0.15 * MM) for at in [(0, 0, 0), (3, 1, -2), (2.2, -2.2, -2.2)]
]


def heights(image, blobs):
    def near(blob):
        axes = zip(image.grid.coords, blob.center[::-1], image.grid.spacing, strict=True)
        return np.ix_(*[abs(axis - at) <= step for axis, at, step in axes])

    return np.array([image.data[near(blob)].max() for blob in blobs])


def bowl():
    places, (travel, timing) = 40 * MM * scans.directions(800)[400:], record(700, 0.075 * MM)
    signals = sum(ball.waves_3d(places, travel) for ball in BALLS).astype("f4")
    return pai.Scan(signals, pai.Points(places), **timing)


def small_in_a_ring(*faint):
    blobs = [Blob((14 * MM, 9 * MM, 0), 0.1 * MM), Blob((18 * MM, 5 * MM, 0), 0.1 * MM), *faint]
    return ring_scan(blobs, pai.Ring(50 * MM), 256, 2200, 0.0375 * MM, dtype="f4")


@pytest.mark.parametrize("fit", [pai.fit_grid, lambda scan: None])
def test_points_keep_their_height_in_a_bowl(fit):
    scan = bowl()
    np.testing.assert_allclose(heights(pai.reconstruct(scan, grid=fit(scan)), BALLS), 1, atol=0.1)


@pytest.mark.parametrize("fault", [0, 1])
def test_the_fitted_grid_lies_round_the_objects_even_of_a_raw_scan(fault):
    scan = small_in_a_ring()
    offsets = np.random.default_rng(0).normal(0, 5, (256, 1)) + 9 * (np.arange(2200) < 6)
    raw = scans.noisy(scan, 0.02).signals + offsets * scan.signals.max()
    grid = pai.fit_grid(scan.replace(signals=raw) if fault else scan)
    np.testing.assert_allclose(np.divide(grid.bounds, MM), [(4.2, 9.8), (13.2, 18.8)], atol=0.5)
    assert max(grid.spacing) <= 0.05 * MM


def test_it_holds_an_object_a_tenth_as_strong_and_every_wavelengths_objects():
    faint = Blob((-20 * MM, -15 * MM, 0), 0.1 * MM, 0.11)
    one, other = small_in_a_ring(), small_in_a_ring(faint)
    for scan in (other, one.replace(signals=np.stack([one.signals, other.signals]))):
        assert (np.array(pai.fit_grid(scan).origin) < [-15 * MM, -20 * MM]).all()


@pytest.mark.parametrize("height", [0.03, 0.003])
def test_it_holds_any_object_that_focuses_clear_of_the_noise(height):
    scan = small_in_a_ring(Blob((-20 * MM, -15 * MM, 0), 0.1 * MM, height))
    assert (np.array(pai.fit_grid(scans.noisy(scan, 2e-4)).origin) < [-15 * MM, -20 * MM]).all()


@pytest.mark.parametrize("delays", [[150], [30, 60, 90, 120]], ids=["echo", "ringing"])
def test_it_leaves_out_what_only_follows_the_sound(delays):
    scan = scans.noisy(small_in_a_ring(), 2e-4)
    late = sum(0.04 * np.roll(small_in_a_ring().signals, delay, axis=1) for delay in delays)
    grid = pai.fit_grid(scan.replace(signals=scan.signals + late))
    np.testing.assert_allclose(grid.bounds, pai.fit_grid(scan).bounds, atol=1 * MM)


@pytest.mark.parametrize("gain", [0, 1])
def test_where_noise_could_hide_an_object_the_field_is_whole(gain):
    scan = small_in_a_ring()
    noise = scans.noisy(scan, 0.5).signals - scan.signals
    grid = pai.fit_grid(scan.replace(signals=gain * scan.signals + noise))
    np.testing.assert_allclose(np.abs(grid.bounds), 50 * MM, rtol=0.01)


@pytest.mark.parametrize(
    "make", [scans.ring, scans.line, scans.plane, scans.stack, scans.cylinder, scans.sphere]
)
def test_the_default_grid_stays_where_it_loses_nothing(make):
    scan = make()[0]
    assert pai.reconstruct(scan).grid == usual_grid(place(scan))


def test_it_gets_finer_under_a_coarse_probe():
    blob, (travel, timing) = Blob((0.37 * MM, 8 * MM), 0.1 * MM), record(500, 0.04 * MM)
    scan = pai.Scan(blob.waves_2d(line_positions(40, MM), travel), pai.Line(MM), **timing)
    image = pai.reconstruct(scan)
    assert image.grid.bounds == pytest.approx(np.array(usual_grid(place(scan)).bounds))
    assert heights(image, [blob]) > 0.65
    assert [note.kind for note in image.notes if note.setting == "grid"] == ["inferred"]


def test_a_long_record_under_a_tilted_line_gives_a_grid_of_a_usable_size():
    scan = scans.line()[0]
    tilted = pai.Line(0.2 * MM, rotation=[[0.8, -0.6], [0.6, 0.8]])
    long = scan.replace(signals=np.pad(scan.signals, [(0, 0), (0, 8000)]), geometry=tilted)
    image = pai.reconstruct(long)
    assert image.grid.size < 2**21
    assert image.data.max() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("method", "geometry"),
    [
        ("auto", pai.Ring(15 * MM)),
        ("backprojection", pai.Ring(15 * MM)),
        ("auto", pai.Line(0.1 * MM)),
    ],
)
def test_a_coarse_grid_misses_no_peak(method, geometry):
    blobs = Blob((-3 * MM, 6 * MM), 0.08 * MM), Blob((3.25 * MM, 6.25 * MM), 0.08 * MM)
    travel, timing = record(900, 0.03 * MM)
    signals = sum(blob.waves_2d(geometry.locate((400,)), travel) for blob in blobs)
    grid = pai.Grid.centered((21, 25), 0.5 * MM, (6 * MM, 0))
    on, between = heights(
        pai.reconstruct(pai.Scan(signals, geometry, **timing), method, grid), blobs
    )
    assert between > 0.3 * on > 0.02


def test_the_mouse_fills_its_fitted_grid(data):
    grid = pai.fit_grid(pai.read(data / "mouse-ithera" / "Scan_9.msot", sound_speed=1468))
    (top, bottom), (left, right) = np.divide(grid.bounds, MM)
    assert -20 < top < -12 < 9.5 < bottom < 15
    assert -15 < left < -10 < 10 < right < 15


def test_a_point_under_a_layer_is_in_the_field():
    ball, (travel, timing) = Blob((MM, -1.4 * MM, 4 * MM), 0.08 * MM), record(400, 0.025 * MM)
    layer = np.exp(-((travel - 2 * MM) ** 2) / (2 * ball.width**2)) / 2
    plane = pai.Plane(0.2 * MM)
    scan = pai.Scan(ball.waves_3d(plane.locate((24, 30)), travel) + layer, plane, **timing)
    assert pai.fit_grid(scan).bounds[0][1] > 4 * MM


def test_a_rod_needs_fine_voxels_only_across_it():
    travel, timing = record(120, 0.05 * MM)
    rod = Blob((0.3 * MM, 3 * MM), 0.12 * MM).waves_2d(line_positions(24, 0.5 * MM), travel)
    scan = pai.Scan(np.tile(rod, (9, 1, 1)), pai.Plane(0.5 * MM), **timing)
    assert pai.reconstruct(scan).grid.spacing[1:] == pytest.approx((0.5 * MM, 0.05 * MM), rel=0.3)
