"""Absorption spectra: the published ones that are shipped, and users' own."""

import functools
import math
import re
from dataclasses import dataclass
from importlib import resources
from typing import Any

import numpy as np

from napari_pai.model.errors import InputError
from napari_pai.model.settings import either
from napari_pai.model.units import parse
from napari_pai.model.wording import in_python

OXY, DEOXY = "HbO2", "Hb"
# From the table's units to 1/m in a stated amount. Whole blood has 150 g/l of haemoglobin, at
# 64500 g/mol. ICG is at 1 µM.
_IN_BLOOD = 100 * math.log(10) * 150 / 64_500
_SCALES = {
    OXY: _IN_BLOOD,
    DEOXY: _IN_BLOOD,
    "water": 100.0,
    "lipid": 100.0,
    "melanin": 100.0,
    "ICG": 100 * math.log(10) * 1e-6,
}
KNOWN = tuple(_SCALES)
_ALIASES = {name.lower(): name for name in KNOWN} | {"h2o": "water", "fat": "lipid", "hbo₂": OXY}
# Light, from the far ultraviolet to the far infrared.
_LIGHT = (1e-7, 2e-5)
# Files give wavelengths to a hundredth of a nanometre or so.
SAME_WAVELENGTH = 5e-11


@dataclass(frozen=True, eq=False)
class Spectrum:
    """`values` at ascending `wavelengths` in metres, with straight lines between."""

    name: str
    wavelengths: np.ndarray
    values: np.ndarray

    def at(self, wavelengths: np.ndarray) -> np.ndarray:
        low, high = self.wavelengths[[0, -1]]
        is_outside = (wavelengths < low - SAME_WAVELENGTH) | (wavelengths > high + SAME_WAVELENGTH)
        if is_outside.any():
            raise InputError(
                f"The spectrum of {self.name} goes from {1e9 * low:.5g} to "
                f"{in_nanometres([high])}, and so lacks {in_nanometres(wavelengths[is_outside])}. "
                "Leave that out of the wavelengths, or give your own spectra in place of the "
                "chromophores' names: a CSV file with a column of wavelengths in nm, and one for "
                f"each spectrum. Head those {OXY} and {DEOXY} to get a saturation."
            )
        return np.asarray(np.interp(wavelengths, self.wavelengths, self.values))


def measured(name: str, wavelengths: Any, values: Any) -> Spectrum:
    """A user's spectrum, in any order. NaN marks a wavelength that it lacks."""
    places, numbers = (
        as_wavelengths(wavelengths, f"The spectrum of {name}"),
        as_numbers(name, values),
    )
    if numbers.shape != places.shape:
        raise InputError(
            f"The spectrum of {name} has {numbers.size} values for {places.size} wavelengths. Give "
            "one for each."
        )
    order = np.argsort(places)
    order = order[~np.isnan(numbers[order])]
    if not len(order) or not np.isfinite(numbers[order]).all():
        raise InputError(f"The spectrum of {name} has no finite values. Check its numbers.")
    if (clashes := (np.diff(places[order]) == 0) & (np.diff(numbers[order]) != 0)).any():
        twice = in_nanometres(places[order][1:][clashes][:1])
        raise InputError(f"The spectrum of {name} has two values at {twice}. Keep one.")
    return Spectrum(name, places[order], numbers[order])


def as_numbers(name: str, values: Any) -> np.ndarray:
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"The spectrum of {name} is no array of numbers. Give one.") from None


def as_wavelengths(given: Any, owner: str) -> np.ndarray:
    """Refuse what cannot be light in metres."""
    try:
        values = np.atleast_1d(np.asarray(given, float))
    except (TypeError, ValueError):
        raise InputError(
            f"{owner} has the wavelengths {given!r}. Give numbers, in metres."
        ) from None
    if len(wrong := values[~((values >= _LIGHT[0]) & (values <= _LIGHT[1]))]):
        looks = ", which looks like nm" if _LIGHT[0] <= wrong[0] * 1e-9 <= _LIGHT[1] else ""
        raise InputError(
            f"{owner} has a wavelength of {wrong[0]:g} m{looks}. Give its unit"
            f"{in_python('; Python takes metres, such as 800e-9')}."
        )
    return values


def wavelengths_in(text: str) -> tuple[float, ...]:
    """Read a list such as ``700nm,850nm``. Bare numbers are nanometres."""
    items = re.findall(r"[\d.]+(?:e-?\d+)?\s*[^\d\s,;.]*|[^\s,;]+", text)
    values = [parse(f"{item}nm" if item.strip()[-1].isdigit() else item, "m") for item in items]
    return tuple(as_wavelengths([float(f"{value:.12g}") for value in values], "The list").tolist())


def in_nanometres(wavelengths: Any) -> str:
    return ", ".join(f"{1e9 * value:.5g}" for value in wavelengths) + " nm"


def usual_name(name: str) -> str | None:
    """The spelling of a shipped spectrum's name, if it is one."""
    return _ALIASES.get(name.strip().lower())


def published(name: str) -> Spectrum:
    if not isinstance(name, str) or (known := usual_name(name)) is None:
        raise InputError(
            f"There is no spectrum {name!r}. Choose {either(KNOWN)}, or give your own as CSV."
        )
    table = _table()
    is_known = ~np.isnan(table[known])
    return Spectrum(known, 1e-9 * table["nm"][is_known], _SCALES[known] * table[known][is_known])


@functools.cache
def _table() -> np.ndarray:
    lines = resources.files(__package__).joinpath("spectra.csv").read_text("utf-8").splitlines()
    return np.genfromtxt([one for one in lines if one[0] != "#"], delimiter=",", names=True)


def absorption(chromophore: str, wavelengths: Any) -> np.ndarray:
    """The published absorption coefficient of a chromophore, in 1/m.

    Parameters
    ----------
    chromophore : {"HbO2", "Hb", "water", "lipid", "melanin", "ICG"}
        The haemoglobins are as in whole blood of 150 g/l, melanin as in a melanosome of the skin,
        and ICG at 1 µM. Water and lipid are pure.
    wavelengths : float or array
        In metres.

    Returns
    -------
    ndarray
        In the shape of `wavelengths`.

    Examples
    --------
    >>> pai.absorption("Hb", [700e-9, 850e-9]).round().tolist()
    [961.0, 370.0]
    """
    values = published(chromophore).at(as_wavelengths(wavelengths, "The request").ravel())
    return values.reshape(np.shape(wavelengths))
