"""Seeded bodies with organs and vessels, recorded by detectors with a real band."""

import functools
from dataclasses import dataclass

import numpy as np
import scipy
from exact import MM, SPEED, error, points
from scans import directions
from sweep.objects import Round

import napari_pai as pai


@dataclass(frozen=True)
class Case:
    """`ideal` is the noise-free pressure on the detectors."""

    ideal: pai.Scan
    grid: pai.Grid
    truth: np.ndarray

    def through(self, response, noise=0.01, seed=0):
        """Convolved with a causal `response`, with `noise` as a share of the peak."""
        traces = self.ideal.signals.reshape(-1, self.ideal.signals.shape[-1])
        signals = scipy.signal.fftconvolve(traces, np.atleast_2d(response), axes=1)
        signals = signals[:, : traces.shape[1]].reshape(self.ideal.signals.shape)
        signals += np.random.default_rng(seed).normal(0, noise * abs(signals).max(), signals.shape)
        detector = pai.Detector(response, response_t0=0.0)
        return self.ideal.replace(signals=signals.astype("f4"), detector=detector)

    def detail_error(self, image, truth=None):
        """Of what differs from its blur over 0.8 mm."""
        values = np.asarray(image), self.truth if truth is None else np.asarray(truth)
        blur = 0.8 * MM / np.array(self.grid.spacing)
        return error(*(one - scipy.ndimage.gaussian_filter(one, blur) for one in values))


def butterworth(low, high, rate, length=256):
    sections = scipy.signal.butter(2, (low, high), "band", fs=rate, output="sos")
    return scipy.signal.sosfilt(sections, np.eye(1, length)[0])


def for_each(count, low, high, rate, seed=0):
    """Bands and gains that differ by a fifth from element to element."""
    shares = np.random.default_rng(seed).uniform(0.8, 1.2, (count, 3))
    return np.array([gain * butterworth(low * a, high * b, rate) for a, b, gain in shares])


def phase_of(response, rate):
    spectrum = np.exp(1j * np.angle(np.fft.rfft(response, 4096)))
    return pai.Detector(np.roll(np.fft.irfft(spectrum), 2048, axis=-1), -2048 / rate)


def correlation(one, other):
    return np.corrcoef(np.ravel(one), np.ravel(other))[0, 1]


def _parts(random, middle, radius, width):
    """(height, object) for a body, three organs and a dozen vessels."""

    def spot(share):
        vector = random.standard_normal(len(middle))
        return middle + share * radius * random.random() ** 0.5 * vector / np.linalg.norm(vector)

    organs = [Round(spot(0.55), 1.5 * width, random.uniform(0.15, 0.3) * radius) for _ in range(3)]
    vessels = [Round(spot(0.85), random.uniform(1, 2.5) * width) for _ in range(12)]
    return [
        (0.15, Round(middle, 1.5 * width, radius)),
        *((random.uniform(0.1, 0.3), one) for one in organs),
        *((random.uniform(0.5, 1), one) for one in vessels),
    ]


def _case(parts, geometry, shape, samples, rate, grid, waves):
    positions, places = geometry.locate(shape), points(grid)
    signals = sum(h * one.signals(positions, SPEED / rate, samples, waves) for h, one in parts)
    truth = sum(h * one.profile(one.gap(places) + one.radius) for h, one in parts)
    return Case(pai.Scan(signals.astype("f4"), geometry, rate, waves=waves), grid, truth)


@functools.cache
def arc(seed=0, waves="2d", degrees=270):
    """For a band of 1 to 6 MHz. With 3D waves its `truth` is not what an image shows."""
    random = np.random.default_rng(seed)
    parts = _parts(random, random.uniform(-1, 1, 2) * MM, random.uniform(6, 8) * MM, 0.1 * MM)
    step = np.radians(degrees) / (255 + (degrees == 360))
    geometry = pai.Ring(25 * MM, random.uniform(0, 6), step)
    grid = pai.Grid.centered((241, 251), 0.08 * MM)
    return _case(parts, geometry, (256,), 1100, 40e6, grid, waves)


@functools.cache
def thin_arc(radius=20 * MM, samples=900):
    """Discs and points in a sheet, whose 3D waves are the slopes of their circular means."""
    grid, geometry = (
        pai.Grid.centered((161, 157), 0.1 * MM),
        pai.Ring(radius, 0.4, 1.5 * np.pi / 255),
    )
    discs = [
        (0, 0, 6.5, 0.25),
        (2, 1, 2, 0.25),
        (-2.5, -2, 1.4, 0.2),
        (3, -3, 0.3, 1),
        (-1, 4, 0.2, 1),
    ]
    step, signals, truth = SPEED / 160e6, 0, 0
    travel, width = step * np.arange(4 * samples) + 1e-9, 0.12 * MM
    for *center, size, height in discs:
        disc = Round(MM * np.array(center), width, size * MM)
        far = np.linalg.norm(geometry.locate((256,)) - disc.center, axis=1)[:, None]
        cosines = (far**2 + travel**2 - disc.radius**2) / (2 * far * travel)
        means = np.arccos(np.clip(cosines, -1, 1)) / np.pi
        signals += (
            height * scipy.ndimage.gaussian_filter1d(means, width / step, order=1) / (2 * step)
        )
        blurred = scipy.ndimage.gaussian_filter(
            (disc.gap(points(pai.Grid.centered((641, 625), 0.025 * MM))) < 0) * 1.0, 4.8
        )
        truth += height * blurred[::4, ::4]
    return Case(pai.Scan(signals[:, ::4].astype("f4"), geometry, 40e6, waves="3d"), grid, truth)


@functools.cache
def line(seed=0, waves="2d"):
    """For the same band."""
    parts = _parts(np.random.default_rng(seed), np.array([0.7, 8]) * MM, 5 * MM, 0.1 * MM)
    grid = pai.Grid.centered((161, 171), 0.08 * MM, (8 * MM, 0.5 * MM))
    return _case(parts, pai.Line(0.15 * MM), (192,), 800, 40e6, grid, waves)


@functools.cache
def bowl(seed=0, count=900):
    """For a band of 0.3 to 1.8 MHz."""
    parts = _parts(np.random.default_rng(seed), np.array([0.3, -0.2, 0]) * MM, 3.5 * MM, 0.3 * MM)
    geometry = pai.Sphere(12 * MM * directions(2 * count)[count:])
    return _case(
        parts, geometry, (count,), 200, 12e6, pai.Grid.centered((37, 39, 41), 0.25 * MM), "3d"
    )


@functools.cache
def stack(seed=0):
    """For the same band as the bowl. Circles have no closed form, so `simulate` records it."""
    parts = _parts(np.random.default_rng(seed), np.array([0.3, -0.2, 0]) * MM, 3 * MM, 0.3 * MM)
    grid = pai.Grid.centered((33, 35, 37), 0.25 * MM)
    truth = sum(h * one.profile(one.gap(points(grid)) + one.radius) for h, one in parts)
    geometry, image = (
        pai.CircleStack(7 * MM, 14 * MM, 0.4 * MM),
        pai.Image(truth.astype("f4"), grid),
    )
    return Case(pai.simulate(image, geometry, (64, 75), sampling_rate=7.5e6), grid, truth)
