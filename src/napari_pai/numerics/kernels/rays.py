"""The kernel that integrates a map along straight rays."""

from typing import Any

import numpy as np

from napari_pai.numerics.kernels import compiled, subroutine


@subroutine
def _clipped(
    start: float, run: float, low: float, high: float, entry: float, leave: float
) -> tuple[float, float]:
    """Narrow a stretch of a ray to where one of its coordinates is within bounds."""
    inverse: Any = np.float32(1) / (run if abs(run) > 1e-12 else np.float32(1e-12))
    first, second = (low - start) * inverse, (high - start) * inverse
    return max(entry, min(first, second)), min(leave, max(first, second))


@compiled
def integrate(
    cells: np.ndarray,
    box: np.ndarray,
    spacing: np.ndarray,
    stride: np.float32,
    sources: np.ndarray,
    targets: np.ndarray,
    out: np.ndarray,
) -> None:
    real, count = np.float32, len(targets)
    zero, half = real(0), real(0.5)
    depth, height, width = cells.shape[:3]
    last_z, last_y, last_x = real(depth - 1), real(height - 1), real(width - 1)
    flat = cells.reshape(-1, 2)
    # All rays of a source advance together, so that one's wait for memory hides behind the others.
    rays, live = np.empty((count, 8), real), np.empty(count, np.uint32)
    for source in range(len(sources)):
        z, y, x, sums = sources[source, 0], sources[source, 1], sources[source, 2], out[source]
        active = 0
        for target in range(count):
            dz, dy, dx = targets[target, 0] - z, targets[target, 1] - y, targets[target, 2] - x
            length = np.sqrt(
                (dz * spacing[0]) ** 2 + (dy * spacing[1]) ** 2 + (dx * spacing[2]) ** 2
            )
            inverse = real(1) / max(length, real(1e-12))
            dz, dy, dx = dz * inverse, dy * inverse, dx * inverse
            entry, leave = _clipped(y, dy, box[0, 1], box[1, 1], zero, length)
            entry, leave = _clipped(x, dx, box[0, 2], box[1, 2], entry, leave)
            if depth > 1:
                entry, leave = _clipped(z, dz, box[0, 0], box[1, 0], entry, leave)
            ray = rays[target]
            ray[0], ray[1], ray[2], ray[3], ray[4] = dz, dy, dx, entry, leave
            ray[5], ray[6], sums[target], live[active] = zero, zero, zero, target
            active += entry < leave
        while active:
            kept = 0
            for slot in range(active):
                index = int(live[slot])
                dz, dy, dx, at = rays[index, 0], rays[index, 1], rays[index, 2], rays[index, 3]
                leave, before, last_step = rays[index, 4], rays[index, 5], rays[index, 6]
                plane = int(min(max(z + at * dz, zero), last_z))
                row = int(min(max(y + at * dy, zero), last_y))
                column = int(min(max(x + at * dx, zero), last_x))
                cell = np.uint64((plane * height + row) * width + column)
                value, step = (
                    flat[cell, 0],
                    min(max(flat[cell, 1] + half * stride, stride), leave - at),
                )
                sums[index] += value * step + (value - before) * half * min(last_step, stride)
                rays[index, 3], rays[index, 5], rays[index, 6] = at + step, value, step
                live[kept] = index
                kept += int(step > stride * real(1e-3))
            active = kept
