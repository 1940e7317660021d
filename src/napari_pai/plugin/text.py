"""Text as the viewer shows it."""

import re

from napari_pai.analysis.saturation import THRESHOLD
from napari_pai.analysis.series.motion import CORRECT_MOTION
from napari_pai.io.setup_file import OVERRIDES
from napari_pai.methods.table import ALL_SETTINGS, METHODS
from napari_pai.model.detector import CORRECT_DETECTOR
from napari_pai.model.wording import Message

_JOINER = "\u2060"
_POINTER = re.compile(r" Give “[^”]*” to change that\.$")
_LABELS = {
    one.name: one.label for one in (*OVERRIDES.values(), THRESHOLD, CORRECT_DETECTOR, *ALL_SETTINGS)
} | {CORRECT_MOTION.name: "Correct motion"}
_CHOICES = {
    "2d": "2D, from tall objects",
    "3d": "3D, from small objects",
    "um": "µm",
    "soft-tissue": "soft tissue",
    "circle-stack": "stack of circles",
    "nufft": "nonuniform FFT",
    "lhospital": "l'Hospital",
    "hankel": "Hankel",
    "hann": "Hann",
    "hamming": "Hamming",
    "dmas": "delay, multiply and sum",
    "fourier": "Fourier",
    **{name: method.title for name, method in METHODS.items()},
}


def plain(text: str) -> str:
    """Keep `text` as it looks, with an invisible mark that stops Qt from finding a tag in it."""
    return text.replace(_JOINER, "").replace("<", f"<{_JOINER}").replace("&lt;", f"&{_JOINER}lt;")


def with_labels(message: Message, beside: bool = False) -> str:
    """Name the settings in `message` as the forms do. `beside` its control, it needs no pointer."""
    text = message.worded(lambda name: f"“{_LABELS.get(name) or name.replace('_', ' ')}”")
    return _POINTER.sub("", text) if beside else text


def name_of(choice: str) -> str:
    """A setting's value as a menu shows it."""
    return _CHOICES.get(choice, choice)
