"""The papers' sampling rules, applied to one scan."""

import math

import numpy as np
import scipy

from napari_pai.model.geometry import CircleStack, Cylinder, Flat, Round
from napari_pai.model.grid import Grid
from napari_pai.model.points import Sphere
from napari_pai.model.scan import Scan, acquisition_of, some_traces
from napari_pai.model.units import show
from napari_pai.numerics.angular import arc_shares, typical_step
from napari_pai.planning.field import fitting_grid

_BAND_EDGE = 0.05


def top_frequency(scan: Scan) -> float:
    """Where the signals' mean spectrum sinks to a twentieth of its peak, or into the noise."""
    traces = some_traces(scan).astype(float)
    traces = traces[:, traces.shape[1] // 20 :]  # The trigger spike is not the object's.
    traces = (traces - traces.mean(axis=1, keepdims=True)) * np.hanning(traces.shape[1]) ** 0.25
    power = np.mean(np.abs(scipy.fft.rfft(traces)) ** 2, axis=0)
    power = scipy.ndimage.uniform_filter1d(power, len(power) // 40 + 1)
    noise = np.quantile(power, 0.05)
    strong = np.flatnonzero(power > max(_BAND_EDGE**2 * power.max(), 2 * noise))
    return scan.sampling_rate / 2 * ((strong[-1] + 1) / len(power) if len(strong) else 1)


def advise(scan: Scan, grid: Grid | None = None, frequency: float | None = None) -> list[str]:
    """Say what resolution to expect, and how many detectors the band and the field need."""
    acquisition, geometry = acquisition_of(scan), scan.geometry
    grid = fitting_grid(scan, grid)
    frequency = frequency or top_frequency(scan)
    half_wave = scan.sound_speed / frequency / 2
    lines = [
        f"The signals reach {_rough(frequency, 'Hz')}, so expect a resolution of about "
        f"{_rough(half_wave, 'm')} at best."
    ]
    if max(grid.spacing[-2:]) > 1.5 * half_wave:
        lines.append(f"Pixels of {_rough(half_wave, 'm')} or less would show all of that detail.")
    if isinstance(geometry, Round | Sphere):
        axes = 3 if isinstance(geometry, Sphere) else 2
        offsets = np.array(grid.bounds[::-1]) - np.array(geometry.center)[:, None]
        field = min(float(np.abs(offsets[:axes]).max()), geometry.radius)
        modes = math.pi * field / half_wave
        if isinstance(geometry, Sphere):
            needed, count = math.ceil((modes + 1) ** 2), len(geometry.positions)
            share, cure = (math.sqrt(count) - 1) / modes, "a smaller field or max_frequency"
        else:
            count = acquisition.count("angle")
            angles = geometry.detector_angles(count)
            share = math.pi / typical_step(angles) / modes
            needed = math.ceil(modes * arc_shares(angles).sum() / math.pi)
            cure = "a smaller field" if isinstance(geometry, CircleStack) else "anti_alias"
        noun = "detectors" if isinstance(geometry, Sphere) or geometry.ndim == 2 else "angles"
        line = f"A field of radius {_rough(field, 'm')} needs {needed} {noun}; there are {count}."
        if share < 1:
            line += (
                f" They sample that band within {_rough(field * share, 'm')} of the centre, and "
                f"the whole field up to {_rough(frequency * share, 'Hz')}. Beyond, expect blur or "
                f"streaks from aliasing; {cure} avoids streaks."
            )
        lines.append(line)
    if isinstance(geometry, Flat | Cylinder | CircleStack):
        pitch = max(geometry.pitches) if isinstance(geometry, Flat) else geometry.pitch
        line = f"That band needs a pitch of {_rough(half_wave, 'm')}; it is {show(pitch, 'm')}."
        if pitch > half_wave:
            safe = _rough(frequency * half_wave / pitch, "Hz")
            line += f" The array is too sparse above {safe}: expect aliasing of oblique waves."
        lines.append(line)
    if isinstance(geometry, Flat):
        half = min(np.multiply(geometry.pitches, acquisition.detector_shape)) / 2
        depth = abs(float(np.subtract(grid.center[::-1], geometry.center) @ geometry.normal))
        view = math.atan2(half, depth)
        across = max(half_wave / math.sin(view), max(geometry.pitches))
        lines.append(
            f"At a depth of {_rough(depth, 'm')} the array sees ±{math.degrees(view):.0f}° and "
            f"resolves {_rough(across, 'm')} sideways. Steeper edges are lost."
        )
    return lines


def _rough(value: float, unit: str) -> str:
    return show(float(f"{value:.2g}"), unit)
