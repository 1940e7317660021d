"""Geometries that list every detector's position."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from napari_pai.model.errors import InputError, positive
from napari_pai.model.geometry import Geometry
from napari_pai.model.units import show


@dataclass(frozen=True, eq=False)
class Listed(Geometry):
    """A geometry given by `positions`: a row of (x, y[, z]) in metres for each detector."""

    detector_axes = ("detector",)
    positions: np.ndarray

    def __post_init__(self) -> None:
        try:
            positions = np.array(self.positions, dtype=float)
        except (TypeError, ValueError):
            raise InputError("positions is not a table. Give rows of x, y[, z].") from None
        if positions.ndim != 2 or positions.shape[1] not in (2, 3) or not len(positions):
            raise InputError(
                f"positions has shape {positions.shape}. Give a row of x, y[, z] for each detector."
            )
        if not np.isfinite(positions).all():
            raise InputError("positions holds NaN or infinity. Leave those detectors out.")
        positions.flags.writeable = False
        self._set("positions", positions)

    @property
    def ndim(self) -> int:
        return self.positions.shape[1]

    def locate(self, shape: tuple[int, ...]) -> np.ndarray:
        return self.positions

    def check_shape(self, shape: tuple[int, ...]) -> None:
        if shape != (len(self.positions),):
            raise InputError(
                f"The geometry has {len(self.positions)} positions and the signals have "
                f"{shape[0]} traces. Order their axes (detector, time)."
            )

    @cached_property
    def _identity(self) -> tuple[str, int, bytes]:
        return self.kind, self.ndim, self.positions.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Listed) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __str__(self) -> str:
        return f"{self.kind}, {len(self.positions)} positions in {self.ndim}D"


class Points(Listed):
    """Detectors anywhere. Signals are (detector, time).

    `positions` has a row of x, y for a 2D image or of x, y, z for a volume, in metres.
    """

    kind = "points"


class Sphere(Listed):
    """Detectors spread in any way over a sphere. Signals are (detector, time).

    `positions` has a row of x, y, z for each, in metres. The centre and radius are fitted.
    """

    kind = "sphere"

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
