import re

import matplotlib
import numpy as np
import pytest
from exact import MM
from matplotlib.figure import Figure
from PIL import Image as Picture
from skimage.color import rgb2lab

import napari_pai as pai
from napari_pai.analysis.overlays import ColouredRegions

GRID = pai.Grid((20, 30, 40), (0.5 * MM, 0.2 * MM, 0.1 * MM), (MM, -2 * MM, 3 * MM))
VALUES = np.zeros(GRID.shape)
VALUES[2, 5, 7], VALUES[19, 20, 30] = 4.0, 3.0
VOLUME = pai.Image(VALUES, GRID, name="a $^b_$ <c>\x1b", unit="Pa")


@pytest.fixture
def drawn(monkeypatch):
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **k: figures.append(f) or save(f, *a, **k))
    return figures


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?x")]
)
def test_a_volume_has_axes_in_mm_and_both_bars(suffix, start, drawn, tmp_path):
    for _ in range(2):
        pai.write_figure(VOLUME, tmp_path / f"a.{suffix}")
    assert (tmp_path / f"a.{suffix}").read_bytes().startswith(start)
    top, front, _, colours = drawn[0].axes
    assert (front.get_ylabel(), front.get_xlabel(), colours.get_ylabel()) == (
        "z (mm)",
        "x (mm)",
        "Pa",
    )
    np.testing.assert_allclose(top.images[0].get_extent(), (2.95, 6.95, 3.9, -2.1))
    np.testing.assert_array_equal(front.images[0].get_array(), VALUES.max(axis=1))
    bar = top.artists[0]
    assert (bar.size_bar.get_children()[0].get_width(), bar.txt_label.get_text()) == (1, "1 mm")


def test_sections_and_depth(drawn, tmp_path):
    from matplotlib import colormaps

    pai.write_figure(
        VOLUME, tmp_path / "a.png", through=(2 * MM, -MM, 3.7 * MM), contrast_limits=(0, 2)
    )
    assert [plot.images[0].get_array().sum() for plot in drawn[0].axes[:3]] == [4, 4, 4]
    assert drawn[0].axes[3].get_ylim() == (0, 2)
    pai.write_figure(VOLUME, tmp_path / "a.png", depth="z", contrast_limits=(0, 3))
    picture, legend = drawn[1].axes
    assert (legend.get_ylabel(), legend.get_ylim()) == ("z (mm)", pytest.approx((1, 10.5)))
    colours = picture.images[0].get_array()
    np.testing.assert_allclose(colours[[5, 20], [7, 30]], colormaps["turbo"]([2 / 19, 1.0])[:, :3])
    assert not colours[0, 0].any()


def test_the_frame_is_named_and_write_draws_too(tmp_path):
    labels = {"axes": ("wavelength", "y", "x"), "coordinates": {"wavelength": (7e-7, 8e-7)}}
    pai.write(pai.Image(VALUES[:2], pai.Grid((30, 40), MM, 0), **labels), tmp_path / "a.svg")
    assert "image, wavelength 700 nm" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.jpg", {}, ".png, .pdf or .svg"),
        ("missing/a.pdf", {}, "does not exist"),
        ("paper.pdf", {}, "not something that napari-pai wrote"),
        ("a.png", {"colormap": "ours"}, "no colormap"),
        ("a.png", {"contrast_limits": (2, 1)}, "a lower and a higher"),
        ("a.png", {"through": (0, 0, 0)}, "leaves the image"),
    ],
)
def test_bad_input(name, options, message, tmp_path):
    Picture.new("RGB", (9, 9)).save(tmp_path / "paper.pdf")
    with pytest.raises(pai.InputError, match=re.escape(message)):
        pai.write_figure(VOLUME, tmp_path / name, **options)
    assert [path.name for path in tmp_path.iterdir()] == ["paper.pdf"]


FLAT = pai.Grid((2, 50), MM, 0)
BLOOD = pai.Image(np.repeat([[2.0], [0.02]], 50, 1), FLAT, name="a HbT")
SATURATION = pai.Image(np.linspace([0.6, 0], [0.9, 1], 50).T, FLAT, name="a sO2", unit="sO2")


def test_saturation_is_hue_and_haemoglobin_brightness(drawn, tmp_path):
    pai.write_figure(SATURATION, tmp_path / "a.png", under=BLOOD)
    plot, grey, hues = drawn[0].axes
    assert (hues.get_ylabel(), hues.get_ylim()) == ("sO2", (0.6, 0.9))  # Faint pixels hardly count.
    assert (grey.get_ylabel(), grey.get_ylim()) == ("brightness: HbT", (0, 2))
    bright, faint = np.asarray(plot.images[1].get_array())[..., :3]
    np.testing.assert_allclose(faint[[0, -1]], bright[[0, -1]] / 100)
    assert bright[[0, -1]].argmax(axis=1).tolist() == [2, 0]
    assert np.ptp(rgb2lab(bright)[:, 0]) < 6


def test_a_projection_has_the_saturation_of_its_brightest_voxel(drawn, tmp_path):
    saturation = pai.Image(np.where(VALUES == 4, 0.5, 1.0), GRID, unit="sO2")
    pai.write_figure(saturation, tmp_path / "a.png", under=VOLUME, contrast_limits=(0.5, 1))
    colours = drawn[0].axes[0].images[1].get_array()[[5, 20], [7, 30], :3]
    assert colours.argmax(axis=1).tolist() == [2, 0]


def test_a_change_is_symmetric_and_a_fall_survives_projection(drawn, tmp_path):
    series = pai.Image(np.stack([VALUES, 0 * VALUES]), GRID, axes=("frame", *"zyx"), unit="Pa")
    pai.write_figure(pai.change_from_baseline(series, frame=0), tmp_path / "a.png", frame=-1)
    top, *_, bar = drawn[0].axes
    low, high = bar.get_ylim()
    assert (bar.get_ylabel(), low) == ("change (Pa)", -high)
    assert 3 <= high <= 4
    assert (top.images[0].get_array()[5, 7], top.texts[0].get_text()) == (-4, "frame 1")


def test_anatomy_keeps_its_grid_and_regions_their_names_and_colours(drawn, tmp_path):
    image = pai.project(VOLUME, "z")
    anatomy = pai.Image(np.eye(4), pai.Grid((4, 4), 2 * MM, 0))
    regions = ColouredRegions({"_a $b$": image.data == 4}, {"_a $b$": "lime"})
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        pai.write_figure(image, tmp_path / "a.svg", under=anatomy, regions=regions)
    assert ">a $^b_$ &lt;c" in (tmp_path / "a.svg").read_text()
    plot = drawn[0].axes[0]
    np.testing.assert_allclose(plot.images[0].get_extent(), (-1, 7, 7, -1))
    np.testing.assert_allclose(plot.get_xlim(), (2.95, 6.95))
    np.testing.assert_array_equal(plot.images[1].get_array()[..., 3], image.data > 0)
    (edge,) = plot.collections[0].get_segments()
    np.testing.assert_allclose([edge.min(axis=0), edge.max(axis=0)], [(3.65, -1.1), (3.75, -0.9)])
    assert (plot.texts[1].get_text(), plot.texts[1].get_color()) == (r"_a \$b\$", (0, 1, 0))
