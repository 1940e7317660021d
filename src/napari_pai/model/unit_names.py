"""Units as instruments print them and people type them.

Case carries no meaning here: nobody samples in millihertz, or measures a probe in megametres.
"""

import math
import re

_PREFIXES = {"": 1.0, "c": 1e-2, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_PREFIXES |= {"centi": 1e-2, "milli": 1e-3, "micro": 1e-6, "mikro": 1e-6, "nano": 1e-9}
_PREFIXES |= {"pico": 1e-12}
_MULTIPLES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "kilo": 1e3, "mega": 1e6, "giga": 1e9}


def _with(prefixes: dict[str, float], stems: str) -> dict[str, float]:
    return {prefix + stem: size for prefix, size in prefixes.items() for stem in stems.split()}


_SHORT = {prefix: size for prefix, size in _PREFIXES.items() if prefix not in ("c", "centi")}
SIZES: dict[str, dict[str, float]] = {
    "s": _with(_SHORT, "s sec secs second seconds sekunde sekunden seconde secondes")
    | {"с": 1.0, "мс": 1e-3, "мкс": 1e-6, "нс": 1e-9, "秒": 1.0, "毫秒": 1e-3, "微秒": 1e-6},
    "m": _with(_PREFIXES, "m meter meters metre metres")
    | {"micron": 1e-6, "microns": 1e-6, "inch": 0.0254, "inches": 0.0254, "in": 0.0254},
    "Hz": _with(_MULTIPLES, "hz hertz s/s sa/s sps samples/s"),
    "m/s": {"m/s": 1.0, "m/sec": 1.0, "mps": 1.0, "km/s": 1e3, "mm/us": 1e3, "cm/us": 1e4},
    "rad": dict.fromkeys(["deg", "degs", "degree", "degrees", "grad", "°", "º"], math.pi / 180)
    | {"rad": 1.0, "radian": 1.0, "radians": 1.0, "mrad": 1e-3},
    "B": {**_with(_MULTIPLES, "b"), "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12, "tb": 1e12}
    | {f"{prefix}ib": 1024.0**power for power, prefix in enumerate("kmgt", 1)},
    "V": _with(_SHORT, "v volt volts"),
}
# The second is µ after a wrong decoding, and the last two are what is left of it after another.
_MICRO = re.compile("â?[µμ]|î¼|\ufffd|\\?")


def plain_unit(name: str) -> str:
    return _MICRO.sub("u", name.lower()).replace("â°", "°").strip(" \t()[]{}<>.").replace(" ", "")


def size_of(name: str, unit: str) -> float | None:
    """How many of the SI `unit` the unit called `name` is; None if it is none of that kind."""
    return SIZES.get(unit, {}).get(plain_unit(name))


def is_unit(name: str) -> bool:
    return any(size_of(name, unit) for unit in SIZES if unit != "B")
