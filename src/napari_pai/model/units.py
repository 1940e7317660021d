"""SI values as people read and type them."""

import functools
import math
import re
from typing import Any

from napari_pai.model.errors import InputError
from napari_pai.model.unit_names import size_of

ARBITRARY = "a.u."
# For each SI unit: the unit that widgets and messages show, and its size in SI.
SHOWN: dict[str, tuple[str, float]] = {
    "": ("", 1.0),
    "m": ("mm", 1e-3),
    "s": ("µs", 1e-6),
    "second": ("s", 1.0),  # For times between frames, which nobody gives in µs.
    "Hz": ("MHz", 1e6),
    "m/s": ("m/s", 1.0),
    "rad": ("°", math.pi / 180),
    "1/m": ("/mm", 1e3),
    "B": ("GB", 1e9),
}
_EXAMPLES = {
    "m": "40.5mm",
    "s": "2.5us",
    "second": "2s",
    "Hz": "40MHz",
    "m/s": "1500m/s",
    "rad": "90deg",
    "1/m": "1/mm",
    "B": "2GB",
}
# Pint evaluates arithmetic, so it only ever sees the name of a unit.
_QUANTITY = re.compile(
    r"([-+]?(?:\d+(?:\.\d*|,\d+)?|\.\d+)(?:[eE][-+]?\d+)?)\s*(/?[^\W\d]+(?:/[^\W\d]+)?|°)?"
)
_MINUS = str.maketrans("−–", "--")
# Bare numbers in these ranges make no sense in the shown unit.
_ONLY_SI = {"Hz": (1e5, math.inf), "s": (0, 1e-4), "B": (1e5, math.inf)}


def times_metres(unit: str) -> str:
    """The unit of an integral along a length."""
    return _with_metres(unit, 1)


def per_metre(unit: str) -> str:
    return _with_metres(unit, -1)


def _with_metres(unit: str, more: int) -> str:
    powers = {"/m³": -3, "/m²": -2, "/m": -1, " m³": 3, " m²": 2, " m m": 2, " m": 1, "": 0}
    ending = next(ending for ending in powers if unit.endswith(ending))
    power, endings = powers[ending] + more, {n: text for text, n in reversed(powers.items())}
    if power not in endings:
        return f"{unit} m" if more > 0 else f"{unit}/m"
    return unit.removesuffix(ending) + endings[power]


def show(value: float, unit: str) -> str:
    """Write an SI value in the unit that people use for it."""
    if unit == "m" and abs(value) >= 1:
        return f"{value:.5g} m"
    if unit == "Hz" and 0 < value < 1e3:
        return f"{value:.5g} Hz"
    if unit == "B":
        return f"{value / 1e9:.3g} GB" if value >= 1e9 else f"{value / 1e6:.3g} MB"
    name, size = SHOWN[unit]
    return f"{value / size:.5g}{'' if name in ('', '°') else ' '}{name}"


def rough(value: float, unit: str) -> str:
    """`show` for an estimate."""
    return show(float(f"{value:.2g}"), unit)


def exact(value: float, unit: str) -> str:
    """Write an SI value in full, in ASCII, for `parse` to read."""
    name, size = SHOWN[unit]
    return f"{value / size:.14g}{name.replace('µ', 'u').replace('°', 'deg')}"


def parse(text: str, unit: str) -> float:
    """Read text such as ``40.5mm`` as a number in the SI `unit`.

    A bare number is refused where it could mean either the SI or the shown unit.
    """
    cure = f"Write it like {_EXAMPLES.get(unit, '1.5')}."
    match = _QUANTITY.fullmatch(text.strip().translate(_MINUS))
    if match is None or (match[2] and not unit):
        raise InputError(f"Cannot read {text!r} as a quantity. {cure}")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", match[1]):
        raise InputError(f"The comma in {text!r} may be decimal or may group thousands. {cure}")
    number, given = float(match[1].replace(",", ".")), match[2]
    if given is None:
        low, high = _ONLY_SI.get(unit, (0, 0))
        if number != 0 and SHOWN[unit][1] != 1 and not low <= abs(number) <= high:
            raise InputError(f"{text!r} has no unit. {cure}")
        return number
    if size := size_of(given, unit):
        return float(f"{number * size:.15g}")
    from pint import PintError

    registry = _registry()
    try:
        quantity = registry.Quantity(number, f"1{given}" if given[0] == "/" else given)
        # Angles and bytes are both dimensionless to Pint; their root units tell them apart.
        if quantity.to_root_units().units != registry.Quantity(1, unit).to_root_units().units:
            raise InputError(f"{text!r} has the wrong kind of unit. {cure}")
        return float(f"{quantity.m_as(unit):.15g}")
    except PintError:
        raise InputError(f"{text!r} has an unknown unit. {cure}") from None


@functools.cache
def _registry() -> Any:
    from pint import UnitRegistry

    return UnitRegistry()
