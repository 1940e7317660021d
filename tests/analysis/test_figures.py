import re

import numpy as np
import pytest
from exact import MM
from matplotlib.figure import Figure
from PIL import Image as Picture

import napari_pai as pai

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
