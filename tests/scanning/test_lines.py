"""Rasters as a stage records them."""

import dask.array as da
import numpy as np
import pytest
from exact import error
from rasters import PITCH, as_recorded, layer_scan

import napari_pai as pai
from napari_pai.cleaning.raster import RASTER_STEPS


def raster_steps(scan):
    return {step.setting for step in scan.metadata.steps} & set(RASTER_STEPS)


def with_noise(scan):
    noise = np.random.default_rng(0).standard_normal(scan.signals.shape, np.float32)
    return scan.replace(signals=scan.signals + 0.1 * noise)


@pytest.mark.parametrize("seed", range(6))
def test_a_sound_raster_is_left_alone(seed):
    assert not raster_steps(pai.preprocess(with_noise(layer_scan(seed))))


@pytest.mark.parametrize(("seed", "lag"), [(0, 0), (1, 1.4), (2, -2.3), (3, 3)])
def test_serpentine_order_and_its_lag_are_found_and_undone(seed, lag):
    scan = layer_scan(seed, roughness=0)
    cleaned = pai.preprocess(as_recorded(scan, True, lag))
    assert raster_steps(cleaned) == {"serpentine", *["line_lag"] * bool(lag)}
    assert error(cleaned.signals[:, 3:-3], scan.signals[:, 3:-3]) < 0.03


def test_given_values_override_what_is_found():
    scan = layer_scan(0, roughness=0)
    recorded = as_recorded(scan, True, 2)
    kept = pai.preprocess(recorded, serpentine=False, line_lag=0, align_lines=False)
    assert not raster_steps(kept)
    given = pai.preprocess(recorded, serpentine=True, line_lag=2 * PITCH)
    assert error(given.signals[:, 3:-3], scan.signals[:, 3:-3]) < 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_jitter_between_lines_is_removed(seed):
    scan = layer_scan(seed, roughness=0)
    cleaned = pai.preprocess(with_noise(as_recorded(scan, jitter=2, seed=seed)))
    assert raster_steps(cleaned) == {"align_lines"}

    def depths(one):
        energy = one.signals[..., 80:200].astype(float) ** 2
        return (energy @ np.arange(120) / energy.sum(axis=-1)).mean(axis=1)

    # A slow wander cannot be told from the skin's own shape, so only the steps are judged.
    assert np.diff(depths(cleaned) - depths(with_noise(scan))).std() < 0.1 * 2 * np.sqrt(2)


def test_a_lazy_raster_is_cleaned_alike():
    scan = as_recorded(layer_scan(4), True, 1.5, 1.5)
    lazy = pai.preprocess(scan.replace(signals=da.from_array(scan.signals, (7, 20, -1))))
    assert isinstance(lazy.signals, da.Array)
    assert error(lazy.signals, pai.preprocess(scan).signals) < 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_auto_keeps_the_fourier_method_over_a_bright_layer(seed):
    assert pai.make_plan(with_noise(layer_scan(seed))).method == "planar-fourier"
