"""What the library raises and warns, and the checks of single values."""

import math
from typing import Any

from napari_pai.model.wording import Message, in_python, keyword

CHECK_UNITS = (
    f"Check the units of the lengths, the sampling rate, the sound speed and {keyword('t0')}"
    f"{in_python('; Python takes m, Hz, m/s and s')}."
)


class InputError(ValueError):
    """An error for input that cannot be used. The message gives the cause and what to do.

    Examples
    --------
    >>> pai.Ring(radius=-1)
    Traceback (most recent call last):
    napari_pai.model.errors.InputError: radius is -1. Give a number above zero.
    """

    def __init__(self, *args: Any) -> None:
        super().__init__(*(Message(one) if isinstance(one, str) else one for one in args))

    @property
    def message(self) -> Message:
        is_marked = len(self.args) == 1 and isinstance(self.args[0], Message)
        return self.args[0] if is_marked else Message(str(self))


class InputWarning(UserWarning):
    """A warning about input that needs an assumption, or that limits the result."""


class Cancelled(Exception):
    """Raised by a progress callback to stop the work that it reports on."""


# What a mistake in our code, or a failure of the machine, raises.
FAULTS = (
    ArithmeticError,
    AssertionError,
    AttributeError,
    ImportError,
    LookupError,
    MemoryError,
    NameError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
)


def explained(error: BaseException) -> Message:
    """The cause and cure of bad input, or else that the input is not to blame."""
    if isinstance(error, InputError):
        return error.message
    text = f"Unexpected {type(error).__name__}: {error}."
    is_ours = not isinstance(error, OSError | MemoryError)
    return Message(f"{text} This is a bug in napari-pai; please report it." if is_ours else text)


def finite(name: str, value: Any) -> float:
    """Return `value` as a float, or refuse it by `name`."""
    try:
        if isinstance(value, str | bytes | bool) or hasattr(value, "units"):
            raise TypeError
        number = float(value)
    except (TypeError, ValueError):
        raise InputError(
            f"{keyword(name)} is {value!r}. Give a plain number in SI units."
        ) from None
    if not math.isfinite(number):
        raise InputError(f"{keyword(name)} is {number}. Give a finite number.")
    return number


def positive(name: str, value: Any) -> float:
    """Return `value` as a float above zero, or refuse it by `name`."""
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"{keyword(name)} is {number:g}. Give a number above zero.")
    return number


def one_per_axis(name: str, value: Any, count: int) -> tuple[Any, ...]:
    """Return `count` values, repeating a single one."""
    try:
        values = (value,) * count if isinstance(value, str) else tuple(value)
    except TypeError:
        values = (value,) * count
    if len(values) != count:
        raise InputError(
            f"{keyword(name)} has {len(values)} values. Give {count}, one for each axis.",
        )
    return values
