"""A series by the command: time and memory at ten times the frames"""

import dataclasses
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

import napari_pai as pai
from benchmarks.harness import ABSENT, MOUSE, duration, heading, megabytes, row, watched
from benchmarks.timed import changed

SIGNALS = "binary_time_series_data"
COMMAND = [sys.executable, "-m", "napari_pai", "reconstruct"]


def mouse_frame():
    scan = pai.read(MOUSE).select(frame=0, wavelength=0)
    return scan.replace(signals=np.asarray(scan.signals))


def write_series(path, count, *, in_chunks=False):
    """The mouse, with a new last bit and up to 5% more or less light in each frame.

    PACFISH stores the array as it stands, with the frames of one sample side by side. `pai.write`
    stores it `in_chunks` of one frame.
    """
    scan, rng = mouse_frame(), np.random.default_rng(0)
    level = np.median(scan.signals, axis=1, keepdims=True)
    frames = np.empty((count, *scan.signals.shape), scan.signals.dtype)
    for frame in frames:
        lit = level + (scan.signals - level) * rng.uniform(0.95, 1.05)
        frame[:] = changed(np.rint(lit).clip(0).astype(frames.dtype), rng)
    metadata = dataclasses.replace(scan.metadata, pulse_energies=())
    pai.write(scan.replace(signals=frames, coordinates={}, metadata=metadata), path)
    if in_chunks:
        return
    with h5py.File(path) as ours, h5py.File(plain := path.with_suffix(".plain"), "w") as file:
        for name in set(ours) - {SIGNALS}:
            ours.copy(name, file)
        file.attrs.update(ours.attrs)
        file[SIGNALS] = frames.transpose(1, 2, 0)[:, :, None]
    plain.replace(path)


def reconstruct_series(folder):
    Path(folder, "out.ome.tif").unlink(missing_ok=True)
    return watched([*COMMAND, "in.hdf5", "-o", "out.ome.tif"], folder)


def main():
    if not MOUSE.exists():
        return print(ABSENT)
    heading("stored", "frames", "time", "time a frame", "memory without mapped files")
    for in_chunks in (False, True):
        for count in (200, 2000):
            with tempfile.TemporaryDirectory() as name:
                write_series(Path(name, "in.hdf5"), count, in_chunks=in_chunks)
                seconds, peak = reconstruct_series(name)
            stored = "by `write`" if in_chunks else "as by PACFISH"
            row(stored, count, duration(seconds), duration(seconds / count), megabytes(peak))
