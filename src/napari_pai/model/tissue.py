"""A body whose sound speed and attenuation differ from those of the coupling round it."""

import dataclasses
import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from napari_pai.model.errors import InputError, finite
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.notes import Note, as_notes
from napari_pai.model.settings import Setting
from napari_pai.model.units import show
from napari_pai.model.wording import keyword

# Sound is faster than the first in any gas, and slower than the second in any bone.
SPEED_RANGE = (100.0, 1e4)

TISSUE_SPEED = Setting(
    "tissue_speed", float, "Speed of sound in the tissue.", unit="m/s", minimum=0, maximum=1e5
)
ATTENUATION = Setting(
    "attenuation",
    float,
    "The tissue's attenuation in dB/(MHz^power cm), which is undone as far as the noise allows.",
    minimum=0,
    maximum=100,
)
POWER = Setting(
    "attenuation_power",
    float,
    "The exponent of the attenuation's power law in frequency: 1 to 1.5 in soft tissue.",
    minimum=0,
    maximum=3,
)
# What may stand for a tissue in place of a file's name.
FROM_MAP, NO_TISSUE = "map", "none"
TISSUE = Setting(
    "tissue",
    str,
    f"A file with a body's outline; '{FROM_MAP}' for the scan's own map of sound speeds; or "
    f"'{NO_TISSUE}'.",
)
TISSUE_SETTINGS = (TISSUE, TISSUE_SPEED, ATTENUATION, POWER)
# The argument of `Tissue` that each of the others sets.
_ARGUMENTS = {
    "tissue_speed": "sound_speed",
    "attenuation": "attenuation",
    "attenuation_power": "power",
}


@dataclass(frozen=True, eq=False, repr=False)
class Tissue:
    """A body with its own sound speed and attenuation, in the coupling medium. Immutable.

    Parameters
    ----------
    grid : Grid
        In the same coordinates as an image of the scan. Past it, its edge continues.
    mask : array of bool
        True in the tissue, in the shape of `grid`. Labels count where they are not zero.
    sound_speed : float or array
        In m/s: one number, or a map on `grid`, of which only the masked part is used.
    attenuation : float
        The attenuation of amplitude, in dB/(MHz^power cm).
    power : float
        The exponent of the attenuation's power law in frequency.
    confidence : float or None
        From `find_tissue`: how sure it is, from 0 to 1.
    notes : tuple of Note
        How it was found, and any warnings. They pass to the images made with it.

    Examples
    --------
    >>> grid = pai.Grid.centered((101, 101), 0.2e-3)
    >>> print(pai.Tissue(grid, np.hypot(*np.ix_(*grid.coords)) < 8e-3, 1570, attenuation=0.5))
    1570 m/s, 0.5 dB/(MHz^1 cm), in 200 mm²
    """

    grid: Grid
    mask: np.ndarray
    sound_speed: float | np.ndarray
    attenuation: float = 0.0
    power: float = 1.0
    confidence: float | None = field(default=None, kw_only=True)
    notes: tuple[Note, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.grid, Grid):
            raise InputError(f"grid is {self.grid!r}. Give the Grid that the tissue's mask is on.")
        mask = _checked_mask(self.mask, self.grid)
        if (given := finite("attenuation", self.attenuation)) < 0:
            raise InputError(
                f"{keyword('attenuation')} is {given:g}, which would amplify sound. Give it "
                "as a positive number of dB/(MHz^power cm), or 0."
            )
        checked = {
            "mask": mask,
            "sound_speed": _checked_speed(self.sound_speed, mask),
            "attenuation": ATTENUATION.check(given),
            "power": dataclasses.replace(POWER, name="power").check(finite("power", self.power)),
            "notes": as_notes(self.notes),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed, as in ``tissue.replace(sound_speed=1580)``.

        What `find_tissue` said of its outline and speed goes once either is changed.

        Examples
        --------
        >>> pai.sample("body")[0].tissue.replace(attenuation=0.5).attenuation
        0.5
        """
        is_another = changes.keys() & {"grid", "mask", "sound_speed"}
        unsaid: dict[str, Any] = {"confidence": None, "notes": ()} if is_another else {}
        return dataclasses.replace(self, **unsaid | changes)

    def to_image(self) -> Image:
        """Make an image of the sound speed, 0 outside, with the attenuation in its settings.

        Examples
        --------
        >>> pai.sample("body")[0].tissue.to_image().data.max().item()
        1570.0
        """
        settings = {"attenuation": self.attenuation, "attenuation_power": self.power}
        speeds = np.where(self.mask, self.sound_speed, 0.0)
        return Image(speeds, self.grid, settings, name="tissue", unit="m/s")

    @cached_property
    def _speed_range(self) -> tuple[float, float]:
        speeds = self.sound_speed
        speeds = speeds[self.mask] if isinstance(speeds, np.ndarray) else speeds
        return float(np.min(speeds)), float(np.max(speeds))

    @cached_property
    def _outline_key(self) -> tuple[Grid, bytes]:
        return self.grid, hashlib.blake2b(np.packbits(self.mask).tobytes()).digest()

    @cached_property
    def _key(self) -> tuple[object, ...]:
        speeds = hashlib.blake2b(np.asarray(self.sound_speed).tobytes()).digest()
        return self._outline_key, speeds, self.attenuation, self.power

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tissue) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __str__(self) -> str:
        if not self.mask.any():
            return "empty"
        low, high = self._speed_range
        parts = [show(high, "m/s") if low == high else f"{low:.5g} to {show(high, 'm/s')}"]
        if self.attenuation:
            parts.append(f"{self.attenuation:g} dB/(MHz^{self.power:g} cm)")
        size = np.count_nonzero(self.mask) * math.prod(1e3 * step for step in self.grid.spacing)
        return f"{', '.join(parts)}, in {float(f'{size:.2g}'):g} mm{'²³'[self.grid.ndim - 2]}"

    def __repr__(self) -> str:
        sure = "" if self.confidence is None else f", confidence={self.confidence:.2f}"
        return f"Tissue({self}, on {self.grid}{sure})"


def speed_range(tissue: Tissue) -> tuple[float, float]:
    return tissue._speed_range


def arguments_in(values: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `Tissue` for the settings among `values`."""
    return {new: values[old] for old, new in _ARGUMENTS.items() if values.get(old) is not None}


def with_settings(tissue: Tissue, values: Mapping[str, Any]) -> Tissue:
    return tissue.replace(**changes) if (changes := arguments_in(values)) else tissue


def _checked_mask(given: Any, grid: Grid) -> np.ndarray:
    values = np.asarray(given)
    if values.shape != grid.shape:
        is_swapped = values.shape[::-1] == grid.shape
        cure = "Transpose it: its order is ([z,] y, x)." if is_swapped else "Give its own grid."
        raise InputError(
            f"The tissue's mask has the shape {values.shape} and its grid {grid.shape}. {cure}"
        )
    if values.dtype.kind not in "biuf" or (
        values.dtype.kind == "f" and (values != np.floor(values)).any()
    ):
        raise InputError(
            "The tissue's mask is neither true and false nor labels. Compare it with a threshold."
        )
    mask = np.ascontiguousarray(values != 0)
    mask.flags.writeable = False
    return mask


def _checked_speed(given: Any, mask: np.ndarray) -> float | np.ndarray:
    if np.ndim(given) == 0:
        _check_speeds(speed := finite("The tissue's sound speed", given), speed)
        return speed
    values = np.asarray(given)
    if values.shape != mask.shape or values.dtype.kind not in "iuf":
        raise InputError(
            f"The tissue's sound speed is {values.dtype} of shape {values.shape}, and its grid has "
            f"{mask.shape}. Give one number, or a map of numbers on that grid."
        )
    used = values[mask] if mask.any() else np.array([1500.0])
    if not np.isfinite(used).all():
        raise InputError(
            "The tissue's sound speed has NaN or infinity. Leave that out of its mask."
        )
    _check_speeds(low := float(used.min()), high := float(used.max()))
    if low == high:
        return low
    # Rays read a little past the mask, where any valid speed will do.
    speeds = np.where(mask, values, low).astype(float)
    speeds.flags.writeable = False
    return speeds


def _check_speeds(low: float, high: float) -> None:
    if SPEED_RANGE[0] <= low and high <= SPEED_RANGE[1]:
        return
    wrong = low if low < SPEED_RANGE[0] else high
    is_metric = SPEED_RANGE[0] <= 1e3 * wrong <= SPEED_RANGE[1]
    cause = "which looks like mm/µs" if is_metric else "which no body has"
    raise InputError(
        f"The tissue's sound speed is {wrong:g} m/s, {cause}. Give it in m/s, such as "
        f"{1e3 * wrong if is_metric else 1560:g}."
    )
