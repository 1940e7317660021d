import numpy as np
import pytest
from exact import error

import napari_pai as pai


def test_find_it_keep_it_and_use_it_again(run):
    scan, truth = pai.sample("body")
    pai.write(scan.replace(tissue=None), "body.hdf5")
    status, said, _ = run(
        "reconstruct body.hdf5 -o a.h5 --find-tissue --attenuation 0.01 --save-setup lab.toml"
    )
    assert status == 0
    assert float(said.partition("A tissue of ")[2].split()[0]) == pytest.approx(1570, abs=3)
    first = pai.read_image("a.h5")
    assert error(first, truth.data) < 0.08
    assert run("reconstruct body.hdf5 -o b.h5 --setup lab.toml")[0] == 0
    np.testing.assert_allclose(pai.read_image("b.h5"), first, atol=1e-5)
    assert "0.01 dB" in run("info body.hdf5 --setup lab.toml")[1]
    line = "reconstruct body.hdf5 -o c.h5 --tissue lab.tissue.ome.tif --tissue-speed 1500m/s"
    assert run(f"{line} --autofocus tissue-speed --method time-reversal")[0] == 0
    assert error(pai.read_image("c.h5"), truth.data) < 0.06


def test_simulate_and_undo(run):
    pai.write(pai.sample("body")[0].tissue, "body.ome.tif")
    scanner = "--geometry ring --detectors 256 --element-width 1mm --tissue body.ome.tif"
    assert run(f"simulate body -o scan.hdf5 {scanner} --tissue-speed 1600m/s")[0] == 0
    assert run("reconstruct scan.hdf5 -o a.h5 --element-width 1mm")[0] == 0
    image, truth = pai.read_image("a.h5"), pai.sample("body")[1]
    assert error(image, truth.data) < 0.1
    assert (image.settings["tissue"][:4], image.settings["element_width"]) == ("1600", 1e-3)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--tissue none --find-tissue", "Leave one out"),
        ("--attenuation=-1", "--attenuation"),
        ("--tissue-speed 1.57m/s", "mm/µs"),
        ("--method fourier-hankel", "Use backprojection"),
        ("--tissue missing.tif", "missing.tif"),
        ("--tissue map", "no map"),
    ],
)
def test_what_is_refused(run, flags, words):
    status, _, complaint = run(f"reconstruct sample:body -o a.h5 {flags}")
    assert (status > 0, words in complaint) == (True, True)
