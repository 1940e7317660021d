"""Detectors on a sphere or a bowl."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from napari_pai.model.errors import InputError, positive
from napari_pai.model.geometry.base import MOST_PIXELS, AngularSampling, Shape
from napari_pai.model.geometry.lattice import lie_on_a_curve
from napari_pai.model.geometry.listed import Listed
from napari_pai.model.geometry.regular import RADIUS
from napari_pai.model.grid import Grid
from napari_pai.model.units import show
from napari_pai.numerics.harmonics import widest_hole
from napari_pai.numerics.patches import patches
from napari_pai.numerics.time_axis import TimeAxis


class Sphere(Listed):
    """Detectors spread in any way over a sphere. Signals are (detector, time).

    Parameters
    ----------
    positions : array
        A row of x, y, z for each detector, in metres. The centre and radius are fitted.

    Examples
    --------
    >>> print(pai.Sphere(0.01 * np.concatenate([np.eye(3), -np.eye(3)])))
    sphere, radius 10 mm, 6 detectors
    """

    kind = "sphere"
    settings = (RADIUS,)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.ndim != 3 or len(self.positions) < 5:
            raise InputError("A sphere needs rows of x, y, z for at least 5 detectors.")
        if (misfit := self._fit[2]) > 0.01 * self.radius:
            raise InputError(
                f"The positions are up to {show(misfit, 'm')} off the best sphere, of radius "
                f"{show(self.radius, 'm')}. Use Points for them."
            )

    def replace(self, **changes: Any) -> Self:
        """A new `radius` scales the positions about their centre."""
        if "radius" in changes:
            factor = positive("radius", changes.pop("radius")) / self.radius
            changes["positions"] = self.center + (self.positions - self.center) * factor
        return super().replace(**changes)

    @cached_property
    def _fit(self) -> tuple[np.ndarray, float, float]:
        return fit_sphere(self.positions)

    @property
    def center(self) -> tuple[float, ...]:
        return tuple(self._fit[0].tolist())

    @property
    def radius(self) -> float:
        return self._fit[1]

    @property
    def array_radius(self) -> float:
        return self.radius

    @property
    def directions(self) -> np.ndarray:
        """From the centre to each detector."""
        return (self.positions - self.center) / self.radius

    def middle(self, shape: Shape) -> np.ndarray:
        return np.array(self.center)

    @cached_property
    def _hole(self) -> float:
        return widest_hole(self.directions)

    def opening(self, shape: Shape) -> str | None:
        count = len(self.positions)
        # Detectors placed at random leave holes too.
        if self._hole < min(max(0.35, 2.8 * math.sqrt(math.log(count) / count)), 1.2):
            return None
        return f"this one is open over {math.degrees(2 * self._hole):.0f}°"

    def surface(self, shape: Shape, towards: Sequence[float]) -> tuple[np.ndarray, float]:
        if lie_on_a_curve(self.positions):
            return super().surface(shape, towards)
        return self.directions * patches(self.positions)[1][:, None], self.half_view

    def default_field(self, shape: Shape, record: TimeAxis) -> Grid:
        count = int(np.clip(2 * self.radius / record.step + 1, 8, MOST_PIXELS[3] // 2))
        return Grid.centered([count] * 3, 2 * self.radius / (count - 1), self.center[::-1])

    def angular_sampling(self, shape: Shape, grid: Grid, k: float) -> AngularSampling:
        reach = np.abs(np.array(grid.bounds).T - self.center[::-1]).max()
        radius, count = min(float(reach), self.radius), len(self.positions)
        needed, share = math.ceil((k * radius + 1) ** 2), (math.sqrt(count) - 1) / (k * radius)
        return AngularSampling(radius, needed, count, share)

    def __str__(self) -> str:
        return f"sphere, radius {show(self.radius, 'm')}, {len(self.positions)} detectors"


def fit_sphere(positions: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Fit a circle (2D) or sphere (3D). Return its centre, its radius and the largest misfit."""
    middle = positions.mean(axis=0)
    offsets = positions - middle
    size = float(np.abs(offsets).max()) or 1.0
    terms = np.column_stack([2 * offsets / size, np.ones(len(offsets))])
    solution = np.linalg.lstsq(terms, np.sum((offsets / size) ** 2, axis=1))[0]
    center = middle + solution[:-1] * size
    distances = np.linalg.norm(positions - center, axis=1)
    radius = float(distances.mean())
    return center, radius, float(np.abs(distances - radius).max())
