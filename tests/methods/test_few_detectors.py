"""Too few detectors: objects stay sharp, and ghosts are warned of with their cure."""

import re
import warnings

import numpy as np
import pytest
import scans
from exact import MM, Blob, error, line_positions, plane_positions, record, ring_scan

import napari_pai as pai

pytestmark = pytest.mark.filterwarnings("ignore:.*too far apart")
SPOTS = (0, 0), (4 * MM, 0), (0, 8 * MM), (-12 * MM, 0)
GRID = pai.Grid.centered((301, 301), 0.1 * MM)


def sparse_ring(count, spots=SPOTS, width=0.15 * MM, step=None):
    blobs = [Blob((*spot, 0), width, 1 / (width * np.sqrt(2 * np.pi))) for spot in spots]
    return ring_scan(blobs, pai.Ring(20 * MM, 0.2, step), count, 800, 0.05 * MM, dtype="f4")


def coarse_line(pitch, count, width):
    travel, timing = record(700, 0.0375 * MM)
    signals = Blob((0.1 * MM, 10 * MM), width).waves_2d(line_positions(count, pitch), travel)
    return pai.Scan(signals, pai.Line(pitch), **timing)


@pytest.mark.parametrize(("count", "step"), [(48, None), (64, None), (129, None), (64, 0.08)])
def test_points_keep_their_height_on_a_ring(count, step):
    data = pai.reconstruct(sparse_ring(count, step=step), grid=GRID).data
    heights = [data[150 + round(y * 1e4), 150 + round(x * 1e4)] for x, y in SPOTS]
    assert 0.95 < min(heights) <= max(heights) < 1.15


def test_a_compact_object_keeps_its_clean_background():
    spots = (0, 0), (2 * MM, 0), (-1.5 * MM, 1.8 * MM)
    truth = scans.total([Blob(spot, 0.15 * MM) for spot in spots], GRID)
    scan = sparse_ring(64, spots)
    assert error(pai.reconstruct(scan, grid=GRID), truth) < 0.2
    assert error(pai.reconstruct(scan, "backprojection", GRID), truth) > 0.6


@pytest.mark.parametrize(("pitch", "count", "width"), [(0.3, 128, 0.05), (1, 39, 0.12)])
def test_a_line_is_as_sharp_as_by_backprojection(pitch, count, width):
    scan = coarse_line(pitch * MM, count, width * MM)
    grid = pai.Grid.centered((3, 201), 0.02 * MM, (10 * MM, 0.1 * MM))
    ours, theirs = (
        pai.reconstruct(scan, name, grid).data[1] for name in ("auto", "backprojection")
    )
    assert ours.max() > 0.93 * theirs.max()
    assert abs(np.sum(ours > ours.max() / 2) - np.sum(theirs > theirs.max() / 2)) <= 1


def test_a_layer_beside_those_points_gets_no_stripes():
    scan = coarse_line(0.5 * MM, 64, 0.08 * MM)
    layer = np.exp(-((0.0375 * np.arange(700) - 1.5) ** 2) / (2 * 0.08**2)) / 2
    grid = pai.Grid.centered((1, 201), 0.05 * MM, (1.5 * MM, 0))
    row = pai.reconstruct(scan.replace(signals=scan.signals + layer), grid=grid).data[0]
    np.testing.assert_allclose(row, 1, atol=0.05)


@pytest.mark.parametrize("make", [lambda: sparse_ring(64), lambda: coarse_line(MM, 39, 0.08 * MM)])
def test_ghosts_are_warned_of_and_the_named_cut_cures_them(make):
    scan = make()
    with pytest.warns(pai.InputWarning, match="streaks and ghosts") as caught:
        before = pai.reconstruct(scan)
    cut = float(re.search(r"high_cut of ([\d.]+) MHz", str(caught[0].message))[1]) * 1e6
    with warnings.catch_warnings(action="error", category=pai.InputWarning):
        after = pai.reconstruct(pai.preprocess(scan, high_cut=cut), grid=before.grid)

    def roughness(image):
        return np.abs(np.diff(image.data, 2, axis=1)).mean() / image.data.max()

    assert roughness(after) < roughness(before) / 2


@pytest.mark.parametrize(
    "make", [scans.ring, scans.line, scans.plane, scans.stack, scans.cylinder, scans.sphere]
)
@pytest.mark.parametrize("noise", [0, 0.03])
def test_well_sampled_scans_raise_no_warning(make, noise):
    with warnings.catch_warnings(action="error", category=pai.InputWarning):
        image = pai.reconstruct(pai.preprocess(scans.noisy(make()[0], noise)))
    assert image.settings["method"] != "backprojection"


def test_a_sparse_plane_goes_to_backprojection_and_planar_fourier_warns():
    travel, timing = record(260, 0.05 * MM)
    ball = Blob((0.3 * MM, -0.2 * MM, 4 * MM), 0.12 * MM)
    scan = pai.Scan(
        ball.waves_3d(plane_positions((21, 23), [0.7 * MM] * 2), travel),
        pai.Plane(0.7 * MM),
        **timing,
    )
    grid = pai.Grid.centered((5, 5, 5), 0.05 * MM, ball.center[::-1])
    image = pai.reconstruct(scan, grid=grid)
    with pytest.warns(pai.InputWarning, match="would blur small objects"):
        blurred = pai.reconstruct(scan, "planar-fourier", grid)
    assert image.settings["method"] == "backprojection"
    assert image.data.max() > 0.5 > 2 * blurred.data.max()
