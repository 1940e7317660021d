import numpy as np
import pytest
import tifffile
from exact import MM

import napari_pai as pai

PAGES = np.random.default_rng(0).integers(0, 255, (5, 7, 9), "u1")
OME = {"PhysicalSizeX": 0.1, "PhysicalSizeXUnit": "mm", "PhysicalSizeY": 50, "PhysicalSizeZ": 300}


@pytest.mark.parametrize(
    ("data", "options", "axes"),
    [
        (PAGES[0], {"resolution": (100, 200), "resolutionunit": "CENTIMETER"}, "y x"),
        (PAGES[0], {"resolution": (254, 508), "resolutionunit": "INCH"}, "y x"),
        (
            PAGES[0],
            {"imagej": True, "resolution": (0.01, 0.02), "metadata": {"unit": "\\u00B5m"}},
            "y x",
        ),
        (
            PAGES,
            {"imagej": True, "resolution": (10, 20), "metadata": {"unit": "mm", "axes": "TYX"}},
            "frame y x",
        ),
        (
            PAGES,
            {
                "imagej": True,
                "resolution": (10, 20),
                "metadata": {"unit": "mm", "axes": "ZYX", "spacing": 0.3},
            },
            "z y x",
        ),
        (PAGES[0], {"ome": True, "metadata": OME}, "y x"),
        (PAGES, {"ome": True, "metadata": OME | {"axes": "ZYX"}}, "z y x"),
    ],
)
def test_a_tiff_is_read_by_its_own_pixel_size(data, options, axes, tmp_path):
    tifffile.imwrite(tmp_path / "b.tif", data, **options)
    image = pai.read_image(tmp_path / "b.tif")
    assert image.axes == tuple(axes.split())
    assert image.grid.spacing == pytest.approx(
        (0.3 * MM, 0.05 * MM, 0.1 * MM)[-2 - ("z" in axes) :]
    )
    np.testing.assert_array_equal(image.data, data)


def test_colour_becomes_grey(tmp_path):
    colour = np.stack([PAGES[0]] * 3, axis=-1)
    tifffile.imwrite(tmp_path / "b.tif", colour, resolution=(80, 80), resolutionunit="CENTIMETER")
    np.testing.assert_allclose(pai.read_image(tmp_path / "b.tif"), PAGES[0], atol=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"ome": True},
        {"resolution": (72, 72)},
        {"resolution": (37.8, 37.8), "resolutionunit": "CENTIMETER"},
        {"imagej": True, "metadata": {"unit": "pixel"}},
    ],
)
def test_a_screens_resolution_is_no_pixel_size(options, tmp_path):
    tifffile.imwrite(tmp_path / "b.tif", PAGES[0], **options)
    with pytest.raises(pai.InputError, match="states no pixel size"):
        pai.read_image(tmp_path / "b.tif")
