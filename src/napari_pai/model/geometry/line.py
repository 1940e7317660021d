"""A linear probe."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_pai.model.errors import positive
from napari_pai.model.geometry.base import Row, Shape
from napari_pai.model.geometry.flat import Flat
from napari_pai.model.geometry.regular import PITCH
from napari_pai.model.units import show


@dataclass(frozen=True)
class Line(Flat):
    """Detectors `pitch` apart on y = 0, centred on x = 0. Signals are (x, time); depth is +y.

    Parameters
    ----------
    pitch : float
        In metres.
    center : tuple of float, optional
        The (x, y) of the middle, in metres.
    rotation : matrix, optional
        Its columns are the directions of the geometry's own axes.
    facing : {1, -1, 0}
        The object lies towards larger (1) or smaller (-1) depth, or on an unknown side.

    Examples
    --------
    >>> print(pai.Line(0.3e-3))
    line, pitch 0.3 mm
    """

    kind = "line"
    detector_axes = ("x",)
    settings = (PITCH,)
    _ndim = 2
    pitch: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("pitch", positive("pitch", self.pitch))

    @property
    def pitches(self) -> tuple[float, ...]:
        return (self.pitch,)

    def row(self, shape: Shape) -> Row:
        return Row(self.pitch * np.arange(shape[0]), math.inf)

    def along_faces(self, offset: float) -> Self:
        return self.replace(center=tuple(self._place(np.array([offset, 0.0]))))

    def __str__(self) -> str:
        return f"line, pitch {show(self.pitch, 'm')}"
