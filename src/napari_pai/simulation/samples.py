"""Sample scans with their true objects, computed on demand."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy

from napari_pai.model.acquisition import acquisition_of
from napari_pai.model.axes import FRAME, WAVELENGTH
from napari_pai.model.detector import Detector
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.geometry.circle_stack import CircleStack
from napari_pai.model.geometry.cylinder import Cylinder
from napari_pai.model.geometry.line import Line
from napari_pai.model.geometry.plane import Plane
from napari_pai.model.geometry.ring import Ring
from napari_pai.model.geometry.sphere import Sphere
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.light import Light
from napari_pai.model.metadata import Metadata
from napari_pai.model.options import SampleName
from napari_pai.model.scan import Scan
from napari_pai.model.settings import either
from napari_pai.model.spectra import DEOXY, OXY, absorption
from napari_pai.model.tissue import Tissue
from napari_pai.model.units import ARBITRARY
from napari_pai.numerics.harmonics import fibonacci_directions
from napari_pai.numerics.threads import core_count, use_threads
from napari_pai.operators.light.diffusion import Diffusion
from napari_pai.operators.propagation import propagation
from napari_pai.simulation import gas_challenge, phantoms, sources
from napari_pai.simulation.wave_field import solved_signals

MM = 1e-3
_SPEED = 1500.0


@dataclass(frozen=True)
class _Made:
    signals: Callable[[], np.ndarray]
    geometry: Geometry
    sampling_rate: float
    truth: np.ndarray
    grid: Grid
    sound_speed: float = _SPEED
    tissue: Tissue | None = None
    wavelengths: tuple[float, ...] = ()
    pulse_energies: tuple[float, ...] = ()
    detector: Detector | None = None
    t0: float = 0.0
    times: tuple[float, ...] = ()

    @property
    def coordinates(self) -> dict[str, tuple[float, ...]]:
        values = {FRAME: self.times, WAVELENGTH: self.wavelengths}
        return {name: listed for name, listed in values.items() if listed}

    def image(self, name: str, unit: str = "") -> Image:
        values = self.coordinates
        axes = (*values, *"zyx"[-self.grid.ndim :])
        return Image(self.truth, self.grid, axes=axes, name=name, coordinates=values, unit=unit)


def _sample_of(
    phantom: Sequence[sources.Sources],
    geometry: Geometry,
    shape: tuple[int, ...],
    sampling_rate: float,
    grid: Grid,
) -> _Made:
    travel = np.arange(shape[-1]) * _SPEED / sampling_rate
    signals = partial(sources.signals, phantom, geometry, shape[:-1], travel)
    return _Made(signals, geometry, sampling_rate, sources.picture(phantom, grid), grid)


def _under_line(pitch: float) -> Grid:
    return Grid((512, 512), pitch, (0.0, -255.5 * pitch))


def _disc() -> _Made:
    pitch, radius, depth = 0.1 * MM, 5.12 * MM, 15.36 * MM
    grid = _under_line(pitch)
    y, x = grid.coords
    signals = partial(phantoms.dome_waves, np.hypot(x, depth), y, radius)
    truth = phantoms.dome(np.hypot(x, y[:, None] - depth), radius)
    return _Made(signals, Line(pitch), _SPEED / pitch, truth.astype("f4"), grid)


def _shepp_logan() -> _Made:
    head = phantoms.shepp_logan((0.0, 12 * MM), 10 * MM, 0.09 * MM)
    grid = Grid.centered((256, 256), 0.1 * MM, (12.75 * MM, 0.0))
    return _sample_of(head, Line(0.1 * MM), (512, 512), 15e6, grid)


def _two_cylinders() -> _Made:
    discs = phantoms.round_objects([(0, 0, 2 * MM), (5 * MM, 0, 2 * MM)], 0.3 * MM)
    return _sample_of(discs, Ring(30 * MM), (256, 200), 4e6, Grid.centered((201, 201), 0.1 * MM))


def _ring_vessels() -> _Made:
    widths = (0.06 * MM, 0.1 * MM, 0.17 * MM)
    tree = phantoms.vessel_tree((0, 0), (11 * MM, 10.9 * MM), widths, twigs=600, seed=3)
    return _sample_of(tree, Ring(15 * MM), (768, 1000), 40e6, Grid.centered((512, 512), 0.05 * MM))


def _half_ring() -> _Made:
    discs = [(-3.5, -2, 2.2), (3, -3.5, 1.4), (2.5, 2, 1.8), (-2, 4, 0.9), (-0.2, -5.5, 0.6)]
    phantom = phantoms.round_objects([tuple(np.multiply(row, MM)) for row in discs], 0.15 * MM)
    geometry = Ring(12 * MM, 0.0, np.pi / 180)
    return _sample_of(phantom, geometry, (181, 340), 15e6, Grid.centered((171, 171), 0.1 * MM))


def _five_spheres() -> _Made:
    # The paper's proportions, with its unit of length as 25 mm.
    balls = [
        (0, 0, 0, 3.2),
        (4.2, 2.2, 6, 2.2),
        (-4, 3, -5, 2.5),
        (-3, -4, 8, 1.6),
        (3, -4.2, -8, 2),
    ]
    spheres = phantoms.round_objects([tuple(np.multiply(row, MM)) for row in balls], 0.28 * MM)
    geometry = CircleStack(10 * MM, 20 * MM, 0.3125 * MM)
    grid = Grid.centered((96, 96, 96), (0.3125 * MM, 0.2 * MM, 0.2 * MM))
    return _sample_of(spheres, geometry, (96, 300, 320), 4.8e6, grid)


def _cylinder_vessels() -> _Made:
    widths = (0.18 * MM, 0.26 * MM, 0.38 * MM)
    tree = phantoms.vessel_tree((0, 0, 0), (6 * MM, 6 * MM, 9 * MM), widths, twigs=120, seed=2)
    grid = Grid.centered((110, 80, 80), 0.2 * MM)
    return _sample_of(tree, Cylinder(9 * MM, 0.3 * MM), (128, 144, 220), 10e6, grid)


def _plane_vessels() -> _Made:
    widths = (0.14 * MM, 0.2 * MM, 0.28 * MM)
    tree = phantoms.vessel_tree(
        (0, 0, 3.5 * MM), (9 * MM, 8 * MM, 1.5 * MM), widths, twigs=120, seed=5
    )
    grid = Grid((56, 112, 112), (0.125 * MM, 0.2 * MM, 0.2 * MM), (0, -11.1 * MM, -11.1 * MM))
    return _sample_of(tree, Plane(0.2 * MM), (128, 128, 160), 12e6, grid)


def _bessel_ring() -> _Made:
    # The set-up of the Fourier-Bessel paper, which does not give its object.
    discs = [(-5, 3, 3.5), (5.5, 4, 2.5), (1, -6, 2)]
    phantom = phantoms.round_objects([tuple(np.multiply(row, MM)) for row in discs], 0.5 * MM)
    return _sample_of(phantom, Ring(50 * MM), (380, 500), 6e6, Grid.centered((151, 151), 0.2 * MM))


def _sphere_balls() -> _Made:
    balls = [(0, 0, 0, 1.6), (3.2, 1, 1.5, 1), (-2, 2.6, -2, 1.2), (-1, -3.2, 1.5, 0.8)]
    phantom = phantoms.round_objects([tuple(np.multiply(row, MM)) for row in balls], 0.3 * MM)
    geometry = Sphere(10 * MM * fibonacci_directions(2000))
    return _sample_of(phantom, geometry, (2000, 140), 10e6, Grid.centered((64, 64, 64), 0.2 * MM))


def _body() -> _Made:
    grid, water, rate = Grid.centered((201, 201), 0.1 * MM), 1490.0, 15e6
    truth, inside = phantoms.body(grid, (0.6 * MM, -0.4 * MM), 7 * MM, seed=4)
    silence = np.zeros((320, 300), np.float32)
    blank = Scan(silence, Ring(13 * MM), rate, water, tissue=Tissue(grid, inside, 1570.0))
    acquisition = acquisition_of(blank)
    signals = partial(solved_signals, acquisition, acquisition.positions, grid, truth, None)
    return _Made(signals, blank.geometry, rate, truth, grid, water, blank.tissue)


def _oximetry() -> _Made:
    """An artery that is 97% saturated beside a vein of 60%, under uneven pulses and 1% noise."""
    wavelengths = (700e-9, 730e-9, 760e-9, 800e-9, 850e-9, 900e-9)
    energies = np.array([0.86, 1.02, 1.13, 1.1, 0.99, 0.9])
    grid, arc = Grid.centered((221, 221), 0.1 * MM), Ring(30 * MM, -np.pi / 4, 1.5 * np.pi / 319)
    oxy, deoxy = (absorption(name, wavelengths) / absorption(OXY, 800e-9) for name in (OXY, DEOXY))
    spectra = np.column_stack([share * oxy + (1 - share) * deoxy for share in (0.97, 0.6)])
    trees = [
        phantoms.vessel_tree(
            (x, 0), (4.5 * MM, 9 * MM), (0.14 * MM, 0.19 * MM, 0.26 * MM), twigs=150, seed=seed
        )
        for x, seed in ((-4.8 * MM, 1), (4.8 * MM, 2))
    ]

    def signals() -> np.ndarray:
        travel = np.arange(480) * 0.1 * MM
        traces = [sources.signals(tree, arc, (320,), travel) for tree in trees]
        clean = np.tensordot(energies[:, None] * spectra, traces, 1)
        return clean + 0.01 * clean.max() * np.random.default_rng(0).standard_normal(clean.shape)

    truth = np.tensordot(spectra, [sources.picture(tree, grid) for tree in trees], 1).astype("f4")
    return _Made(
        signals, arc, 15e6, truth, grid, _SPEED, None, wavelengths, tuple(energies.tolist())
    )


def _gas_challenge() -> _Made:
    """A body that moves, while oxygen raises a vein's saturation from 0.55 to 0.65."""
    grid, ring, rate = Grid.centered((171, 171), 0.1 * MM), Ring(13 * MM), _SPEED / (0.08 * MM)
    truth = gas_challenge.pressures(grid)
    signals = partial(
        _noisy_signals, truth, grid, Scan(np.zeros((400, 280), np.float32), ring, rate), 0.02
    )
    facts: dict[str, Any] = {
        "wavelengths": gas_challenge.WAVELENGTHS,
        "times": tuple(gas_challenge.TIMES.tolist()),
    }
    return _Made(signals, ring, rate, truth, grid, **facts)


def _deep_vessels() -> _Made:
    """Arteries of 95% above, and veins of 55% below, from 1.5 to 10.5 mm deep in a lit body."""
    wavelengths = 700e-9, 760e-9, 800e-9, 850e-9, 900e-9
    grid, ring, rate = Grid.centered((271, 271), 0.1 * MM), Ring(20 * MM), _SPEED / (0.1 * MM)
    places = (10.5 - 3 * np.arange(4)) * np.exp(1j * np.array([-2.7, -2.1, -1.4, -0.8])) * MM
    centers = np.c_[places.real, places.imag]
    body = sources.Sources(np.zeros((1, 2)), np.ones(1), 0.08 * MM, 12 * MM).on(grid)
    arteries, veins = (
        sources.Sources(side * centers, np.ones(4), 0.08 * MM, 0.45 * MM).on(grid)
        for side in (1, -1)
    )
    oxy, deoxy, water = (
        absorption(name, wavelengths)[:, None, None] for name in (OXY, DEOXY, "water")
    )
    usual = 0.03 * (0.6 * oxy + 0.4 * deoxy) + 0.65 * water
    values = usual * (body - arteries - veins)
    values += arteries * (0.95 * oxy + 0.05 * deoxy) + veins * (0.55 * oxy + 0.45 * deoxy)
    model = Diffusion(body > 0.5, grid, Light(), np.array(wavelengths))
    truth = np.array([one * model.fluence(n, one) for n, one in enumerate(values)], np.float32)
    truth /= truth.max()
    signals = partial(
        _noisy_signals, truth, grid, Scan(np.zeros((720, 400), np.float32), ring, rate), 0.002
    )
    return _Made(signals, ring, rate, truth, grid, wavelengths=wavelengths)


def _noisy_signals(pressures: np.ndarray, grid: Grid, blank: Scan, noise: float) -> np.ndarray:
    """What `blank` records of each of the `pressures`, with `noise` as a share of the peak."""
    model, leading = propagation(acquisition_of(blank), grid), pressures.shape[: -grid.ndim]
    clean = np.array([model(one) for one in pressures.reshape(-1, *grid.shape)])
    clean += noise * np.abs(clean).max() * np.random.default_rng(0).standard_normal(clean.shape)
    return clean.reshape(*leading, *blank.signals.shape)


def _band_limited() -> _Made:
    """A body with organs and vessels, through a causal band of 1 to 6 MHz and with 1% noise."""
    grid, rate = Grid.centered((241, 241), 0.08 * MM), 40e6
    arc = Ring(20 * MM, -np.pi / 4, 1.5 * np.pi / 255)
    # The body and its organs, as x, y and radius in mm, and height.
    discs = [(0, 0, 7.5, 0.2), (-3.2, 2.2, 2.3, 0.3), (3.4, 2.4, 1.7, 0.4), (0.6, -3.4, 2, 0.2)]
    phantom = [
        sources.Sources(np.array([[x, y]]) * MM, np.array([height]), 0.12 * MM, radius * MM)
        for x, y, radius, height in discs
    ]
    # The golden angle spreads the vessels, which are cut across, evenly.
    for first, width in enumerate((0.09 * MM, 0.14 * MM, 0.22 * MM), 1):
        numbers = np.arange(first, 25, 3)
        places = 1.35 * MM * np.sqrt(numbers) * np.exp(2.4j * numbers)
        phantom.append(sources.Sources(np.c_[places.real, places.imag], np.full(8, 0.7), width))
    band = scipy.signal.butter(2, (1e6, 6e6), "band", fs=rate, output="sos")
    response = scipy.signal.sosfilt(band, np.eye(1, 256)[0])

    def signals() -> np.ndarray:
        pressure = sources.signals(phantom, arc, (256,), np.arange(900) * _SPEED / rate)
        clean = scipy.signal.sosfilt(band, pressure)
        noise = np.random.default_rng(0).standard_normal(clean.shape)
        return clean + 0.01 * np.abs(clean).max() * noise

    truth = sources.picture(phantom, grid)
    return _Made(signals, arc, rate, truth, grid, detector=Detector(response, 0.0, rate))


def _skin_raster() -> _Made:
    """Skin under a detector with a focal length and an aperture of 3 mm, and with 1% noise."""
    pitch, rate, detector = 0.02 * MM, 150e6, Detector(focal_length=3 * MM, aperture=3 * MM)
    step, first = _SPEED / rate, 2.3 * MM
    grid = Grid.centered((150, 91, 131), (step, pitch, pitch), (first + 74.5 * step, 0.0, 0.0))
    truth = phantoms.skin(grid, 2.65 * MM)
    blank = np.zeros((*grid.shape[1:], grid.shape[0]), np.float32)
    scan = Scan(blank, Plane(pitch), rate, _SPEED, first / _SPEED, detector=detector)
    signals = partial(_noisy_signals, truth, grid, scan, 0.01)
    return _Made(signals, Plane(pitch), rate, truth, grid, detector=detector, t0=first / _SPEED)


SAMPLES: dict[str, Callable[[], _Made]] = {
    "ring-vessels": _ring_vessels,
    "two-cylinders": _two_cylinders,
    "half-ring": _half_ring,
    "disc": _disc,
    "shepp-logan": _shepp_logan,
    "bessel-ring": _bessel_ring,
    "body": _body,
    "oximetry": _oximetry,
    "gas-challenge": _gas_challenge,
    "deep-vessels": _deep_vessels,
    "band-limited": _band_limited,
    "five-spheres": _five_spheres,
    "cylinder-vessels": _cylinder_vessels,
    "plane-vessels": _plane_vessels,
    "skin-raster": _skin_raster,
    "sphere-balls": _sphere_balls,
}


def sample(name: SampleName | str) -> tuple[Scan, Image]:
    """Compute a sample scan and the true object, on the grid that is the scan's default.

    Parameters
    ----------
    name : str
        In 2D, "ring-vessels", "two-cylinders", "half-ring", "bessel-ring", "disc", "shepp-logan",
        "body", whose scan has its tissue, "band-limited", whose scan has its detector,
        "oximetry", at six wavelengths, "deep-vessels", in fading light, or
        "gas-challenge", a series that moves. In 3D,
        "five-spheres", "cylinder-vessels", "plane-vessels", "sphere-balls", or
        "skin-raster", whose detector is focused.

    Returns
    -------
    scan : Scan
    truth : Image

    Examples
    --------
    >>> scan, truth = pai.sample("two-cylinders")
    >>> print(scan.geometry, "and", truth.grid)
    ring, radius 30 mm and 201 x 201 pixels of 0.1 mm
    """
    made = _made(name)
    with use_threads(core_count()):
        signals = made.signals().astype(np.float32, copy=False)
    metadata = Metadata(
        name,
        tuple(made.coordinates),
        wavelengths=made.wavelengths,
        grid=made.grid,
        pulse_energies=made.pulse_energies,
    )
    scan = Scan(
        signals,
        made.geometry,
        made.sampling_rate,
        made.sound_speed,
        made.t0,
        metadata=metadata,
        coordinates=made.coordinates,
        tissue=made.tissue,
        detector=made.detector,
    )
    return scan, made.image(f"{name} truth", ARBITRARY)


def phantom_image(name: str) -> Image:
    """The true object of a sample, without its signals."""
    return _made(name).image(name)


def _made(name: str) -> _Made:
    if name not in SAMPLES:
        raise InputError(f"There is no sample {name!r}. Choose {either(SAMPLES)}.")
    return SAMPLES[name]()
