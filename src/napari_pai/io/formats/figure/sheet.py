"""A figure's panels, with their axes, bars, outlines and labels."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from napari_pai.io.formats.figure.colouring import Colouring
from napari_pai.io.formats.figure.look import Look, Outline
from napari_pai.io.formats.figure.planes import Frame, masks_of
from napari_pai.io.formats.png import round_length
from napari_pai.model.axes import BAND, FRAME, name_frame, name_value
from napari_pai.model.display import IS_CHANGE, SATURATION
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.places import nearest_index, spatial_axes
from napari_pai.model.units import show

_PANEL_INCHES = 3.6
# Past this, true proportions would leave a sliver.
_MOST_ASPECT = 6
_BACKING = {"facecolor": "black", "edgecolor": "none", "alpha": 0.5}


@contextmanager
def ignoring_missing_glyphs() -> Iterator[None]:
    """A letter that the font lacks is drawn as a box, which says enough."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        yield


class Sheet:
    """It is laid out once, and `show` puts any frame on it. Rows run downwards, as in napari."""

    def __init__(self, image: Image, look: Look, colouring: Colouring, dpi: float) -> None:
        from matplotlib.figure import Figure

        self._image, self._look, self._colouring = image, look, colouring
        normals, legends = look.normals(image), colouring.legends()
        # For each panel, the places in the grid of what runs down, and what runs across.
        self._axes = [[n for n in range(image.grid.ndim) if n != one] for one in normals]
        lengths = np.multiply(image.grid.shape, image.grid.spacing)
        shapes = [
            np.clip(np.divide(*lengths[one]), 1 / _MOST_ASPECT, _MOST_ASPECT) for one in self._axes
        ]
        height = _PANEL_INCHES * min(1, max(shapes))
        widths = [height / shape for shape in shapes]
        self.is_slab = len(normals) == 3 and lengths[0] < lengths[1]
        if self.is_slab:
            # At one height, the sides of a thin slab would dwarf its face. They share its scale.
            widths[1:] = widths[0], height
        shrink = min(1, len(normals) * _PANEL_INCHES * 1.3 / sum(widths))
        margins = 0.8 * len(normals) + 0.9 * len(legends)
        size = max(shrink * sum(widths) + margins, 4), max(shrink * height, 1.2) + 1.1
        # The compressed layout fails on panels of unequal height.
        self.figure = Figure(size, dpi, layout="constrained" if self.is_slab else "compressed")
        self.plots = self.figure.subplots(1, len(normals), squeeze=False, width_ratios=widths)[0]
        for plot, axes, normal in zip(self.plots, self._axes, normals, strict=True):
            self._set_up(plot, axes, normal)
        for legend, text in legends:
            bar: Any = self.figure.colorbar(legend, ax=self.plots.tolist())
            bar.set_label(_plain(text))
            bar.formatter.set_powerlimits((-3, 4))
        self.figure.suptitle(self._title(), fontsize="medium", wrap=True)
        self._stamp = self.plots[0].annotate(
            "", (0, 1), (6, -6), "axes fraction", "offset points", va="top", color="white"
        )
        self._stamp.set(bbox={**_BACKING, "pad": 2}, fontsize="small", in_layout=False)
        self._outlines: dict[Outline, list[Any]] = {}

    def show(self, frame: Frame, index: int) -> None:
        for panel, plot in enumerate(self.plots):
            plot.images[-1].set_data(self._colouring.picture(frame, panel))
            if frame.under:
                plot.images[0].set_data(frame.under[panel])
        self._stamp.set_text(_plain(self._stamp_text(index)))
        for outline in self._look.outlines:
            if outline not in self._outlines or outline.labels.ndim > self._image.grid.ndim:
                for artist in self._outlines.get(outline, ()):
                    artist.remove()
                masks = masks_of(outline, self._image, self._look, index)
                self._outlines[outline] = [
                    artist
                    for plot, axes, mask in zip(self.plots, self._axes, masks, strict=True)
                    for artist in _outlined(plot, outline, mask, self._image.grid, axes)
                ]

    def _set_up(self, plot: Any, axes: list[int], normal: int | None) -> None:
        from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

        image, under, names = self._image, self._look.under, spatial_axes(self._image)
        left, right, bottom, top = _extent(image.grid, axes)
        aspect = (bottom - top) / (right - left)
        stretch = np.clip(aspect, 1 / _MOST_ASPECT, _MOST_ASPECT) / aspect
        layers = [(under.grid, self._colouring.grey)] if under else []
        for grid, scale in [*layers, (image.grid, self._colouring.scale)]:
            style = {"cmap": scale.cmap, "norm": scale.norm, "aspect": stretch}
            plot.imshow([[np.nan]], extent=_extent(grid, axes), **style)
        plot.set(xlim=(left, right), ylim=(bottom, top))
        if under or image.unit == SATURATION or image.settings.get(IS_CHANGE):
            plot.set_facecolor("black")  # Where there is no value. White would be "no change".
        plot.set_ylabel(f"{_plain(names[axes[0]])} (mm)")
        plot.set_xlabel(f"{_plain(names[axes[1]])} (mm)")
        title = "" if normal is None else self._view_name(normal)
        title += "" if math.isclose(stretch, 1) else " (stretched)"
        plot.set_title(_plain(title), fontsize="small")
        length = round_length((right - left) / 3.5)
        bar = AnchoredSizeBar(
            plot.transData,
            length,
            show(length * 1e-3, "m"),
            "lower right",
            pad=0.3,
            color="white",
            size_vertical=(bottom - top) / 100,
            fontproperties={"size": "small"},
        )
        bar.patch.set(**_BACKING)
        plot.add_artist(bar)

    def _view_name(self, normal: int) -> str:
        image, look, name = self._image, self._look, spatial_axes(self._image)[normal]
        if look.through is not None:
            at = image.grid.coords[normal][nearest_index(look.through, image.grid)[normal]]
            return f"{name} = {at * 1e3:z.2f} mm"
        if look.is_shaded(image):
            return f"brightest along {name}"
        is_signed = image.settings.get(IS_CHANGE) and look.depth_axis is None
        return f"{'largest change' if is_signed else 'maximum'} along {name}"

    def _title(self) -> str:
        """The name, and the place along those axes that the stamp does not give."""
        image, axis = self._image, self._look.series(self._image)[0]
        told = {BAND if self._look.colours(image) else None, axis if self._stamp_text(0) else None}
        sizes = dict(zip(image.axes, image.data.shape[: -image.grid.ndim], strict=False))
        rest = {name: size for name, size in sizes.items() if name not in told}
        frame = name_frame(list(rest), list(rest.values()), image.coordinates, [0] * len(rest))
        return _plain(", ".join(filter(None, [image.name, frame])))

    def _stamp_text(self, index: int) -> str:
        axis, count = self._look.series(self._image)
        if (
            axis is None
            or count == 1
            or not (self._look.is_movie or axis == FRAME or self._look.frame)
        ):
            return ""
        times = self._image.coordinates.get(axis, ("",))
        if axis != FRAME or isinstance(times[0], str):
            return name_value(axis, self._image.coordinates, index)
        # The same digits in each frame, and enough to tell it from the next.
        step = abs(times[-1] - times[0]) / (count - 1) or 1
        return f"t = {times[index] - times[0]:z.{max(0, math.ceil(0.3 - math.log10(step)))}f} s"


def _extent(grid: Grid, axes: list[int]) -> tuple[float, float, float, float]:
    """Left, right, bottom and top, in mm."""
    (top, bottom), (left, right) = (
        (np.array(grid.bounds[axis]) + np.array([-0.5, 0.5]) * grid.spacing[axis]) * 1e3
        for axis in axes
    )
    return left, right, bottom, top


def _outlined(
    plot: Any, outline: Outline, mask: np.ndarray, grid: Grid, axes: list[int]
) -> list[Any]:
    """Draw a region's edge, with its name above it, or below where the stamp or title is."""
    from matplotlib import collections, patheffects
    from skimage.measure import find_contours

    if not mask.any():
        return []
    origin, spacing = np.take(grid.origin, axes), np.take(grid.spacing, axes)
    edges = [
        (origin + (edge - 1) * spacing)[:, ::-1] * 1e3
        for edge in find_contours(np.pad(mask, 1).astype(np.uint8), 0.5)
    ]
    style: dict[str, Any] = {
        "color": outline.colour,
        "path_effects": [patheffects.withStroke(linewidth=1.8, foreground="black")],
        "in_layout": False,
    }
    lines = plot.add_collection(collections.LineCollection(edges, linewidths=1, **style), False)
    points, (left, right, bottom, top) = max(edges, key=len), _extent(grid, axes)
    is_high = points[:, 1].min() < top + (bottom - top) / 8
    # Neighbours, such as an artery and its vein, take turns.
    is_high |= outline.number % 2 == 0 and points[:, 1].max() < bottom - (bottom - top) / 8
    x, y = points[:, 0].mean(), points[:, 1].max() if is_high else points[:, 1].min()
    side = ("left", "center", "right")[np.digitize((x - left) / (right - left), (0.15, 0.85))]
    is_below = is_high and y < bottom - (bottom - top) / 8
    place = {"ha": side, "va": "top" if is_below else "bottom", "textcoords": "offset points"}
    name = plot.annotate(
        _plain(outline.name), (x, y), (0, -3 if is_below else 2), size="small", **place, **style
    )
    return [lines, name]


def _plain(text: str) -> str:
    """Without control codes, and with dollar signs escaped, which would start a formula."""
    return "".join(letter if letter.isprintable() else " " for letter in text).replace("$", r"\$")
