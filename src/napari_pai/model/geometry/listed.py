"""Geometries that list every detector's position."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry, Shape
from napari_pai.model.geometry.lattice import distinct_rows
from napari_pai.model.wording import keyword


@dataclass(frozen=True, eq=False)
class Listed(Geometry):
    """A geometry given by `positions`: a row of (x, y[, z]) in metres for each detector."""

    detector_axes = ("detector",)
    positions: np.ndarray

    def __post_init__(self) -> None:
        try:
            positions = np.array(self.positions, dtype=float)
        except (TypeError, ValueError):
            raise InputError(
                f"{keyword('positions')} is not a table. Give rows of x, y[, z]."
            ) from None
        if positions.ndim != 2 or positions.shape[1] not in (2, 3) or not len(positions):
            raise InputError(
                f"{keyword('positions')} has shape {positions.shape}. Give a row of x, y[, z] for "
                "each detector."
            )
        if not np.isfinite(positions).all():
            raise InputError(
                f"{keyword('positions')} holds NaN or infinity. Leave those detectors out."
            )
        positions.flags.writeable = False
        self._set("positions", positions)

    @property
    def ndim(self) -> int:
        return self.positions.shape[1]

    def locate(self, shape: Shape) -> np.ndarray:
        return self.positions

    def check_shape(self, shape: Shape) -> None:
        if shape != (len(self.positions),):
            raise InputError(
                f"The geometry has {len(self.positions)} positions and the signals have "
                f"{shape[0]} traces. Order their axes (detector, time)."
            )

    @property
    def detector_count(self) -> int:
        return len(self.positions)

    def without_repeats(self, shape: Shape) -> tuple[Self, np.ndarray, int] | None:
        kept, places = distinct_rows(self.positions)
        if len(kept) == len(places):
            return None
        return self.replace(positions=self.positions[kept]), places, -2

    @cached_property
    def _identity(self) -> tuple[object, ...]:
        return self.kind, self.ndim, self.positions.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Listed) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __str__(self) -> str:
        return f"{self.kind}, {len(self.positions)} positions in {self.ndim}D"
