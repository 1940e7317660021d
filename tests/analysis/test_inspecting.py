"""Projections, sections, boxes and profiles, against analytic truth."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
import scans
from exact import MM, error
from hypothesis import given
from hypothesis import strategies as st

import napari_pai as pai

GRID = pai.Grid((23, 37, 41), (0.3 * MM, 0.2 * MM, 0.15 * MM), (2 * MM, -5 * MM, MM))

FWHM = np.sqrt(8 * np.log(2))


def gaussian(grid, center, sigma):
    places = np.meshgrid(*grid.coords, indexing="ij", sparse=True)
    squares = sum((axis - middle) ** 2 for axis, middle in zip(places, center, strict=True))
    return 3 * np.exp(-squares / (2 * sigma**2))


VOLUME = pai.Image(gaussian(GRID, np.array([5.6, -1.2, 4.3]) * MM, 0.6 * MM), GRID, unit="Pa")


def lazily(image):
    return pai.Image(da.from_array(image.data, 9), image.grid, unit=image.unit)


@pytest.mark.parametrize("axis", "zyx")
@pytest.mark.parametrize("is_lazy", [False, True])
def test_flat_views_keep_height_and_place(axis, is_lazy):
    center, along = np.array([5.6, -1.2, 4.3]) * MM, "zyx".index(axis)
    volume = pai.Image(gaussian(GRID, center, 0.6 * MM), GRID, unit="Pa")
    volume = lazily(volume) if is_lazy else volume
    for flat in (pai.project(volume, axis), pai.section(volume, axis, center[along])):
        assert (flat.axes, flat.unit) == (tuple("zyx".replace(axis, "")), "Pa")
        assert isinstance(flat.data, da.Array) == is_lazy
        truth = gaussian(flat.grid, np.delete(center, along), 0.6 * MM)
        np.testing.assert_allclose(flat, truth, atol=1e-9)
    np.testing.assert_allclose(pai.depth_map(volume, axis), center[along], atol=1e-12)


@pytest.mark.parametrize("is_lazy", [False, True])
def test_series_and_nan_pass_through(is_lazy):
    values = np.stack([VOLUME.data, 2 * VOLUME.data])
    values[:, 0] = values[:, :, 5, 7] = np.nan
    labels = {"axes": ("wavelength", *"zyx"), "coordinates": {"wavelength": (7e-7, 8e-7)}}
    series = pai.Image(da.from_array(values, 9) if is_lazy else values, GRID, **labels)
    top = pai.project(series)
    assert (top.coordinates, np.isnan(np.asarray(top)).sum()) == (series.coordinates, 2)
    assert np.nanmax(top.select(wavelength=1)) == 2 * VOLUME.data.max()
    assert np.asarray(pai.depth_map(series))[1, 19, 22] == pytest.approx(5.6 * MM)


def test_a_lazy_volume_is_never_held_whole():
    data = da.random.default_rng(0).random((256, 256, 256), chunks=(4, -1, -1))
    volume = pai.Image(data, pai.Grid(data.shape, MM, 0))
    tracemalloc.start()
    for axis in "zyx":
        assert np.asarray(pai.project(volume, axis)).min() > 0.9
    pai.profile(volume, (0, 0, 0), (0.25, 0.25, 0.25))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 2


def test_views_of_a_lazy_reconstruction_can_be_saved(tmp_path):
    scan, grid, truth = scans.stack()
    volume = pai.reconstruct(scan.replace(signals=da.from_array(scan.signals)), grid=grid)
    pai.write(pai.project(volume, "y"), tmp_path / "a.h5")
    assert error(pai.read_image(tmp_path / "a.h5"), truth.max(axis=1)) < 5e-3
    top = pai.crop(volume, (-1, -1, -1), (grid.coords[0][2], 1, 1))
    assert top.to_layer().data.shape == (3, *grid.shape[1:])


@given(seed=st.integers(0, 10**6), ndim=st.sampled_from([2, 3]), is_lazy=st.booleans())
def test_a_gaussians_width_along_any_line(seed, ndim, is_lazy):
    random = np.random.default_rng(seed)
    spacing = random.uniform(0.05, 0.3, ndim) * MM
    sigma = random.uniform(1, 2) * spacing.max()
    shape = (9 * sigma / spacing).astype(int) + random.integers(4, 9, ndim)
    grid = pai.Grid(shape.tolist(), spacing, random.normal(0, 9 * MM, ndim))
    center, way = grid.center + random.uniform(-1, 1, ndim) * spacing, random.normal(size=ndim)
    way *= sigma / np.linalg.norm(way)
    image = pai.Image(gaussian(grid, center, sigma), grid)
    line = pai.profile(lazily(image) if is_lazy else image, center - 3 * way, center + 4 * way)
    assert line.width == pytest.approx(FWHM * sigma, rel=0.02)
    truth = 3 * np.exp(-((line.distances / sigma - 3) ** 2) / 2)
    np.testing.assert_allclose(line.values, truth, atol=0.06)


def test_a_long_profile_and_one_in_decibels():
    grid = pai.Grid((300, 401), 0.1 * MM, 0)
    values = gaussian(grid, (15 * MM, 20 * MM), 3 * MM)
    line = pai.profile(pai.Image(values[None], grid), (0, 0), (29.7 * MM, 39.6 * MM))
    truth = 3 * np.exp(-(((line.distances - 25 * MM) / (3 * MM)) ** 2) / 2)
    np.testing.assert_allclose(line.values, truth, atol=1e-4)
    decibels = pai.Image(20 * np.log10(values / 3), grid, unit="dB")
    across = pai.profile(decibels, (15 * MM, 0), (15 * MM, 40 * MM))
    assert across.width == pytest.approx(FWHM * 3 * MM, rel=1e-3)


def test_a_box_again_on_a_finer_grid():
    scan, grid, _ = scans.ring()
    image = pai.reconstruct(scan, grid=grid)
    box = pai.crop(image, (0, 4 * MM), (-2.5 * MM, 0.5 * MM))
    assert error(box, scans.total(scans.BLOBS, box.grid)) < 3e-3
    finer = pai.finer_grid(box.grid, 3)
    np.testing.assert_allclose(finer.bounds, box.grid.bounds, atol=1e-12)
    np.testing.assert_allclose(np.multiply(finer.spacing, 3), grid.spacing)


INSIDE = np.array(GRID.center)
PEAK = np.array([5.6, -1.2, 4.3]) * MM


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: pai.profile(VOLUME, INSIDE, (5, 0, 4)), "leaves the image: z is 5 m"),
        (lambda: pai.profile(VOLUME, INSIDE, INSIDE), "no length"),
        (lambda: pai.profile(VOLUME, INSIDE[1:], INSIDE), r"Give \(z, y, x\)"),
        (
            lambda: pai.profile(VOLUME, PEAK, GRID.origin).width,
            "half its maximum towards the line's start",
        ),
        (lambda: pai.profile(pai.Image(0 * VOLUME.data, GRID), PEAK, GRID.origin).width, "no peak"),
        (lambda: pai.profile(pai.Image([VOLUME.data] * 2, GRID), PEAK, INSIDE), "needs one"),
        (lambda: pai.crop(VOLUME, (1, 1, 1), (2, 2, 2)), "box is empty: along z"),
        (lambda: pai.crop(VOLUME, INSIDE, INSIDE), "box is empty"),
        (lambda: pai.project(VOLUME, "t"), "Choose z, y or x"),
        (lambda: pai.project(pai.project(VOLUME)), "flat already"),
        (lambda: pai.project(VOLUME.data), "Expected an Image"),
        (lambda: pai.section(VOLUME, "z", 1.0), "leaves the image"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(pai.InputError, match=message):
        action()
