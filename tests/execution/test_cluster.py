import os

import dask.array as da
import numpy as np
import pytest
import scans
from distributed import Client, LocalCluster
from exact import error
from worker_tasks import die_once, note_process

import napari_pai as pai
from napari_pai.cli import main


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster:
        yield cluster


@pytest.mark.parametrize("make", [scans.stack, scans.plane])
def test_an_active_client_is_used(make, cluster, tmp_path):
    scan, grid, truth = make()
    signals = da.from_array(scan.signals, (8, -1, -1))
    signals = signals.map_blocks(note_process, tmp_path, meta=signals._meta)
    with Client(cluster):
        values = np.asarray(pai.reconstruct(scan.replace(signals=signals), grid=grid))
    assert error(values, truth) < 5e-3
    assert os.getpid() not in [int(path.name) for path in tmp_path.iterdir()]


def test_a_plan_runs_on_the_workers(cluster):
    scan = scans.noisy(scans.ring()[0], 0.01)
    series = scan.replace(signals=np.stack([scan.signals + 3, 2 * scan.signals]))
    plan = pai.make_plan(series, clean=True)
    here = plan.apply(series).data
    with Client(cluster) as client:
        sent = client.submit(plan.apply, series).result()
        lazy = np.asarray(plan.apply(series.replace(signals=da.from_array(series.signals, 1000))))
    assert error(sent, here) < 1e-6
    assert error(lazy, here) < 1e-6


@pytest.mark.parametrize("limit", [None, "0.3MB"])
def test_a_worker_dies_mid_run(limit, cluster, tmp_path):
    scan, grid, truth = scans.stack()
    signals = da.from_array(scan.signals, (6, -1, -1))
    signals = signals.map_blocks(die_once, tmp_path / "died", meta=signals._meta)
    with Client(cluster):
        options = {"memory_limit": limit, "scratch": tmp_path / "scratch"}
        pai.write(
            pai.reconstruct(scan.replace(signals=signals), grid=grid, **options),
            tmp_path / "out.zarr",
        )
    assert (tmp_path / "died").exists()
    assert error(pai.read_image(tmp_path / "out.zarr"), truth) < 5e-3
    assert list(tmp_path.glob("scratch/*")) == []


def test_the_command_takes_a_scheduler(cluster, tmp_path):
    scan, _, _ = scans.stack()
    pai.write(scan, tmp_path / "scan.zarr")
    done = cluster.scheduler.n_tasks
    words = ["reconstruct", tmp_path / "scan.zarr", "-o", tmp_path / "out.npy"]
    assert (
        main([*map(str, words), "--scheduler", cluster.scheduler_address, "--memory-limit", "1GB"])
        == 0
    )
    assert cluster.scheduler.n_tasks > done
    assert error(np.load(tmp_path / "out.npy"), pai.reconstruct(scan).data) < 1e-4


def test_a_series_comes_out_as_on_one_machine(cluster, tmp_path, monkeypatch):
    # A small job would run the twins here and the kernels there, which round differently.
    monkeypatch.setattr("napari_pai.commands.reconstruct._FEW_SAMPLES", 0)
    scan, rng = scans.ring()[0], np.random.default_rng(0)
    frames = rng.uniform(0.5, 2, (21, 1, 1)) * scan.signals + rng.normal(3, 0.01, (21, 1, 1))
    pai.write(scan.replace(signals=frames.astype(np.float32)), tmp_path / "series.hdf5")
    words, done = ["reconstruct", str(tmp_path / "series.hdf5"), "-o"], cluster.scheduler.n_tasks
    assert main([*words, str(tmp_path / "here.ome.tif")]) == 0
    there = [str(tmp_path / "there.ome.tif"), "--scheduler", cluster.scheduler_address]
    assert main([*words, *there]) == 0
    assert cluster.scheduler.n_tasks > done
    here, there = (pai.read_image(tmp_path / f"{name}.ome.tif") for name in ("here", "there"))
    assert len(here.data) == 21
    assert here.notes == there.notes
    np.testing.assert_array_equal(here.data, there.data)
