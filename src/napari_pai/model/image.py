"""A reconstructed image or volume."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from napari_pai.model.arrays import Array, is_lazy
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid

if TYPE_CHECKING:
    import napari.layers

# Called with what is being done, the steps finished and the steps in all.
Progress = Callable[[str, int, int], None]


class Deferred(Protocol):
    """The work that a lazy volume has still to do."""

    threads: int

    def prepare(self, progress: Progress | None) -> tuple[Array, int]:
        """Do the part that all slices share. Return a cheap lazy array and its brightest slice."""

    def release(self) -> None:
        """Remove the scratch files of finished or failed computations."""


@dataclass(frozen=True, eq=False, repr=False)
class Image:
    """Initial pressure on a grid.

    Parameters
    ----------
    data : NumPy or dask array
        Any leading axes, then the grid's ([z,] y, x).
    grid : Grid
        Where the pixels lie, in metres.
    settings : mapping
        What made the image: the method, its options and the scan's facts, in SI units.
    axes : tuple of str
        A name for every axis of `data`.
    name : str
        The name of its layer.
    """

    data: Array
    grid: Grid
    settings: Mapping[str, Any] = field(default_factory=dict)
    axes: tuple[str, ...] = field(default=(), kw_only=True)
    name: str = field(default="image", kw_only=True)
    _deferred: Deferred | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        if not is_lazy(self.data):
            object.__setattr__(self, "data", np.asarray(self.data))
        if tuple(self.data.shape[-self.grid.ndim :]) != self.grid.shape:
            raise InputError(
                f"Data of shape {self.data.shape} does not end in the grid's shape "
                f"{self.grid.shape}. Give the grid that the data lies on."
            )
        leading = [f"axis {index}" for index in range(self.data.ndim - self.grid.ndim)]
        axes = tuple(self.axes) or (*leading, *"zyx"[-self.grid.ndim :])
        if len(axes) != self.data.ndim:
            raise InputError(f"axes has {len(axes)} names. Give {self.data.ndim}, one an axis.")
        object.__setattr__(self, "axes", axes)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(np.asarray(self.data), dtype=dtype, copy=copy)

    def to_layer(self, **layer_options: Any) -> "napari.layers.Image":
        """Make a napari layer in millimetres. Keywords go to `napari.layers.Image`."""
        from napari_pai.plugin.layers import image_layer

        return image_layer(self, **layer_options)

    def __repr__(self) -> str:
        return f"Image({self.name!r}, {self.data.dtype} {self.data.shape}, {self.grid})"
