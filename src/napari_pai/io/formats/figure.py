"""Figures for a paper or a lab book, as PNG, PDF or SVG."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.execution.planes import evaluated, maximum_along, place_of_maximum, plane_at
from napari_pai.io.contents import Written
from napari_pai.io.formats.png import MARK, round_length
from napari_pai.model.axes import BAND, name_frame, name_value
from napari_pai.model.deferred import Progress
from napari_pai.model.display import (
    CONTRAST,
    DEPTH_COLOURS,
    band_colours,
    contrast_limits,
    usual_colormap,
)
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.places import nearest_index, spatial_axes
from napari_pai.model.units import show

SUFFIXES = (".png", ".pdf", ".svg")
_PANEL_INCHES = 3.6
_DOTS_AN_INCH = 200
# Past this, true proportions would leave a sliver.
_MOST_ASPECT = 6


@dataclass(frozen=True)
class Look:
    """As the keywords of `write_figure`. `depth_axis` is a place in the grid.

    `limits` has a pair for each of the `colours`, or else one.
    """

    through: tuple[float, ...] | None = None
    depth_axis: int | None = None
    limits: tuple[tuple[float, ...], ...] = ()
    colormap: str | None = None

    def colours(self, image: Image) -> tuple[str, ...]:
        """Those of its bands, unless colour is to mean something else."""
        is_free = self.colormap is None and self.depth_axis is None
        return band_colours(image.axes, image.data.shape) if is_free else ()


@dataclass(frozen=True)
class _Panel:
    """`axes` are the places in the grid of what runs down, and what runs across."""

    title: str
    axes: tuple[int, ...]
    values: np.ndarray


def draw(suffix: str, look: Look, image: Image, path: Path, progress: Progress | None) -> None:
    from matplotlib import colormaps, colors
    from matplotlib.figure import Figure

    name = look.colormap or usual_colormap(image.grid.ndim, image.unit)
    if name not in colormaps:
        raise InputError(f"There is no colormap {name!r}. Give one such as gray or inferno.")
    panels, depths = _panels(image, look, progress)
    colours = look.colours(image)
    everything = np.hstack([panel.values.reshape(len(colours) or 1, -1) for panel in panels])
    # A stored contrast is one for all bands, which would hide the weaker.
    stored = None if colours else image.settings.get(CONTRAST)
    limits = look.limits or [stored or contrast_limits(one, image.unit) for one in everything]
    levels = [colors.Normalize(low, high, clip=True) for low, high in limits]
    lengths = np.multiply(image.grid.shape, image.grid.spacing)
    shapes = [
        np.clip(np.divide(*lengths[list(one.axes)]), 1 / _MOST_ASPECT, _MOST_ASPECT)
        for one in panels
    ]
    height = _PANEL_INCHES * min(1, max(shapes))
    widths = [height / shape for shape in shapes]
    if is_slab := len(panels) == 3 and lengths[0] < lengths[1]:
        # At one height, the sides of a thin slab would dwarf its face. They share its scale.
        widths[1:] = widths[0], height
    shrink = min(1, len(panels) * _PANEL_INCHES * 1.3 / sum(widths))
    margins = 0.8 * len(panels) + 0.9 * len(levels)
    size = max(shrink * sum(widths) + margins, 4), max(shrink * height, 1.2) + 1.1
    # The compressed layout fails on panels of unequal height.
    figure = Figure(size, _DOTS_AN_INCH, layout="constrained" if is_slab else "compressed")
    plots = figure.subplots(1, len(panels), squeeze=False, width_ratios=widths)[0]
    for plot, panel in zip(plots, panels, strict=True):
        if colours:
            composite = np.zeros((*panel.values.shape[1:], 3))
            for band, level in enumerate(levels):
                composite[..., band] = np.nan_to_num(level(panel.values[band]))
            _draw_panel(plot, panel, image, composite)
        elif depths is None:
            shown = _draw_panel(plot, panel, image, panel.values, cmap=name, norm=levels[0])
        else:
            shown, tinted = _tinted(depths, np.nan_to_num(levels[0](panel.values)), image, look)
            _draw_panel(plot, panel, image, tinted)
    label = image.unit or "unit unknown"
    if look.depth_axis is not None:
        label = f"{spatial_axes(image)[look.depth_axis]} (mm)"
    for legend, text in _band_legends(image, levels) if colours else [(shown, label)]:
        figure.colorbar(legend, ax=plots.tolist()).set_label(_plain(text), parse_math=False)
    sizes = zip(image.axes, image.data.shape[: -image.grid.ndim], strict=False)
    leading = [1 if colours and axis == BAND else size for axis, size in sizes]
    frame = name_frame(image.axes, leading, image.coordinates, (0,) * len(leading))
    title = _plain(", ".join(filter(None, [image.name, frame])))
    figure.suptitle(title, parse_math=False, fontsize="medium", wrap=True)
    # A letter that the font lacks is drawn as a box, which says enough.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        metadata = {"Software" if suffix == ".png" else "Creator": MARK}
        edges = "tight" if is_slab else None  # The constrained one can push labels off the page.
        figure.savefig(path, format=suffix[1:], metadata=metadata, bbox_inches=edges)


def _band_legends(image: Image, levels: list[Any]) -> list[tuple[Any, str]]:
    """A colour bar for each band. matplotlib puts the last one first."""
    from matplotlib import cm, colors

    unit, legends = f" ({image.unit})" if image.unit else "", []
    for band, level in enumerate(levels):
        ramp = colors.ListedColormap(np.outer(np.linspace(0, 1, 256), np.eye(3)[band]))
        label = name_value(BAND, image.coordinates, band) + unit
        legends.append((cm.ScalarMappable(level, ramp), label))
    return legends[::-1]


def _plain(text: str) -> str:
    """Without control codes, and without the dollar signs that would start a formula."""
    return "".join(letter if letter.isprintable() else " " for letter in text).replace("$", "＄")


def _panels(
    image: Image, look: Look, progress: Progress | None
) -> tuple[list[_Panel], np.ndarray | None]:
    grid, names = image.grid, spatial_axes(image)
    kept = BAND if look.colours(image) else None
    data = image.data[tuple(slice(None) if one == kept else 0 for one in image.axes[: -grid.ndim])]
    if grid.ndim == 2:
        return [_Panel("", (0, 1), evaluated(image, [data], "Drawing", progress)[0])], None
    along = [0, 1, 2] if look.depth_axis is None else [look.depth_axis]
    if look.through is None:
        planes = [maximum_along(data, axis - 3) for axis in along]
        titles = [f"maximum along {names[axis]}" for axis in along]
    else:
        index = nearest_index(look.through, grid)
        planes = [plane_at(data, axis - 3, index[axis]) for axis in along]
        titles = [f"{names[n]} = {grid.coords[n][index[n]] * 1e3:z.2f} mm" for n in along]
    if look.depth_axis is not None:
        planes.append(place_of_maximum(data, look.depth_axis, grid.coords[look.depth_axis]))
    planes = evaluated(image, planes, "Drawing", progress)
    panels = [
        _Panel(title, tuple(other for other in range(3) if other != axis), plane)
        for axis, title, plane in zip(along, titles, planes, strict=False)
    ]
    return panels, None if look.depth_axis is None else planes[-1]


def _tinted(
    depths: np.ndarray, brightness: np.ndarray, image: Image, look: Look
) -> tuple[Any, np.ndarray]:
    """The legend, and a picture whose hue is the depth."""
    from matplotlib import cm, colors

    ends = np.multiply(image.grid.bounds[look.depth_axis or 0], 1e3)
    legend = cm.ScalarMappable(colors.Normalize(*ends), look.colormap or DEPTH_COLOURS)
    return legend, legend.to_rgba(depths * 1e3)[..., :3] * np.asarray(brightness)[..., None]


def _draw_panel(plot: Any, panel: _Panel, image: Image, values: np.ndarray, **style: Any) -> Any:
    """Rows run downwards, as they do in napari."""
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    grid, names = image.grid, spatial_axes(image)
    (top, bottom), (left, right) = (
        (np.array(grid.bounds[axis]) + np.array([-0.5, 0.5]) * grid.spacing[axis]) * 1e3
        for axis in panel.axes
    )
    aspect = (bottom - top) / (right - left)
    stretch = np.clip(aspect, 1 / _MOST_ASPECT, _MOST_ASPECT) / aspect
    shown = plot.imshow(values, extent=(left, right, bottom, top), aspect=stretch, **style)
    plot.set_ylabel(f"{_plain(names[panel.axes[0]])} (mm)")
    plot.set_xlabel(f"{_plain(names[panel.axes[1]])} (mm)")
    title = panel.title if math.isclose(stretch, 1) else f"{panel.title} (stretched)"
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
    bar.patch.set(facecolor="black", edgecolor="none", alpha=0.5)
    plot.add_artist(bar)
    return shown


def written(path: Path) -> Written | None:
    """The creator is named at the start of an SVG, and near the end of a PDF."""
    with path.open("rb") as file:
        start = file.read(2048)
        file.seek(max(0, path.stat().st_size - 2**16))
        marks = f"<dc:title>{MARK}<".encode(), f"/Creator ({MARK})".encode()
        return Written("image") if marks[0] in start or marks[1] in file.read() else None
