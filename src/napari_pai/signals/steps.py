"""The declaration of the cleaning steps."""

from typing import Any

from napari_pai.model.settings import Setting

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
    LOW_CUT,
    HIGH_CUT,
    Setting("deconvolve", bool, "Undo the detectors' measured impulse response.", default=False),
    Setting(
        "pulse_length", float, "Undo a laser pulse of this full width at half maximum.", **_TIME
    ),
    Setting(
        "regularization",
        float,
        "Deconvolution leaves alone what is weaker than this share of the response's peak.",
        default=0.1,
        minimum=1e-6,
        maximum=1,
    ),
    Setting("invert", bool, "Flip the sign, for amplifiers that invert.", default=False),
    Setting("correct_energy", bool, "Scale each frame to the mean pulse energy.", default=False),
    Setting("average", bool, "Average the frames; wavelengths stay apart.", default=False),
)
