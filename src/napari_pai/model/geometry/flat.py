"""What lines and planes share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import DETECTOR_RANGE, Shape
from napari_pai.model.geometry.regular import Regular, centered
from napari_pai.model.grid import Grid
from napari_pai.model.wording import in_python
from napari_pai.numerics.time_axis import TimeAxis


@dataclass(frozen=True)
class Flat(Regular):
    """A line or plane. The object lies towards larger (`facing` 1) or smaller (-1) depth.

    With `facing` 0 the side is unknown, and each side shows the other's mirror image.
    """

    facing: int = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.facing not in (1, -1, 0):
            raise InputError(f"facing is {self.facing!r}. Give 1, -1, or 0 if unknown.")

    @property
    def normal(self) -> np.ndarray:
        """The direction of larger depth, as (x, y[, z])."""
        return np.array(self.rotation or np.eye(self.ndim))[:, -1]

    def locate(self, shape: Shape) -> np.ndarray:
        rows = [centered(size, pitch) for size, pitch in zip(shape, self.pitches, strict=True)]
        across = np.meshgrid(*rows, indexing="ij")[::-1]
        return self._place(np.stack([*across, np.zeros(shape)], axis=-1))

    @property
    def depth_direction(self) -> np.ndarray:
        return self.normal * (self.facing or 1)

    @property
    def is_two_sided(self) -> bool:
        return not self.facing

    def orient_towards(self, point: Sequence[float]) -> Self:
        depth = np.subtract(point, self.center) @ self.normal
        return self if self.facing else self.replace(facing=1 if depth >= 0 else -1)

    def viewing_directions(self, shape: Shape) -> np.ndarray:
        return np.tile(self.depth_direction, (math.prod(shape), 1))

    def surface(self, shape: Shape, towards: Sequence[float]) -> tuple[np.ndarray, float]:
        return self.viewing_directions(shape) * math.prod(self.pitches), self.half_view

    def sees(self, coords: Sequence[np.ndarray]) -> np.ndarray:
        depths = self.facing * (coords[0] - self.center[-1])
        return (depths > -1e-6 * min(self.pitches)).reshape(-1, *[1] * (self.ndim - 1))

    def blind_spot(self, grid: Grid) -> str | None:
        if self.sees([np.array(grid.bounds[0])]).any():
            return None
        flip = in_python(f", or give the geometry facing={-self.facing}")
        return f"behind the detectors. Move it in front of them{flip}."

    def default_field(self, shape: Shape, record: TimeAxis) -> Grid:
        skipped = max(0, math.ceil(-record.start / record.step - 1e-9))
        rows = max(1, record.samples - skipped)
        depth = record.start + record.step * (skipped + (rows - 1) / 2)
        sizes, spacing = [rows], [record.step]
        for count, pitch in zip(shape, self.pitches, strict=True):
            # A coarse line is drawn with a few pixels a detector, or it would look like bricks.
            finer = int(np.clip(pitch / record.step / 2 + 1e-9, 1, 4)) if self.ndim == 2 else 1
            sizes.append((count - 1) * finer + 1)
            spacing.append(pitch / finer)
        center = self.center + depth * self.depth_direction
        return Grid.centered(sizes, spacing, tuple(center[::-1]))

    def size(self, shape: Shape) -> float:
        return max(self.pitches) * max(shape)

    def travel_range(self, shape: Shape, record: TimeAxis) -> tuple[float, float]:
        return max(self.pitches), 100 * max(self.size(shape), record.end - record.start)

    def enough_detectors(self, grid: Grid) -> Shape:
        """Rows twice as long as the object is wide."""
        counts = 4 * self.reaches(grid)[1:] / self.pitches
        return tuple(int(count) for count in np.clip(counts, *DETECTOR_RANGE[self.ndim]))

    @classmethod
    def settings_around(cls, grid: Grid, given: Mapping[str, Any]) -> dict[str, Any]:
        return {"pitch": grid.spacing[-1] * (grid.ndim - 1)}

    @classmethod
    def object_grid(cls, shape: Shape, pixel: float) -> Grid:
        return Grid.centered(shape, pixel, (pixel * (shape[0] / 2 + 2), *[0.0] * (len(shape) - 1)))

    def clear_of(self, grid: Grid) -> Self:
        if grid.ndim != self.ndim or grid.bounds[0][0] >= -grid.spacing[0]:
            return self
        return self.replace(center=(*grid.center[:0:-1], grid.bounds[0][0] - 2 * grid.spacing[0]))
