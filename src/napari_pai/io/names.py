"""The names and units that people give to the facts about a scan."""

import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass

from napari_pai.model.unit_names import SIZES as _UNITS


def _in_names(unit: str) -> dict[str, float]:
    """A variable's name has no slash, and may spell it "per"."""
    plain = {name: size for name, size in _UNITS[unit].items() if name.isascii() and name != "in"}
    return {name.replace("/", per): size for name, size in plain.items() for per in ("", "per")}


LENGTHS, TIMES, _RATES, _SPEEDS, _TURNS = map(_in_names, ("m", "s", "Hz", "m/s", "rad"))
DETECTOR = "(det|detectors?|sensors?|elements?|elem|transducers?|array|probe|receivers?|stage)"
PLACE = (
    "(pos|positions?|loc|locs|locations?|coords?|coordinates|xyz?|geometry|geom|mask)(map|list)?"
)
# What marks an x, y or z as the detectors'.
MARK = f"({DETECTOR}({PLACE})?|{PLACE})"


@dataclass(frozen=True)
class Spelling:
    """How a quantity is named and, by its size, which unit it has when the name gives none."""

    setting: str
    names: str
    units: Mapping[str, float]
    ranges: tuple[tuple[float, float, str], ...]

    @functools.cached_property
    def with_unit(self) -> re.Pattern[str]:
        return re.compile(f"(?:{self.names})(?:in)?(?P<unit>{'|'.join(self.units) or '$.'})")


RATE = Spelling(
    "sampling_rate",
    "(daq|ad|adc|acq)?(fs|sr|fsamp|fsample|fsampling|samp(le|ling)?(rate|freq|frequency))",
    _RATES,
    ((1e5, 1e11, "hz"), (2, 5e3, "mhz")),
)
STEP = Spelling(
    "sampling_rate",
    "dt|deltat|ts|t(ime)?(step|interval|increment)|[xt]inc(rement)?|hresolution|samp(le|ling)(period|interval|time)",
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
SPEED_MAP = Spelling("sound_speed", f"({SPEED.names}|speed)(map|field)?", _SPEEDS, SPEED.ranges)
START = Spelling("t0", "t0|tstart|starttime|xorg|xorigin|hoffset", TIMES, ((0, 1e-3, "s"),))
# k-Wave's, which counts from one.
FIRST_SAMPLE = Spelling("t0", "recordstartindex", {}, ())
ANGLES = Spelling("angle_step", f"({DETECTOR}|scan|rotation|view)?(angles?|thetas?)", _TURNS, ())
LIGHT = Spelling(
    "wavelengths",
    "(acquisition|laser)?(optical)?(wavelengths?|lambdas?|wls?|wvl)",
    LENGTHS,
    ((2e-7, 2e-5, "m"), (200, 20000, "nm")),
)
# A bare "energy" could be the signals' own, so it needs a unit.
ENERGY = Spelling(
    "pulse_energies",
    "(laser|pulse|laserpulse)energ(y|ies)|energ(y|ies)(?=.)",
    {"j": 1, "mj": 1e-3, "uj": 1e-6, "nj": 1e-9},
    (),
)
FRAME_TIMES = Spelling("frame_interval", "frametime(s|stamps)|timestamps", TIMES, ())
MAYBE_ENERGY = Spelling("pulse_energies", "energ(y|ies)|(laser|pulse)?powers?", {}, ())
POSITIONS = Spelling("positions", f"{DETECTOR}?{PLACE}|{PLACE}{DETECTOR}|{DETECTOR}", LENGTHS, ())
ALONG = Spelling(
    "positions",
    f"(?!.*mask)({DETECTOR}?[xyz]?{PLACE}({DETECTOR}|[xyz])?|{MARK}[xyz]|[xyz]{MARK})",
    LENGTHS,
    (),
)
DELAYS = Spelling("t0", "(t|time|trigger|trig|daq|acq|acquisition|start)?delay(time)?", TIMES, ())
SIZES = Spelling("geometry", f"({DETECTOR}|ring|scan)?(radius|pitch)", LENGTHS, ())


def match(kind: Spelling, name: str) -> tuple[bool, str | None]:
    """Whether the last part of `name` means `kind`, and the unit that it ends in."""
    plain = re.sub(r"[^a-z0-9]", "", leaf(name).replace("µ", "u").replace("μ", "u").lower())
    if re.fullmatch(kind.names, plain):
        return True, None
    found = kind.with_unit.fullmatch(plain)
    return (True, found["unit"]) if found else (False, None)


def by_number(name: str) -> tuple[list[int], str]:
    """A key for sorting that puts ch10 after ch9."""
    return [int(digits) for digits in re.findall(r"\d{1,18}", name)], name


def leaf(name: str) -> str:
    """The last part of a variable's path."""
    return re.split(r"[/.@]", name)[-1]
