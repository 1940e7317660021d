import pickle

import numpy as np
import pytest
import scans
from exact import MM, error

import napari_pai as pai
from napari_pai.cli import main
from napari_pai.workflow.recipe import Recipe
from napari_pai.workflow.script import as_command, as_python
from napari_pai.workflow.source import Source

BAND = pai.Detector(center_frequency=2e6, bandwidth=0.9, width=MM)
RESPONSES = pai.Detector(np.random.default_rng(0).normal(size=(16, 700)), width=MM)
SCAN = pai.Scan(np.random.default_rng(1).normal(size=(2, 16, 90)), pai.Ring(5 * MM), 10e6)


def test_it_is_a_value():
    given = np.array([1.0, -2.0])
    detector = pai.Detector(given, 0)
    given[0] = 5
    copy = pickle.loads(pickle.dumps(detector))
    assert len({detector, copy, pai.Detector([[1, -2]], 0.0)}) == 1
    assert detector not in (pai.Detector([1, -2]), pai.Detector([1, 2], 0), pai.Detector())
    assert not copy.impulse_response.flags.writeable
    assert SCAN.replace(detector=detector).select(frame=0).replace(t0=1e-6).detector == detector


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"impulse_response": [1j, 2]}, "complex"),
        ({"impulse_response": "response.csv"}, "real numbers"),
        ({"impulse_response": []}, "shape"),
        ({"impulse_response": np.ones((2, 2, 2))}, "shape"),
        ({"impulse_response": [[1, 2], [1]]}, "differ in length"),
        ({"impulse_response": [0, 0]}, "all zero"),
        ({"impulse_response": [1, np.nan]}, "not finite"),
        ({"impulse_response": np.ones((9, 16))}, "has 16 detectors"),
        ({"impulse_response": [1], "center_frequency": 1e6}, "only one"),
        ({"impulse_response": [1], "response_rate": 0}, "response_rate"),
        ({"response_t0": 0}, "Give that too"),
        ({"bandwidth": 0.5}, "Give that too"),
        ({"center_frequency": 1e6, "bandwidth": 70}, "from 0.01 to 10"),
        ({"width": -1}, "width is"),
    ],
)
def test_what_is_refused(arguments, words):
    with pytest.raises(pai.InputError, match=words):
        SCAN.replace(detector=pai.Detector(**arguments))


@pytest.mark.filterwarnings("ignore::napari_pai.InputWarning")
@pytest.mark.parametrize("detector", [BAND, RESPONSES])
def test_files_keep_it(detector, tmp_path):
    scan = SCAN.replace(detector=detector)
    for name in ("scan.hdf5", "scan.zarr"):
        pai.write(scan, tmp_path / name)
        assert pai.read(tmp_path / name).detector == detector
    image = pai.reconstruct(scan, grid=pai.Grid.centered((5, 7), MM))
    for name in ("image.ome.tif", "image.h5", "image.mat", "image.zarr"):
        pai.write(image, tmp_path / name)
        assert pai.read_image(tmp_path / name).settings["detector"] == detector


def test_keywords_replace_their_part(tmp_path):
    pai.write(SCAN.replace(detector=RESPONSES), path := tmp_path / "scan.zarr")
    assert pai.read(path, center_frequency=2e6, bandwidth=0.9).detector == BAND
    assert pai.read(path, element_width=0).detector == RESPONSES.replace(width=None)
    assert pai.read(path, element_width=0, center_frequency=0).detector is None
    pai.write(SCAN, tmp_path / "ideal.zarr")
    with pytest.raises(pai.InputError, match="response or width"):
        pai.read([path, tmp_path / "ideal.zarr"])


def test_the_scans_width_is_undone_once():
    scan, grid, _ = scans.ring()
    wide = scan.replace(detector=pai.Detector(width=2 * MM))
    for given, same in [(None, 2 * MM), (2 * MM, 2 * MM), (MM, MM), (0, 0)]:
        image = pai.reconstruct(wide, grid=grid, element_width=given)
        assert error(image, pai.reconstruct(scan, grid=grid, element_width=same).data) < 1e-6
        assert image.settings.get("element_width") == same


def test_a_scans_width_that_cannot_be_undone_is_warned_of():
    scan, grid, _ = scans.sphere()
    with pytest.warns(pai.InputWarning, match="width is not undone"):
        image = pai.reconstruct(scan.replace(detector=pai.Detector(width=MM)), grid=grid)
    assert error(image, pai.reconstruct(scan, grid=grid).data) < 1e-6


def test_flags_reach_the_set_up_and_the_script(tmp_path):
    flags = "--element-width 1mm --center-frequency 2MHz --bandwidth 0.9"
    image, setup = str(tmp_path / "image.h5"), str(tmp_path / "lab.toml")
    words = ["reconstruct", "sample:two-cylinders", "-o", image, "--shape", "9", "--overwrite"]
    for more in ([*flags.split(), "--save-setup", setup], ["--setup", setup]):
        assert main([*words, *more]) == 0
        assert pai.read_image(image).settings["detector"] == BAND
    overrides = {"element_width": MM, "center_frequency": 2e6, "bandwidth": 0.9}
    source, names = Source("sample:two-cylinders", overrides), {}
    assert flags in as_command(source, Recipe(), image)
    exec(as_python(source, Recipe(grid=pai.Grid.centered((5, 7), MM))), names)
    assert names["scan"].detector == BAND
