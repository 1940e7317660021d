"""What the library raises and warns, and the checks of single values."""

import math
from typing import Any


class InputError(ValueError):
    """Input that cannot be used. The message gives the cause and the cure."""


class InputWarning(UserWarning):
    """Input that is used with an assumption, or that limits the result."""


class Cancelled(Exception):
    """Raised by a progress callback to stop the work that it reports on."""


def finite(name: str, value: Any) -> float:
    """Return `value` as a float, or refuse it by `name`."""
    try:
        if isinstance(value, str | bytes | bool) or hasattr(value, "units"):
            raise TypeError
        number = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {value!r}. Give a plain number in SI units.") from None
    if not math.isfinite(number):
        raise InputError(f"{name} is {number}. Give a finite number.")
    return number


def positive(name: str, value: Any) -> float:
    """Return `value` as a float above zero, or refuse it by `name`."""
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"{name} is {number:g}. Give a number above zero.")
    return number


def one_per_axis(name: str, value: Any, count: int) -> tuple[Any, ...]:
    """Return `count` values, repeating a single one."""
    try:
        values = (value,) * count if isinstance(value, str) else tuple(value)
    except TypeError:
        values = (value,) * count
    if len(values) != count:
        raise InputError(f"{name} has {len(values)} values. Give {count}, one for each axis.")
    return values
