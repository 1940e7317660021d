import dask.array as da
import nibabel
import numpy as np
import probe_sweep
import pytest
import scans
import tifffile
from exact import MM

import napari_pai as pai

GRID = pai.Grid((7, 9), (0.1 * MM, 0.15 * MM), (2 * MM, -1 * MM))
PATTERN = np.random.default_rng(0).uniform(1, 2, GRID.shape)


def ramp(places, lazy=False):
    """Two wavelengths whose values grow in proportion to 10 mm plus the position."""
    data = np.multiply.outer(np.outer(10 + np.array(places), [1, 3]), PATTERN).astype("f4")
    values = {"slice": np.multiply(places, MM), "wavelength": [700e-9, 850e-9]}
    data = da.from_array(data, (1, 1, -1, -1)) if lazy else data
    return pai.Image(data, GRID, axes=("slice", "wavelength", "y", "x"), coordinates=values)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("places", "count", "said"),
    [
        ([1, 1.2, 1.4, 1.6], 4, ""),
        ([1.6, 1.4, 1.2, 1], 4, ""),
        ([1.4, 1, 1.6, 1.2], 4, ""),
        ([1, 1, 1, 1.3, 1.3, 1.3, 1.6, 1.6], 3, "averaged"),
        ([0.995, 1.005, 1.295, 1.305, 1.595, 1.605], 3, "averaged"),
        ([1, 1.1, 1.25, 1.4, 1.6], 5, "resampled"),
        ([1.6, 1.5, 1.3, 1.2, 1.1, 1], 7, "resampled"),
    ],
)
def test_each_slice_has_the_values_of_its_position(places, count, said, lazy):
    volume = pai.stack_slices(ramp(places, lazy), "slice")
    assert volume.axes == ("wavelength", "z", "y", "x")
    assert volume.coordinates == {"wavelength": (700e-9, 850e-9)}
    assert (isinstance(volume.data, da.Array), volume.data.dtype) == (lazy, "f4")
    heights = np.linspace(1, 1.6, count)
    np.testing.assert_allclose(volume.grid.coords[0], heights * MM)
    truth = np.multiply.outer(np.outer([1, 3], 10 + heights), PATTERN)
    np.testing.assert_allclose(volume, truth, 1e-6)
    assert len(volume.notes) == 1 + bool(said)
    assert said in volume.notes[-1]


def test_a_step_replaces_the_positions_and_doubts_are_warned_of():
    volume = pai.stack_slices(ramp([3, 2, 0]), "slice", 0.5 * MM)
    assert volume.grid.bounds[0] == (0, 1 * MM)
    np.testing.assert_allclose(volume.data[0, :, 0, 0] / PATTERN[0, 0], [13, 12, 10], 1e-6)
    with pytest.warns(pai.InputWarning, match="from 0.4 mm to 2 mm"):
        pai.stack_slices(ramp([0, 0.2, 0.4, 2, 2.2]), "slice")
    with pytest.warns(pai.InputWarning, match="Check its unit"):
        pai.stack_slices(ramp([0, 1]), "slice", 0.2)


def test_what_cannot_be_stacked():
    image = ramp([0, 0.2, 0.4])
    timed = pai.Image(
        np.ones((2, 7, 9)), GRID, axes=("frame", "y", "x"), coordinates={"frame": [0, 1]}
    )
    for arguments, message in [
        ((timed, "frame"), "Give the step"),
        ((timed, "frame", 0), "spacing"),
        ((image, "frame"), "no leading axis"),
        ((image, 0), "name of a leading axis"),
        ((image, "wavelength"), "same slice"),
        ((ramp([1, 1]), "slice"), "All the images lie at 1 mm"),
        ((ramp([1]), "slice"), "two or more"),
        ((ramp([0, 0.2, 0.4, 0.6, 999]), "slice"), "not measured"),
        ((pai.for_display(image, "decibels"), "slice"), "no common scale"),
        ((pai.stack_slices(image, "slice"), "wavelength"), "volume already"),
    ]:
        with pytest.raises(pai.InputError, match=message):
            pai.stack_slices(*arguments)


@pytest.mark.parametrize("lazy", [False, True])
def test_decibels_have_one_scale_and_envelopes_stay_in_their_slices(lazy):
    signals, timing = probe_sweep.vessel_signals()
    signals = np.multiply.outer([0.1, 1, 0.01], signals).astype("f4")
    scan = pai.Scan(da.from_array(signals) if lazy else signals, probe_sweep.PROBE, **timing)
    series = pai.reconstruct(scan, grid=pai.Grid.centered((41, 51), 0.1 * MM, (4 * MM, -6 * MM)))
    volume = pai.stack_slices(series, "frame", 0.2 * MM)
    peaks = np.asarray(pai.for_display(volume, "decibels")).max(axis=(1, 2))
    np.testing.assert_allclose(peaks, [-20, 0, -40], atol=0.01)
    envelopes = np.asarray(pai.for_display(series, "envelope"))
    np.testing.assert_allclose(pai.for_display(volume, "envelope"), envelopes, atol=1e-7)
    side = pai.for_display(pai.section(volume, "x", -6 * MM), "envelope")
    np.testing.assert_allclose(side, envelopes[:, :, 25], atol=1e-3 * envelopes.max())


@pytest.mark.filterwarnings("ignore::napari_pai.InputWarning")
def test_a_sweep_from_a_file_is_saved_as_a_volume(tmp_path):
    places = np.array([3, 2, 1, 0, -1]) * MM
    probe_sweep.write_ipasc(tmp_path / "a.hdf5", probe_sweep.sweep(places), places)
    grid = pai.Grid.centered((21, 41), 0.1 * MM, (4 * MM, -6 * MM))
    series = pai.reconstruct(pai.read(tmp_path / "a.hdf5"), grid=grid)
    volume = pai.stack_slices(series, "slice").select(wavelength=0)
    assert volume.axes == ("y", "z", "x")
    above = pai.project(volume, "z")
    found = above.grid.coords[1][np.asarray(above).argmax(axis=1)]
    np.testing.assert_allclose(found, -6 * MM + 0.2 * places[::-1], atol=1e-9)
    for name in ("v.ome.tif", "v.zarr", "v.nii.gz"):
        pai.write(volume, tmp_path / name)
        back = pai.read_image(tmp_path / name)
        assert (back.grid, back.axes) == (volume.grid, volume.axes)
        np.testing.assert_allclose(pai.depth_gain(back, 5), pai.depth_gain(volume, 5), 1e-5, 1e-9)
    with tifffile.TiffFile(tmp_path / "v.ome.tif") as file:
        assert file.series[0].axes == "ZYX"
        assert 'PhysicalSizeZ="1000.0"' in file.ome_metadata
    assert nibabel.load(tmp_path / "v.nii.gz").affine[1] == pytest.approx([0, 0, 1, -1])


def test_part_of_a_lazy_ring_stack_is_written(tmp_path):
    scan, grid, truth = scans.ring()
    gains = np.array([[1, 2, 3], [4, 5, 6]], "f4")
    signals = da.from_array(np.multiply.outer(gains, scan.signals), (1, 1, -1, -1))
    series = pai.reconstruct(scan.replace(signals=signals), grid=grid)
    for axis, other, expected in [("frame", "axis 1", [2, 5]), ("axis 1", "frame", [4, 5, 6])]:
        pai.write(pai.stack_slices(series, axis, MM).select(**{other: 1}), tmp_path / "v.h5")
        back = pai.read_image(tmp_path / "v.h5")
        np.testing.assert_allclose(back, np.multiply.outer(expected, truth), atol=0.02)


@pytest.mark.parametrize("along", [0, 2])
def test_a_probe_that_moves_in_its_own_plane_makes_no_slices(along, tmp_path):
    places = np.array([0, 1]) * MM
    probe_sweep.write_ipasc(tmp_path / "a.hdf5", probe_sweep.sweep(places), places, along)
    with pytest.warns(pai.InputWarning) as caught:
        assert "slice" not in pai.read(tmp_path / "a.hdf5").axes
    assert any("not applied" in str(one.message) for one in caught)
