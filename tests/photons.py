"""Monte Carlo transport, independent of the library, and bodies for it to light."""

from dataclasses import dataclass

import numba
import numpy as np
import scipy

import napari_pai as pai

MM, ANISOTROPY = 1e-3, 0.8
WAVELENGTHS = 700e-9, 730e-9, 760e-9, 800e-9, 850e-9, 900e-9


@numba.njit(nogil=True, fastmath=True)
def _walk(absorption, scattering, starts, directions, seed):
    """Lengths are in pixels, and the body is the same all along z. Woodcock's tracking."""
    np.random.seed(seed)  # noqa: NPY002
    random, most = np.random.random, (absorption + scattering).max()
    tally, g = np.zeros(absorption.shape), ANISOTROPY
    for number in range(len(starts)):
        (y, x), (v, u), w, weight = starts[number], directions[number], 0.0, 1.0
        while weight > 0:
            step = -np.log(1 - random()) / most
            y, x = y + step * v, x + step * u
            if not (0 <= y < tally.shape[0] and 0 <= x < tally.shape[1]):
                break
            at = int(y), int(x)
            tally[at] += weight / most
            weight *= 1 - absorption[at] / most
            if random() * (most - absorption[at]) < scattering[at]:
                cos = (1 + g * g - ((1 - g * g) / (1 - g + 2 * g * random())) ** 2) / (2 * g)
                sin, turn = np.sqrt(max(1 - cos * cos, 0)), 2 * np.pi * random()
                a, b, flat = sin * np.cos(turn), sin * np.sin(turn), np.sqrt(max(1 - w * w, 1e-12))
                u, v = (a * u * w - b * v) / flat + u * cos, (a * v * w + b * u) / flat + v * cos
                w = w * cos - a * flat
            if weight < 0.02:
                weight = 4 * weight * (random() < 0.25)
    return tally


def monte_carlo(absorption, reduced_scattering, grid, beam=None, photons=100_000, seed=0):
    """The fluence over the beam's irradiance. With no `beam`, light converges on the origin."""
    rng, pixel = np.random.default_rng(seed), grid.spacing[0]
    if beam is None:
        turns = rng.uniform(0, 2 * np.pi, photons)
        directions, points, power = np.c_[np.sin(turns), np.cos(turns)], np.zeros((photons, 2)), 1
    else:
        (v, u), power = beam.direction, beam.width / pixel
        points = beam.start + np.outer(rng.uniform(-0.5, 0.5, photons) * beam.width, (-u, v))
        directions = np.tile(beam.direction, (photons, 1))
    points = (points - grid.origin) / pixel + 0.5
    # Each photon starts where its line enters the grid.
    entries = (np.where(directions > 0, 0, grid.shape) - points) / (
        directions + 1e-12 * (directions == 0)
    )
    entries = np.where(directions == 0, -np.inf, entries).max(axis=1)
    starts = points + directions * (entries[:, None] + 1e-6)
    maps = absorption * pixel, reduced_scattering * pixel / (1 - ANISOTROPY)
    return (
        _walk(*(np.asarray(one, float) for one in maps), starts, directions, seed) * power / photons
    )


@dataclass
class Body:
    """`vessels` has rows of x, y, radius, depth and saturation, as `labels` numbers them."""

    grid: pai.Grid
    wavelengths: np.ndarray
    body: np.ndarray
    labels: np.ndarray
    vessels: np.ndarray
    absorption: np.ndarray
    fluence: np.ndarray
    light: pai.Light

    def image(self, data):
        values = {"wavelength": self.wavelengths}
        return pai.Image(data, self.grid, axes=("wavelength", "y", "x"), coordinates=values)

    @property
    def pressure(self):
        return self.image(self.absorption * self.fluence)

    def saturation_errors(self, image):
        table = pai.measure(pai.unmix(image), self.labels)
        oxy, deoxy = table["mean"].to_numpy().reshape(-1, 2).T
        return np.abs(oxy / (oxy + deoxy) - self.vessels[:, 4])

    def spread(self, image):
        """By what factor the vessels' absorption over the truth varies."""
        found, true = (
            pai.measure(one, self.labels) for one in (image, self.image(self.absorption))
        )
        ratios = (found["mean"] / true["mean"]).groupby(found["label"]).mean()
        return ratios.max() / ratios.min()

    def fluence_error(self, found):
        """The ninth decile, up to one scale, over the pixels that get 5% of the light."""
        ours, true = (
            scipy.ndimage.gaussian_filter(one * self.body, (0, 3, 3))
            for one in (found, self.fluence)
        )
        is_lit = self.body & (true > 0.05 * true.max(axis=(1, 2), keepdims=True))
        ratios = ours[is_lit] / true[is_lit]
        return np.quantile(np.abs(ratios / np.median(ratios) - 1), 0.9)


def stored_body(path):
    with np.load(path) as file:
        parts = {name: file[name] for name in Body.__annotations__.keys() - {"grid", "light"}}
        grid = pai.Grid(parts["body"].shape, 0.1 * MM, (file["grid_y"][0], file["grid_x"][0]))
    parts |= {name: parts[name].astype("f4") for name in ("absorption", "fluence")}
    beam = pai.Beam((0, 0), (1, 0), 30 * MM) if path.stem == "arm" else None
    return Body(grid=grid, light=pai.Light(beam), **parts)


def random_body(seed, wavelengths=WAVELENGTHS, photons=200_000):
    """Even seeds give a mouse that is lit from all round, and odd ones an arm under a beam."""
    rng, wavelengths = np.random.default_rng(seed), np.array(wavelengths)
    if seed % 2:
        grid = pai.Grid((251, 421), 0.1 * MM, (0.05 * MM, -21 * MM))
        y, x = np.ix_(*grid.coords)
        body, deepest = y > 2 * MM + rng.uniform(0, 4) * x**2, 15 * MM
        beam = pai.Beam((0, 0), (1, rng.uniform(-0.2, 0.2)), rng.uniform(22, 32) * MM)
    else:
        grid, beam, deepest = pai.Grid.centered((251, 263), 0.1 * MM), None, 7.5 * MM
        y, x = np.ix_(*grid.coords)
        body = np.hypot(y / rng.uniform(8.5, 12), x / rng.uniform(8.5, 12.5)) < MM

    def field():
        values = scipy.ndimage.gaussian_filter(rng.normal(size=grid.shape), 25)
        return np.clip((values - values.mean()) / values.std(), -2.5, 2.5)

    blood = rng.uniform(0.015, 0.04) * np.exp(0.2 * field())
    saturation = rng.uniform(0.55, 0.8) + 0.06 * field()
    scattering = body * rng.uniform(850, 1200) * (1 + 0.1 * field())
    depths, labels, vessels = 0.1 * MM * scipy.ndimage.distance_transform_edt(body), 0 * body, []
    for number, depth in enumerate(np.linspace(1.6 * MM, deepest, 8), 1):
        is_free = (np.abs(depths - depth) < 0.1 * MM) & (np.abs(x) < 10 * MM)
        for at_x, at_y, *_ in vessels:
            is_free &= np.hypot(x - at_x, y - at_y) > 1.5 * MM
        row, column = rng.choice(np.argwhere(is_free))
        share = rng.uniform(0.9, 0.98) if number % 2 else rng.uniform(0.4, 0.65)
        vessels.append((x[0, column], y[row, 0], rng.uniform(0.3, 0.55) * MM, depth, share))
        inside = np.hypot(x - vessels[-1][0], y - vessels[-1][1]) < vessels[-1][2]
        labels[inside], blood[inside], saturation[inside] = number, 1, share
    oxy, deoxy, water = (
        pai.absorption(name, wavelengths)[:, None, None] for name in ("HbO2", "Hb", "water")
    )
    absorption = body * (
        blood * (saturation * oxy + (1 - saturation) * deoxy) + 0.6 * water * (blood < 1)
    )
    power = rng.uniform(1, 1.4)
    fluence = [
        monte_carlo(own, scattering * (at / 800e-9) ** -power, grid, beam, photons, seed + n)
        for n, (own, at) in enumerate(zip(absorption, wavelengths, strict=True))
    ]
    return Body(
        grid,
        wavelengths,
        body,
        labels,
        np.array(vessels),
        absorption.astype("f4"),
        np.array(fluence, "f4"),
        pai.Light(beam),
    )


def through_an_arc(body, seed=0, band=(0.5e6, 6.5e6)):
    """The scan of 256 band-limited detectors on 270°, with 1% noise."""
    arc, rate = pai.Ring(25 * MM, -np.pi / 4, 1.5 * np.pi / 255), 30e6
    ideal = pai.simulate(body.pressure, arc, detectors=256, sampling_rate=rate)
    sections = scipy.signal.butter(2, band, "band", fs=rate, output="sos")
    signals = scipy.signal.sosfilt(sections, ideal.signals)
    signals += np.random.default_rng(seed).normal(0, 0.01 * np.abs(signals).max(), signals.shape)
    response = scipy.signal.sosfilt(sections, np.eye(1, 256)[0])
    return ideal.replace(signals=signals.astype("f4"), detector=pai.Detector(response, 0.0))
