"""Unmixing beside PATATO's, and a lazy series of 2 GB."""

import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np

import napari_pai as pai
from benchmarks import peers
from benchmarks.harness import ROOT, duration, heading, megabytes, row, watched

NANOMETRES = np.array([700, 730, 760, 800, 850, 900])


def image_of(values):
    grid, axes = pai.Grid.centered(values.shape[-2:], 1e-4), ("frame", "wavelength", "y", "x")
    return pai.Image(values, grid, axes=axes, coordinates={"wavelength": 1e-9 * NANOMETRES})


def long_series():
    import dask.array as da

    values = da.random.default_rng(0).random((1000, 6, 300, 300), "f4", chunks=(4, 6, 300, 300))
    labels = np.arange(300 * 300).reshape(300, 300) // 20000
    # One level everywhere, with a little noise, as in a body that fills the field.
    pai.measure_blood(pai.unmix(image_of(10 + values)), labels)


def main():
    peers.install()
    values = np.random.default_rng(0).standard_normal((40, 6, 333, 333), "f4")
    image = image_of(values)
    ours = min(timeit.repeat(lambda: pai.unmix(image), number=1, repeat=5))
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "images.npy"), values)
        np.save(Path(folder, "nanometres.npy"), NANOMETRES)
        words = [peers.PYTHON, ROOT / "benchmarks/patato_unmixing.py", folder]
        theirs = float(subprocess.check_output(words).split()[-1])
        expected = np.load(Path(folder, "amounts.npy")).astype(float)
    found = pai.unmix(image).data.astype(float)
    unit = (found * expected).sum() / (found**2).sum()
    difference = np.abs(unit * found - expected).max() / np.abs(expected).max()
    words = [sys.executable, "-c", "from benchmarks.spectra import long_series; long_series()"]
    seconds, peak = watched(words, ROOT)
    heading("work", "time", "result")
    row("PATATO, 40 x 6 x 333²", duration(theirs), "")
    row("`unmix`", duration(ours), f"{theirs / ours:.2g}x as fast; differs by {difference:.1g}")
    row("2.2 GB, lazy, unmixed and measured", duration(seconds), f"peak {megabytes(peak)}")
