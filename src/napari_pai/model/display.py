"""Contrast for showing an image."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from napari_pai.model.axes import BAND

# The setting in which an image keeps the contrast that it was saved with.
CONTRAST = "contrast_limits"
# The name of oxygen saturation, which also stands for its unit.
SATURATION = "sO2"
# The setting that marks a difference, whose colours are symmetric about zero.
IS_CHANGE = "is_change"
CHANGE_COLORMAP = "coolwarm"
# From veins in blue to arteries in red, in equal steps of hue at one lightness and chroma (OKLCh
# 0.65, 0.19). That leaves brightness free to show the amount of blood.
SATURATION_COLORMAP = "blue-red"
SATURATION_COLOURS = (
    "#0f90fe", "#6283ff", "#8a77fb", "#a96bec", "#c160d4",
    "#d558b6", "#e35294", "#eb506e", "#ec5542",
)  # fmt: skip
DEPTH_COLOURS = "turbo"
FLOOR_DECIBELS = -80.0
# From the lowest band up. They are a screen's three channels, so a sum of them can be read back.
BAND_COLOURS = ("red", "green", "blue")
# These stand out from a map of blue to red, and from white paper too.
REGION_COLOURS = ("#1fd15f", "#f5b800", "#1ccfe0", "#ff8a2b", "#a3c92a", "#f58fc6", "#b09cff")
_SAMPLES = 2**20


def band_colours(axes: tuple[str, ...], shape: tuple[int, ...]) -> tuple[str, ...]:
    """A colour for each of an image's two or three bands. Other numbers of them get none."""
    count = shape[axes.index(BAND)] if BAND in axes else 0
    return BAND_COLOURS[:count] if 1 < count <= len(BAND_COLOURS) else ()


def usual_colormap(ndim: int, unit: str = "") -> str:
    if unit == SATURATION:
        return "coolwarm"  # Veins blue, arteries red.
    return "inferno" if ndim == 3 else "gray"


def stored_limits(stored: Any) -> tuple[float, float] | None:
    """Contrast limits from a file, unless they are not two finite numbers in rising order."""
    try:
        low, high = map(float, stored)
    except (TypeError, ValueError):
        return None
    return (low, high) if -np.inf < low < high < np.inf else None


def is_signed(values: np.ndarray) -> bool:
    """Whether the negative part is as strong as the side lobes of band-limited signals make it."""
    finite = values[np.isfinite(values)]
    return bool(-finite.min(initial=0) > finite.max(initial=0) / 3)


def contrast_limits(values: np.ndarray, unit: str = "") -> tuple[float, float]:
    """Black and white levels that a few outliers do not set, with black at zero where it can be."""
    if unit == "dB":
        return FLOOR_DECIBELS / 2, 0.0
    if unit == SATURATION:
        return 0.0, 1.0
    sample = np.asarray(values).reshape(-1)
    sample = sample[:: len(sample) // _SAMPLES * 2 + 1]
    sample = sample[np.isfinite(sample)].astype(float)
    if not sample.any():
        return 0.0, 1.0
    low, high = np.percentile(sample, [0.5, 99.9])
    # A few points in an empty field are the object, not outliers.
    high = max(high, sample.max() / 2)
    low = min(low, sample.min() / 2) if -sample.min() > sample.max() > 0 else low
    if low > -high / 2 and high > 0:
        return 0.0, float(high)
    low = low if low < high else sample.min()
    return float(low), float(high if high > low else 0.0)


def saturation_limits(values: np.ndarray, blood: np.ndarray | None = None) -> tuple[float, float]:
    """The range of sO2 that holds nine tenths of the `blood`, widened to steps of 0.05."""
    low, high = _quantiles(values, blood, (0.05, 0.95)) or (0.0, 1.0)
    # Less than 0.2 would spread the noise of a uniform body over all the colours.
    half = max(high - low, 0.2) / 2
    middle = np.clip((low + high) / 2, half, 1 - half)
    low, high = np.round([20 * (middle - half), 20 * (middle + half)], 3)
    return max(math.floor(low) / 20, 0.0), min(math.ceil(high) / 20, 1.0)


def change_limits(values: np.ndarray, blood: np.ndarray | None = None) -> tuple[float, float]:
    """Symmetric about zero. With `blood`, the noise of faint pixels does not set them."""
    found = None if blood is None else _quantiles(np.abs(values), blood, (0.99,))
    most = (found and found[0]) or contrast_limits(np.abs(values))[1]
    return -most, most


def brightness_limits(blood: np.ndarray, saturation: np.ndarray) -> tuple[float, float]:
    """For the `blood` that shades a saturation. Large vessels clip, or the rest would be black."""
    found = _quantiles(blood, np.isfinite(saturation) & (blood > 0), (0.98,))
    return (0.0, found[0]) if found else contrast_limits(blood)


def _quantiles(
    values: np.ndarray, weights: np.ndarray | None, levels: tuple[float, ...]
) -> list[float]:
    """Empty if no pixel has both a value and a weight."""
    some = slice(None, None, np.size(values) // _SAMPLES * 2 + 1)
    values = np.ravel(values)[some]
    weights = np.ones(len(values)) if weights is None else np.ravel(weights)[some]
    if not (kept := np.isfinite(values) & np.isfinite(weights) & (weights > 0)).any():
        return []
    weights = weights[kept].astype(float)
    return np.quantile(values[kept], levels, weights=weights, method="inverted_cdf").tolist()


class ContrastMeter:
    """Finds `contrast_limits` for an image that passes by in pieces."""

    def __init__(self, size: int, unit: str) -> None:
        self._step, self._unit = size // _SAMPLES * 2 + 1, unit
        self._kept: list[np.ndarray] = []
        self._seen = 0

    def watch(self, pieces: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        for piece in pieces:
            self._kept.append(piece.reshape(-1)[-self._seen % self._step :: self._step].copy())
            self._seen += piece.size
            yield piece

    def limits(self) -> tuple[float, float]:
        return contrast_limits(np.concatenate(self._kept), self._unit)
