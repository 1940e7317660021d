import json
import warnings

import dask.array as da
import numpy as np
import pytest
import scans
import tifffile
from exact import MM, error
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_pai as pai
from napari_pai.io.opening import image_levels

NAME = "Maus <b>&\"é\" '1'"
GEOMETRIES = [
    (pai.Ring(20 * MM, 0.3, -0.1, center=(MM, 0)), (12,)),
    (pai.Line(0.3 * MM, facing=-1), (9,)),
    (pai.Plane((0.2 * MM, 0.3 * MM)), (4, 5)),
    (pai.Cylinder(9 * MM, MM), (3, 8)),
    (pai.CircleStack(9 * MM, 18 * MM, MM), (8, 3)),
    (pai.Sphere(9 * MM * scans.directions(20)), (20,)),
    (pai.Points(np.random.default_rng(0).random((7, 2)) / 100), (7,)),
]
LEADING = st.lists(st.integers(1, 3), max_size=3).map(tuple)


@pytest.mark.parametrize("suffix", [".ome.tif", ".zarr", ".h5", ".mat", ".nii", ".nii.gz"])
@settings(max_examples=8)
@given(
    leading=LEADING,
    shape=st.lists(st.integers(1, 37), min_size=2, max_size=3).map(tuple),
    dtype=st.sampled_from(["f4", "f8"]),
    lazy=st.booleans(),
)
def test_images_come_back_whole(suffix, tmp_path, leading, shape, dtype, lazy):
    random = np.random.default_rng(0)
    values = random.normal(size=leading + shape).astype(dtype)
    grid = pai.Grid(
        shape, random.uniform(1e-5, 1e-3, len(shape)), random.normal(0, 0.01, len(shape))
    )
    made = {"method": "two-stage", "geometry": GEOMETRIES[4][0], "preprocessing": ("inverted",)}
    image = pai.Image(da.from_array(values, 7) if lazy else values, grid, made, name=NAME)
    pai.write(image, tmp_path / f"résultat 1{suffix}")
    back = pai.read_image(tmp_path / f"résultat 1{suffix}")
    np.testing.assert_array_equal(back, values, strict=True)
    assert (back.grid, back.settings, back.axes, back.name) == (grid, made, image.axes, NAME)
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("suffix", [".hdf5", ".zarr"])
@pytest.mark.parametrize(("geometry", "detectors"), GEOMETRIES)
@settings(max_examples=4)
@given(leading=LEADING, dtype=st.sampled_from(["i2", "f4", "f8"]))
def test_scans_come_back_whole(suffix, geometry, detectors, tmp_path, leading, dtype):
    signals = np.random.default_rng(0).normal(0, 99, (*leading, *detectors, 33)).astype(dtype)
    metadata = pai.Metadata(impulse_response=(0.0, 1.0, 0.5), steps=("inverted",))
    pai.write(
        pai.Scan(signals, geometry, 31.25e6, 1482.5, -1.5e-6, "3d", metadata=metadata),
        tmp_path / f"s{suffix}",
    )
    back = pai.read(tmp_path / f"s{suffix}")
    assert isinstance(back.signals, da.Array)
    np.testing.assert_array_equal(np.asarray(back.signals), signals, strict=True)
    assert (back.geometry, back.sampling_rate, back.sound_speed) == (geometry, 31.25e6, 1482.5)
    assert (back.t0, back.waves, back.metadata.steps) == (-1.5e-6, "3d", ("inverted",))
    assert back.metadata.impulse_response == metadata.impulse_response


@pytest.mark.parametrize("wavelengths", [(), (700e-9, 850e-9)])
def test_pacfish_reads_and_passes_our_ipasc(tmp_path, wavelengths):
    import pacfish

    scan = scans.ring()[0]
    if wavelengths:
        metadata = pai.Metadata(leading_axes=("wavelength",), wavelengths=wavelengths)
        scan = scan.replace(signals=np.stack([scan.signals, 2 * scan.signals]), metadata=metadata)
    pai.write(scan, tmp_path / "scan.hdf5")
    theirs = pacfish.load_data(str(tmp_path / "scan.hdf5"))
    assert pacfish.quality_check_pa_data(theirs, verbose=True)
    np.testing.assert_array_equal(
        theirs.binary_time_series_data[:, :, 0, 0], scans.ring()[0].signals
    )
    np.testing.assert_allclose(theirs.get_detector_position()[30], [0, 10 * MM, 0], atol=1e-12)
    assert theirs.get_sampling_rate() == scan.sampling_rate
    # What pacfish writes again has lost our record, and must still give the right image.
    pacfish.write_data(str(tmp_path / "again.hdf5"), theirs)
    image = pai.reconstruct(pai.read(tmp_path / "again.hdf5", waves="2d"), grid=scans.RING_GRID)
    assert error(np.asarray(image).reshape(-1, *scans.RING_GRID.shape)[0], scans.ring()[2]) < 3e-3


def test_other_tools_see_the_scale(tmp_path):
    from ome_zarr.io import parse_url
    from ome_zarr.reader import Reader

    grid = pai.Grid((40, 50, 60), (0.3 * MM, 0.2 * MM, 0.1 * MM), (MM, 2 * MM, -3 * MM))
    image = pai.Image(np.random.default_rng(0).random(grid.shape), grid, name=NAME)
    for name in ("a.ome.tif", "a.zarr", "a.npy"):
        pai.write(image, tmp_path / name)
    with tifffile.TiffFile(tmp_path / "a.ome.tif") as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        np.testing.assert_array_equal(file.asarray(), image.data)
    assert [pixels[f"PhysicalSize{axis}"] for axis in "ZYX"] == [300, 200, 100]
    with warnings.catch_warnings(action="ignore"):
        (node,) = Reader(parse_url(tmp_path / "a.zarr"))()
    scale, shift = node.metadata["coordinateTransformations"][0]
    np.testing.assert_allclose(
        [scale["scale"], shift["translation"]], [[0.3, 0.2, 0.1], [1, 2, -3]]
    )
    np.testing.assert_array_equal(node.data[0], image.data)
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), image.data)
    half = image_levels(tmp_path / "a.zarr")[1]
    np.testing.assert_allclose(half, image.data.reshape(20, 2, 25, 2, 30, 2).mean(axis=(1, 3, 5)))
    np.testing.assert_allclose(half.grid.center, grid.center)


def test_the_previews_scale_bar_is_true(tmp_path):
    from PIL import Image

    pai.write(
        pai.Image(np.zeros((100, 200)), pai.Grid((100, 200), 0.1 * MM, 0)), tmp_path / "a.png"
    )
    picture = np.array(Image.open(tmp_path / "a.png"))
    bar = picture[(320 + len(picture)) // 2, :190] == 255
    assert np.count_nonzero(bar[:185]) == 640 * 5 / 20


def test_a_later_format_is_refused(tmp_path):
    pai.write(pai.Image(np.zeros((4, 4)), pai.Grid((4, 4), MM, 0)), tmp_path / "a.zarr")
    attributes = json.loads((tmp_path / "a.zarr/.zattrs").read_text())
    attributes["napari_pai"]["format_version"] = 99
    (tmp_path / "a.zarr/.zattrs").write_text(json.dumps(attributes))
    with pytest.raises(pai.InputError, match="Upgrade"):
        pai.read_image(tmp_path / "a.zarr")


def test_a_folder_of_other_files_is_not_replaced(tmp_path):
    (tmp_path / "a.zarr").mkdir()
    (tmp_path / "a.zarr/thesis.tex").touch()
    with pytest.raises(pai.InputError, match="other files"):
        pai.write(scans.ring()[0], tmp_path / "a.zarr")
    assert (tmp_path / "a.zarr/thesis.tex").exists()
