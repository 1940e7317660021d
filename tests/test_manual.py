import ast
import doctest
import re

import make_options
import make_reference
import manual
import numpy as np
import pandas as pd
import pytest
import scans
from exact import MM, error, record

import napari_pai as pai
from napari_pai.io.infer.draft import draft
from napari_pai.methods.table import METHODS
from napari_pai.model.geometry.table import KINDS

pytestmark = pytest.mark.filterwarnings("ignore::napari_pai.InputWarning")
DOCS = manual.ROOT / "docs"
# These pages have tests of their own below, and the plugin's tests run those that need a window.
OWN_TEST = ("ring", "probes", "rasters", "circle-stack", "study", "contributing")
RUNNABLE = [
    page
    for page in manual.pages_to_run()
    if not (page.parent == DOCS and page.stem in OWN_TEST) and not manual.needs_a_window(page)
]


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: f"{page.parent.name}/{page.stem}")
def test_the_examples_run(page):
    manual.run(page)


def saturations(table):
    return pd.read_csv(table).query("quantity == 'sO2'")


def test_the_ring_job_finds_the_true_speed_and_saturations():
    names = manual.run(DOCS / "ring.md")
    assert names["scan"].sound_speed == pytest.approx(1500, abs=1)
    for table in ("vessels.csv", "all.csv"):
        np.testing.assert_allclose(saturations(table)["mean"], [0.97, 0.6], atol=0.005)


def test_the_probe_job_shows_equal_vessels_equally_bright_and_in_their_places():
    names = manual.run(DOCS / "probes.md")
    for volume in (names["brightened"], pai.read_image("shown.ome.tif")):
        assert volume.grid.spacing[0] == pytest.approx(0.5 * MM)
        (y, x), peaks = volume.grid.coords[1:], []
        for depth, side in names["centres"]:
            near = np.asarray(volume)[0] * (np.hypot(y[:, None] - depth, x - side) < 2 * MM)
            row, column = np.unravel_index(near.argmax(), near.shape)
            assert (y[row], x[column]) == pytest.approx((depth, side), abs=0.15 * MM)
            peaks.append(near.max())
        np.testing.assert_allclose(peaks, peaks[0], rtol=0.1)


def test_the_raster_job_finds_the_skin_and_the_depths_of_its_vessels():
    names = manual.run(DOCS / "rasters.md")
    y, x = np.ix_(*names["volume"].grid.coords[1:])
    skin = 2.65 * MM + 0.1 * x + 0.05 * y + 60 * (x**2 + y**2)  # As in `phantoms.skin`.
    assert np.median(skin) == pytest.approx(2.68 * MM, abs=0.005 * MM)
    assert np.median(abs(names["surface"].data - skin)) < 0.03 * MM
    for flat in (names["flat"], pai.read_image("skin.ome.tif")):
        depths = flat.grid.coords[0][np.asarray(flat).max(axis=(2, 3)).argmax(axis=1)]
        np.testing.assert_allclose(depths, [0.65 * MM, 0.25 * MM], atol=0.02 * MM)


def test_the_circle_stack_job_recovers_the_ball():
    names = manual.run(DOCS / "circle-stack.md")
    ball, direct = names["ball"].data, names["direct"].data
    assert error(names["fitted"], ball) < 0.05 < error(direct, ball) < 0.5
    assert error(pai.read_image("ball.ome.tif"), direct) < 1e-3


def test_the_study_job_follows_the_veins_true_saturation():
    manual.run(DOCS / "study.md")
    tables = [saturations(name) for name in ("vein.csv", "study.csv")]
    assert [len(table) for table in tables] == [40, 12]
    for table in tables:
        times = table["frame (s)"]
        rise = 0.1 / (1 + np.exp((95 - times) / 8))  # As in `gas_challenge`.
        np.testing.assert_allclose(table["mean"], 0.55 + rise, atol=0.01)


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\(docs/(.*?)\)", manual.PAGES[0].read_text("utf-8"), re.M)
    assert sorted([*listed, "index.md"]) == [page.name for page in manual.PAGES[1:]]


def test_the_example_method_geometry_and_format_plug_in(monkeypatch, tmp_path):
    names = manual.run(DOCS / "contributing.md")
    monkeypatch.setitem(METHODS, "flat", names["METHOD"])
    scan = scans.ring()[0]
    assert (pai.reconstruct(scan, "flat", gain=2).data == 2 * scan.signals.max()).all()
    monkeypatch.setitem(KINDS, "ellipse", names["Ellipse"])
    ellipse, (travel, timing) = names["Ellipse"](12 * MM, 9 * MM), record(400, 0.15 * MM)
    signals = sum(blob.waves_2d(ellipse.locate((200,)), travel) for blob in scans.BLOBS)
    pai.write(pai.Scan(signals, ellipse, **timing), "ellipse.zarr")
    assert (
        error(pai.reconstruct(pai.read("ellipse.zarr"), grid=scans.RING_GRID), scans.ring()[2])
        < 5e-3
    )
    np.arange(128 * 9, dtype="<i2").tofile("one.acme")
    found = draft(names["open_acme"](tmp_path / "one.acme", {}), "one", {})
    assert (found.signals.shape, found.missing) == ((128, 9), ["geometry"])


def test_the_reference_is_up_to_date():
    for path, text in make_reference.pages().items():
        assert path.read_text(encoding="utf-8") == text, "run tools/make_reference.py"


def test_the_types_of_the_options_are_up_to_date():
    written = ast.parse(make_options.MODULE.read_text(encoding="utf-8"))
    assert ast.dump(written) == ast.dump(ast.parse(make_options.module())), "run make_options.py"


@pytest.mark.parametrize("name", pai.__all__)
def test_the_examples_in_the_docstrings_give_what_they_show(name):
    value = getattr(pai, name)
    found = doctest.DocTestFinder().find(value, name, globs={"pai": pai, "np": np})
    # Results and warnings are shown by the functions that give them.
    assert any(one.examples for one in found) or name in make_reference.RESULTS
    assert not any(doctest.DocTestRunner().run(one).failed for one in found)


@pytest.mark.parametrize("page", manual.PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]
