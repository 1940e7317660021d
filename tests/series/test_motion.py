import dataclasses
import gc
import warnings

import dask.array as da
import numpy as np
import pytest
import scipy
from breathing import MM, breathing_series, measured_body
from exact import error

import napari_pai as pai
from napari_pai.execution import holding

pytestmark = pytest.mark.filterwarnings("error::napari_pai.InputWarning")
THREE = 700e-9, 760e-9, 850e-9


@pytest.fixture(scope="module")
def mouse(data):
    scan = pai.read(data / "mouse-patato" / "test_data.hdf5")
    image = pai.reconstruct(pai.preprocess(scan.select(frame=0)))
    return dataclasses.replace(image, data=np.asarray(image.data))


def check_course(series):
    corrected = pai.correct_motion(series.image)
    still = np.flatnonzero(~series.is_breath.any(axis=1))
    assert corrected.settings["kept_frames"] == tuple(still)
    assert len(still) >= 0.7 * len(series.course)
    assert np.abs(series.vein_errors(corrected)).max() < 0.02


@pytest.mark.parametrize(
    ("seed", "more"),
    [(0, {}), (1, {}), (2, {"wavelengths": THREE}), (3, {"bulge": True}), (4, {"bolus": 8})],
)
def test_a_vein_follows_its_true_course(seed, more):
    check_course(breathing_series(seed, **more))


@pytest.mark.parametrize("seed", [5, 6])
def test_it_does_so_in_the_measured_mouse(mouse, seed):
    check_course(breathing_series(seed, measured_body(mouse.select(wavelength=0))))


def test_the_table_has_each_pulses_shift_and_breath():
    series = breathing_series(7)
    table = pai.find_motion(series.image)
    assert table.deformed.tolist() == series.is_breath.ravel().tolist()
    assert table.time.tolist()[:4] == [0, 0, 0.5, 0.5]
    true = (series.shifts - series.shifts[table.kept[::2].argmax(), 0]).reshape(-1, 2)
    misses = table[["shift_y", "shift_x"]].to_numpy() - true
    assert np.abs(misses[~table.deformed]).max() < 0.01 * MM


@pytest.mark.parametrize(("seed", "bolus"), [(0, 0), (1, 8), (2, 30)])
def test_a_gas_challenge_or_a_bolus_is_no_motion(seed, bolus):
    image = breathing_series(seed, size=0, bolus=bolus).image
    assert np.array_equal(pai.correct_motion(image).data, image.data)
    pai.measure(pai.oxygen_saturation(pai.unmix(image)), np.ones(image.grid.shape, int))


def test_the_mouses_two_spectra_are_no_motion(mouse):
    noise = np.random.default_rng(0).normal(0, 0.01 * mouse.data.max(), (6, *mouse.data.shape))
    image = pai.Image(mouse.data + noise, mouse.grid, axes=("frame", *mouse.axes))
    assert np.array_equal(pai.correct_motion(image).data, image.data)


def blobs(shape, shift, seed=0):
    rng, places = np.random.default_rng(seed), np.ogrid[tuple(map(slice, shape))]
    return sum(
        np.exp(-sum((axis - at) ** 2 for axis, at in zip(places, center + shift, strict=True)) / 8)
        for center in rng.uniform(0.25, 0.75, (12, len(shape))) * shape
    )


@pytest.mark.parametrize("shape", [(67, 93), (37, 45, 51)])
@pytest.mark.parametrize("axis", ["frame", "wavelength"])
def test_shifts_are_undone_to_a_fraction_of_a_pixel(shape, axis):
    shifts = np.random.default_rng(1).uniform(-3, 3, (4, len(shape)))
    grid = pai.Grid(shape, (0.1 * MM, 0.13 * MM, 0.11 * MM)[: len(shape)], 0.0)
    names = "zyx"[-len(shape) :]
    image = pai.Image([blobs(shape, shift) for shift in shifts], grid, axes=(axis, *names))
    found = pai.find_motion(image)[[f"shift_{name}" for name in names]] / grid.spacing
    assert np.abs(found.to_numpy() - (shifts - shifts[0])).max() < 0.1
    assert error(pai.correct_motion(image), np.array([image.data[0]] * 4)) < 0.02


@pytest.mark.parametrize("frames", [[0], [0, 1], [0, 1, 2]])
def test_a_breath_is_found_in_a_short_scan(frames):
    series = breathing_series(3, frames=4, wavelengths=np.linspace(700e-9, 900e-9, 6))
    frames = np.roll(np.arange(4), -series.is_breath.any(axis=1).argmax())[frames]
    table = pai.find_motion(series.image.select(frame=frames))
    assert table.deformed.tolist() == series.is_breath[frames].ravel().tolist()


def test_a_breath_on_one_wavelength_of_every_frame_is_refused():
    series = breathing_series(3, frames=8, wavelengths=np.linspace(700e-9, 900e-9, 6))
    with pytest.raises(pai.InputError, match="in every frame"):
        pai.correct_motion(series.image.select(frame=series.is_breath.any(axis=1)))


@pytest.mark.parametrize("seed", range(4))
def test_a_still_series_in_much_noise_keeps_its_frames(seed):
    y, x = np.ogrid[:83, :101]
    vessels = sum(np.exp(-((y - at) ** 2 + (x - 1.3 * at) ** 2) / 12) for at in (25, 55))
    data = vessels + np.random.default_rng(seed).normal(0, 0.15, (24, 83, 101))
    with warnings.catch_warnings(action="ignore"):  # Some images are too noisy to register.
        corrected = pai.correct_motion(pai.Image(data, pai.Grid((83, 101), 1e-4, 0.0)))
    assert np.array_equal(corrected.data, data)


def test_frames_without_times_keep_their_numbers():
    series = breathing_series(0)
    image = dataclasses.replace(series.image, coordinates={})
    some = pai.correct_motion(image).select(frame=slice(2, None), wavelength=0)
    still = np.flatnonzero(~series.is_breath.any(axis=1))
    assert pai.measure(some, np.ones(image.grid.shape, int)).frame.tolist() == still[2:].tolist()


def test_frames_need_not_be_the_first_axis():
    image = breathing_series(8).image
    turned = dataclasses.replace(
        image, data=image.data.swapaxes(0, 1), axes=("wavelength", "frame", "y", "x")
    )
    assert error(pai.correct_motion(turned), pai.correct_motion(image).data.swapaxes(0, 1)) < 1e-6


def test_a_pulse_that_the_laser_missed_is_left_out():
    image = breathing_series(9, size=0).image
    image.data[5, 1] = np.random.default_rng(0).normal(0, 0.01, image.grid.shape)
    assert set(range(24)) - set(pai.correct_motion(image).settings["kept_frames"]) == {5}


@pytest.mark.parametrize("in_memory", [0, 2**30])
def test_a_lazy_series_is_computed_once_and_stays_lazy(tmp_path, monkeypatch, in_memory):
    monkeypatch.setattr(holding, "_IN_MEMORY", in_memory)
    image, read = breathing_series(10).image, []
    data = da.from_array(image.data, (5, 1, 100, -1))
    data = data.map_blocks(lambda block: read.append(block.size) or block, meta=data._meta)
    corrected = pai.correct_motion(dataclasses.replace(image, data=data), scratch=tmp_path)
    assert isinstance(corrected.data, da.Array)
    assert error(corrected, pai.correct_motion(image).data) < 1e-6
    assert sum(read) == image.data.size
    assert len(list(tmp_path.iterdir())) == (in_memory == 0)
    del corrected
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_unmixing_and_measuring_warn_of_motion():
    image = breathing_series(11).image
    with pytest.warns(pai.InputWarning, match="correct_motion"):
        pai.unmix(image)
    lazy = pai.unmix(dataclasses.replace(image, data=da.from_array(image.data, (1, 2, -1, -1))))
    with pytest.warns(pai.InputWarning, match="correct_motion"):
        pai.measure_blood(lazy, np.ones(image.grid.shape, int))


def test_noise_is_not_moved_and_the_user_is_told():
    noise = np.random.default_rng(0).normal(size=(9, 61, 75))
    image = pai.Image(noise, pai.Grid(noise.shape[1:], 1e-4, 0.0))
    with pytest.warns(pai.InputWarning, match="too little of the same body"):
        corrected = pai.correct_motion(image)
    assert np.array_equal(corrected.data, noise)


def test_a_slow_turn_is_warned_of():
    frames = [scipy.ndimage.rotate(blobs((91, 91), 0), n / 2, reshape=False) for n in range(60)]
    with pytest.warns(pai.InputWarning, match="turns or changes its shape"):
        pai.correct_motion(pai.Image(frames, pai.Grid((91, 91), 1e-4, 0.0)))


@pytest.mark.parametrize(
    ("axes", "shape", "words"),
    [((), (), "one image"), (("frame",), (1,), "one image"), (("slice",), (3,), "Stack them")],
)
def test_what_is_no_series_is_refused(axes, shape, words):
    image = pai.Image(np.ones((*shape, 9, 9)), pai.Grid((9, 9), 1e-4, 0.0), axes=(*axes, "y", "x"))
    with pytest.raises(pai.InputError, match=words):
        pai.correct_motion(image)
