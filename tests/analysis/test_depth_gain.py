import dask.array as da
import numpy as np
import probe_sweep
import pytest
import scans
from exact import MM, Blob, points
from probe_sweep import DEPTHS, FADING

import napari_pai as pai

GRID = pai.Grid((131, 45), (0.3 * MM, 0.4 * MM), (0.5 * MM, -8 * MM))
TRUE_RATE = 20 * np.log10(np.e) * 10 * MM / FADING


def levels(image, across, depths):
    y, x = np.ix_(*image.grid.coords)
    near = [np.hypot(y - d, x - a) < 0.5 * MM for a, d in zip(across, depths, strict=True)]
    values = np.array([image.data[one].max() for one in near])
    return values if image.unit == "dB" else 20 * np.log10(values)


@pytest.mark.parametrize(
    ("facing", "display", "noise", "count"),
    [
        (1, "pressure", 0, 6),
        (-1, "envelope", 0.01, 4),
        (1, "decibels", 0.003, 14),
        (1, "positive", 0.003, 27),
    ],
)
def test_equal_vessels_show_equally_and_the_noise_below_them_stays_down(
    facing, display, noise, count
):
    across = np.random.default_rng(count).uniform(-8, 8, count) * MM
    depths, probe = facing * np.linspace(4, 30, count) * MM, pai.Line(0.3 * MM, facing=facing)
    signals, timing = probe_sweep.vessel_signals(across, depths, samples=500, probe=probe)
    scan = scans.noisy(pai.Scan(signals, probe, waves="3d", **timing), noise)
    image = pai.for_display(pai.reconstruct(scan), display)
    gained = pai.depth_gain(image)
    after = levels(gained, across, depths)
    assert np.ptp(levels(image, across, depths)) > 30
    assert np.ptp(after) < 8
    below = gained.data[np.abs(gained.grid.coords[0]) > 35 * MM]
    assert (
        below if display == "decibels" else 20 * np.log10(np.abs(below) + 1e-12)
    ).max() < after.max()


def test_the_rate_in_a_volume_is_not_tilted_by_a_bright_skin():
    grid = pai.Grid((131, 15, 17), (0.25 * MM, 0.5 * MM, 0.5 * MM), (0.5 * MM, -3 * MM, -4 * MM))
    balls = sum(Blob((1 * MM, 0, z), 0.4 * MM, np.exp(-z / FADING)).on(grid) for z in DEPTHS)
    balls[2] += 5
    series = da.from_array(np.stack([0 * balls, balls]), (1, 40, -1, -1))
    gained = pai.depth_gain(pai.Image(series, grid))
    assert isinstance(gained.data, da.Array)
    assert gained.settings["depth_gain"] == pytest.approx(TRUE_RATE, 0.01)


def test_tissue_without_gaps_is_evened_out():
    fading = np.exp(-points(GRID)[..., 1] / FADING)
    np.testing.assert_allclose(pai.depth_gain(pai.Image(fading, GRID)), 1, 0.01)


def test_what_does_not_fade_is_left_alone():
    noise = np.random.default_rng(0).standard_normal(GRID.shape)
    equal = sum(Blob((0, y), 0.4 * MM).on(GRID) for y in GRID.coords[0][10::25])
    signals, timing = probe_sweep.vessel_signals([2 * MM], [6 * MM])
    lone = pai.reconstruct(pai.Scan(signals, probe_sweep.PROBE, waves="3d", **timing))
    plain = noise, 0 * noise, np.nan * noise, equal, Blob((0, 9 * MM), 3 * MM).on(GRID) + noise / 50
    for image in (lone, *(pai.Image(values, GRID) for values in plain)):
        with pytest.warns(pai.InputWarning, match="no steady fall"):
            np.testing.assert_array_equal(pai.depth_gain(image), image.data)


X, Y = np.moveaxis(points(GRID), -1, 0)
TURN = ((0.8, -0.6), (0.6, 0.8))
ARC = pai.Ring(20 * MM, -np.pi / 2 - 0.5, 0.01, center=(0, 20 * MM))
TO_ARC = np.min([np.hypot(X - x, Y - y) for x, y in ARC.locate((101,))], axis=0)


@pytest.mark.parametrize(
    ("settings", "depth"),
    [
        ({}, Y),
        ({"geometry": pai.Line(MM, center=(0, 5 * MM))}, np.maximum(Y - 5 * MM, 0)),
        ({"geometry": pai.Line(MM, center=(0, 45 * MM), facing=-1)}, 45 * MM - Y),
        ({"geometry": pai.Line(MM, rotation=TURN, facing=0)}, np.abs(0.8 * Y - 0.6 * X)),
        ({"geometry": pai.Ring(25 * MM, center=(0, 20 * MM))}, 25 * MM - np.hypot(X, Y - 20 * MM)),
        ({"geometry": ARC, "detector_shape": (101,)}, TO_ARC),
        (
            {"geometry": pai.Ring(20 * MM, angles=ARC.detector_angles(101), center=ARC.center)},
            TO_ARC,
        ),
        ({"geometry": pai.Points(ARC.locate((101,)))}, TO_ARC),
    ],
)
def test_depth_counts_from_the_detectors(settings, depth):
    series = pai.Image(np.ones((2, *GRID.shape)), GRID, settings, axes=("frame", "y", "x"))
    for image in (series, pai.stack_slices(series, "frame", MM)):
        np.testing.assert_allclose(pai.depth_gain(image, 7).data[1], 10 ** (35 * depth), 1e-4)


@pytest.mark.parametrize("make", [scans.plane, scans.cylinder, scans.sphere, scans.stack])
def test_volumes_of_each_geometry(make):
    scan, grid, _ = make()
    image = pai.Image(np.ones(grid.shape), grid, {"geometry": scan.geometry})
    places, found = points(grid), np.log10(pai.depth_gain(image, 20).data) * 10 * MM
    depth = {
        scans.plane: places[..., 2],
        scans.sphere: 8 * MM - np.linalg.norm(places, axis=-1),
    }.get(make, np.abs(6 * MM - np.linalg.norm(places[..., :2], axis=-1)))
    np.testing.assert_allclose(found, depth, atol=0.7 * MM)


def test_measuring_warns_also_after_saving(tmp_path):
    spectrum = {"axes": ("wavelength", "y", "x"), "coordinates": {"wavelength": [750e-9, 850e-9]}}
    image = pai.Image(np.ones((2, *GRID.shape)), GRID, **spectrum)
    pai.write(pai.depth_gain(image, 5), tmp_path / "a.ome.tif")
    gained = pai.read_image(tmp_path / "a.ome.tif")
    with pytest.warns(pai.InputWarning, match="for looking only"):
        pai.unmix(gained)
    with pytest.warns(pai.InputWarning, match="for looking only"):
        pai.measure(gained, np.ones(GRID.shape, int))


def test_bad_input():
    image = pai.Image(np.ones((2, *GRID.shape)), GRID, axes=("frame", "y", "x"))
    for rate in (-1, np.nan, "much", 1000):
        with pytest.raises(pai.InputError):
            pai.depth_gain(image, rate)
    with pytest.raises(pai.InputError, match="volume first"):
        pai.depth_gain(pai.project(pai.stack_slices(image, "frame", MM), "y"), 5)
