"""The columns that tell which image of a series a table's row is about."""

from typing import Any

import numpy as np

from napari_pai.model.axes import AXIS_UNITS, FRAME, KEPT_FRAMES, TIME
from napari_pai.model.image import Image


def leading_columns(image: Image) -> tuple[dict[str, Any], dict[str, str]]:
    """With a row for each image, and their units. "time" counts from the first frame."""
    shape, columns, units = image.data.shape[: -image.grid.ndim], {}, {}
    for name, size, at in zip(image.axes, shape, np.indices(shape), strict=False):
        kept = image.settings.get(KEPT_FRAMES, ()) if name == FRAME else ()
        numbers = kept if len(kept) == size else range(size)
        columns[name] = values = np.array(image.coordinates.get(name, numbers))[at.ravel()]
        if name in AXIS_UNITS and values.dtype.kind == "f":
            units[name] = AXIS_UNITS[name]
            if name == FRAME and TIME not in image.axes:
                columns[TIME], units[TIME] = values - values[0], "s"
    return columns, units
