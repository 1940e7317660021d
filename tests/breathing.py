"""A body that drifts and breathes, with a vein whose saturation follows a known course."""

from dataclasses import dataclass

import numpy as np
import scipy

import napari_pai as pai

MM = 1e-3
GRID = pai.Grid.centered((181, 203), 0.1 * MM, (0.4 * MM, -0.3 * MM))
VEIN, ARTERY = np.array([2.0, -1.5]) * MM, np.array([2.1, -0.6]) * MM


def disc(y, x, center, radius):
    return scipy.special.ndtr((radius - np.hypot(y - center[0], x - center[1])) / (0.06 * MM))


def plain_body(rng):
    """Skin and a few vessels, as (amount, saturation) at any places."""
    vessels = [
        (rng.uniform(-4.5, 4.5, 2) * MM, rng.uniform(0.12, 0.3) * MM)
        for _ in range(rng.integers(2, 12))
    ]
    vessels = [one for one in vessels if np.linalg.norm(one[0] - VEIN) > 1.5 * MM]

    def at(y, x):
        radius = np.hypot(y, 0.9 * x)
        skin = 0.3 * np.exp(-(((radius - 6.5 * MM) / (0.15 * MM)) ** 2)) + 0.05 * disc(
            y, 0.9 * x, (0, 0), 6.5 * MM
        )
        return skin * (1 - disc(y, x, VEIN, 0.4 * MM)) + sum(0.7 * disc(y, x, *v) for v in vessels)

    return at


def measured_body(image):
    """The anatomy of an image, with its middle at the origin."""
    data = image.data / np.quantile(image.data, 0.999)
    data = scipy.ndimage.spline_filter(data)

    def at(y, x):
        places = [
            axis / step + (n - 1) / 2
            for axis, step, n in zip((y, x), image.grid.spacing, data.shape, strict=True)
        ]
        clear = 1 - disc(y, x, (VEIN + ARTERY) / 2, 1.1 * MM)
        return clear * scipy.ndimage.map_coordinates(data, places, prefilter=False, mode="nearest")

    return at


@dataclass
class Series:
    image: pai.Image
    course: np.ndarray
    shifts: np.ndarray
    is_breath: np.ndarray

    def vein_errors(self, image):
        """Of the kept frames, in a region that is drawn on the first of them."""
        frames = np.searchsorted(self.image.coordinates["frame"], image.coordinates["frame"])
        y, x = np.ix_(*image.grid.coords)
        vein = disc(y, x, VEIN + self.shifts[frames[0], 0], 0.25 * MM) > 0.5
        saturation = pai.oxygen_saturation(pai.unmix(image), 0.0)
        return pai.measure(saturation, vein)["mean"].to_numpy() - self.course[frames]


def breathing_series(
    seed, body=None, *, frames=24, wavelengths=(750e-9, 850e-9), size=1.0, bolus=0.0, bulge=False
):
    """0.7 mm of drift, and on one pulse in twelve a breath of 1 mm that stretches, times `size`."""
    rng = np.random.default_rng(seed)
    body, count = body or plain_body(rng), len(wavelengths)
    pulses = np.arange(frames * count).reshape(frames, count)
    drift, breath = (np.array([np.sin(angle), np.cos(angle)]) for angle in rng.uniform(0, 7, 2))
    is_breath = (pulses + rng.integers(12)) % 12 == 0
    shifts = (
        size
        * MM
        * (0.7 * (pulses / pulses.max())[..., None] * drift + is_breath[..., None] * breath)
    )
    stretch, noise = size * rng.uniform(0.02, 0.08), rng.choice([0, 0.005, 0.02])
    course = 0.55 + rng.choice([0.1, 0.35]) * scipy.special.expit(np.arange(frames) - frames / 2)
    oxy, deoxy = (pai.absorption(name, wavelengths) / 430 for name in ("HbO2", "Hb"))
    data, grid = (
        np.empty((frames, count, *GRID.shape), "f4"),
        np.array(np.meshgrid(*GRID.coords, indexing="ij")),
    )
    for index in np.ndindex(frames, count):
        places = grid - shifts[index][:, None, None]
        if is_breath[index]:
            along = np.tensordot(breath, places, 1)
            along = 10 * MM * np.exp(-(((along - 6 * MM) / (2.5 * MM)) ** 2)) if bulge else along
            places = places - stretch * along * breath[:, None, None]
        y, x = places
        parts = (
            (body(y, x), 0.75),
            (disc(y, x, VEIN, 0.3 * MM), course[index[0]]),
            (disc(y, x, ARTERY, 0.3 * MM), 0.97),
        )
        data[index] = sum(
            amount * (share * oxy + (1 - share) * deoxy)[index[1]] for amount, share in parts
        )
        if bolus:
            dye = bolus * np.exp(-(((index[0] - frames / 3) / 2) ** 2)) / (1 + 3 * index[1])
            data[index] += dye * (
                disc(y, x, (-2 * MM, 3 * MM), 1.5 * MM) + disc(y, x, ARTERY, 0.3 * MM)
            )
        data[index] += noise * rng.standard_normal(GRID.shape)
    coordinates = {"frame": 63737152356.0 + 0.5 * np.arange(frames), "wavelength": wavelengths}
    image = pai.Image(data, GRID, axes=("frame", "wavelength", "y", "x"), coordinates=coordinates)
    return Series(image, course, shifts, is_breath & (size > 0))
