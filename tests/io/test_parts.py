"""Any part of a large file, however its frames are stored."""

import h5py
import numpy as np
import pytest
import scans
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import napari_pai as pai
from napari_pai.io import lazy_arrays, mapping
from napari_pai.io.formats.binary import Mapped
from napari_pai.io.formats.hdf5_tree import Tree

SERIES = np.random.default_rng(0).integers(0, 4000, (24, 70, 2, 37))


@pytest.fixture(autouse=True)
def _small_pieces(monkeypatch):
    monkeypatch.setattr(mapping, "_WINDOW_BYTES", 300)
    monkeypatch.setattr(mapping, "_TILE_SAMPLES", 100)
    monkeypatch.setattr(lazy_arrays, "_CHUNK_BYTES", 30_000)


@settings(max_examples=150)
@given(st.data(), arrays.array_shapes(max_dims=4, max_side=7), st.sampled_from("CF"))
def test_any_region_of_a_mapped_file(tmp_path, data, shape, order):
    values = np.arange(np.prod(shape), dtype=">i2").reshape(shape)
    (path := tmp_path / "raw").write_bytes(b"abc" + values.tobytes(order))
    region = tuple(data.draw(st.slices(size)) for size in shape[: data.draw(st.integers(1, 4))])
    source = Mapped(path, shape, values.dtype, 3, order == "F")
    np.testing.assert_array_equal(source[region], values[region])


@pytest.mark.parametrize("dtype", ["<u2", ">i4", "f4"])
@pytest.mark.parametrize(
    "layout",
    [{}, {"chunks": (9, 70, 1, 1)}, {"chunks": (5, 8, 2, 3), "compression": "gzip"}],
    ids=["plain", "frames apart", "packed"],
)
def test_frames_of_a_dataset(tmp_path, layout, dtype):
    with h5py.File(path := tmp_path / "series.h5", "w", userblock_size=512) as file:
        file.create_dataset("signals", data=SERIES.astype(dtype), **layout)
    array = lazy_arrays.as_array(Tree(path).variables["signals"], (3, 2, 0, 1), (0, 1))
    assert array.npartitions > 4
    np.testing.assert_array_equal(array, SERIES.transpose(3, 2, 0, 1))
    np.testing.assert_array_equal(array[30:3:-4, 1], SERIES.transpose(3, 2, 0, 1)[30:3:-4, 1])


def test_datasets_that_are_not_as_numpy_holds_them(tmp_path):
    with h5py.File(path := tmp_path / "odd.h5", "w") as file:
        file.create_dataset("unwritten", SERIES.shape, "u2", fillvalue=7)
        shifted = h5py.h5t.STD_U16LE.copy()
        shifted.set_precision(12)
        shifted.set_offset(4)
        h5py.h5d.create(file.id, b"shifted", shifted, h5py.h5s.create_simple(SERIES.shape))
        file["shifted"][...] = SERIES
    variables, region = Tree(path).variables, np.s_[:, :, :, 3:5]
    assert (variables["unwritten"][region] == 7).all()
    np.testing.assert_array_equal(variables["shifted"][region], SERIES[region])


def test_a_series_stored_side_by_side_equals_its_frames(tmp_path):
    scan = scans.ring()[0]
    frames = scan.signals * np.linspace(1, 2, 21, dtype="f4")[:, None, None]
    pai.write(scan.replace(signals=frames), path := tmp_path / "series.hdf5")
    with h5py.File(path, "r+") as file:
        file["binary_time_series_data"] = file.pop("binary_time_series_data")[()]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lazy_arrays, "_CHUNK_BYTES", 2 * frames[0].nbytes)
        pai.write(pai.reconstruct(pai.preprocess(pai.read(path))), tmp_path / "out.ome.tif")
    expected = pai.reconstruct(scan.replace(signals=frames)).data
    np.testing.assert_allclose(pai.read_image(tmp_path / "out.ome.tif").data, expected, atol=1e-6)
