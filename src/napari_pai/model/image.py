"""A reconstructed image or volume."""

import collections
import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from napari_pai.model import hooks
from napari_pai.model.arrays import Array, is_lazy
from napari_pai.model.axes import (
    AXIS_UNITS,
    FRAME,
    KEPT_FRAMES,
    WAVELENGTH,
    Coordinates,
    LeadingAxes,
    take,
)
from napari_pai.model.deferred import Deferred, Transformed
from napari_pai.model.display import CONTRAST
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.notes import Note, as_notes

if TYPE_CHECKING:
    import napari.layers
    import xarray
_Image = TypeVar("_Image", bound="Image")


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
    coordinates : mapping
        For each leading axis that has values, its name and those values: "wavelength" in metres,
        "frame" in seconds, or names.
    unit : str
        The unit of the values; empty if it is unknown.
    sources : tuple of str
        The files that its scan was read from, which `write` will not replace. They are not saved.

    Examples
    --------
    >>> image = pai.Image(
    ...     np.zeros((2, 30, 40)),
    ...     pai.Grid.centered((30, 40), 0.1e-3),
    ...     axes=("wavelength", "y", "x"),
    ...     coordinates={"wavelength": [700e-9, 850e-9]},
    ...     unit="Pa",
    ... )
    >>> image.select(wavelength=1)
    Image('image', float64 (30, 40), 30 x 40 pixels of 0.1 mm)
    """

    data: Array
    grid: Grid
    settings: Mapping[str, Any] = field(default_factory=dict)
    axes: tuple[str, ...] = field(default=(), kw_only=True)
    name: str = field(default="image", kw_only=True)
    coordinates: Coordinates = field(default_factory=dict, kw_only=True)
    unit: str = field(default="", kw_only=True)
    sources: tuple[str, ...] = field(default=(), kw_only=True)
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
        if not isinstance(self.unit, str):
            raise InputError(f"unit is {self.unit!r}. Give text, such as 'Pa'.")
        object.__setattr__(self, "axes", axes)
        object.__setattr__(self, "coordinates", self._leading_axes().coordinates)

    @property
    def notes(self) -> tuple[Note, ...]:
        """What was assumed, worked out and done on the way to this image."""
        return as_notes((*self.settings.get("notes", ()), *self.settings.get("preprocessing", ())))

    def select(self, **picks: int | slice | ArrayLike) -> Self:
        """Take an index, a slice, a list or a boolean mask of any leading axes, by name.

        An index removes its axis. The wavelengths taken are also in ``settings["wavelengths"]``.
        A lazy image stays lazy, and only what is taken will be computed.

        Examples
        --------
        >>> grid = pai.Grid.centered((30, 40), 0.1e-3)
        >>> image = pai.Image(np.zeros((5, 30, 40)), grid, axes=("frame", "y", "x"))
        >>> image.select(frame=slice(1, 3)).data.shape
        (2, 30, 40)
        """
        axes = self._leading_axes()
        index = axes.index(picks)
        left, taken = axes[index], axes.values_at(WAVELENGTH, index)
        facts = {"wavelengths": taken} if taken else {}
        if (
            FRAME in picks
            and len(kept := self.settings.get(KEPT_FRAMES, ()))
            == self.data.shape[self.axes.index(FRAME)]
        ):
            facts[KEPT_FRAMES] = tuple(
                np.ravel(np.array(kept)[index[self.axes.index(FRAME)]]).tolist()
            )
        image = dataclasses.replace(
            self,
            data=take(self.data, index),
            settings=settings_with(self, facts),
            axes=(*left.names, *self.axes[len(index) :]),
            coordinates=left.coordinates,
        )
        return with_work(image, self._deferred and self._deferred.select(index))

    def to_xarray(self) -> "xarray.DataArray":
        """Return a `xarray.DataArray` with named axes, and coordinates in SI units.

        It shares the data, which stays lazy if it is. This needs xarray to be installed.

        Examples
        --------
        >>> array = pai.Image(np.ones((2, 3)), pai.Grid((2, 3), 0.5, 0.0), unit="Pa").to_xarray()
        >>> array.dims, array.x.values.tolist(), array.attrs["units"]
        (('y', 'x'), [0.0, 0.5, 1.0], 'Pa')
        """
        try:
            import xarray
        except ImportError as error:
            raise ImportError("to_xarray needs xarray. Run: pip install xarray") from error
        coords: dict[str, Any] = {
            name: (name, list(values), {"units": AXIS_UNITS[name]} if name in AXIS_UNITS else {})
            for name, values in self.coordinates.items()
        }
        if WAVELENGTH not in self.axes and len(self.settings.get("wavelengths", ())) == 1:
            coords[WAVELENGTH] = ((), self.settings["wavelengths"][0], {"units": "m"})
        for name, values in zip(self.axes[-self.grid.ndim :], self.grid.coords, strict=True):
            coords[name] = (name, values, {"units": "m"})
        attrs = {"units": self.unit} if self.unit else {}
        return xarray.DataArray(self.data, coords, self.axes, self.name, attrs)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(np.asarray(self.data), dtype=dtype, copy=copy)

    def to_layer(self, **layer_options: Any) -> "napari.layers.Image":
        """Make a napari layer in millimetres. Keywords go to `napari.layers.Image`.

        The layer has this image, with its coordinates and unit, in ``metadata["image"]``.

        Examples
        --------
        >>> layer = pai.Image(np.ones((2, 3)), pai.Grid((2, 3), 0.5e-3, 0.0)).to_layer(name="mine")
        >>> layer.name, layer.scale.tolist()
        ('mine', [0.5, 0.5])
        """
        return hooks.make_layer(self, **layer_options)

    def _leading_axes(self) -> LeadingAxes:
        leading = slice(-self.grid.ndim)
        return LeadingAxes(self.axes[leading], self.data.shape[leading], self.coordinates)

    def __repr__(self) -> str:
        return f"Image({self.name!r}, {self.data.dtype} {self.data.shape}, {self.grid})"


def with_work(image: _Image, work: Deferred | None) -> _Image:
    """Let writers and the viewer find the work behind a lazy `image`, which has just been made."""
    object.__setattr__(image, "_deferred", work)
    return image


def transformed(image: _Image, transform: Callable[[Array], Array], **changes: Any) -> _Image:
    """Apply `transform`, which treats each frame alone, to the data."""
    new = dataclasses.replace(image, data=transform(image.data), **changes)
    return with_work(new, image._deferred and Transformed(image._deferred, transform))


def settings_with(image: Image, more: dict[str, Any]) -> Mapping[str, Any]:
    """The settings of an image derived from `image`. A lazy one's may still be filled in."""
    # Another display or view has other values, which a saved contrast would not suit.
    if image.settings.get(CONTRAST) and more.keys() & {"display", "view"}:
        more = {**more, CONTRAST: None}
    if is_lazy(image.data):
        return collections.ChainMap(more, image.settings)  # type: ignore[arg-type]
    return {**image.settings, **more}
