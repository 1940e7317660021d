"""A planar array."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from napari_pai.model.errors import one_per_axis, positive
from napari_pai.model.geometry.flat import Flat
from napari_pai.model.geometry.regular import PITCH, PITCH_Y
from napari_pai.model.units import show


@dataclass(frozen=True)
class Plane(Flat):
    """Detectors on z = 0, centred. Signals are (y, x, time); depth is +z.

    Parameters
    ----------
    pitch : float or (float, float)
        In metres: one distance, or two in the signals' order, (y, x).
    center : tuple of float, optional
        The (x, y, z) of the middle, in metres.
    rotation : matrix, optional
        Its columns are the directions of the geometry's own axes.
    facing : {1, -1, 0}
        The object lies towards larger (1) or smaller (-1) depth, or on an unknown side.

    Examples
    --------
    >>> print(pai.Plane((0.2e-3, 0.3e-3)))
    plane, pitch 0.2 mm x 0.3 mm
    """

    kind = "plane"
    detector_axes = ("y", "x")
    settings = (PITCH, PITCH_Y)
    _ndim = 3
    pitch: float | tuple[float, float]

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("pitch", self.pitches if np.ndim(self.pitch) else self.pitches[0])

    @property
    def pitches(self) -> tuple[float, ...]:
        return tuple(positive("pitch", pitch) for pitch in one_per_axis("pitch", self.pitch, 2))

    @classmethod
    def from_settings(cls, values: Mapping[str, Any]) -> Self:
        return cls(values["pitch"]).with_settings(values)

    def with_settings(self, values: Mapping[str, Any]) -> Self:
        if "pitch_y" not in values:
            return self.replace(**values)
        return self.replace(pitch=(values["pitch_y"], values.get("pitch", self.pitches[1])))

    def __str__(self) -> str:
        return f"plane, pitch {' x '.join(show(pitch, 'm') for pitch in self.pitches)}"
