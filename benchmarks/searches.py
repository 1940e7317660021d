"""Autofocus, the iterative method and the sphere"""

import time

import numpy as np
import scans
from exact import MM, error

import napari_pai as pai
from benchmarks import works
from benchmarks.harness import DATA, MOUSE, duration, heading, row
from napari_pai.numerics.harmonics import fibonacci_directions


def timed(work, *arguments):
    started = time.perf_counter()
    result = work(*arguments)
    return result, duration(time.perf_counter() - started)


def ring_truth(*names):
    signals, truth = (np.load(DATA / "ring-truth" / f"{name}.npy") for name in names)
    grid = pai.Grid.centered((257, 257), 30 * MM / 256)
    inside = np.hypot(*np.ix_(*grid.coords)) < 0.95 * 15 * MM
    return pai.Scan(signals.T, pai.Ring(15 * MM), 12.8e6), grid, truth, inside


def against_direct(name, scan, grid, truth, inside=...):
    direct = error(pai.reconstruct(scan, grid=grid).data[inside], truth[inside])
    image, seconds = timed(pai.reconstruct, scan, "iterative", grid)
    row(
        f"`iterative`, {name}",
        seconds,
        f"error {error(image.data[inside], truth[inside]):.2g}; direct {direct:.2g}",
    )


def main():
    heading("work", "time", "result")
    if DATA.is_dir():
        pai.reconstruct(scans.ring()[0], "iterative", iterations=1)  # Loads the kernels.
        focus, seconds = timed(pai.autofocus, pai.read(MOUSE, sound_speed=1540))
        row("`autofocus`, the mouse from 1540 m/s", seconds, focus)
        against_direct("Kunyansky's half ring", *ring_truth("clean_180_data", "micro257"))
    else:
        row("the public scans", "", "absent; set NAPARI_PAI_DATA")
    grid = pai.Grid.centered((64, 64, 64), 20 * MM / 64)
    for name, circles in (("around the object", 20 * MM), ("of 0.3 R", 3 * MM)):
        geometry = pai.CircleStack(10 * MM, circles, 0.3125 * MM)
        against_direct(
            f"balls, 96 angles to 64³, circles {name}",
            *works.gaussians(geometry, (96, 300, 320), 4.8e6, grid, MM),
        )
    against_direct("discs, 32 views with 10% noise", *scans.sparse_discs())
    sphere, grid = (
        pai.Sphere(15 * MM * fibonacci_directions(4000)),
        pai.Grid.centered([128] * 3, 0.15 * MM),
    )
    scan, grid, truth = works.gaussians(sphere, (4000, 300), 15e6, grid, 0.6 * MM)
    image, seconds = timed(pai.reconstruct, scan, "fourier-bessel", grid)
    row("`fourier-bessel`, 4000 detectors to 128³", seconds, f"error {error(image, truth):.1g}")
