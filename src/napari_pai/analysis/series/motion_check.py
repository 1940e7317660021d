"""The quick look for motion that unmixing and measuring take, on a few images of a series."""

import math

import numpy as np

from napari_pai.analysis.series.motion import CORRECT_MOTION
from napari_pai.analysis.series.tracking import (
    HARMLESS,
    in_pulse_order,
    matched,
    spread_pulses,
)
from napari_pai.execution.planes import evaluated
from napari_pai.model.arrays import is_lazy
from napari_pai.model.axes import KEPT_FRAMES, WAVELENGTH
from napari_pai.model.display import SATURATION
from napari_pai.model.image import Image
from napari_pai.model.notes import Note
from napari_pai.model.units import rough
from napari_pai.model.wording import keyword
from napari_pai.numerics.registration import SIGNIFICANT, Registration

# With a breath on one pulse in twelve, so many images nearly always include one.
_MOST_IMAGES, _MOST_BYTES = 24, 64 * 2**20
# A smaller image has too few features to tell motion from change.
_LEAST_SIDE = 16
# The setting of what comes from images that were checked. Those show motion better than it does.
MOTION_CHECKED = "motion_checked"


class MotionCheck:
    """Give it each plane that passes, or ask for the `notes` of an image in memory."""

    def __init__(self, image: Image) -> None:
        self._image, self._depth = image, math.prod(image.grid.shape[:-2])
        order, names = in_pulse_order(image), image.axes[: -image.grid.ndim]
        is_series = len(order) > 1 and KEPT_FRAMES not in image.settings
        self._known = [n for n in image.notes if is_series and n.setting == CORRECT_MOTION.name]
        count = min(_MOST_IMAGES, _MOST_BYTES // (image.grid.size * image.data.dtype.itemsize))
        if (
            not is_series
            or image.settings.get(MOTION_CHECKED)
            or min(image.grid.shape[-2:]) < _LEAST_SIDE
        ):
            count = 0
        # Wavelengths are pulses of their own. Chromophores and the like show other objects.
        places = np.unravel_index(order[0], image.data.shape[: len(names)] or 1)
        others = [at for name, at in zip(names, places, strict=False) if name != WAVELENGTH]
        order = order[:, ~np.any(others, axis=0)] if count else order
        self._planes: dict[int, list[np.ndarray]] = {n: [] for n in spread_pulses(order, count)}

    @property
    def numbers(self) -> list[int]:
        return list(self._planes)

    @property
    def facts(self) -> dict[str, bool]:
        """The settings of what is made from an image whose `notes` have been asked for."""
        return {MOTION_CHECKED: True} if self._planes and not is_lazy(self._image.data) else {}

    def add(self, number: int, plane: np.ndarray) -> None:
        if number // self._depth in self._planes and is_lazy(self._image.data):
            self._planes[number // self._depth].append(plane.copy())

    def notes(self) -> list[Note]:
        data, grid = self._image.data, self._image.grid
        if is_lazy(data):
            images = [np.reshape(planes, grid.shape) for planes in self._planes.values() if planes]
        else:
            images = [data[np.unravel_index(n, data.shape[: -grid.ndim])] for n in self._planes]
        if len(images) < 2:
            return self._known
        if self._image.unit == SATURATION:  # Its values change without motion, unlike its outline.
            images = [np.isfinite(one) for one in images]
        registration = Registration(images[len(images) // 2], grid.spacing)
        found = matched(registration, images)
        is_sure = found.significance >= SIGNIFICANT
        places = np.c_[found.shift, found.strain][is_sure]
        if len(places) < 2:
            return []
        gaps = np.linalg.norm(places[:, None] - places, axis=-1)
        errors = found.error[is_sure]
        if (
            gaps - 5 * np.hypot(errors[:, None], errors)
        ).max() < 3 * HARMLESS * registration.detail:
            return []
        text = (
            f"The body moves by {rough(gaps.max(), 'm')} or more during this series, which "
            f"falsifies saturations and time courses. Use {keyword(CORRECT_MOTION.name)} first."
        )
        return [Note(text, "limit", CORRECT_MOTION.name)]


def sampled_motion_notes(image: Image) -> list[Note]:
    """For a lazy `image` that is not measured. The few images that are looked at are computed."""
    check, grid = MotionCheck(image), image.grid
    if is_lazy(image.data):
        leading = image.data.shape[: -grid.ndim]
        wanted = [image.data[np.unravel_index(number, leading)] for number in check.numbers]
        for number, one in zip(
            check.numbers, evaluated(image, wanted, "Finding motion", None), strict=True
        ):
            check.add(number * math.prod(grid.shape[:-2]), one)
    return check.notes()
