"""The names and units that people give to the facts about a scan."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
TIMES = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_RATES = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "msps": 1e6}
_SPEEDS = {"ms": 1.0, "mps": 1.0, "mpers": 1.0, "mmus": 1e3, "mmperus": 1e3}
DETECTOR = "(det|detectors?|sensors?|elements?|elem|transducers?|array|probe|receivers?)"
PLACE = "(pos|positions?|loc|locs|locations?|coords?|coordinates|xyz?|geometry|geom|mask)"


@dataclass(frozen=True)
class Spelling:
    """How a quantity is named and, by its size, which unit it has when the name gives none."""

    setting: str
    names: str
    units: Mapping[str, float]
    ranges: tuple[tuple[float, float, str], ...]


RATE = Spelling(
    "sampling_rate",
    "(daq|ad|adc|acq)?(fs|sr|fsamp|fsample|fsampling|samp(le|ling)?(rate|freq|frequency))",
    _RATES,
    ((1e5, 1e11, "hz"), (2, 5e3, "mhz")),
)
STEP = Spelling(
    "sampling_rate",
    "dt|deltat|ts|t(ime)?step|samp(le|ling)(period|interval|time)",
    TIMES,
    ((1e-11, 1e-5, "s"),),
)
CLOCK = Spelling(
    "sampling_rate", "t|times?|t(ime)?(array|axis|vec|vector)", TIMES, ((1e-11, 1e-5, "s"),)
)
SPEED = Spelling(
    "sound_speed",
    "c|c0|cs|v|vs|v0|sos|csound|vsound|sound(speed|velocity)|(assumedglobal)?speed(of)?sound",
    _SPEEDS,
    ((300, 7000, "ms"), (1.3, 1.7, "mmus")),
)
START = Spelling("t0", "t0|tstart|starttime", TIMES, ((0, 1e-3, "s"),))
LIGHT = Spelling(
    "wavelengths",
    "(acquisition|laser)?(optical)?(wavelengths?|lambdas?|wls?|wvl)",
    LENGTHS,
    ((2e-7, 2e-5, "m"), (200, 20000, "nm")),
)
POSITIONS = Spelling("positions", f"{DETECTOR}?{PLACE}|{PLACE}{DETECTOR}|{DETECTOR}", LENGTHS, ())
DELAYS = Spelling("t0", "(t|time|trigger|trig|daq|acq|acquisition|start)?delay(time)?", TIMES, ())
SIZES = Spelling("geometry", f"({DETECTOR}|ring|scan)?(radius|pitch)", LENGTHS, ())


def match(kind: Spelling, name: str) -> tuple[bool, str | None]:
    """Whether the last part of `name` means `kind`, and the unit that it ends in."""
    leaf = re.split(r"[/.@]", name)[-1].replace("µ", "u").replace("μ", "u").lower()
    plain = re.sub(r"[^a-z0-9]", "", leaf)
    if re.fullmatch(kind.names, plain):
        return True, None
    found = re.fullmatch(f"(?:{kind.names})(?:in)?(?P<unit>{'|'.join(kind.units)})", plain)
    return (True, found["unit"]) if found else (False, None)


def time_unit(heading: str) -> float | None:
    """The size in seconds of the unit in a heading such as 'Time (µs)'."""
    unit = match(CLOCK, heading.replace("/", " ").replace(".", " "))[1]
    return TIMES[unit] if unit else None
