"""The scans that are timed, with exact signals. Each comes as (scan, grid, truth)."""

import numpy as np
from exact import MM, SPEED, Packet, line_positions, plane_positions
from scans import directions

import napari_pai as pai
from napari_pai.numerics.threads import core_count, use_threads
from napari_pai.simulation import sources

Work = tuple[pai.Scan, pai.Grid, np.ndarray | None]


def _under(geometry, positions: np.ndarray, samples: int, waves: str) -> Work:
    pitch, counts = geometry.pitches[0], positions.shape[:-1]
    center = (*[7.3 * pitch] * len(counts), min(counts) / 5 * pitch)
    packet, travel = Packet(center, 5 * pitch, 1.1 / pitch), pitch * np.arange(samples)
    rows = positions.reshape(-1, len(center))
    traces = [
        getattr(packet, waves)(part, travel) for part in np.array_split(rows, len(rows) // 512)
    ]
    signals = np.concatenate(traces, dtype=np.float32).reshape(*counts, samples)
    grid = pai.Grid((samples, *counts), pitch, (0, *[-(n - 1) / 2 * pitch for n in counts]))
    return pai.Scan(signals, geometry, SPEED / pitch), grid, packet.on(grid)


def line() -> Work:
    return _under(pai.Line(0.1 * MM), line_positions(512, 0.1 * MM), 512, "waves_2d")


def plane() -> Work:
    return _under(pai.Plane(0.1 * MM), plane_positions((128, 128), [0.1 * MM] * 2), 256, "waves_3d")


def gaussians(geometry, shape: tuple[int, ...], rate: float, grid: pai.Grid, width: float) -> Work:
    centers = MM * np.array([[3, -2, 1], [-4, 2.5, -4], [1, 4.5, 5]])[:, : grid.ndim]
    phantom = [sources.Sources(centers, np.array([1, 0.7, 0.5]), width)]
    with use_threads(core_count()):
        signals = sources.signals(
            phantom, geometry, shape[:-1], SPEED / rate * np.arange(shape[-1])
        )
    return pai.Scan(signals, geometry, rate), grid, sources.picture(phantom, grid)


def ring() -> Work:
    grid = pai.Grid.centered((512, 512), 75e-6)
    return gaussians(pai.Ring(40 * MM), (512, 2048), 40e6, grid, 0.2 * MM)


def stack() -> Work:
    geometry = pai.CircleStack(10 * MM, 20 * MM, 0.3125 * MM)
    grid = pai.Grid.centered((300, 128, 128), (0.3125 * MM, 20 * MM / 128, 20 * MM / 128))
    return gaussians(geometry, (256, 300, 320), 4.8e6, grid, 0.8 * MM)


def probe() -> Work:
    """Small balls in the plane of a clinical probe. A 2D image of 3D waves has no simple truth."""
    geometry, rate = pai.Line(0.3 * MM), 40e6
    centers = MM * np.array([[-9, 8, 0], [2, 17, 0], [11, 26, 0], [-4, 31, 0]])
    ball = sources.Sources(centers, np.array([1, 0.7, 0.5, 0.8]), 0.15 * MM)
    places = np.pad(geometry.locate((128,)), [(0, 0), (0, 1)])
    travel = SPEED / rate * np.arange(2048)
    signals = sum(
        height * ball.waves(np.linalg.norm(places - center, axis=1), travel)
        for center, height in zip(ball.centers, ball.heights, strict=True)
    )
    grid = pai.Grid((512, 512), 75e-6, (0, -255.5 * 75e-6))
    return pai.Scan(signals.astype(np.float32), geometry, rate, waves="3d"), grid, None


def bowl() -> Work:
    geometry = pai.Sphere(40 * MM * directions(2048)[1024:])
    return gaussians(
        geometry, (1024, 2048), 40e6, pai.Grid.centered((128,) * 3, 0.15 * MM), 0.4 * MM
    )
