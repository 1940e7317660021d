"""Declarations of settings, from which widgets, flags and reference tables are made."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from napari_pai.model.errors import InputError, finite
from napari_pai.model.units import parse, show
from napari_pai.model.wording import keyword


@dataclass(frozen=True)
class Setting:
    """One named value, with its unit and range in SI. A default of None means automatic."""

    name: str
    kind: type
    help: str
    default: Any = None
    _: KW_ONLY
    unit: str = ""
    minimum: float = -np.inf
    maximum: float = np.inf
    choices: tuple[str, ...] = ()
    # Another setting's name and value under which this one has no effect.
    unless: tuple[str, Any] | None = None
    # Whether True also stands for the automatic value, and False for zero.
    switch: bool = False
    # What forms call it, where that is not its name.
    title: str = ""

    @property
    def label(self) -> str:
        return self.title or self.name.replace("_", " ")

    @property
    def flag(self) -> str:
        return flag_of(self.name)

    def check(self, value: Any) -> Any:
        """Return `value` as this setting's type, or refuse it."""
        if value is None or (self.switch and value is True):
            return self.default
        if self.switch and value is False:
            return 0.0
        if self.choices:
            if not isinstance(value, str) or value not in self.choices:
                raise InputError(
                    f"{keyword(self.name)} is {value!r}. Choose {either(self.choices)}."
                )
            return value
        if self.kind is str:
            return str(value)
        if self.kind is bool:
            if not isinstance(value, bool | np.bool_):
                raise InputError(f"{keyword(self.name)} is {value!r}. Give True or False.")
            return bool(value)
        number = finite(self.name, value)
        if self.kind is int and not number.is_integer():
            raise InputError(f"{keyword(self.name)} is {number:g}. Give a whole number.")
        if not self.minimum <= number <= self.maximum:
            low, high, given = (show(v, self.unit) for v in (self.minimum, self.maximum, number))
            limits = f"of at least {low}" if self.maximum == np.inf else f"from {low} to {high}"
            raise InputError(f"{keyword(self.name)} is {given}. Give a value {limits}.")
        return self.kind(number)

    def parse(self, text: str) -> Any:
        """Read the value from text with a unit."""
        text = text.strip().lower() if self.choices else text
        return self.check(text if self.kind is str else parse(text, self.unit))


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_options(
    owner: str, settings: Iterable[Setting], options: Mapping[str, Any]
) -> dict[str, Any]:
    """Return a checked value for every setting, refusing names that `owner` does not have."""
    known = {setting.name: setting for setting in settings}
    for name in options:
        if name not in known:
            cure = f"Use {either(map(keyword, known))}." if known else "It takes none."
            raise InputError(f"{owner} has no option '{keyword(name)}'. {cure}")
    return {name: setting.check(options.get(name)) for name, setting in known.items()}


def either(names: Iterable[str]) -> str:
    """Join names as 'a, b or c'."""
    *first, last = names
    return f"{', '.join(first)} or {last}" if first else last


def whole_numbers(name: str, text: str) -> tuple[int, ...]:
    """Read text such as ``256,2030`` or ``256x2030``."""
    items = re.split(r"\s*[,x×]\s*|\s+", text.strip(" ()[]"))
    if not all(item.isdecimal() for item in items):
        raise InputError(f"{keyword(name)} is {text!r}. Give whole numbers, such as 256,256.")
    return tuple(map(int, items))
