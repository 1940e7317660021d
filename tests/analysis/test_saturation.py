"""Which pixels get a saturation."""

import dataclasses

import dask.array as da
import numpy as np
import pytest
import scipy
from exact import MM

import napari_pai as pai
from napari_pai.analysis.body import body_mask

pytestmark = pytest.mark.filterwarnings("ignore::napari_pai.InputWarning")

GRID = pai.Grid.centered((120, 120), 0.1 * MM)
Y, X = (one / MM for one in np.meshgrid(*GRID.coords, indexing="ij"))
VESSELS = (np.hypot(X - 2, Y) < 0.4) | (np.hypot(X + 1, Y - 2) < 0.25)
DISC, NOISE = np.hypot(X, Y) < 4.5, np.random.default_rng(0).normal(0, 0.01, (2, *GRID.shape))


def amounts_of(blood):
    data = np.stack([0.7 * blood, 0.3 * blood], -3)
    axes = ("frame", "chromophore", "y", "x")[-data.ndim :]
    return pai.Image(data, GRID, axes=axes, coordinates={"chromophore": ("HbO2", "Hb")})


# Each has its total haemoglobin, and the object that must keep a value.
PHANTOMS = {
    "no noise": (1.0 * VESSELS, VESSELS),
    "noise": (VESSELS + NOISE[0], VESSELS),
    "offset": (VESSELS + 0.08 + NOISE[0], VESSELS),
    "envelope": (np.hypot(VESSELS + NOISE[0], NOISE[1]), VESSELS),
    "clipped": (np.maximum(VESSELS + NOISE[0], 0), VESSELS),
    "haze": (VESSELS + 0.3 * DISC + 0.02 * Y + NOISE[0] / 3, DISC),
    "faint body": (VESSELS + 0.08 * DISC + NOISE[0], DISC),
    "probe": (VESSELS + 0.1 * (Y > -3) + NOISE[0], Y > -3),
    "even field": (1 + NOISE[0], Y < 9),
    "true field": (VESSELS + 0.05, Y < 9),
    "field with a vessel through it": (0.1 + (abs(X) < 0.3) + NOISE[0], Y < 9),
}


@pytest.mark.parametrize("name", PHANTOMS)
def test_the_object_has_a_saturation_and_the_background_none(name):
    blood, is_object = PHANTOMS[name]
    found = pai.oxygen_saturation(amounts_of(blood)).data
    assert np.isclose(found[is_object], 0.7).mean() > 0.99
    assert np.isfinite(found[~is_object]).sum() <= 0.02 * (~is_object).sum()


@pytest.mark.parametrize("background", [0.1, 0.3])
def test_tissue_that_fades_to_zero_with_depth_is_no_haze(background):
    light = np.maximum(np.exp(-(Y + 6) / 3) - 0.03, 0)
    found = pai.oxygen_saturation(amounts_of((background + VESSELS) * light)).data
    assert np.isclose(found[VESSELS | (Y < 0)], 0.7).all()


def test_an_envelope_of_nothing_has_no_saturation():
    assert np.isfinite(pai.oxygen_saturation(amounts_of(np.hypot(*NOISE))).data).mean() < 0.001


def test_a_threshold_is_all_that_counts_if_given():
    blood = PHANTOMS["haze"][0]
    found = pai.oxygen_saturation(amounts_of(blood), 0.05)
    np.testing.assert_array_equal(np.isfinite(found.data), blood > 0.05)


def test_a_body_keeps_what_it_encloses_also_within_strips_of_nan():
    blood = np.where(X > 5.5, np.nan, (DISC & (np.hypot(X, Y) > 4)) + 0.02 * Y + NOISE[0])
    mask = body_mask(blood)
    assert mask[DISC].all()
    assert not mask[np.hypot(X, Y) > 4.9].any()


def test_a_lazy_series_is_the_same_however_it_is_cut():
    amounts = amounts_of(np.array([blood for blood, _ in PHANTOMS.values()]))
    lazy = dataclasses.replace(amounts, data=da.from_array(amounts.data, (3, 1, 50, 70)))
    found = pai.oxygen_saturation(lazy)
    assert isinstance(found.data, da.Array)
    np.testing.assert_array_equal(found, pai.oxygen_saturation(amounts))


def noisy(scan):
    signals = np.asarray(scan.signals)
    noise = np.random.default_rng(1).normal(0, 0.01 * np.abs(signals).max(), signals.shape)
    return scan.replace(signals=signals + noise.astype("f4"))


MICE = {
    "plain": pai.reconstruct,
    "noise": lambda scan: pai.reconstruct(noisy(scan)),
    "faster": lambda scan: pai.reconstruct(scan.replace(sound_speed=scan.sound_speed + 10)),
    "slower": lambda scan: pai.reconstruct(scan.replace(sound_speed=scan.sound_speed - 10)),
    "response kept": lambda scan: pai.reconstruct(scan, correct_detector=False),
    "wide": lambda scan: pai.reconstruct(scan, grid=pai.Grid.centered((180, 180), 0.2 * MM)),
    "narrow": lambda scan: pai.reconstruct(scan, grid=pai.Grid.centered((210, 210), 0.1 * MM)),
}


@pytest.fixture(scope="module", params=[False, True])
def mouse(request, mouse_file):
    scan = pai.preprocess(pai.read(mouse_file).select(frame=0), correct_energy=request.param)
    return scan.replace(signals=np.asarray(scan.signals))


@pytest.mark.parametrize("name", MICE)
def test_the_mouse_has_a_saturation_and_its_water_none(mouse, name):
    found = pai.oxygen_saturation(pai.unmix(MICE[name](mouse)))
    y, x = (one / MM for one in np.meshgrid(*found.grid.coords, indexing="ij"))
    is_water = (np.hypot(x + 3, y - 6.8) < 0.5) | (y > 10) | (abs(x) > 11) | (x + y < -13)
    is_body = (np.hypot(x - 0.5, y + 2) < 6) | (np.hypot(x - 5, y - 4) < 4)
    assert np.isnan(found.data[is_water]).all()
    assert np.isfinite(found.data[is_body]).mean() > 0.85


@pytest.mark.parametrize("blur", [0.01, 0.7, 1.5, 2.5])
def test_a_slab_across_a_probes_field_keeps_its_saturation(blur):
    rows = np.arange(91)[:, None] + np.zeros(113)
    slab = scipy.special.ndtr((rows - 20.5) / blur) * scipy.special.ndtr((70.5 - rows) / blur)
    amounts = np.multiply.outer([0.7, 0.3], slab) + np.random.default_rng(0).normal(
        0, 2e-3, (2, 91, 113)
    )
    names = {"chromophore": ("HbO2", "Hb")}
    unmixed = pai.Image(
        amounts, pai.Grid(slab.shape, 1e-4, 0.0), axes=(*names, "y", "x"), coordinates=names
    )
    saturation = pai.oxygen_saturation(unmixed).data
    assert saturation[slab > 0.9] == pytest.approx(0.7, abs=0.02)
    assert np.isfinite(saturation[slab < 1e-4]).mean() < 0.01
