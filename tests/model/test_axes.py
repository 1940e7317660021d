"""Leading axes keep their names and values."""

import dask.array as da
import h5py
import numpy as np
import pytest
import scans
from exact import MM, error
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_pai as pai

RING = pai.Ring(3 * MM)
GRID = pai.Grid.centered((5, 7), 0.4 * MM)
TRACES = np.random.default_rng(0).normal(size=(12, 40)).astype("f4")
VALUES = {
    "frame": (0.5, 0.75, 2.0),
    "wavelength": (700e-9, 850e-9, 760e-9),
    "probe": ("a", "<b>", "=é"),
}
CALM = {"baseline": False, "mute_before": 0, "fill_channels": False}


def series(shape=(3, 2), lazy=False):
    gains = 1.0 + np.arange(np.prod(shape)).reshape(*shape, 1, 1)
    signals = gains.astype("f4") * TRACES
    return pai.Scan(
        da.from_array(signals) if lazy else signals,
        RING,
        10e6,
        metadata=pai.Metadata(pulse_energies=tuple(gains.ravel())),
        coordinates={name: VALUES[name][:n] for name, n in zip(VALUES, shape, strict=False)},
    )


@st.composite
def labelled_axes(draw):
    """Names, their sizes, the values of some, and an index or a slice for some."""
    names = draw(st.permutations([*VALUES, "run 2"]))[: draw(st.integers(0, 3))]
    shape = tuple(draw(st.integers(1, 3)) for _ in names)
    sizes = dict(zip(names, shape, strict=True))
    values = {n: VALUES[n][: sizes[n]] for n in names if n in VALUES and draw(st.integers(0, 3))}
    slices = st.sampled_from([slice(None), slice(None, None, -1), slice(-2, None), slice(1)])
    picks = {
        n: draw(st.integers(-sizes[n], sizes[n] - 1) | slices) for n in names if draw(st.booleans())
    }
    return tuple(names), shape, values, picks


@settings(max_examples=25)
@given(labelled_axes(), st.sampled_from([".hdf5", ".zarr"]), st.booleans())
def test_random_axes_pass_every_step_and_format(tmp_path, axes, suffix, late):
    names, shape, values, picks = axes
    gains = np.random.default_rng(1).uniform(1, 2, shape)
    metadata = pai.Metadata(leading_axes=names, pulse_energies=tuple(np.ravel(gains)), unit="Pa")
    signals = np.multiply.outer(gains, TRACES)
    scan = pai.Scan(signals, RING, 10e6, waves="3d", metadata=metadata, coordinates=values)
    pai.write(scan, tmp_path / f"scan{suffix}")
    scan = pai.read(tmp_path / f"scan{suffix}")
    assert (scan.axes[:-2], scan.coordinates) == (names, values)

    index = tuple(picks.get(name, slice(None)) for name in names)
    left = tuple(name for name, pick in zip(names, index, strict=True) if isinstance(pick, slice))
    values = {name: values[name][picks.get(name, slice(None))] for name in left if name in values}
    assert scan.select(**picks).metadata.pulse_energies == tuple(np.ravel(gains[index]))
    scan = pai.preprocess(scan if late else scan.select(**picks), invert=True, **CALM)
    image = pai.for_display(pai.reconstruct(scan, grid=GRID), "positive")
    image = image.select(**picks) if late else image
    one = pai.reconstruct(pai.Scan(-TRACES.astype(float), RING, 10e6, waves="3d"), grid=GRID)
    expected = np.multiply.outer(gains[index], np.maximum(one.data, 0))

    found = [image, image.to_layer().metadata["image"]]
    for ending in (".ome.tif", ".zarr", ".h5", ".mat"):
        pai.write(image, tmp_path / f"image{ending}")
        found.append(pai.read_image(tmp_path / f"image{ending}"))
    for back in found:
        assert (back.axes, back.coordinates, back.unit) == ((*left, "y", "x"), values, "Pa m")
        assert error(back, expected) < 1e-12
    array = image.to_xarray()
    assert (array.dims, array.attrs["units"]) == (image.axes, "Pa m")
    assert {name: tuple(array[name].values.tolist()) for name in values} == values
    again = pai.simulate(image, RING, 8, waves="3d")
    assert (again.axes[:-2], again.coordinates, again.metadata.unit) == (left, values, "Pa")


def test_xarray_finds_a_point_by_its_wavelength_and_place():
    scan, grid, truth = scans.ring()
    both = scan.replace(
        signals=np.stack([scan.signals, 3 * scan.signals]), coordinates={"wavelength": [7e-7, 8e-7]}
    )
    image = pai.reconstruct(both, grid=grid)
    found = image.to_xarray().sel(wavelength=8e-7, x=2.2 * MM, y=-1.3 * MM, method="nearest")
    assert found == pytest.approx(3 * truth.max(), rel=1e-3)
    assert image.select(wavelength=1).to_xarray().wavelength == 8e-7
    assert pai.reconstruct(both.select(wavelength=1), grid=grid).settings["wavelengths"] == (8e-7,)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("shape", [(3, 2), (2, 2)])
def test_indexing_the_signals_keeps_the_names(shape, lazy):
    scan = series(shape, lazy)
    frame, colour = (scan.replace(signals=scan.signals[index]) for index in (1, np.s_[:, 1]))
    assert frame.coordinates == {"wavelength": VALUES["wavelength"][:2]}
    assert colour.coordinates == {"frame": VALUES["frame"][: shape[0]]}
    assert not frame.metadata.notes
    assert pai.preprocess(colour, average=True, **CALM).signals.shape == TRACES.shape
    with pytest.warns(pai.InputWarning, match="average has no effect"):
        np.testing.assert_array_equal(
            pai.preprocess(frame, average=True, **CALM).signals, frame.signals
        )


def test_axes_that_cannot_be_followed_are_said_so():
    scan = series((2, 2))
    (note,) = scan.replace(signals=scan.signals.mean(axis=0)).metadata.notes
    assert note.is_guess
    with pytest.warns(pai.InputWarning, match="lists 2 wavelengths and has signals for 1"):
        image = pai.reconstruct(scan.replace(signals=scan.signals[:, 1:]), grid=GRID)
    assert list(image.coordinates) == ["frame"]


def test_averaging_keeps_wavelengths_and_named_things_apart():
    scan = series((3, 2, 2))
    mean = pai.preprocess(scan, average=True, **CALM)
    assert mean.coordinates == {"wavelength": VALUES["wavelength"][:2], "probe": ("a", "<b>")}
    assert mean.metadata.pulse_energies == (5, 6, 7, 8)
    assert error(mean.signals[1, 0], 7 * TRACES) < 1e-6


def test_the_stages_apart_keep_the_axes():
    scan, grid, truth = scans.stack()
    scan = scan.replace(
        signals=np.stack([scan.signals, -scan.signals]), coordinates={"frame": [0, 1]}
    )
    means = pai.circular_means(scan, grid=grid)
    assert pai.invert_circular_means(means).coordinates == {"frame": (0, 1)}
    assert error(pai.invert_circular_means(means.select(frame=1)), -truth) < 2e-3


@pytest.mark.parametrize("with_record", [True, False])
@pytest.mark.parametrize("told", [{}, {"time_axis": 1}, {"time_axis": -3, "detector_axis": 0}])
def test_naming_a_files_own_axes_changes_nothing(with_record, told, tmp_path):
    pai.write(scan := series(), tmp_path / "a.hdf5")
    if not with_record:
        with h5py.File(tmp_path / "a.hdf5", "r+") as file:
            del file.attrs["napari_pai"]
    back = pai.read(tmp_path / "a.hdf5", **told)
    assert back.coordinates == scan.coordinates
    np.testing.assert_array_equal(back.signals, scan.signals)


def test_an_ipasc_file_with_time_and_detectors_swapped(tmp_path):
    pai.write(scan := series(), tmp_path / "a.hdf5")
    with pytest.raises(pai.InputError, match="records which axis"):
        pai.read(tmp_path / "a.hdf5", time_axis=0)
    with h5py.File(tmp_path / "a.hdf5", "r+") as file:
        del file.attrs["napari_pai"]
        file["binary_time_series_data"] = file.pop("binary_time_series_data")[()].swapaxes(0, 1)
    back = pai.read(tmp_path / "a.hdf5", time_axis=0)
    assert back.coordinates == scan.coordinates
    np.testing.assert_array_equal(back.signals, scan.signals)


@pytest.mark.parametrize("whole", [series(), pai.reconstruct(series(), grid=GRID)])
@pytest.mark.parametrize(
    ("picks", "message"),
    [
        ({"colour": 0}, "no leading axis 'colour'. Choose 'frame' or 'wavelength'"),
        ({"frame": 3}, "no frame 3.*from 0 to 2"),
        ({"frame": -4}, "no frame -4"),
        ({"wavelength": 700e-9}, "Give an index"),
        ({"frame": True}, "Give an index"),
        ({"frame": slice(5, 9)}, "takes nothing"),
    ],
)
def test_bad_selections(whole, picks, message):
    with pytest.raises(pai.InputError, match=message):
        whole.select(**picks)


@pytest.mark.parametrize(
    ("coordinates", "message"),
    [
        ({"wavelength": [7e-7]}, "length of 2"),
        ({"wavelength": 7e-7}, "length of 2"),
        ({"wavelength": [7e-7, np.nan]}, "finite"),
        ({"wavelength": ["red", "blue"]}, "SI units"),
        ({"y": range(5)}, "no leading axis 'y'. Choose 'wavelength'"),
        ([7e-7, 8e-7], "Give a dict"),
    ],
)
def test_bad_coordinates(coordinates, message):
    with pytest.raises(pai.InputError, match=message):
        pai.Image(np.zeros((2, 5, 7)), GRID, axes=("wavelength", "y", "x"), coordinates=coordinates)
    with pytest.raises(pai.InputError, match=message):
        series().select(frame=0).replace(coordinates=coordinates)


def test_the_mouses_files_agree_on_its_time_and_wavelengths(data, mouse_file):
    patato = pai.read(mouse_file).coordinates
    ithera = pai.read(data / "mouse-ithera" / "Scan_9.msot", sound_speed=1468).coordinates
    assert patato["wavelength"] == pytest.approx((700e-9, 730e-9))
    assert ithera["frame"] == pytest.approx(patato["frame"], abs=1e-3, rel=0)
