"""A preview picture with a scale bar."""

import math
from pathlib import Path

import numpy as np

from napari_pai.execution.stream import image_pieces
from napari_pai.io.contents import Written
from napari_pai.model.deferred import Progress
from napari_pai.model.display import contrast_limits, is_signed
from napari_pai.model.image import Image
from napari_pai.model.units import show

MARK = "napari-pai"
_LONGEST_SIDE = (640, 2048)


def write_image(image: Image, path: Path, progress: Progress | None) -> None:
    """Draw the first frame; of a volume, its maximum along z. Rows run as they do in napari.

    Where the negative part is strong, zero is mid-grey.
    """
    from PIL import Image as Picture
    from PIL import ImageDraw, ImageFont

    plane = _preview_plane(image, progress)
    low, high = contrast_limits(plane, image.unit)
    if image.unit != "dB" and is_signed(plane):
        high = contrast_limits(np.abs(plane))[1]
        low = -high
    grey = np.clip(np.nan_to_num((plane - low) / (high - low)), 0, 1) * 255
    extent = np.multiply(plane.shape, image.grid.spacing[-2:])
    pixel = extent.max() / np.clip(max(plane.shape), *_LONGEST_SIDE)
    height, width = np.maximum(np.rint(extent / pixel), 1).astype(int).tolist()
    resized = Picture.fromarray(grey.round().astype(np.uint8)).resize(
        (width, height), Picture.Resampling.BILINEAR
    )
    # The bar has a strip of its own, so that it hides nothing and shows on any image.
    unit = max(width, height) // 32
    picture = Picture.new("L", (max(width, 10 * unit), height + 2 * unit))
    picture.paste(resized)
    length = round_length(pixel * picture.width / 4)
    right, middle = unit + round(length / pixel), height + unit
    draw = ImageDraw.Draw(picture)
    draw.rectangle((unit, middle - unit // 6, right - 1, middle + unit // 6), fill=255)
    font = ImageFont.load_default(unit)
    draw.text((right + unit // 2, middle), show(length, "m"), fill=255, font=font, anchor="lm")
    picture.save(path, format="PNG")


def written(path: Path) -> Written | None:
    """A figure has our mark. A preview is all grey, with a black strip for the bar."""
    from PIL import Image as Picture

    with Picture.open(path) as picture:
        is_ours = picture.info.get("Software") == MARK
        is_ours |= picture.mode == "L" and not np.asarray(picture)[-1].any()
    return Written("image") if is_ours else None


def round_length(most: float) -> float:
    """The longest 1, 2 or 5 times a power of ten that is at most `most`."""
    power = 10.0 ** math.floor(math.log10(most))
    return max(step * power for step in (1, 2, 5) if step == 1 or step * power <= most)


def _preview_plane(image: Image, progress: Progress | None) -> np.ndarray:
    wanted = math.prod(image.grid.shape[:-2])
    plane, lowest = (np.full(image.grid.shape[-2:], end) for end in (-np.inf, np.inf))
    with image_pieces(image, progress) as stream:
        for piece in stream:
            plane = np.fmax(plane, np.fmax.reduce(piece[:wanted]))
            lowest = np.fmin(lowest, np.fmin.reduce(piece[:wanted]))
            if (wanted := wanted - len(piece)) <= 0:
                break
    if image.unit == "dB" or -lowest.min() <= plane.max():
        return plane
    return np.where(-lowest > plane, lowest, plane)
