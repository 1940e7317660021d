"""An image's values along a line, and the width of their peak."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from napari_pai.execution.planes import evaluated
from napari_pai.execution.stage import parts
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.places import as_index, as_point, require_image, require_inside
from napari_pai.model.wording import in_python

_SAMPLES_A_PIXEL = 4
# Straight lines between pixels would widen a peak of four pixels by 5%.
_ORDER = 5
# A spline of that order has forgotten the edge of its data after so many pixels.
_MARGIN = 12
# Only the pixels round the line are read, in boxes of about this length.
_STRETCH = 64
_HALF_IN_DECIBELS = 20 * math.log10(2)


@dataclass(frozen=True, eq=False)
class Profile:
    """The `values` of an image at `distances`, in metres, from the start of a line."""

    distances: np.ndarray
    values: np.ndarray
    unit: str = ""

    @property
    def width(self) -> float:
        """The highest peak's full width at half maximum (FWHM) in metres; in decibels, at -6 dB.

        Raises
        ------
        InputError
            If the values do not fall to half on both sides.
        """
        first, last, _ = self.half_maximum()
        return last - first

    def half_maximum(self) -> tuple[float, float, float]:
        """The distances at which the highest peak has fallen to half, and that level."""
        values = np.nan_to_num(self.values, nan=-np.inf)
        peak = int(np.argmax(values))
        if not values[peak] > (-np.inf if self.unit == "dB" else 0):
            raise InputError("The profile has no peak above zero. Draw it across an object.")
        level = values[peak] - _HALF_IN_DECIBELS if self.unit == "dB" else values[peak] / 2
        crossings = []
        for side, step in (("start", -1), ("end", 1)):
            heights, distances = self.values[peak::step], self.distances[peak::step]
            below = int(np.argmax(~(heights > level)))
            if not below or np.isnan(heights[below]):
                raise InputError(
                    f"The peak does not fall to half its maximum towards the line's {side}, so it "
                    "has no width. Draw a longer line, with the object in its middle."
                )
            pair = [below, below - 1]
            crossings.append(float(np.interp(level, heights[pair], distances[pair])))
        return crossings[0], crossings[1], float(level)


def profile(
    image: Image, start: Sequence[float], end: Sequence[float], *, progress: Progress | None = None
) -> Profile:
    """Sample an image along a straight line, by spline interpolation at four points per pixel.

    Parameters
    ----------
    image : Image
        One frame. Of a lazy image, only the pixels round the line are read.
    start, end : sequence of float
        ([z,] y, x) in metres, inside the image.
    progress : callable, optional
        As for `reconstruct`.

    Returns
    -------
    Profile
        With `distances`, `values` and `width`, the full width at half maximum (FWHM).

    Examples
    --------
    >>> grid = pai.Grid.centered((41, 61), 1e-4)
    >>> image = pai.Image(np.exp(-((grid.coords[1] / 5e-4) ** 2) / 2) * np.ones((41, 1)), grid)
    >>> print(f"{pai.profile(image, (0.0, -0.002), (0.0, 0.002)).width * 1e3:.2f} mm")
    1.18 mm
    """
    grid, leading = require_image(image).grid, image.data.shape[: -image.grid.ndim]
    if math.prod(leading) != 1:
        name = image.axes[int(np.argmax(leading))]
        raise InputError(
            f"{image.name} has {max(leading)} images along {name}, and a profile needs one."
            + in_python(f" Take it with select({name}=0).")
        )
    ends = np.array([as_point("start", start, grid), as_point("end", end, grid)])
    for point in ends:
        require_inside("The line", point, image)
    if not (pixels := float(np.linalg.norm(np.diff(as_index(ends, grid), axis=0)))):
        raise InputError("The line has no length. Give two different ends.")
    shares = np.linspace(0, 1, max(math.ceil(_SAMPLES_A_PIXEL * pixels), 8) + 1)
    places = as_index(ends[0] + shares[:, None] * (ends[1] - ends[0]), grid)
    stretches = [places[part] for part in parts(len(places), _SAMPLES_A_PIXEL * _STRETCH)]
    corners = [np.maximum(np.floor(one.min(axis=0)) - _MARGIN, 0).astype(int) for one in stretches]
    frame = image.data[(0,) * len(leading)]
    boxes = [
        frame[tuple(map(slice, corner, np.ceil(one.max(axis=0)).astype(int) + _MARGIN + 1))]
        for one, corner in zip(stretches, corners, strict=True)
    ]
    boxes = evaluated(image, boxes, "Reading along the line", progress)
    values = [
        _interpolated(box, one - corner)
        for box, one, corner in zip(boxes, stretches, corners, strict=True)
    ]
    length = float(np.linalg.norm(ends[1] - ends[0]))
    return Profile(shares * length, np.concatenate(values), image.unit)


def _interpolated(box: np.ndarray, places: np.ndarray) -> np.ndarray:
    """NaN stays where it is, and does not spread through the spline."""
    gaps, box = ~np.isfinite(box), box.astype(float)
    if gaps.any() and not gaps.all():
        nearest = scipy.ndimage.distance_transform_edt(gaps, None, False, True)
        box = box[tuple(nearest)]
    values = scipy.ndimage.map_coordinates(box, places.T, order=_ORDER, mode="nearest")
    is_lost = scipy.ndimage.map_coordinates(gaps, places.T, order=0, mode="nearest")
    return np.where(is_lost, np.nan, values)
