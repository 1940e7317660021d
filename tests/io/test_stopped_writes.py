import asyncio
import errno
import signal
import threading
import time

import dask.array as da
import h5py
import numpy as np
import pytest
import scans
import tifffile
import zarr

import napari_pai as pai


def _disk_full():
    raise OSError(errno.ENOSPC, "No space left on device")


def _ctrl_c():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


def _image():
    return pai.Image(np.ones((300, 300)), pai.Grid((300, 300), 1e-4, 0))


def _scan():
    scan = scans.ring()[0]
    return scan.replace(signals=np.stack([scan.signals] * 3))


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="Windows cannot send itself Ctrl-C")
@pytest.mark.parametrize("make", [_image, _scan])
@pytest.mark.parametrize(
    ("fault", "raised"), [(_disk_full, pai.InputError), (_ctrl_c, KeyboardInterrupt)]
)
def test_chunks_under_way_leave_no_folder(tmp_path, monkeypatch, stoppable, make, fault, raised):
    store, begun, ended = zarr.storage.LocalStore.set, [], []

    async def slow_store(self, key, value):
        if not key[-1].isdigit():
            return await store(self, key, value)
        begun.append(key)
        try:
            if len(begun) == 1:
                fault()
            await asyncio.sleep(0.2)
            await store(self, key, value)
        finally:
            ended.append(key)

    monkeypatch.setattr(zarr.storage.LocalStore, "set", slow_store)
    with pytest.raises(raised):
        pai.write(make(), tmp_path / "out.zarr")
    while len(ended) < len(begun):
        time.sleep(0.01)
    assert len(begun) > 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "owner", "method"),
    [("out.h5", h5py.Dataset, "__setitem__"), ("out.ome.tif", tifffile.FileHandle, "write_array")],
)
def test_a_failed_write_stops_the_pieces_ahead(tmp_path, monkeypatch, name, owner, method):
    monkeypatch.setattr("napari_pai.execution.stream._PIECE_BYTES", 1)
    monkeypatch.setattr(owner, method, lambda *_: _disk_full())
    frames, before = da.ones((9, 30, 30), chunks=(1, 30, 30)), set(threading.enumerate())
    # The traceback keeps the writer's variables alive, as a notebook's does.
    with pytest.raises(pai.InputError, match="space") as kept:
        pai.write(pai.Image(frames, pai.Grid((30, 30), 1e-4, 0)), tmp_path / name)
    assert kept.tb
    assert set(threading.enumerate()) <= before
