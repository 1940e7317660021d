"""Lists and masks of frames, means and changes."""

import dataclasses
import warnings

import dask.array as da
import numpy as np
import pytest

import napari_pai as pai
from napari_pai.model.units import per_metre, times_metres

pytestmark = pytest.mark.filterwarnings("error::napari_pai.InputWarning")
VALUES = {"frame": [10.0, 11.0, 13.0, 14.0, 17.0], "wavelength": [700e-9, 760e-9, 850e-9]}
DATA = np.random.default_rng(0).normal(size=(5, 3, 8, 21))
ENERGIES = np.arange(1.0, 16).reshape(5, 3)
SCAN = pai.Scan(
    DATA,
    pai.Line(1e-4),
    20e6,
    coordinates=VALUES,
    metadata=pai.Metadata(pulse_energies=tuple(ENERGIES.ravel())),
)
GRID = pai.Grid((8, 21), 1e-4, 0.0)
IMAGE = pai.Image(DATA, GRID, axes=(*VALUES, "y", "x"), coordinates=VALUES, unit="Pa")


def lazy(image):
    return dataclasses.replace(image, data=da.from_array(image.data, (2, 1, 4, -1)))


@pytest.mark.parametrize(
    "frames", [[1, -1], np.array([1, 4]), np.arange(5) % 3 == 1, range(1, 5, 3)]
)
def test_times_and_energies_follow_a_list_or_a_mask(frames):
    picks, index = {"frame": frames, "wavelength": [2, 0]}, np.ix_([1, 4], [2, 0])
    scan = SCAN.select(**picks)
    assert np.array_equal(scan.signals, DATA[index])
    assert scan.metadata.pulse_energies == tuple(ENERGIES[index].ravel())
    for image in (IMAGE.select(**picks), lazy(IMAGE).select(**picks)):
        assert np.array_equal(image, DATA[index])
        assert image.coordinates == scan.coordinates
    assert scan.coordinates == {"frame": (11.0, 17.0), "wavelength": (850e-9, 700e-9)}


def test_a_list_follows_a_lazy_reconstruction_into_its_file(tmp_path):
    with warnings.catch_warnings(action="ignore"):
        unmixed = pai.unmix(
            pai.reconstruct(SCAN.replace(signals=da.from_array(DATA, (1, 1, -1, -1))))
        )
    pai.write(unmixed.select(frame=[3, 0], chromophore=[1]), tmp_path / "some.ome.tif")
    expected = np.asarray(unmixed)[[3, 0], 1:]
    assert np.allclose(pai.read_image(tmp_path / "some.ome.tif").data, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("frames", "words"),
    [
        ([], "takes nothing"),
        ([False] * 5, "takes nothing"),
        ([True, False], "mask has 2"),
        ([5], "no frame 5"),
        ([0.5], "Give an index"),
        ([[0, 1]], "flat list"),
    ],
)
def test_a_bad_list_is_refused(frames, words):
    with pytest.raises(pai.InputError, match=words):
        IMAGE.select(frame=frames)


def test_fewer_frames_by_replace_warn_of_what_is_lost():
    with pytest.warns(pai.InputWarning, match="frame times and pulse energies.*select"):
        fewer = SCAN.replace(signals=DATA[:3])
    assert (list(fewer.coordinates), fewer.metadata.pulse_energies) == (["wavelength"], ())
    assert SCAN.replace(signals=2 * DATA).coordinates == SCAN.coordinates


@pytest.mark.parametrize("kind", [lambda image: image, lazy])
def test_means_leave_nan_out(kind):
    data = DATA.copy()
    data[1, :, 2], data[:, :, 3] = np.nan, np.nan
    image = kind(dataclasses.replace(IMAGE, data=data))
    mean = pai.average(image, "frame")
    assert (mean.axes, mean.unit) == (("wavelength", "y", "x"), "Pa")
    assert np.allclose(mean.data[:, 2], DATA[[0, 2, 3, 4], :, 2].mean(axis=0))
    assert np.isnan(mean.data[:, 3]).all()
    running = pai.average(image, "frame", window=3)
    assert running.coordinates == IMAGE.coordinates
    rows = DATA[:, :, 2]
    assert np.allclose(running.data[::2, :, 2], [rows[0], rows[2:4].mean(0), rows[3:].mean(0)])
    assert np.allclose(pai.average(image, "frame", window=99).data[0], mean.data, equal_nan=True)


@pytest.mark.parametrize("kind", [lambda image: image, lazy])
def test_a_change_is_from_the_mean_of_the_baseline(kind):
    change = pai.change_from_baseline(kind(IMAGE), frame=slice(0, 2))
    assert np.allclose(change, DATA - DATA[:2].mean(axis=0))
    assert np.allclose(pai.change_from_baseline(kind(IMAGE), frame=1), DATA - DATA[1])


@pytest.mark.parametrize(
    "call",
    [
        lambda: pai.average(IMAGE, "time"),
        lambda: pai.average(IMAGE, "frame", 0),
        lambda: pai.average(IMAGE, "frame", 1.5),
        lambda: pai.change_from_baseline(IMAGE),
        lambda: pai.change_from_baseline(IMAGE, frame=slice(9, 12)),
    ],
)
def test_bad_arguments_are_refused(call):
    with pytest.raises(pai.InputError):
        call()


def test_a_table_counts_time_from_the_first_frame():
    table = pai.measure(IMAGE.select(wavelength=0), np.ones(GRID.shape, int))
    assert (table.frame.tolist(), table.time.tolist()) == (VALUES["frame"], [0, 1, 3, 4, 7])


def test_units_read_as_a_physicist_writes_them():
    assert times_metres(times_metres("a.u.")) == "a.u. m²"
    assert (per_metre("a.u. m²"), times_metres("Pa/m"), per_metre("Pa/m")) == (
        "a.u. m",
        "Pa",
        "Pa/m²",
    )
