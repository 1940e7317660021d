"""3 GB of circle-stack signals through the command, with --memory-limit 1GB"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from exact import MM, Rod, centered, error, ring_positions

import napari_pai as pai
from benchmarks.harness import duration, heading, megabytes, row, watched

FLAGS = (
    "--geometry circle-stack --radius 10mm --detector-radius 20mm --pitch 0.1mm --sampling-rate "
    "15MHz --sound-speed 1500m/s --shape 1024,200,200 --spacing 0.1mm --memory-limit 1GB"
)
ROD = Rod((3 * MM, -2 * MM, 1.5 * MM), 0.6 * MM, 5 * MM)


def write_signals(path):
    signals = np.lib.format.open_memmap(path, "w+", np.float32, (720, 1024, 1024))
    axes = ring_positions(10 * MM, np.arange(720) * np.pi / 360)
    for start in range(0, 720, 60):
        heights, travel = centered(1024, 0.1 * MM), 0.1 * MM * np.arange(1024)
        signals[start : start + 60] = ROD.circle_signals(
            axes[start : start + 60], 20 * MM, heights, travel
        )
    signals.flush()


def main():
    with tempfile.TemporaryDirectory() as name:
        write_signals(Path(name, "in.npy"))
        words = [sys.executable, "-m", "napari_pai", "reconstruct", "in.npy", "-o", "out.zarr"]
        seconds, peak = watched([*words, *FLAGS.split()], name)
        volume = pai.read_image(Path(name, "out.zarr"))
        heading("work", "time", "memory without mapped files", "error")
        row(
            "720 x 1024 x 1024 to 1024 x 200²",
            duration(seconds),
            megabytes(peak),
            f"{error(volume, ROD.on(volume.grid)):.1g}",
        )
