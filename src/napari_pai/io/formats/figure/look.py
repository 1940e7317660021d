"""What a figure or a movie is to show."""

from dataclasses import dataclass

import numpy as np

from napari_pai.model.axes import BAND, FRAME
from napari_pai.model.display import SATURATION, band_colours
from napari_pai.model.image import Image


@dataclass(frozen=True, eq=False)
class Outline:
    """A region: where `labels`, with the image's last axes or all of them, equal `number`."""

    name: str
    colour: tuple[float, ...]
    labels: np.ndarray
    number: int


@dataclass(frozen=True, eq=False)
class Look:
    """As the keywords of `write_figure`. `depth_axis` is a place in the grid.

    `limits` has a pair for each of the `colours`, or else one.
    """

    through: tuple[float, ...] | None = None
    depth_axis: int | None = None
    limits: tuple[tuple[float, ...], ...] = ()
    colormap: str | None = None
    under: Image | None = None
    outlines: tuple[Outline, ...] = ()
    frame: int = 0
    is_movie: bool = False

    def colours(self, image: Image) -> tuple[str, ...]:
        """Those of its bands, unless colour is to mean something else."""
        is_free = self.colormap is None and self.depth_axis is None
        return band_colours(image.axes, image.data.shape) if is_free else ()

    def is_shaded(self, image: Image) -> bool:
        """Whether `under` gives the brightness. A B-mode would not do: vessels are dark in it."""
        is_hue = image.unit == SATURATION and self.depth_axis is None and not self.colours(image)
        under = self.under
        return is_hue and under is not None and under.grid == image.grid and under.unit != "dB"

    def series(self, image: Image) -> tuple[str | None, int]:
        """The leading axis that a movie runs along, and its length."""
        sizes = dict(zip(image.axes, image.data.shape[: -image.grid.ndim], strict=False))
        if self.colours(image):
            del sizes[BAND]
        axis = max(sizes, key=lambda name: (sizes[name] > 1, name == FRAME), default=None)
        return axis, 1 if axis is None else sizes[axis]

    def normals(self, image: Image) -> list[int | None]:
        """For each panel, the axis of the grid that it looks along."""
        if image.grid.ndim == 2:
            return [None]
        return [0, 1, 2] if self.depth_axis is None else [self.depth_axis]
