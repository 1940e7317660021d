import numpy as np
import pytest
import scans

import napari_pai as pai


@pytest.mark.parametrize("make", [scans.ring, scans.line, scans.plane])
def test_an_array_with_time_first_is_warned_of(make):
    scan = make()[0]
    assert not [note for note in pai.make_plan(scan).notes if note.setting == "time_axis"]
    turned = pai.Scan(np.moveaxis(scan.signals, -1, 0), scan.geometry, scan.sampling_rate)
    with pytest.warns(pai.InputWarning) as said:
        pai.reconstruct(turned)
    assert any("transpose the array" in str(one.message) for one in said)


def test_many_detectors_with_a_short_record_are_not():
    scan = pai.simulate("two-cylinders", pai.Ring(0.02), 900, samples=330, noise=0.02)
    assert not [note for note in pai.make_plan(scan).notes if note.setting == "time_axis"]
