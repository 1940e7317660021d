"""From values to colours, with one contrast for all frames."""

from typing import Any

import numpy as np

from napari_pai.io.formats.figure.look import Look
from napari_pai.io.formats.figure.planes import Frame
from napari_pai.model import display
from napari_pai.model.axes import BAND, name_frame, name_value
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.places import spatial_axes

_SAMPLES = 2**20
# Values as (band, pixel), and the pixels underneath.
Sample = tuple[np.ndarray, np.ndarray]


def sample_of(frame: Frame, count: int) -> Sample:
    """Some pixels of one of `count` frames, so that all samples together stay small."""

    def some(planes: list[np.ndarray]) -> np.ndarray:
        rows = np.hstack([one.reshape(-1, one.shape[-2] * one.shape[-1]) for one in planes])
        return rows[:, :: rows.shape[1] * count // _SAMPLES | 1].astype(float)

    return some(frame.values), some(frame.under)[0] if frame.under else np.empty(0)


def colormap_named(name: str) -> Any:
    from matplotlib import colormaps, colors

    if name == display.SATURATION_COLORMAP:
        return colors.LinearSegmentedColormap.from_list(name, display.SATURATION_COLOURS)
    if not isinstance(name, str) or name not in colormaps:
        raise InputError(f"There is no colormap {name!r}. Give one such as gray or inferno.")
    return colormaps[name]


class Colouring:
    """`scale` maps the values, or else the depths, and `grey` what lies underneath."""

    def __init__(self, image: Image, look: Look, samples: list[Sample]) -> None:
        from matplotlib import cm, colors

        self._image, self._look = image, look
        self._is_change = bool(image.settings.get(display.IS_CHANGE)) and look.depth_axis is None
        values, below = (np.hstack(part) for part in zip(*samples, strict=True))
        limits = look.limits or [self._limits(one, below) for one in values]
        self._levels = [colors.Normalize(low, high, clip=True) for low, high in limits]
        level = self._levels[0]
        if look.depth_axis is not None:
            level = colors.Normalize(*np.multiply(image.grid.bounds[look.depth_axis], 1e3))
        self.scale = cm.ScalarMappable(level, colormap_named(look.colormap or self._usual_map()))
        if under := look.under:
            stored = display.stored_limits(under.settings.get(display.CONTRAST))
            ends = stored or display.contrast_limits(below, under.unit)
            if look.is_shaded(image) and not stored:
                ends = display.brightness_limits(below, values[0])
            self.grey = cm.ScalarMappable(colors.Normalize(*ends, clip=True), "gray")

    def _limits(self, values: np.ndarray, below: np.ndarray) -> tuple[float, float]:
        image, blood = self._image, below if self._look.is_shaded(self._image) else None
        # A stored contrast is one for all bands, which would hide the weaker.
        if not self._look.colours(image) and (stored := image.settings.get(display.CONTRAST)):
            return stored
        if self._is_change:
            return display.change_limits(values, blood)
        if image.unit == display.SATURATION:
            return display.saturation_limits(values, blood)
        return display.contrast_limits(values, image.unit)

    def _usual_map(self) -> str:
        if self._look.depth_axis is not None:
            return display.DEPTH_COLOURS
        if self._is_change:
            return display.CHANGE_COLORMAP
        if self._image.unit == display.SATURATION:
            return display.SATURATION_COLORMAP
        return "inferno" if self._look.under else display.usual_colormap(self._image.grid.ndim)

    def picture(self, frame: Frame, panel: int) -> np.ndarray:
        """Values for `scale`, or RGB, or over another image RGBA."""
        image, look, values = self._image, self._look, frame.values[panel]
        if look.colours(image):
            colours = np.zeros((*values.shape[1:], 3))
            for band, level in enumerate(self._levels):
                colours[..., band] = _shares(level, values[band])
            strength = colours.max(axis=-1)
        elif frame.depths:
            strength = _shares(self._levels[0], values)
            colours = self.scale.to_rgba(frame.depths[0] * 1e3)[..., :3] * strength[..., None]
        elif not frame.under:
            return values
        else:
            colours, strength = (
                self.scale.to_rgba(values)[..., :3],
                _shares(self.scale.norm, values),
            )
            if look.is_shaded(image):
                colours *= _shares(self.grey.norm, frame.under[panel])[..., None]
                strength = np.ones(values.shape)
            elif self._is_change:
                strength = np.abs(np.nan_to_num(values)) / np.abs(self.scale.get_clim()).max()
            elif image.unit == display.SATURATION:
                strength = np.ones(values.shape)
            strength = strength * np.isfinite(values)
        # The upper half of the range is opaque, and so has the colour bar's very colours.
        return np.dstack([colours, np.minimum(2 * strength, 1)]) if frame.under else colours

    def legends(self) -> list[tuple[Any, str]]:
        """Each colour bar with its label. matplotlib puts the last one first."""
        from matplotlib import cm, colors

        image, look = self._image, self._look
        label = image.unit or "unit unknown"
        if look.depth_axis is not None:
            label = f"{spatial_axes(image)[look.depth_axis]} (mm)"
        elif self._is_change:
            label = f"change of {label}" if label == display.SATURATION else f"change ({label})"
        legends = [] if look.colours(image) else [(self.scale, label)]
        for band, level in enumerate(self._levels if look.colours(image) else ()):
            ramp = colors.ListedColormap(np.outer(np.linspace(0, 1, 256), np.eye(3)[band]))
            label = _with_unit(name_value(BAND, image.coordinates, band), image.unit)
            legends.append((cm.ScalarMappable(level, ramp), label))
        if under := look.under:
            axis, sizes = look.series(image)[0], under.data.shape[: -under.grid.ndim]
            fixed = [1 if name == axis else n for name, n in zip(under.axes, sizes, strict=False)]
            # Of "mouse HbT" under "mouse sO2", the title has the first word.
            name = (
                under.name.removeprefix(image.name.partition(display.SATURATION)[0]) or under.name
            )
            which = name_frame(under.axes, fixed, under.coordinates, [0] * len(fixed))
            label = _with_unit(", ".join(filter(None, [name, which])), under.unit)
            legends.append((self.grey, "brightness: " * look.is_shaded(image) + label))
        return legends[::-1]


def _shares(level: Any, values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.asarray(level(values)))


def _with_unit(text: str, unit: str) -> str:
    return f"{text} ({unit})" if unit else text
