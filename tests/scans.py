"""Small exact scans that many tests share. Each comes as (scan, grid, truth)."""

import functools

import numpy as np
from exact import (
    MM,
    Blob,
    Packet,
    Rod,
    line_positions,
    plane_positions,
    record,
    ring_scan,
    rod_scan,
)

import napari_pai as pai
from napari_pai.simulation import phantoms, sources

BLOBS = (Blob((2.2 * MM, -1.3 * MM), 0.55 * MM), Blob((-3 * MM, 1.7 * MM), 0.7 * MM, 0.6))
RING_GRID = pai.Grid.centered((53, 61), (0.22 * MM, 0.2 * MM), (0.3 * MM, -0.4 * MM))


def total(objects, grid):
    return sum(one.on(grid) for one in objects)


@functools.cache
def ring(dtype=np.float32):
    scan = ring_scan(BLOBS, pai.Ring(10 * MM), 120, 168, 0.15 * MM, dtype=dtype)
    return scan, RING_GRID, total(BLOBS, RING_GRID)


NEAR_THE_MIDDLE = Blob((4 * MM, -3 * MM), 0.4 * MM), Blob((-3 * MM, 2 * MM), 0.9 * MM, 0.6)


def arc(degrees, blobs=NEAR_THE_MIDDLE, start=0.7):
    geometry = pai.Ring(30 * MM, start, np.radians(degrees) / 191)
    grid = pai.Grid.centered((81, 91), 0.2 * MM)
    return ring_scan(blobs, geometry, 192, 450, 0.15 * MM), grid, total(blobs, grid)


UNDER_LINE = Packet((1.3 * MM, 6 * MM), 0.9 * MM, 6 / MM)
UNDER_PLANE = Packet((0.5 * MM, -0.4 * MM, 4 * MM), 0.8 * MM, 6.5 / MM)


@functools.cache
def line(dtype=np.float32, start=0.0, waves="2d"):
    packet = UNDER_LINE
    travel, timing = record(201, 0.11 * MM, start)
    heard = packet.waves_2d if waves == "2d" else packet.sheet_waves
    signals = heard(line_positions(151, 0.2 * MM), travel).astype(dtype)
    grid = pai.Grid((67, 75), (0.13 * MM, 0.17 * MM), (1.8 * MM, -4.4 * MM))
    return pai.Scan(signals, pai.Line(0.2 * MM), waves=waves, **timing), grid, packet.on(grid)


@functools.cache
def plane():
    packet = UNDER_PLANE
    travel, timing = record(75, 0.16 * MM)
    pitches = (0.36 * MM, 0.32 * MM)
    signals = packet.waves_3d(plane_positions((45, 51), pitches), travel).astype(np.float32)
    grid = pai.Grid(
        (35, 21, 25), (0.17 * MM, 0.3 * MM, 0.27 * MM), (1.1 * MM, -3.3 * MM, -2.6 * MM)
    )
    return pai.Scan(signals, pai.Plane(pitches), **timing), grid, packet.on(grid)


ROD = Rod((1.1 * MM, -0.7 * MM, 0.8 * MM), 0.6 * MM, 3 * MM)
ROD_GRID = pai.Grid.centered(
    (21, 27, 31), (0.9 * MM, 0.3 * MM, 0.27 * MM), (0.3 * MM, -0.4 * MM, 0.6 * MM)
)


@functools.cache
def stack(detector_radius=12 * MM):
    geometry = pai.CircleStack(6 * MM, detector_radius, 1.2 * MM)
    return rod_scan(ROD, geometry, 48, 55, 170, 0.25 * MM), ROD_GRID, ROD.on(ROD_GRID)


@functools.cache
def cylinder():
    geometry = pai.Cylinder(6 * MM, 1.2 * MM)
    return rod_scan(ROD, geometry, 48, 45, 120, 0.25 * MM), ROD_GRID, ROD.on(ROD_GRID)


BALLS = (
    Blob((1.2 * MM, -0.6 * MM, 0.9 * MM), 0.7 * MM),
    Blob((-1.5 * MM, 1 * MM, -1 * MM), 0.8 * MM, 0.5),
)


def directions(count):
    heights = 1 - (2 * np.arange(count) + 1) / count
    turns = np.pi * (1 + 5**0.5) * np.arange(count)
    flat = np.sqrt(1 - heights**2)
    return np.column_stack([flat * np.cos(turns), flat * np.sin(turns), heights])


@functools.cache
def sphere(count=900, scattered=False):
    unit = np.random.default_rng(3).standard_normal((count, 3)) if scattered else directions(count)
    positions = 8 * MM * unit / np.linalg.norm(unit, axis=1, keepdims=True)
    travel, timing = record(81, 0.2 * MM)
    signals = sum(ball.waves_3d(positions, travel) for ball in BALLS).astype(np.float32)
    grid = pai.Grid.centered((21, 23, 25), 0.33 * MM, (0.1 * MM, 0.2 * MM, -0.2 * MM))
    return pai.Scan(signals, pai.Sphere(positions), **timing), grid, total(BALLS, grid)


def sparse_discs():
    """Three discs heard by 32 detectors, with 10% noise."""
    rows = [(3, 2, 2), (-4, 1, 1.5), (0, -4, 2.5)]
    discs = phantoms.round_objects([tuple(np.multiply(row, MM)) for row in rows], 0.15 * MM)
    ring, grid = pai.Ring(15 * MM), pai.Grid.centered((129, 121), 0.15 * MM)
    scan = pai.Scan(sources.signals(discs, ring, (32,), np.arange(400) * 0.1 * MM), ring, 15e6)
    return noisy(scan, 0.1), grid, sources.picture(discs, grid)


def noisy(scan, level, seed=0):
    """Add white noise of `level` times the signals' peak."""
    signals = np.asarray(scan.signals)
    noise = np.random.default_rng(seed).standard_normal(signals.shape).astype(signals.dtype)
    return scan.replace(signals=signals + level * np.abs(signals).max() * noise)
