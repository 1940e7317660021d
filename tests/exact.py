"""Objects whose signals are known exactly, worked out without the library's numerics."""

from dataclasses import dataclass

import numpy as np
from scipy import special

import napari_pai as pai

MM = 1e-3
SPEED = 1500.0


def error(image, truth):
    """The relative L2 error, with no rescaling."""
    data = np.asarray(getattr(image, "data", image) if isinstance(image, pai.Image) else image)
    assert data.shape == truth.shape
    return float(np.linalg.norm(data - truth) / np.linalg.norm(truth))


def points(grid):
    """Pixel centres with a last axis of (x, y[, z])."""
    return np.stack(np.meshgrid(*grid.coords, indexing="ij")[::-1], axis=-1)


def gauss_nodes(limit, count):
    nodes, weights = special.roots_legendre(count)
    return (nodes + 1) * limit / 2, weights * limit / 2


def record(samples, step, start=0.0):
    """The distances travelled, and the keywords that describe them to a Scan."""
    return start + step * np.arange(samples), {"sampling_rate": SPEED / step, "t0": start / SPEED}


class Shape:
    """An object whose `at` gives its values at places with a last axis of (x, y[, z])."""

    def on(self, grid):
        return self.at(points(grid))


@dataclass(frozen=True)
class Blob(Shape):
    """A Gaussian of `width` at `center` (x, y[, z])."""

    center: tuple
    width: float
    height: float = 1.0

    def at(self, places):
        squared = ((places - self.center) ** 2).sum(axis=-1)
        return self.height * np.exp(-squared / (2 * self.width**2))

    def waves_2d(self, positions, travel):
        distances = np.linalg.norm(positions - self.center, axis=-1)
        limit = 7 / self.width
        k, weights = gauss_nodes(limit, int(limit * (travel.max() + distances.max()) / 2.5) + 40)
        spectrum = self.height * self.width**2 * np.exp(-((k * self.width) ** 2) / 2) * k * weights
        return (special.j0(distances[..., None] * k) * spectrum) @ np.cos(k[:, None] * travel)

    def waves_3d(self, positions, travel):
        distances = np.linalg.norm(positions - self.center, axis=-1)[..., None]
        lag = distances - travel
        return self.height * lag * np.exp(-(lag**2) / (2 * self.width**2)) / (2 * distances)

    def sheet_waves(self, positions, travel):
        """The 3D waves of a 2D blob as a sheet: half the slope of its circular means."""
        distances = np.linalg.norm(positions - self.center, axis=-1)[..., None]
        fade = np.exp(-((distances - travel) ** 2) / (2 * self.width**2)) / (2 * self.width**2)
        argument = distances * travel / self.width**2
        slope = distances * special.i1e(argument) - travel * special.i0e(argument)
        return self.height * fade * slope

    def projection(self):
        """A 3D blob's integral along z."""
        return Blob(self.center[:2], self.width, self.height * self.width * np.sqrt(2 * np.pi))


def ring_positions(radius, angles):
    return radius * np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def ring_scan(blobs, geometry, count, samples, step, start=0.0, dtype=np.float64):
    """2D blobs give 2D waves and 3D blobs give 3D waves."""
    angles = geometry.start_angle + (geometry.angle_step or 2 * np.pi / count) * np.arange(count)
    angles = angles if geometry.angles is None else np.array(geometry.angles)
    positions = ring_positions(geometry.radius, angles) + geometry.center
    travel, timing = record(samples, step, start)
    if len(blobs[0].center) == 2:
        signals, waves = sum(blob.waves_2d(positions, travel) for blob in blobs), "2d"
    else:
        positions = np.pad(positions, [(0, 0), (0, 1)])
        signals, waves = sum(blob.waves_3d(positions, travel) for blob in blobs), "3d"
    return pai.Scan(signals.astype(dtype), geometry, waves=waves, **timing)


@dataclass(frozen=True)
class Packet(Shape):
    """A Gaussian times a cosine along the last coordinate, so its waves all go up or down."""

    center: tuple
    width: float
    wavenumber: float

    def at(self, places):
        depth = places[..., -1] - self.center[-1]
        return Blob(self.center, self.width).at(places) * np.cos(self.wavenumber * depth)

    def _distances(self, positions):
        # The packet is a Gaussian whose centre has an imaginary part.
        offsets = (positions - self.center).astype(complex)
        offsets[..., -1] -= 1j * self.wavenumber * self.width**2
        return np.sqrt((offsets**2).sum(axis=-1))[..., None]

    def waves_3d(self, positions, travel):
        distances, total = self._distances(positions), 0
        for lag in (distances - travel, distances + travel):
            exponent = -(lag**2) / (2 * self.width**2) - (self.wavenumber * self.width) ** 2 / 2
            total = total + lag * np.exp(exponent) / (2 * distances)
        return total.real

    def waves_2d(self, positions, travel):
        distances = self._distances(positions)
        limit = self.wavenumber + 7 / self.width
        k, weights = gauss_nodes(limit, int(limit * (travel.max() + abs(distances).max()) / 2.5))
        exponent = np.abs(distances.imag) * k - (k**2 + self.wavenumber**2) * self.width**2 / 2
        spectrum = (special.jve(0, distances * k) * np.exp(exponent)).real
        return (spectrum * self.width**2 * k * weights) @ np.cos(k[:, None] * travel)

    def sheet_waves(self, positions, travel):
        """The 3D waves of a 2D packet as a sheet."""
        distances = self._distances(positions)
        argument = distances * travel / self.width**2
        exponent = np.abs(argument.real) - (distances**2 + travel**2) / (2 * self.width**2)
        slope = distances * special.ive(1, argument) - travel * special.ive(0, argument)
        fade = np.exp(exponent - (self.wavenumber * self.width) ** 2 / 2)
        return (fade * slope).real / (2 * self.width**2)


def centered(count, pitch):
    return (np.arange(count) - (count - 1) / 2) * pitch


def line_positions(count, pitch):
    return np.stack([centered(count, pitch), np.zeros(count)], axis=-1)


def plane_positions(shape, pitches):
    y, x = np.meshgrid(*map(centered, shape, pitches), indexing="ij")
    return np.stack([x, y, np.zeros(shape)], axis=-1)


@dataclass(frozen=True)
class Rod(Shape):
    """A long Gaussian along z times a zero-mean difference of Gaussians across it."""

    center: tuple
    width: float
    length: float

    def at(self, places):
        offsets = places - self.center
        squared = (offsets[..., :2] ** 2).sum(axis=-1) / (2 * self.width**2)
        across = np.exp(-squared) - np.exp(-squared / 2.25) / 2.25
        return across * np.exp(-(offsets[..., 2] ** 2) / (2 * self.length**2))

    def _transforms(self, axes, heights, reach):
        v, dv = gauss_nodes(7 / self.width, int(7 / self.width * reach / 2.5) + 20)
        kz, dkz = gauss_nodes(6 / self.length, int(6 / self.length * reach / 2) + 20)
        exponent = -((v * self.width) ** 2) / 2
        across = self.width**2 * (np.exp(exponent) - np.exp(2.25 * exponent)) * v * dv
        along = self.length * np.sqrt(2 / np.pi) * np.exp(-((kz * self.length) ** 2) / 2) * dkz
        distances = np.linalg.norm(axes - self.center[:2], axis=-1)
        waves_z = np.cos((heights - self.center[2])[:, None] * kz) * along
        return v, kz, special.j0(distances[:, None] * v) * across, waves_z

    def circle_signals(self, axes, circle_radius, heights, travel):
        """(angle, z, time) means of the pressure over circles around `axes`."""
        reach = travel.max() + circle_radius + 2 * np.abs(axes).max()
        v, kz, waves_r, waves_z = self._transforms(axes, heights, reach)
        waves_r = waves_r * special.j0(v * circle_radius)
        in_time = np.cos(np.hypot(kz[:, None], v)[..., None] * travel)
        return np.einsum("zk,kat->azt", waves_z, waves_r @ in_time, optimize=True)

    def circular_means(self, axes, heights, radii):
        distances = np.linalg.norm(axes - self.center[:2], axis=-1)[:, None, None]

        def means(width):
            fade = np.exp(-((distances - radii) ** 2) / (2 * width**2))
            return fade * special.i0e(distances * radii / width**2)

        along = np.exp(-((heights - self.center[2]) ** 2) / (2 * self.length**2))[:, None]
        return (means(self.width) - means(1.5 * self.width) / 2.25) * along


def rod_scan(rod, geometry, angles, heights, samples, step, start=0.0, dtype=np.float32):
    turn = geometry.start_angle + (geometry.angle_step or 2 * np.pi / angles) * np.arange(angles)
    travel, timing = record(samples, step, start)
    axes = ring_positions(geometry.radius, turn) + geometry.center[:2]
    z = centered(heights, geometry.pitch) + geometry.center[2]
    signals = rod.circle_signals(axes, getattr(geometry, "detector_radius", 0.0), z, travel)
    if isinstance(geometry, pai.Cylinder):
        signals = signals.swapaxes(0, 1)
    return pai.Scan(np.ascontiguousarray(signals, dtype), geometry, **timing)


def ball_stack_signals(blobs, geometry, angles, heights, travel):
    """(angle, z, time) means over circles of the 3D waves of Gaussian balls."""
    axes = ring_positions(geometry.radius, 2 * np.pi * np.arange(angles) / angles)
    z = centered(heights, geometry.pitch)
    signals = np.zeros((angles, heights, len(travel)))
    half_turn = np.pi * (np.arange(48) + 0.5) / 48
    for blob in blobs:
        fine = np.arange(1, 4000) * (travel[-1] + z[-1] * 3) / 4000
        table = blob.waves_3d(np.add(blob.center, np.outer(fine, [1, 0, 0])), travel)
        for angle, axis in enumerate(axes):
            offset = np.linalg.norm(axis - blob.center[:2])
            flat = np.abs(offset + geometry.detector_radius * np.exp(1j * half_turn))
            rows = np.rint(np.hypot(flat, (z - blob.center[2])[:, None]) / fine[0]).astype(int) - 1
            signals[angle] += table[rows].mean(axis=1)
    return signals
