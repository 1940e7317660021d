"""k-wave-python's NumPy solver on the problem of `tissue`. It runs in the peers' environment.

It makes the signals, so that neither program reconstructs its own, and then reverses them.
"""

import pkgutil
import sys
import time

import numpy as np
from timed import open_kwave

open_kwave()
kWaveGrid, kWaveMedium, kSensor, kSource, kspaceFirstOrder = map(
    pkgutil.resolve_name,
    (
        "kwave.kgrid:kWaveGrid",
        "kwave.kmedium:kWaveMedium",
        "kwave.ksensor:kSensor",
        "kwave.ksource:kSource",
        "kwave.kspaceFirstOrder:kspaceFirstOrder",
    ),
)
given = np.load(sys.argv[1])
pixel, radius, count = (given[name].item() for name in ("pixel", "radius", "detectors"))
# With its border, the grid is 400 across, which is quick for an FFT.
margin, border = (400 - len(given["truth"])) // 2, 15
pads = [(margin + 1, margin)] * 2
truth, speeds = np.pad(given["truth"], pads), np.pad(given["speeds"], pads, mode="edge")
grid = kWaveGrid(truth.shape, (pixel, pixel))
grid.makeTime(speeds, cfl=0.3, t_end=given["duration"].item())
y, x = pixel * (np.indices(truth.shape) - len(truth) // 2)
angles = 2 * np.pi * np.arange(count) / count


def solve(source, sensor):
    options = {"pml_size": border, "pml_inside": True, "smooth_p0": False, "dtype": np.float32}
    medium = kWaveMedium(sound_speed=speeds, density=1000.0)
    return kspaceFirstOrder(grid, medium, source, sensor, backend="python", quiet=True, **options)


source = kSource()
source.p0 = truth
signals = solve(source, kSensor(radius * np.array([np.sin(angles), np.cos(angles)])))["p"]

# Its manual's way to the best image: a closed ring of cells, with the signals interpolated.
source = kSource()
source.p_mask = np.abs(np.hypot(x, y) - radius) < 0.6 * pixel
places = np.arctan2(y, x)[source.p_mask]
source.p = np.array([np.interp(places, angles, row, period=2 * np.pi) for row in signals.T[::-1]]).T
source.p_mode = "dirichlet"
one_cell = np.zeros(truth.shape, bool)
one_cell[200, 200] = True
started = time.perf_counter()
final = solve(source, kSensor(one_cell, record=["p_final"]))["p_final"]
seconds = time.perf_counter() - started
first = (len(final) - len(given["truth"]) + 1) // 2
image = final[first:, first:][: len(given["truth"]), : len(given["truth"])]
np.savez(sys.argv[2], signals=signals, rate=1 / grid.dt, image=image, seconds=seconds)
