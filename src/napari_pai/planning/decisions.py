"""What a plan decides for a method from the signals' statistics, and the settings for that.

Each decision fades in as the need for it grows, so that a small change to the signals makes a small
change to the image.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_pai.model.acquisition import Acquisition
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.grid import Grid
from napari_pai.model.notes import Note
from napari_pai.model.scan import Scan
from napari_pai.model.settings import Setting
from napari_pai.model.units import rough, show
from napari_pai.model.wording import keyword
from napari_pai.planning.pixel_band import FADED_AT, pixel_cutoff
from napari_pai.planning.reach import object_radius, sampled_wavenumber
from napari_pai.signal_stats.sampling import sample_traces
from napari_pai.signal_stats.stats import SignalStats

_FREQUENCY: dict[str, Any] = {"unit": "Hz", "minimum": 0, "maximum": 1e12}
CUTOFF = Setting(
    "cutoff",
    float,
    "The frequency at which a low-pass filter on the image reaches zero; 0 is no filter. Default: "
    "low enough that no object falls between the pixels.",
    **_FREQUENCY,
)
ALIASING_BAND = Setting(
    "aliasing_band",
    float,
    "With too few detectors, the image is kept sharp up to this frequency, at the cost of "
    "streaks; 0 lets it blur. Default: the signals' band, if a line or ring needs it.",
    **_FREQUENCY,
)
ALIASING_RADIUS = Setting(
    "aliasing_radius",
    float,
    "With too few detectors, the image is kept sharp up to this distance from the centre; 0 lets "
    "it blur. Default: as far as the objects reach, if a ring needs it.",
    unit="m",
    minimum=0,
    maximum=100,
)
NOISE_LEVEL = Setting(
    "noise_level",
    float,
    "The noise's standard deviation, in the signals' unit. It limits the corrections for the "
    "detector and attenuation, and sets iterative's total variation. Default: as measured.",
    minimum=0,
    maximum=1e30,
)
RECORD_END = Setting(
    "record_end",
    float,
    "The recording is cut off at this time after the laser pulse; 0 keeps all of it. Default: "
    "where zero padding begins.",
    unit="s",
    minimum=0,
    maximum=1,
)
# These go with any method. The plan acts on them, and the method never sees them.
SIGNAL_SETTINGS = (NOISE_LEVEL, RECORD_END)
PLAN_SETTINGS = (CUTOFF, ALIASING_RADIUS, ALIASING_BAND, *SIGNAL_SETTINGS)
# A point may lose the first of these shares of its height before streaks are worth their cost.
_BLUR = 0.025, 0.055


def rounded_up(value: float, steps_an_octave: int = 16) -> float:
    """Similar scans, and nearby sound speeds, then share their tables."""
    if not 0 < value < math.inf:
        return value
    return 2 ** (math.ceil(steps_an_octave * math.log2(value)) / steps_an_octave)


def as_frequency(wavenumber: float, acquisition: Acquisition[Geometry]) -> float:
    """The value of a setting, in which 0 stands for no limit too."""
    return wavenumber * acquisition.sound_speed / math.tau if wavenumber < math.inf else 0.0


def as_wavenumber(frequency: float, acquisition: Acquisition[Geometry]) -> float:
    # Without the last digits, every sound speed gets back the same number.
    return float(f"{math.tau * frequency / acquisition.sound_speed:.10g}")


def recorded_samples(scan: Scan, record_end: float | None) -> int:
    """How many samples are used. A step down to padding would be imaged as an edge."""
    samples = scan.signals.shape[-1]
    if record_end is None and not sample_traces(scan, 1)[:, -1].any():
        record_end = (SignalStats.of(scan).record.end / scan.sound_speed) + 0.5 / scan.sampling_rate
    if not record_end:
        return samples
    if (count := math.ceil((record_end - scan.t0) * scan.sampling_rate - 1e-6)) < min(4, samples):
        raise InputError(
            f"{keyword('record_end')} leaves nothing of a record that starts at "
            f"{show(scan.t0, 's')}. Give a later one."
        )
    return min(count, samples)


def cutoff_for(acquisition: Acquisition[Geometry], grid: Grid, stats: SignalStats) -> float:
    # No object is finer than half a sample, which spares fine grids a look at the signals.
    if pixel_cutoff(grid, acquisition.record.step / 2) == math.inf or stats.band is None:
        return 0.0
    return as_frequency(pixel_cutoff(grid, stats.band.width), acquisition)


def focused_cutoff(
    acquisition: Acquisition[Geometry], stats: SignalStats, otherwise: float
) -> dict[str, Any]:
    """Undoing a focus differentiates the signals, which amplifies noise above their band."""
    if stats.band is None:
        return {}
    held = rounded_up(stats.band.holding(0.99))
    cutoff = as_frequency(FADED_AT * held, acquisition)
    if held >= acquisition.record.nyquist or 0 < otherwise < cutoff:
        return {}
    text = (
        f"The signals' band ends at {rough(as_frequency(held, acquisition), 'Hz')}. The image "
        "fades out above that, since undoing the focus would amplify the noise there."
    )
    return {"cutoff": cutoff, "notes": [Note(text, "inferred", "cutoff")]}


def ring_aliasing(
    acquisition: Acquisition[Geometry], stats: SignalStats, given: Mapping[str, Any]
) -> dict[str, float]:
    """The `ALIASING_RADIUS` and `ALIASING_BAND`. Either one that is `given` asks for the other."""
    if stats.band is None:
        return {"aliasing_radius": 0.0, "aliasing_band": 0.0}
    radius, band = object_radius(stats, acquisition), rounded_up(stats.band.holding(0.99), 8)
    if not (given["aliasing_radius"] or given["aliasing_band"]):
        sampled = sampled_wavenumber(acquisition, radius)
        if not (need := _need(stats.band.lost_beyond(sampled))):
            radius = band = 0.0
        elif sampled < band:
            radius *= need + (1 - need) * sampled / band
    return {"aliasing_radius": rounded_up(radius), "aliasing_band": as_frequency(band, acquisition)}


def line_aliasing(acquisition: Acquisition[Geometry], stats: SignalStats) -> float:
    """The `ALIASING_BAND` of a line."""
    if samples_every_wave(acquisition) or not stats.band or not (along := stats.lateral_bands[0]):
        return 0.0
    sampled, band = math.pi / along.pitch, FADED_AT * along.band.holding(0.99)
    if not (need := along.aliasing * _need(along.band.lost_beyond(sampled))):
        return 0.0
    return as_frequency(rounded_up(sampled + need * (band - sampled), 8), acquisition)


def _need(blur: float) -> float:
    return float(np.interp(blur, _BLUR, (0, 1)))


def samples_every_wave(acquisition: Acquisition[Geometry]) -> bool:
    """Whether a flat array's pitch is as fine as the record's step, so that nothing can alias."""
    geometry = acquisition.geometry
    pitch = max(geometry.pitches, default=math.inf)
    return not geometry.array_radius and pitch <= 1.01 * acquisition.record.step
