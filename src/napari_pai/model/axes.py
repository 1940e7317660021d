"""The names and values of the axes that come before a scan's detectors or an image's pixels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from napari_pai.model.arrays import Array
from napari_pai.model.errors import InputError, finite
from napari_pai.model.settings import either

WAVELENGTH, FRAME, SLICE = "wavelength", "frame", "slice"
CHROMOPHORE, BAND, TIME = "chromophore", "band", "time"
# The setting that lists which frames of the original series motion correction has left.
KEPT_FRAMES = "kept_frames"
AXIS_UNITS = {WAVELENGTH: "m", FRAME: "s", SLICE: "m"}

Pick = int | slice | list[int]
Index = tuple[Pick, ...]
Coordinates = Mapping[str, Any]


@dataclass(frozen=True)
class LeadingAxes:
    """`coordinates` has a tuple of numbers or names for each axis that has values."""

    names: tuple[str, ...]
    shape: tuple[int, ...]
    coordinates: Coordinates = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.coordinates, Mapping):
            raise InputError(
                f"coordinates is {self.coordinates!r}. Give a dict from axis names to values."
            )
        by_axis = {self._find(name): values for name, values in self.coordinates.items()}
        checked = {self.names[axis]: self._checked(axis, by_axis[axis]) for axis in sorted(by_axis)}
        object.__setattr__(self, "coordinates", checked)

    def index(self, picks: Mapping[str, Any]) -> Index:
        """What takes `picks`, an index, slice, list or mask for each of some names."""
        index: list[Pick] = [slice(None)] * len(self.names)
        for name, pick in picks.items():
            axis = self._find(name)
            index[axis] = _checked_pick(name, pick, self.shape[axis])
        return tuple(index)

    def __getitem__(self, index: Index) -> "LeadingAxes":
        names, shape, coordinates = [], [], {}
        for name, size, pick in zip(self.names, self.shape, index, strict=True):
            if not isinstance(pick, int):
                names.append(name)
                shape.append(len(np.arange(size)[pick]))
                if name in self.coordinates:
                    coordinates[name] = self.values_at(name, index)
        return LeadingAxes(tuple(names), tuple(shape), coordinates)

    def values_at(self, name: str, index: Index) -> tuple[Any, ...]:
        """Those values of an axis that `index` takes, also where it removes the axis."""
        if name not in self.coordinates:
            return ()
        values = np.array(self.coordinates[name], object)
        return tuple(np.ravel(values[index[self.names.index(name)]]).tolist())

    def fitting(self, coordinates: Coordinates) -> dict[str, Any]:
        """Those of `coordinates` that have an axis of their name and length."""
        return {
            name: values
            for name, values in coordinates.items()
            if self.names.count(name) == 1 and len(values) == self.shape[self.names.index(name)]
        }

    def _find(self, name: str) -> int:
        if self.names.count(name) > 1:
            raise InputError(f"Several axes are called {name!r}. Give them names of their own.")
        if name not in self.names:
            cure = f"Choose {either(map(repr, self.names))}." if self.names else "There are none."
            raise InputError(f"There is no leading axis {name!r}. {cure}")
        return self.names.index(name)

    def _checked(self, axis: int, given: Any) -> tuple[Any, ...]:
        name, size = self.names[axis], self.shape[axis]
        values = np.asarray(given, object)
        if values.shape != (size,):
            raise InputError(
                f"The axis {name!r} has a length of {size}, and its coordinates the shape "
                f"{values.shape}. Give one value for each index."
            )
        if name != WAVELENGTH and all(isinstance(value, str) for value in values):
            return tuple(map(str, values))
        return tuple(finite(f"A coordinate of {name!r}", value) for value in values)


def take(array: Array, index: Index) -> Array:
    """`array[index]`, but each list works on its own axis alone."""
    array = array[tuple(slice(None) if isinstance(pick, list) else pick for pick in index)]
    for axis, pick in enumerate(pick for pick in index if not isinstance(pick, int)):
        if isinstance(pick, list):
            array = array[(*[slice(None)] * axis, pick)]
    return array


def _checked_pick(name: str, pick: Any, size: int) -> Pick:
    if isinstance(pick, list | tuple | range) or np.ndim(pick) > 0:
        return _checked_list(name, np.asarray(pick, object), size)
    try:
        if isinstance(pick, bool):
            raise TypeError
        taken = range(size)[pick]
    except IndexError:
        raise InputError(
            f"There is no {name} {pick}: that axis has a length of {size}. Give an index from 0 "
            f"to {size - 1}."
        ) from None
    except (TypeError, ValueError):
        raise InputError(
            f"{name} is {pick!r}. Give an index, counting from 0, a slice, a list or a mask."
        ) from None
    if isinstance(taken, int):
        return taken
    if not taken:
        raise InputError(f"{pick} takes nothing of {name}, whose length is {size}. Widen it.")
    return pick


def _checked_list(name: str, picks: np.ndarray, size: int) -> list[int]:
    if picks.ndim > 1:
        raise InputError(f"{name} has the shape {picks.shape}. Give a flat list or mask.")
    if len(picks) and all(isinstance(one, bool | np.bool_) for one in picks):
        if len(picks) != size:
            raise InputError(
                f"The mask has {len(picks)} entries, and {name} a length of {size}. Give one for "
                "each index."
            )
        picks = np.flatnonzero(picks)
    if not len(picks):
        raise InputError(f"The list or mask takes nothing of {name}. Take one index at least.")
    indices = [_checked_pick(name, one, size) for one in picks]
    if wrong := [one for one in indices if not isinstance(one, int)]:
        raise InputError(f"The list for {name} holds {wrong[0]!r}. Give indices only.")
    return cast(list[int], indices)


def usual_names(shape: tuple[int, ...], wavelengths: int) -> tuple[str, ...]:
    """Names for axes that have none. One that alone is as long as the wavelengths holds them."""
    is_spectral = wavelengths > 1 and shape.count(wavelengths) == 1
    names = [WAVELENGTH if is_spectral and size == wavelengths else "" for size in shape]
    if "" in names:
        names[names.index("")] = FRAME
    return tuple(name or f"axis {axis}" for axis, name in enumerate(names))


def describe_values(name: str, values: Sequence[Any], most: int) -> str:
    """An axis's values as people read them; only the ends of more than `most`."""
    unit = ""
    if not isinstance(values[0], str):
        if name == WAVELENGTH:
            values, unit = [value * 1e9 for value in values], " nm"
        elif name == SLICE:
            values, unit = [value * 1e3 for value in values], " mm"
        elif name == FRAME:
            values, unit = [value - values[0] for value in values], " s"
        values = [f"{value:.5g}" for value in values]
    return (", ".join(values) if len(values) <= most else f"{values[0]} to {values[-1]}") + unit


def name_value(name: str, coordinates: Coordinates, index: int) -> str:
    """One index of an axis as people read it, such as "wavelength 730 nm"."""
    values = coordinates.get(name, ())
    if len(values) <= index:
        return f"{name} {index}"
    if isinstance(values[index], str):
        return f"{name} {values[index]}"
    # Times count from the first frame's.
    return f"{name} {describe_values(name, [values[0], values[index]], 2).split(', ')[-1]}"


def name_frame(
    names: Sequence[str], shape: Sequence[int], coordinates: Coordinates, index: Sequence[int]
) -> str:
    """One frame among leading axes. Those of one index are left out, but for a wavelength."""
    return ", ".join(
        name_value(name, coordinates, at)
        for name, size, at in zip(names, shape, index, strict=False)
        if size > 1 or (name == WAVELENGTH and name in coordinates)
    )
