"""The declaration of the cleaning steps."""

import math
from collections.abc import Mapping
from typing import Any

from napari_pai.cleaning.frames import frame_count
from napari_pai.cleaning.raster import RASTER_STEPS, is_raster
from napari_pai.model.notes import Note, no_effect
from napari_pai.model.scan import Scan
from napari_pai.model.settings import Setting
from napari_pai.model.units import show
from napari_pai.model.wording import keyword

_TIME: dict[str, Any] = {"unit": "s", "minimum": 0, "maximum": 1}
_FREQUENCY: dict[str, Any] = {"unit": "Hz", "minimum": 0, "maximum": 1e12}

LOW_CUT = Setting("low_cut", float, "Zero-phase filter: remove lower frequencies.", **_FREQUENCY)
HIGH_CUT = Setting("high_cut", float, "Zero-phase filter: remove higher frequencies.", **_FREQUENCY)
STEPS = (
    Setting("baseline", bool, "Remove each channel's offset and drift. Default: if detected."),
    Setting(
        "mute_before",
        float,
        "Silence the signals up to this time after the laser pulse; 0 keeps them. Default: the "
        "end of a detected trigger spike.",
        **_TIME,
    ),
    Setting("mute_after", float, "Silence the late echoes from this time on.", **_TIME),
    Setting(
        "fill_channels",
        bool,
        "Fill dead and noisy channels from their neighbours. Default: if detected in a 2D scan.",
    ),
    Setting(
        "serpentine",
        bool,
        "Every second line of a raster was scanned backwards: reverse those. Default: if detected.",
    ),
    Setting(
        "line_lag",
        float,
        "The displacement along x of an object in a raster's odd lines (first, third and so on), "
        "relative to the even lines; 0 is none. Default: as detected.",
        unit="m",
        minimum=-1,
        maximum=1,
    ),
    Setting(
        "align_lines",
        bool,
        "Remove the jitter in depth from one line of a raster to the next. Default: if detected.",
    ),
    LOW_CUT,
    HIGH_CUT,
    Setting("deconvolve", bool, "Undo the detectors' measured impulse response.", default=False),
    Setting(
        "pulse_length", float, "Undo a laser pulse of this full width at half maximum.", **_TIME
    ),
    Setting(
        "regularization",
        float,
        "Deconvolution does not restore frequencies at which the response is weaker than this "
        "fraction of its peak.",
        default=0.1,
        minimum=1e-6,
        maximum=1,
    ),
    Setting("invert", bool, "Flip the sign, for amplifiers that invert.", default=False),
    Setting("correct_energy", bool, "Scale each frame to the mean pulse energy.", default=False),
    Setting("average", bool, "Average the frames, separately for each wavelength.", default=False),
)


def unused_steps(
    scan: Scan, given: Mapping[str, Any], has_response: bool, has_energies: bool
) -> list[Note]:
    """Notes on those of the `given` steps that will do nothing."""
    end = scan.t0 + scan.signals.shape[-1] / scan.sampling_rate
    deconvolves = has_response or given.get("deconvolve") or given.get("pulse_length")
    reasons = {
        "mute_before": 0 < (given.get("mute_before") or 0) <= scan.t0
        and f"before the record starts, at {show(scan.t0, 's')}",
        "mute_after": (given.get("mute_after") or -math.inf) >= end
        and f"after the record ends, at {show(end, 's')}",
        # The filter then takes less than half a percent off the highest frequency.
        "high_cut": (given.get("high_cut") or 0) >= scan.sampling_rate
        and f"so far above the {show(scan.sampling_rate / 2, 'Hz')} that the record holds",
        "deconvolve": has_response
        and given.get("deconvolve") is False
        and "beside impulse_response",
        "regularization": given.get("regularization") is not None
        and not deconvolves
        and f"without {keyword('deconvolve')} or {keyword('pulse_length')}",
        "correct_energy": (
            has_energies and given.get("correct_energy") is False and "beside pulse_energies"
        )
        or (given.get("correct_energy") and math.prod(scan.leading_shape) == 1 and "on one frame"),
        "average": given.get("average")
        and frame_count(scan) == 1
        and "on one frame; wavelengths are never averaged",
    }
    if not is_raster(scan):
        reasons |= {name: given.get(name) and "except on a plane" for name in RASTER_STEPS}
    return [no_effect(name, reason) for name, reason in reasons.items() if reason]
