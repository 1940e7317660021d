import gc

import dask.array as da
import numpy as np
import pytest
import scans
from exact import error
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_pai as pai
from napari_pai.methods import two_stage
from napari_pai.model.errors import Cancelled

VOLUMES = [scans.stack, scans.cylinder, scans.plane, scans.sphere]


def lazy(scan, chunks=11):
    return scan.replace(signals=da.from_array(np.array(scan.signals), chunks))


def files_in(folder):
    gc.collect()
    return list(folder.rglob("*"))


@pytest.mark.parametrize("make", [*VOLUMES, scans.ring, scans.line])
@settings(max_examples=3)
@given(sizes=st.tuples(st.integers(9, 60), st.integers(9, 60), st.integers(30, 200)))
def test_any_chunking_equals_the_result_in_memory(make, sizes):
    scan, grid, _ = make()
    image = pai.reconstruct(lazy(scan, sizes[-scan.signals.ndim :]), grid=grid)
    assert isinstance(image.data, da.Array)
    assert error(image, pai.reconstruct(scan, grid=grid).data) < 1e-5


@pytest.mark.parametrize("make", [scans.sphere, scans.ring])
def test_each_frame_keeps_its_place_on_two_leading_axes(make):
    scan, grid, truth = make()
    gains = np.array([[1, -2, 3], [4, 5, -6]], "f4")
    series = lazy(scan.replace(signals=np.multiply.outer(gains, scan.signals)), (1, 2, -1, -1))
    assert error(pai.reconstruct(series, grid=grid), np.multiply.outer(gains, truth)) < 1e-3


def test_the_plan_reads_eight_frames_and_then_each_is_read_when_asked_for():
    scan, grid, truth = scans.ring()
    read = []

    def frame(block_id=None):
        read.append(block_id[0])
        return scan.signals[None] * (1 + block_id[0])

    chunks = ((1,) * 500, *[(size,) for size in scan.signals.shape])
    signals = da.map_blocks(frame, chunks=chunks, meta=np.empty((0, 0, 0), "f4"))
    image = pai.reconstruct(scan.replace(signals=signals), grid=grid)
    assert len(set(read)) == 8
    assert len(read) <= 9
    read.clear()
    assert error(image.data[7].compute(), 8 * truth) < 1e-3
    assert read == [7]


@pytest.mark.parametrize(
    ("make", "bound"), [(scans.stack, 1.8e-3), (scans.cylinder, 2.5e-4), (scans.plane, 3e-5)]
)
def test_a_tight_limit_goes_through_scratch_and_cleans_up(make, bound, tmp_path):
    scan, grid, truth = make()
    seen = []

    def watch(label, done, total):
        seen.extend(tmp_path.iterdir())

    image = pai.reconstruct(scan, grid=grid, memory_limit="0.3MB", scratch=tmp_path, progress=watch)
    assert seen
    assert error(image, truth) < bound
    assert files_in(tmp_path) == []


def test_a_plain_compute_leaves_no_scratch_and_can_be_repeated(tmp_path):
    scan, grid, truth = scans.stack()
    image = pai.reconstruct(
        lazy(scan, (6, -1, -1)), grid=grid, memory_limit="0.3MB", scratch=tmp_path
    )
    for _ in range(2):
        assert error(image.data.compute(), truth) < 1.8e-3
        assert files_in(tmp_path) == []


@pytest.mark.parametrize("failure", [Cancelled, RuntimeError])
def test_a_stopped_write_leaves_no_scratch_and_the_earlier_result(failure, tmp_path):
    scan, grid, _ = scans.stack()
    scratch, target = tmp_path / "scratch", tmp_path / "out.zarr"
    pai.write(pai.Image(np.ones(grid.shape), grid), target)

    def stop(label, done, total):
        if any(scratch.rglob("c")):
            raise failure

    image = pai.reconstruct(
        lazy(scan, (6, -1, -1)), grid=grid, memory_limit="0.3MB", scratch=scratch
    )
    with pytest.raises(failure):
        pai.write(image, target, progress=stop)
    assert files_in(scratch) == []
    assert {path.name for path in tmp_path.iterdir()} == {"scratch", "out.zarr"}
    assert np.asarray(pai.read_image(target)).min() == 1


@pytest.mark.parametrize("limit", [None, "0.3MB"])
def test_a_layer_runs_stage_one_once(limit, monkeypatch, tmp_path):
    angles, original = [], two_stage.means_block

    def counted(problem, block, part):
        angles.extend(range(part.start, part.stop))
        return original(problem, block, part)

    monkeypatch.setattr(two_stage, "means_block", counted)
    scan, grid, truth = scans.stack()
    layer = pai.reconstruct(lazy(scan), grid=grid, memory_limit=limit, scratch=tmp_path).to_layer()
    assert error(np.stack([layer.data[z].compute() for z in range(len(truth))]), truth) < 1.8e-3
    assert sorted(angles) == list(range(48))
    del layer
    assert files_in(tmp_path) == []


def test_nan_in_lazy_signals_is_refused_when_met():
    scan, grid, _ = scans.stack()
    signals = np.array(scan.signals)
    signals[40, 3, 7] = np.nan
    image = pai.reconstruct(scan.replace(signals=da.from_array(signals, 16)), grid=grid)
    with pytest.raises(pai.InputError, match="NaN"):
        image.data.compute()
