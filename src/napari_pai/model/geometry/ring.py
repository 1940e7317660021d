"""A ring or an arc."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np

from napari_pai.model.geometry.base import AngularSampling, Shape, box_around
from napari_pai.model.geometry.regular import ANGLE_STEP, RADIUS, SIDE, START_ANGLE
from napari_pai.model.geometry.round import Round
from napari_pai.model.grid import Grid
from napari_pai.model.wording import keyword
from napari_pai.numerics.time_axis import TimeAxis


@dataclass(frozen=True)
class Ring(Round):
    """A ring or arc of detectors. Signals are (angle, time).

    Parameters
    ----------
    radius : float
        In metres.
    start_angle : float
        Of the first detector, in radians from +x towards +y.
    angle_step : float, optional
        From one detector to the next, in radians; negative runs the other way. The default shares
        a full turn evenly.
    center : tuple of float, optional
        The (x, y) of the middle, in metres.
    rotation : matrix, optional
        Its columns are the directions of the geometry's own axes.
    angles : sequence of float, optional
        Uneven angles in radians, instead of `start_angle` and `angle_step`.
    side : {"inside", "outside"}, optional
        Where the object lies; outside for a convex probe. The default is inside, unless the grid
        or the signals show otherwise.

    Examples
    --------
    >>> print(pai.Ring(0.04, angle_step=np.radians(-1.5)))
    ring, radius 40 mm, from 0° in steps of -1.5°
    """

    kind = "ring"
    detector_axes = ("angle",)
    settings = (RADIUS, START_ANGLE, ANGLE_STEP, SIDE)
    _ndim = 2
    start_angle: float = 0.0
    angle_step: float | None = None
    side: Literal["inside", "outside"] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        SIDE.check(self.side)

    @property
    def looks_outward(self) -> bool:
        return self.side == "outside"

    def sides(self) -> tuple[Self, ...]:
        return () if self.side else (self.replace(side="inside"), self.replace(side="outside"))

    def viewing_directions(self, shape: Shape) -> np.ndarray:
        return super().viewing_directions(shape) * (-1 if self.looks_outward else 1)

    def surface(self, shape: Shape, towards: Sequence[float]) -> tuple[np.ndarray, float]:
        normals, least = super().surface(shape, towards)
        return normals, self.half_view if self.looks_outward else least

    def favoured_direction(self, shape: Shape) -> np.ndarray | None:
        return None if self.looks_outward else super().favoured_direction(shape)

    def sees(self, coords: Sequence[np.ndarray]) -> np.ndarray:
        return super().sees(coords) ^ self.looks_outward

    def blind_spot(self, grid: Grid) -> str | None:
        if not self.looks_outward:
            return super().blind_spot(grid)
        is_inside = math.hypot(*self.reaches(grid)) < self.radius
        return f"inside the {self}. Move it, or change {keyword('side')}." if is_inside else None

    def default_field(self, shape: Shape, record: TimeAxis) -> Grid:
        """Outside, that is the fan in front of the detectors, as deep as the record goes."""
        if not self.looks_outward:
            return super().default_field(shape, record)
        spokes = (self.rows(shape) - self.center) / self.radius
        radii = self.radius + np.maximum([record.start, record.end], 0)
        return box_around(np.concatenate([r * spokes + self.center for r in radii]), record.step)

    def travel_range(self, shape: Shape, record: TimeAxis) -> tuple[float, float]:
        return (0.0, math.inf) if self.looks_outward else super().travel_range(shape, record)

    def largest_pixel(self, record: TimeAxis) -> float:
        return record.end if self.looks_outward else self.radius

    def angular_sampling(self, shape: Shape, grid: Grid, k: float) -> AngularSampling:
        # A wave that grazes the ring from outside is like one from an object on it.
        whole = Grid.centered((2, 2), 2 * self.radius, self.center[::-1])
        return super().angular_sampling(shape, whole if self.looks_outward else grid, k)

    def __str__(self) -> str:
        return super().__str__() + ", looking outward" * self.looks_outward
