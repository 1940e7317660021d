"""The method and the field are on the object's side of the detectors."""

import warnings

import numpy as np
import pytest
import scans
from exact import MM, Blob, error, line_positions, points, record, ring_positions

import napari_pai as pai

R = 40 * MM
ARC = pai.Ring(R, np.radians(60), np.radians(60) / 95)
TRAVEL, TIMING = record(450, 0.1 * MM)
OUTSIDE, INSIDE = Blob((4 * MM, 56 * MM), 0.4 * MM), Blob((4 * MM, 24 * MM), 0.4 * MM)


def heard(blob, geometry, count=96):
    return pai.Scan(blob.waves_2d(geometry.locate((count,)), TRAVEL), geometry, **TIMING)


def brightest(image):
    index = np.unravel_index(np.argmax(image.data), image.grid.shape)
    return [axis[at] for axis, at in zip(image.grid.coords, index, strict=True)][::-1]


def jittered(places, off=0.03 * MM):
    return pai.Points(places + np.random.default_rng(0).normal(0, off, places.shape))


@pytest.mark.parametrize("blob", [OUTSIDE, INSIDE])
@pytest.mark.parametrize(
    "geometry", [ARC, pai.Points(ARC.locate((96,))), jittered(ARC.locate((96,)))]
)
def test_the_signals_tell_a_convex_probe_from_a_concave_one(geometry, blob):
    image = pai.reconstruct(scans.noisy(heard(blob, geometry), 0.02))
    np.testing.assert_allclose(brightest(image), blob.center, atol=0.15 * MM)
    assert [note.kind for note in image.notes if note.setting == "side"] == ["likely"] * (
        blob is OUTSIDE
    )


@pytest.mark.parametrize(("method", "least"), [("auto", 0.45), ("iterative", 0.7)])
def test_a_grid_outside_the_arc_is_filled(method, least):
    grid = pai.Grid.centered((41, 45), 0.2 * MM, OUTSIDE.center[::-1])
    image = pai.reconstruct(heard(OUTSIDE, ARC), method, grid)
    assert least < image.data[20, 22] == image.data.max() < 1.05


def test_the_side_can_be_given(tmp_path):
    scan = heard(OUTSIDE, ARC)
    inside = pai.reconstruct(scan.replace(geometry=ARC.replace(side="inside")))
    assert np.hypot(*brightest(inside)) < R
    pai.write(scan.replace(geometry=ARC.replace(side="outside")), tmp_path / "a.h5")
    with pytest.raises(pai.InputError, match=r"only the inside.*backprojection"):
        pai.reconstruct(pai.read(tmp_path / "a.h5"), "fourier-hankel")
    with pytest.raises(pai.InputError, match="inside or outside"):
        ARC.replace(side="left")


def test_a_method_that_cannot_see_there_says_so():
    with pytest.warns(pai.InputWarning, match="outside the detectors' circle"):
        pai.reconstruct(heard(OUTSIDE, ARC), "fourier-hankel")


def test_a_whole_ring_whose_sound_comes_too_late_for_its_inside():
    blob = Blob((6 * MM, -9 * MM), 0.4 * MM)
    image = pai.reconstruct(heard(blob, pai.Ring(3 * MM), 64))
    np.testing.assert_allclose(brightest(image), blob.center, atol=0.3 * MM)


@pytest.mark.parametrize("degrees", [0, 30, -60, 75])
@pytest.mark.parametrize("off", [0, 0.03 * MM])
def test_a_tilted_line_has_no_twin_and_sees_either_side(degrees, off):
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    turn = np.array([[cosine, -sine], [sine, cosine]])
    geometry = jittered(line_positions(96, 0.3 * MM) @ turn.T, off)
    blobs = [Blob(tuple(turn @ (x * MM, 3 * MM)), 0.4 * MM) for x in (-7, 7)]
    scan = heard(blobs[0], geometry)
    scan = scan.replace(signals=scan.signals + heard(blobs[1], geometry).signals)
    for grid in (None, pai.fit_grid(scan)):
        image = pai.reconstruct(scan, grid=grid)
        depths = points(image.grid) @ turn[:, 1]
        assert image.data.max() > 0.7
        assert np.abs(image.data[depths < -MM]).max(initial=0) < 0.02
    behind = pai.Grid.centered((1, 1), MM, tuple(turn @ (7 * MM, -3 * MM))[::-1])
    assert pai.reconstruct(scan, grid=behind).data.item() > 0.7


@pytest.mark.parametrize(("off", "bound"), [(0.05, 0.02), (0.1, 0.03), (0.2, 0.06)])
def test_jitter_does_not_spoil_the_normals(off, bound):
    geometry = jittered(ring_positions(20 * MM, np.arange(400) * np.pi / 200), off * MM)
    blob, grid = Blob((6 * MM, 3 * MM), 0.4 * MM), pai.Grid.centered((101, 111), 0.2 * MM)
    assert error(pai.reconstruct(heard(blob, geometry, 400), grid=grid), blob.on(grid)) < bound


def test_a_probe_of_no_known_shape_gets_a_field_round_its_object():
    x = np.linspace(-12, 12, 96)
    places = MM * np.column_stack([x, np.maximum(np.abs(x) - 6, 0) ** 2 / 8])
    blob = Blob((2 * MM, 25 * MM), 0.4 * MM)
    image = pai.reconstruct(heard(blob, pai.Points(places)))
    np.testing.assert_allclose(brightest(image), blob.center, atol=0.15 * MM)


@pytest.mark.parametrize("depth", [3, 6, 12])
def test_a_shallow_object_under_a_concave_probe_stays_inside(depth):
    blob = Blob((2 * MM, R - depth * MM), 0.25 * MM)
    with warnings.catch_warnings(action="error", category=pai.InputWarning):
        image = pai.reconstruct(heard(blob, ARC.replace(angle_step=ARC.angle_step / 3), 288))
    np.testing.assert_allclose(brightest(image), blob.center, atol=0.15 * MM)


def narrow_elements(blobs):
    places, signals = ARC.locate((96,)), 0
    for blob in blobs:
        ways = blob.center - places
        angles = np.arccos(np.sum(ways * places, axis=1) / np.linalg.norm(ways, axis=1) / R)
        signals += heard(blob, ARC).signals * np.exp(-((angles[:, None] / 0.25) ** 2) / 2)
    return scans.noisy(pai.Scan(signals, ARC, **TIMING), 0.005)


def test_narrow_elements_lose_no_object():
    blobs = [Blob((x * MM, y * MM), 0.3 * MM) for x, y in [(-12, 56), (1, 52), (14, 64)]]
    (top, bottom), (left, right) = np.divide(pai.fit_grid(narrow_elements(blobs)).bounds, MM)
    assert top < 52 < 64 < bottom
    assert left < -12 < 14 < right


def test_with_no_evidence_of_the_side_there_is_a_warning():
    with pytest.warns(pai.InputWarning, match="taken to lie inside the arc"):
        pai.reconstruct(scans.noisy(heard(OUTSIDE, ARC), 30))
