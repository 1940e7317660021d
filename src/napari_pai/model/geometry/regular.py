"""What geometries given by a few lengths share: a centre, a rotation, and their settings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from napari_pai.model.errors import InputError, finite, one_per_axis
from napari_pai.model.geometry.base import Geometry, Shape
from napari_pai.model.grid import Grid
from napari_pai.model.settings import Setting

_LENGTH: dict[str, Any] = {"unit": "m", "minimum": 0, "maximum": 100}
_ANGLE: dict[str, Any] = {"unit": "rad", "minimum": -math.tau, "maximum": math.tau}
RADIUS = Setting(
    "radius",
    float,
    "Radius of the circle on which the detectors, or the centres of circular ones, lie.",
    **_LENGTH,
)
DETECTOR_RADIUS = Setting("detector_radius", float, "Radius of each circular detector.", **_LENGTH)
PITCH = Setting("pitch", float, "Distance between detectors, or between rings.", **_LENGTH)
PITCH_Y = Setting(
    "pitch_y", float, "A plane's pitch along y, if it differs from that along x.", **_LENGTH
)
START_ANGLE = Setting(
    "start_angle", float, "Angle of the first detector, from +x towards +y.", **_ANGLE
)
ANGLE_STEP = Setting(
    "angle_step",
    float,
    "Angle from one detector to the next; negative runs the other way. Default: a full turn.",
    **_ANGLE,
)
SIDE = Setting(
    "side",
    str,
    "Which side of a ring the object lies on: outside for a convex probe. Default: it is judged "
    "from the signals.",
    choices=("inside", "outside"),
)


@dataclass(frozen=True)
class Regular(Geometry):
    """A geometry given by a few lengths, which lies around `center`.

    The columns of `rotation`, where there is one, are the directions of its own x, y[, z].
    """

    _ndim: ClassVar[int]
    center: tuple[float, ...] = field(default=(), kw_only=True)
    rotation: Sequence[Sequence[float]] | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        center = one_per_axis("center", self.center if np.size(self.center) else 0.0, self.ndim)
        self._set("center", tuple(finite("center", value) for value in center))
        if self.rotation is not None:
            matrix, unit = np.array(self.rotation, float), np.eye(self.ndim)
            if matrix.shape != unit.shape or not np.allclose(matrix.T @ matrix, unit, atol=1e-6):
                raise InputError(f"rotation must be {self.ndim} orthonormal columns. Correct it.")
            self._set("rotation", tuple(map(tuple, matrix.tolist())))

    def _place(self, local: np.ndarray) -> np.ndarray:
        turned = local if self.rotation is None else local @ np.transpose(self.rotation)
        return turned + self.center

    @property
    def ndim(self) -> int:
        return self._ndim

    def middle(self, shape: Shape) -> np.ndarray:
        return np.array(self.center)

    def upright(self, shape: Shape) -> tuple[Self, np.ndarray | None]:
        if self.rotation is None:
            return self, None
        matrix = np.array(self.rotation)
        return self.replace(center=tuple(matrix.T @ self.center), rotation=None), matrix

    def reaches(self, grid: Grid) -> np.ndarray:
        """How far `grid` goes from the centre, along each of ([z,] y, x)."""
        return np.abs(np.array(grid.bounds).T - self.center[::-1]).max(axis=0)


def centered(count: int, pitch: float) -> np.ndarray:
    """Return `count` coordinates `pitch` apart, with their middle at zero."""
    return (np.arange(count) - (count - 1) / 2) * pitch
