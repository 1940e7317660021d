"""The three maximum projections of a lazy volume of 2 GB"""

import sys
import tempfile
from pathlib import Path

import dask.array as da
import numpy as np
from exact import MM

import napari_pai as pai
from benchmarks.harness import duration, heading, megabytes, row, watched

GRID = pai.Grid.centered((520, 1000, 1000), 0.05 * MM)
PROGRAMS = {
    "`project` along z, y and x": (
        "np.savez('out.npz', *(np.asarray(pai.project(volume, axis)) for axis in 'zyx'))"
    ),
    "`write_figure`, in one pass": "pai.write_figure(volume, 'out.png')",
    "loading it, then NumPy": "whole = np.asarray(volume); [whole.max(axis) for axis in range(3)]",
}


def main():
    z, y, x = (
        np.exp(-(((axis - at * MM) / MM / 4) ** 2)).astype("f4")
        for axis, at in zip(GRID.coords, (3, -7, 5), strict=True)
    )
    values = da.from_array(z, 8)[:, None, None] * np.outer(y, x)
    with tempfile.TemporaryDirectory() as name:
        pai.write(pai.Image(values, GRID), Path(name, "in.zarr"))
        heading("work", "time", "peak memory", "over the volume's size")
        for title, program in PROGRAMS.items():
            start = "import numpy as np, napari_pai as pai; volume = pai.read_image('in.zarr')"
            seconds, peak = watched([sys.executable, "-c", f"{start}; {program}"], name)
            row(title, duration(seconds), megabytes(peak), f"{peak / values.nbytes:.2f}")
        with np.load(Path(name, "out.npz")) as found:
            for plane, (down, across, along) in zip(
                found.values(), ((y, x, z), (z, x, y), (z, y, x)), strict=True
            ):
                np.testing.assert_allclose(plane, np.outer(down, across) * along.max(), atol=1e-6)
