"""Where an image's pixels lie."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_pai.model.errors import InputError, finite, one_per_axis, positive
from napari_pai.model.units import show


@dataclass(frozen=True, init=False)
class Grid:
    """A regular grid of pixel centres, in array order: ([z,] y, x).

    Parameters
    ----------
    shape : sequence of int
        Pixels along each axis.
    spacing : float or sequence of float
        Pixel size in metres, one for all axes or one for each.
    origin : float or sequence of float
        Centre of the first pixel, in metres.

    Examples
    --------
    >>> pai.Grid((2, 3), 0.5, origin=(0.0, -0.5)).bounds
    ((0.0, 0.5), (-0.5, 0.5))
    """

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    origin: tuple[float, ...]

    def __init__(
        self,
        shape: Sequence[int],
        spacing: float | Sequence[float],
        origin: float | Sequence[float],
    ) -> None:
        if np.ndim(shape) != 1 or len(shape) not in (2, 3):
            raise InputError(f"The grid's shape is {shape!r}. Give (ny, nx) or (nz, ny, nx).")
        if not all(positive("A grid size", size).is_integer() for size in shape):
            raise InputError(f"The grid's shape is {shape!r}. Give whole numbers of pixels.")
        steps = one_per_axis("spacing", spacing, len(shape))
        starts = one_per_axis("origin", origin, len(shape))
        object.__setattr__(self, "shape", tuple(int(size) for size in shape))
        object.__setattr__(self, "spacing", tuple(positive("spacing", step) for step in steps))
        object.__setattr__(self, "origin", tuple(finite("origin", start) for start in starts))

    @classmethod
    def centered(
        cls,
        shape: Sequence[int],
        spacing: float | Sequence[float],
        center: float | Sequence[float] = 0.0,
    ) -> Self:
        """Make a grid whose middle lies on `center`; for an even size, between two pixels.

        Examples
        --------
        >>> pai.Grid.centered((3, 4), 1.0, center=(5.0, 0.0)).origin
        (4.0, -1.5)
        """
        grid = cls(shape, spacing, center)
        origin = [
            2 * start - middle for start, middle in zip(grid.origin, grid.center, strict=True)
        ]
        return cls(grid.shape, grid.spacing, origin)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def coords(self) -> tuple[np.ndarray, ...]:
        """The pixel centres along each axis, in metres."""
        return tuple(start + step * np.arange(size) for size, step, start in self._axes())

    @property
    def bounds(self) -> tuple[tuple[float, float], ...]:
        """The first and last pixel centre along each axis, in metres."""
        return tuple((start, start + step * (size - 1)) for size, step, start in self._axes())

    @property
    def center(self) -> tuple[float, ...]:
        return tuple((first + last) / 2 for first, last in self.bounds)

    def _axes(self) -> list[tuple[int, float, float]]:
        return list(zip(self.shape, self.spacing, self.origin, strict=True))

    def __str__(self) -> str:
        steps = [show(step, "m") for step in self.spacing]
        pixel = steps[0] if len(set(steps)) == 1 else " x ".join(steps)
        return f"{' x '.join(map(str, self.shape))} pixels of {pixel}"
