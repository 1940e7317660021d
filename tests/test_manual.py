import ast
import doctest
import re
from pathlib import Path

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
# The plugin's tests run scripting.md, which needs a window.
RUNNABLE = [page for page in manual.pages_to_run() if page.stem not in ("scripting", "example")]


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: f"{page.parent.name}/{page.stem}")
def test_the_examples_run(page):
    names = manual.run(page)
    assert {"pai", "METHOD"} & names.keys() or Path("saturation.ome.tif").exists()


def test_the_worked_example_prints_what_it_shows_and_that_is_true(capsys):
    page = manual.ROOT / "docs" / "example.md"
    names, printed = manual.run(page), capsys.readouterr().out
    shown = re.findall(r"^```text\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    assert [text in printed for text in shown] == [True, True]
    assert names["scan"].sound_speed == pytest.approx(1500, abs=1)
    for name in ("vessels.csv", "all.csv"):
        saturations = pd.read_csv(name).query("quantity == 'sO2'")["mean"]
        np.testing.assert_allclose(saturations, [0.97, 0.6], atol=0.005)


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\(docs/(.*?)\)", manual.PAGES[0].read_text("utf-8"), re.M)
    assert sorted([*listed, "index.md"]) == [page.name for page in manual.PAGES[1:]]


def test_the_example_method_geometry_and_format_plug_in(monkeypatch, tmp_path):
    names = manual.run(manual.ROOT / "docs" / "contributing.md")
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
