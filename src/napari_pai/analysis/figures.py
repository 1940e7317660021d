"""The front door for figures and movies."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.analysis.overlays import checked_under, outlines_of
from napari_pai.io.formats import figure, movie
from napari_pai.io.formats.figure.colouring import colormap_named
from napari_pai.io.formats.figure.look import Look
from napari_pai.io.overwriting import check_no_input
from napari_pai.io.write import write_with
from napari_pai.model.axes import LeadingAxes
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError, finite, positive
from napari_pai.model.image import Image
from napari_pai.model.places import (
    as_point,
    require_inside,
    require_real,
    volume_axis,
)
from napari_pai.model.settings import either

# Browsers slow down a GIF that is any faster.
_MOST_GIF_RATE = 50


def write_figure(
    image: Image,
    path: str | Path,
    *,
    under: Image | None = None,
    regions: Any = None,
    frame: int | None = None,
    through: Sequence[float] | None = None,
    depth: str | None = None,
    contrast_limits: tuple[float, float] | Sequence[tuple[float, float]] | None = None,
    colormap: str | None = None,
    progress: Progress | None = None,
) -> None:
    """Draw an image with axes in mm, a scale bar, and a colour bar with its unit.

    A volume is drawn as its three maximum projections. Of a series, the first frame is drawn.
    Two or three bands are added up in red, green and blue, from the lowest, each at its own
    contrast. With more, or with `depth` or `colormap`, they are a series like any other.
    A saturation runs from blue to red, and a `change_from_baseline` is symmetric about zero.

    Parameters
    ----------
    image : Image
    path : path
        Ending in ``.png``, ``.pdf`` or ``.svg``.
    under : Image, optional
        Anatomy or a B-mode to draw underneath in grey, on any grid. It shows through low values
        and NaN. On the grid of a saturation, as `total_haemoglobin` is, it gives the brightness.
    regions : array, Image or dict, optional
        As for `measure`. They are outlined and named.
    frame : int, optional
        Draw this frame of what `write_movie` would show, with its time, instead of the first.
    through : sequence of float, optional
        Draw a volume's three sections through this (z, y, x), in metres, instead.
    depth : {"z", "y", "x"}, optional
        Draw a volume's projection along this axis, coloured by depth, instead.
    contrast_limits : (float, float), optional
        The values at the two ends of the colours. For bands, also a list with a pair for each.
    colormap : str, optional
        A name from matplotlib, or "blue-red".
    progress : callable, optional
        As for `reconstruct`.

    Examples
    --------
    >>> pai.write_figure(pai.sample("two-cylinders")[1], "cylinders.pdf")
    """
    look = _look(image, Path(path), under, regions, through, depth, contrast_limits, colormap)
    if frame is not None:
        count = look.series(image)[1]
        (index,) = LeadingAxes(("frame",), (count,)).index({"frame": frame})
        if not isinstance(index, int):
            raise InputError(f"frame is {frame!r}. Give one index, or use write_movie.")
        look = dataclasses.replace(look, frame=index)
    write_with(
        partial(figure.draw, check_figure_name(Path(path)), look), image, Path(path), progress
    )


def write_movie(
    image: Image,
    path: str | Path,
    *,
    under: Image | None = None,
    regions: Any = None,
    frame_rate: float = 10.0,
    through: Sequence[float] | None = None,
    depth: str | None = None,
    contrast_limits: tuple[float, float] | Sequence[tuple[float, float]] | None = None,
    colormap: str | None = None,
    progress: Progress | None = None,
) -> None:
    """Draw each frame of a series as `write_figure` does, with a time stamp and one contrast.

    The movie runs along "frame", or else along the first leading axis that has several entries.
    Of other axes it shows the first index, which the title names.

    Parameters
    ----------
    image : Image
        A lazy one is computed once, a few frames at a time.
    path : path
        Ending in ``.gif`` or ``.mp4``. An MP4 needs the package imageio-ffmpeg.
    under : Image, optional
        As for `write_figure`: one image, or a series with as many frames.
    regions : array, Image or dict, optional
        As for `measure`. They are outlined and named.
    frame_rate : float
        Frames shown each second, whatever their times.
    through, depth, contrast_limits, colormap, progress : optional
        As for `write_figure`.

    Examples
    --------
    >>> pai.write_movie(pai.sample("oximetry")[1], "wavelengths.gif", frame_rate=2)
    """
    suffix, rate = check_movie_name(Path(path)), positive("frame_rate", frame_rate)
    if not 0.01 <= rate <= (most := _MOST_GIF_RATE if suffix == ".gif" else 1000):
        raise InputError(f"frame_rate is {rate:g}. For {suffix}, give 0.01 to {most} a second.")
    look = _look(image, Path(path), under, regions, through, depth, contrast_limits, colormap)
    if look.series(image)[1] < 2:
        raise InputError(f"{image.name} is a single image. Give a series, or draw a figure.")
    look = dataclasses.replace(look, is_movie=True)
    write_with(partial(movie.write_movie, suffix, rate, look), image, Path(path), progress)


def _look(
    image: Image,
    path: Path,
    under: Image | None,
    regions: Any,
    through: Sequence[float] | None,
    depth: str | None,
    contrast_limits: Any,
    colormap: str | None,
) -> Look:
    """Everything is checked here, before a lazy image is computed."""
    require_real(image)
    if colormap is not None:
        colormap_named(colormap)
    look = Look(colormap=colormap, outlines=outlines_of(regions, image))
    if through is not None and depth is not None:
        raise InputError("Both sections and a depth are asked for. Make two figures.")
    if through is not None:
        volume_axis(image, image.axes[-1])
        require_inside("The point", point := as_point("through", through, image.grid), image)
        look = dataclasses.replace(look, through=tuple(point))
    if depth is not None:
        look = dataclasses.replace(look, depth_axis=volume_axis(image, depth))
    if contrast_limits is not None:
        count = len(look.colours(image)) or 1
        is_each = np.shape(np.asarray(contrast_limits, object)) == (count, 2)
        pairs: Any = contrast_limits if is_each else [contrast_limits] * count
        look = dataclasses.replace(look, limits=tuple(map(_checked_limits, pairs)))
    if under is not None:
        look = dataclasses.replace(look, under=checked_under(under, image, *look.series(image)))
        check_no_input(path, under.sources)
    return look


def _checked_limits(given: Sequence[float]) -> tuple[float, ...]:
    limits = tuple(finite("contrast_limits", value) for value in given)
    if len(limits) != 2 or limits[0] >= limits[1]:
        raise InputError(f"contrast_limits is {limits}. Give a lower and a higher value.")
    return limits


def check_figure_name(path: Path) -> str:
    if path.suffix.lower() not in figure.SUFFIXES:
        raise InputError(f"Cannot draw {path.name!r}. End the name in {either(figure.SUFFIXES)}.")
    return path.suffix.lower()


def check_movie_name(path: Path) -> str:
    """Also refuses an MP4 where FFmpeg is missing."""
    if (suffix := path.suffix.lower()) not in movie.SUFFIXES:
        raise InputError(
            f"Cannot write the movie {path.name!r}. End the name in {either(movie.SUFFIXES)}."
        )
    if suffix == ".mp4":
        movie.ffmpeg()
    return suffix
