import dask.array as da
import numpy as np
import pytest
from exact import error

import napari_pai as pai

TIMES = np.arange(1001) / 500e6
LOW, HIGH = (np.sin(2 * np.pi * at * TIMES) * np.hanning(1001) for at in (15e6, 90e6))
SCAN = pai.Scan(np.outer(np.arange(1, 8), LOW + HIGH), pai.Line(15e-6), 500e6)


@pytest.mark.parametrize("edges", [40e6, [3e6, 40e6, 240e6]])
def test_each_band_holds_its_tone_with_no_delay(edges):
    split = pai.split_bands(SCAN, edges)
    assert split.axes == ("band", "x", "time")
    assert error(split.signals[:, 2], 3 * np.array([LOW, HIGH])) < 0.02


def test_the_bands_of_a_lazy_series_add_up_to_it():
    signals = np.random.default_rng(0).normal(size=(3, 7, 301))
    split = pai.split_bands(SCAN.replace(signals=da.from_array(signals, (1, 4, 100))), 40e6)
    assert split.axes[:2] == ("band", "frame")
    assert error(split.signals.sum(axis=0), signals) < 1e-6
    assert split.coordinates["band"] == ("0 MHz to 40 MHz", "40 MHz to 250 MHz")


@pytest.mark.parametrize(
    ("edges", "words"),
    [([40e6, 10e6], "ascend"), ("low", "ascend"), ([10, 40, 120], "takes Hz"), (1e9, "outside")],
)
def test_bad_edges_are_refused(edges, words):
    with pytest.raises(pai.InputError, match=words):
        pai.split_bands(SCAN, edges)
