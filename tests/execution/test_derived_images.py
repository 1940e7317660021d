import dask.array as da
import numpy as np
import pytest
import scans
from exact import error

import napari_pai as pai
from napari_pai.methods import two_stage


@pytest.mark.parametrize("mode", ["pressure", "positive", "envelope"])
def test_a_shown_frame_of_a_lazy_volume_runs_its_first_stage_once(mode, tmp_path, monkeypatch):
    scan, grid, _ = scans.stack()
    expected = pai.for_display(pai.reconstruct(scan, grid=grid), mode).data
    angles, first = [], two_stage.means_block
    monkeypatch.setattr(
        two_stage, "means_block", lambda p, b, s: angles.append(len(b)) or first(p, b, s)
    )
    monkeypatch.setattr("napari_pai.execution.stream._PIECE_BYTES", 1000)
    series = scan.replace(signals=da.from_array(np.stack([-scan.signals, scan.signals])))
    image = pai.for_display(pai.reconstruct(series, grid=grid), mode).select(frame=1)
    pai.write(image, tmp_path / "a.npy")
    assert sum(angles) == 48
    assert error(np.load(tmp_path / "a.npy"), expected) < 1e-5
