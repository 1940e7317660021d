"""Full disks, locked files, forks and limits."""

import multiprocessing
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scans

import napari_pai as pai
from napari_pai.io import atomic
from napari_pai.numerics import machine

on_unix = pytest.mark.skipif(sys.platform == "win32", reason="needs resource limits and fork")
IMAGE = pai.Image(np.arange(12.0).reshape(3, 4), pai.Grid((3, 4), 1e-4, 0.0))
FILLING = """
import resource, numpy as np, napari_pai as pai, matplotlib.font_manager
values = np.random.default_rng(0).standard_normal((256, 700)).astype("f4")
scan = pai.Scan(values, pai.Ring(0.02), 20e6)
image = pai.Image(values, pai.Grid(values.shape, 1e-4, 0.0))
hard = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
for what, name, rooms in [
    (scan, "a.hdf5", (0, 20_000, 400_000, 900_000)),
    (image, "a.h5", (100, 400_000)),
    (image, "a.pdf", (0, 9000)),
]:
    for room in rooms:
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, hard))
        try:
            pai.write(what, name)
        except pai.InputError as error:
            print("too large" in str(error))
"""


@on_unix
def test_a_disk_that_fills_gives_an_error_and_leaves_nothing(tmp_path):
    words = [sys.executable, "-B", "-c", FILLING]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert (done.stdout.split(), done.stderr) == (["True"] * 8, "")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("refusals", [2, 99])
@pytest.mark.parametrize("name", ["a.b.ome.tif", "a.zarr"])
def test_a_locked_target_is_tried_again_and_the_result_is_kept(
    tmp_path, monkeypatch, name, refusals
):
    pai.write(pai.Image(0 * IMAGE.data, IMAGE.grid), path := tmp_path / name)
    tries = iter(range(refusals))

    def unless_held(move):
        def moved(source, target):
            if path in (source, target) and next(tries, None) is not None:
                raise PermissionError(13, "The file is being used by another process")
            return move(source, target)

        return moved

    monkeypatch.setattr(atomic, "_WAITS", (0, 0, 0))
    for method in "rename", "replace":
        monkeypatch.setattr(Path, method, unless_held(getattr(Path, method)))
    if refusals == 2:
        pai.write(IMAGE, path)
        assert np.array_equal(pai.read_image(path), IMAGE.data)
        return
    with pytest.raises(pai.InputError, match="open in another program") as refusal:
        pai.write(IMAGE, path)
    (kept,) = set(tmp_path.iterdir()) - {path}
    assert kept.name in str(refusal.value)
    assert np.array_equal(pai.read_image(kept), IMAGE.data)
    assert not np.any(pai.read_image(path))


def peak(path):
    return float(np.asarray(pai.reconstruct(pai.preprocess(pai.read(path))).data).max())


@on_unix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("name", ["scan.hdf5", "scan.zarr"])
def test_a_forked_worker_reads_after_its_parent_has(tmp_path, name):
    pai.write(scans.ring()[0], path := tmp_path / name)
    first = peak(path)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(peak, (path,)).get(60) == first


@pytest.mark.parametrize(
    ("own", "files"),
    [
        (
            "0::/slurm/job/step",
            {
                "slurm/job/memory.max": "9000",
                "slurm/job/memory.current": "5000",
                "slurm/job/memory.stat": "anon 4000\nactive_file 300\ninactive_file 700",
                "slurm/job/step/memory.max": "max",
                "slurm/cpu.max": "50000 100000",
                "slurm/job/cpu.max": "max 100000",
            },
        ),
        (
            "4:memory:/docker/a\n3:cpu,cpuacct:/docker/a",
            {
                "memory/memory.limit_in_bytes": "6000",
                "memory/memory.usage_in_bytes": "1000",
                "cpu/docker/a/cpu.cfs_quota_us": "100000",
                "cpu/docker/a/cpu.cfs_period_us": "100000",
                "cpu/cpu.cfs_quota_us": "-1",
                "cpu/cpu.cfs_period_us": "100000",
            },
        ),
    ],
)
def test_the_limits_of_control_groups_are_seen(tmp_path, monkeypatch, own, files):
    for name, text in {**files, "own": own}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "_quotas", machine._quotas.__wrapped__)
    assert (machine.available_memory(), machine.available_cores()) == (5000, 1)


@on_unix
def test_a_limit_on_the_address_space_is_seen(monkeypatch):
    import resource

    import psutil

    limit = psutil.Process().memory_info().vms + 10**8
    monkeypatch.setattr(resource, "getrlimit", lambda _: (limit, limit))
    assert machine.available_memory() == pytest.approx(10**8, rel=0.2)


@pytest.mark.parametrize("name", ["raw.hdf5", "raw.zarr"])
def test_a_new_scan_of_a_files_lazy_signals_cannot_replace_it(tmp_path, name):
    one = scans.ring()[0]
    pai.write(one.replace(signals=np.stack([one.signals] * 4)), path := tmp_path / name)
    raw = pai.read(path)
    with pytest.raises(pai.InputError, match="is an input"):
        pai.write(pai.Scan(2 * raw.signals[:2], raw.geometry, raw.sampling_rate), path)
    assert len(pai.read(path).signals) == 4


def test_one_file_of_a_series_is_guarded_too(tmp_path):
    paths = [tmp_path / f"{number}.hdf5" for number in range(3)]
    for number, path in enumerate(paths):
        pai.write(pai.Scan(np.full((8, 50), number + 1.0), pai.Ring(0.01), 20e6), path)
    raw = pai.read(paths)
    with pytest.raises(pai.InputError, match="is an input"):
        pai.write(pai.Scan(raw.signals[2], raw.geometry, raw.sampling_rate), paths[0])
