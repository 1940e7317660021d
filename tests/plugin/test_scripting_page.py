import manual
import matplotlib
import pytest

PAGES = [page for page in manual.pages_to_run() if manual.needs_a_window(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.stem}")
def test_the_examples_make_layers(page, viewer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    window = manual.run(page, viewer=viewer)["window"]
    assert window.layers[0].scale == pytest.approx((0.1, 0.1))
    window.close()
    assert [layer.name for layer in viewer.layers[1:]] == ["1470 m/s", "1500 m/s", "1530 m/s"]
