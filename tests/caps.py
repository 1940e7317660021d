"""Exact signals of balls, averaged over the face of a focused detector."""

import numpy as np

import napari_pai as pai

SPEED = 1500.0


def gaussian(sigma):
    return lambda r: np.exp(-(r**2) / (2 * sigma**2)), 5 * sigma


def uniform(radius, edge=4e-6):
    return lambda r: 0.5 * (1 - np.tanh((r - radius) / edge)), radius + 5 * edge


def cap_traces(ball, depth, offsets, distances, focus, aperture):
    """(offset, time) of a `ball` that lies `offsets` from the axis, by histograms of distances."""
    profile, size = ball
    fine = (distances[1] - distances[0]) / 4
    edges = distances[0] + fine * (np.arange(-400, 4 * len(distances) + 401) - 0.5)
    lowest = np.sqrt(1 - (aperture / focus / 2) ** 2)
    cosines = lowest + (1 - lowest) * (np.arange(600)[:, None] + 0.5) / 600
    turns = np.cos((np.arange(100) + 0.5) * np.pi / 100 + 0 * cosines)
    across, below = focus * np.sqrt(1 - cosines**2), depth - focus * (1 - cosines)
    lags = fine * np.arange(-int(size / fine), int(size / fine) + 1)
    wave, rows = -lags * profile(np.abs(lags)) / 2, []
    for offset in offsets:
        paths = np.sqrt(across**2 + offset**2 - 2 * across * offset * turns + below**2).ravel()
        places = np.clip((paths - edges[0]) / fine - 0.5, 0, len(edges) - 3)
        low, weights = places.astype(int), 1 / paths / paths.size
        upper = weights * (places - low)
        shares = np.bincount(low, weights - upper, len(edges))
        shares[1:] += np.bincount(low, upper, len(edges))[:-1]
        rows.append(np.convolve(shares, wave, "same")[400::4][: len(distances)])
    return np.array(rows)


def raster_scan(
    balls, shape, *, pitch=15e-6, rate=250e6, first=2.1e-3, samples=320, focus=3e-3, aperture=3e-3
):
    """`balls` has (ball, (z, y, x)). A `shape` of one axis gives a line, at y = 0."""
    distances = first + np.arange(samples) * SPEED / rate
    y, x = np.ix_(*((np.arange(n) - (n - 1) / 2) * pitch for n in (1, *shape)[-2:]))
    signals = 0
    for ball, (depth, at_y, at_x) in balls:
        offsets = np.hypot(y - at_y, x - at_x) / (pitch / 4)
        table = np.arange(offsets.max() + 2) * pitch / 4
        table = cap_traces(ball, depth, table, distances, focus, aperture)
        low, blend = offsets.astype(int), (offsets % 1)[..., None]
        signals = signals + table[low] * (1 - blend) + table[low + 1] * blend
    return pai.Scan(
        signals.reshape(*shape, samples).astype(np.float32),
        pai.Plane(pitch) if len(shape) == 2 else pai.Line(pitch),
        rate,
        SPEED,
        first / SPEED,
        "3d",
        detector=pai.Detector(focal_length=focus, aperture=aperture),
    )


def noisy(scan, share, seed=0):
    noise = np.random.default_rng(seed).standard_normal(scan.signals.shape, np.float32)
    return scan.replace(signals=scan.signals + share * np.abs(scan.signals).max() * noise)


def spot(image, place, reach=0.12e-3):
    """The height of the peak near `place`, its distance from there in pixels, and its FWHM in x."""
    data, grid = np.asarray(image.data), image.grid
    near = np.ix_(
        *(abs(coords - at) < reach for coords, at in zip(grid.coords, place, strict=True))
    )
    top = np.unravel_index(np.argmax(data[near]), data[near].shape)
    index = tuple(int(axis.ravel()[at]) for axis, at in zip(near, top, strict=True))
    misses = [
        abs(coords[n] - at) / step
        for coords, n, at, step in zip(grid.coords, index, place, grid.spacing, strict=True)
    ]
    fine = np.arange(0, grid.shape[-1], 0.05)
    is_above = np.interp(fine, np.arange(grid.shape[-1]), data[index[:-1]]) > data[index] / 2
    middle = 20 * index[-1]
    width = np.argmin(is_above[middle:]) + np.argmin(is_above[middle::-1])
    return float(data[index]), max(misses), width / 20 * grid.spacing[-1]
