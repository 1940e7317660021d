"""Growth with the size of the data, and from one core to two"""

import math

import numpy as np

import napari_pai as pai
from benchmarks.harness import duration, heading, megabytes, row, timer

MM = 1e-3


def cases(factor):
    """Each fast method's usual work, with `factor` times the samples and the pixels."""
    flat, solid = factor ** (1 / 2), factor ** (1 / 3)

    def sizes(scale, *counts):
        return tuple(round(count * scale) for count in counts)

    pitch = 0.1 * MM
    under = [sizes(flat, 512, 512), sizes(solid, 128, 128, 256)]
    for geometry, shape in zip((pai.Line(pitch), pai.Plane(pitch)), under, strict=True):
        origin = (0, *[-(count - 1) / 2 * pitch for count in shape[:-1]])
        yield geometry, shape, 15e6, pai.Grid((shape[-1], *shape[:-1]), pitch, origin)
    yield (
        pai.Ring(40 * MM * flat),
        sizes(flat, 512, 2048),
        40e6,
        pai.Grid.centered(sizes(flat, 512, 512), 75e-6),
    )
    grid = pai.Grid.centered(sizes(solid, 150, 128, 128), (0.3 * MM, 0.15 * MM, 0.15 * MM))
    yield pai.Cylinder(10 * MM * solid, 0.3 * MM), sizes(solid, 150, 256, 200), 10e6, grid
    grid = pai.Grid.centered(sizes(solid, 300, 128, 128), (0.3125 * MM, 0.156 * MM, 0.156 * MM))
    stack = pai.CircleStack(10 * MM * solid, 20 * MM * solid, 0.3125 * MM)
    yield stack, sizes(solid, 256, 300, 320), 4.8e6, grid


def main():
    heading("geometry", "signals", "warm", "time over N log N", "memory", "one core over two")
    for usual, *larger in zip(*map(cases, (1, 3, 10)), strict=True):
        first = None
        for geometry, shape, rate, grid in (usual, *larger):
            signals = np.random.default_rng(0).standard_normal(shape, np.float32)
            with timer(pai.Scan(signals, geometry, rate), grid) as measure:
                figures = measure("ours", cores=2)
                cores = "" if first else f"{measure('ours', cores=1)['warm'] / figures['warm']:.2f}"
            cost = figures["warm"] / (signals.size * math.log(signals.size))
            first = first or cost
            size = " x ".join(map(str, shape))
            row(
                geometry.kind,
                size,
                duration(figures["warm"]),
                f"{cost / first:.2f}",
                megabytes(figures["memory"]),
                cores,
            )
