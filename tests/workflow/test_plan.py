"""One plan serves every frame, and with it a direct method is a linear map."""

import pickle

import dask.array as da
import numpy as np
import pytest
import scans
from exact import MM, Blob, error, ring_scan

import napari_pai as pai

pytestmark = pytest.mark.filterwarnings("ignore::napari_pai.InputWarning")


def sparse_ring():
    blobs = Blob((3 * MM, 2 * MM), 0.2 * MM), Blob((-4 * MM, -3 * MM), 0.8 * MM)
    return ring_scan(blobs, pai.Ring(10 * MM), 40, 301, 0.07 * MM), scans.RING_GRID, None


def wide_elements():
    scan, grid, _ = scans.arc(270)
    return scan.replace(detector=pai.Detector(width=2 * MM)), grid, None


def attenuating_body():
    scan, grid, truth = scans.ring()
    return scan.replace(tissue=pai.Tissue(grid, truth > 0.01, 1560, attenuation=1)), grid, None


DIRECT = [
    (scans.line, "planar-fourier"),
    (scans.plane, "planar-fourier"),
    (sparse_ring, "fourier-hankel"),
    (wide_elements, "fourier-hankel"),
    (scans.cylinder, "fourier-hankel"),
    (sparse_ring, "fourier-bessel"),
    (scans.sphere, "fourier-bessel"),
    (scans.stack, "two-stage"),
    (sparse_ring, "backprojection"),
    (scans.line, "backprojection"),
    (attenuating_body, "backprojection"),
    (sparse_ring, "delay-and-sum"),
    (scans.ring, "time-reversal"),
]


@pytest.mark.parametrize(("make", "method"), DIRECT)
def test_the_images_of_a_series_add_up_as_its_frames_do(make, method):
    scan, grid, _ = make()
    a = scans.noisy(scan, 0.002).signals
    b = 5 * scans.noisy(scan, 0.05, seed=1).signals
    b = np.roll(b, (7, -9), axis=(-2, -1))
    images = pai.reconstruct(scan.replace(signals=np.stack([a, b, a + b])), method, grid).data
    assert error(images[0] + images[1], images[2]) < 2e-3


@pytest.mark.parametrize(("make", "method"), [*DIRECT, (scans.ring, "iterative")])
def test_a_pickled_plan_and_its_settings_each_repeat_the_image(make, method):
    scan, grid, _ = make()
    scan = scans.noisy(scan, 0.01)
    image, plan = pai.reconstruct(scan, method, grid), pai.make_plan(scan, method, grid)
    again = pickle.loads(pickle.dumps(plan)).apply(scan)
    np.testing.assert_array_equal(again.data, image.data)
    assert again.notes == image.notes
    assert error(pai.reconstruct(scan, method, grid, **plan.settings), image.data) < 1e-5


def test_a_plan_is_frozen_small_and_readable():
    scan = sparse_ring()[0]
    plan = pai.make_plan(scan)
    with pytest.raises(AttributeError):
        plan.method = "backprojection"
    assert len(pickle.dumps(plan)) < scan.signals.nbytes
    assert "method: fourier-hankel" in str(plan)
    assert "aliasing_radius: " in str(plan)
    assert plan.settings.items() <= pai.reconstruct(scan).settings.items()


@pytest.mark.parametrize(
    "override",
    [{"aliasing_radius": 0}, {"aliasing_band": 1e6}, {"cutoff": 1e6}, {"record_end": 6e-6}],
)
def test_each_decision_can_be_overridden(override):
    scan, grid, _ = sparse_ring()
    image = pai.reconstruct(scan, grid=grid, **override)
    assert override.items() <= image.settings.items()
    assert error(image, pai.reconstruct(scan, grid=grid).data) > 0.05


def test_a_plan_that_cleans_is_preprocess_and_then_reconstruct():
    scan = scans.noisy(scans.ring()[0], 0.01)
    raw = scan.replace(signals=scan.signals + np.linspace(1, 2, 120, dtype="f4")[:, None])
    wanted = pai.reconstruct(pai.preprocess(raw, high_cut=2e6))
    assert error(pai.make_plan(raw, clean=True, high_cut=2e6).apply(raw), wanted.data) < 1e-6


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"sound_speed": 1480}, "sound_speed"),
        ({"geometry": pai.Ring(11 * MM)}, "geometry"),
        ({"signals": np.zeros((120, 99))}, "number of samples"),
        ({"detector": pai.Detector(width=1e-3)}, "detector"),
    ],
)
def test_a_plan_refuses_another_set_up(change, name):
    scan = scans.ring()[0]
    with pytest.raises(pai.InputError, match=f"{name} is not the one.*make_plan"):
        pai.make_plan(scan).apply(scan.replace(**change))


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
@pytest.mark.parametrize("zeros", [1, 60])
def test_zero_padding_changes_neither_the_grid_nor_the_image(zeros, wrap):
    scan = scans.noisy(scans.line()[0], 0.01)
    scan = scan.replace(signals=scan.signals[:, :60])
    padded = scan.replace(signals=wrap(np.pad(scan.signals, [(0, 0), (0, zeros)])))
    image = pai.reconstruct(padded)
    assert error(image, pai.reconstruct(scan).data) < 1e-5
    assert "record_end" in [note.setting for note in image.notes]
    assert pai.reconstruct(padded, record_end=0).grid != image.grid


def test_an_object_that_the_plan_did_not_see_is_warned_of():
    def frame(*blobs):
        return scans.noisy(ring_scan(blobs, pai.Ring(20 * MM), 128, 400, 0.1 * MM), 0.002)

    steady, bolus = Blob((2 * MM, 1 * MM), 0.4 * MM), Blob((-9 * MM, 7 * MM), 0.4 * MM, 0.5)
    scan = frame(steady)
    plan = pai.make_plan(scan, grid=pai.fit_grid(scan))
    assert not [note for note in plan.apply(scan).notes if note.setting == "grid"]
    with pytest.warns(pai.InputWarning, match="outside the field"):
        plan.apply(frame(steady, bolus))

    signals = np.stack([scan.signals] * 30)
    signals[2] = frame(steady, bolus).signals
    lazy = pai.reconstruct(
        scan.replace(signals=da.from_array(signals, (1, -1, -1))), grid=plan.grid
    )
    with pytest.warns(pai.InputWarning, match="outside the field"):
        lazy.data[2].compute()
