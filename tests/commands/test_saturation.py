import numpy as np
import pandas as pd
import pytest

import napari_pai as pai


def test_a_batch_gives_maps_and_one_table(run):
    scan, truth = pai.sample("oximetry")
    for name in "ab":
        pai.write(scan, f"{name}.hdf5")
    is_vessel = truth.data[3] > 0.3 * truth.data[3].max()
    np.save("sides.npy", is_vessel * (1 + (truth.grid.coords[1] > 0)))
    line = "reconstruct a.hdf5 b.hdf5 -o maps/ --saturation --regions sides.npy --table t.csv"
    status, _, complaints = run(line)
    assert status == 0, complaints
    table = pd.read_csv("t.csv")
    means = table["mean"][table["quantity"] == "sO2"]
    assert list(means) == pytest.approx([0.97, 0.6] * 2, abs=0.02)
