"""Focus as the fourth power of the envelope of the image's fine detail.

The envelope ignores the detectors' phase. This score would shrink a clean disc to a point, so it
serves only inside a tissue, and where opposite views agree poorly.
"""

import dataclasses

import numpy as np
import scipy

from napari_pai.calibration.envelopes import Envelopes
from napari_pai.calibration.search import Focus, Score, Search, Trial
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import box_around
from napari_pai.model.grid import Grid
from napari_pai.model.medium import Medium
from napari_pai.model.notes import Note

_PIXELS = {2: 300, 3: 56}
# A larger ring draws a round skin together, which scores like a point in focus. A radius that was
# this far out would hardly have let the outline be drawn.
_LARGER = 1.05
_SHRUNKEN_SKIN = Note(
    "A bright skin can look sharpest at a radius that is too large. Find the radius without the "
    "tissue first.",
    "limit",
    "radius",
)


class Sharpness(Score):
    """Over `field`, or the part of it that the scan's tissue fills."""

    most_trials = 48

    def __init__(self, search: Search, envelopes: Envelopes, field: Grid) -> None:
        scan, count = search.scan, _PIXELS[field.ndim]
        self._scan, self._envelopes, self._known = scan, envelopes, dict[Trial, float]()
        corners = np.array(field.bounds[::-1]).T
        if medium := scan.tissue and scan.tissue.mask.any() and Medium(scan.tissue):
            coarse = box_around(corners, np.ptp(corners, axis=0).max() / count)
            filled = np.argwhere(medium.on(coarse, scan.sound_speed)[1] > 0)
            if not len(filled):
                raise InputError("The tissue lies outside the field of view. Check its grid.")
            ends = np.array([filled.min(axis=0) - 3, filled.max(axis=0) + 3])
            corners = (coarse.origin + ends * coarse.spacing)[:, ::-1]
        size = float(np.ptp(corners, axis=0).max())
        pixel = max(0.7 * (envelopes.width or 0), size / count)
        self._grid, self._detail = box_around(corners, pixel), envelopes.of_detail(pixel)
        is_of_tissue, self.width = search.parameter == "tissue_speed", pixel / scan.sound_speed
        self.distance = size / 2 if is_of_tissue else scan.geometry.array_radius or size
        self.stretch_power = 0
        inside = np.ones(self._grid.shape, bool)
        if medium:
            inside = medium.on(self._grid, scan.sound_speed)[1] > 0.5
        # Under a probe the skin stays as it is at any speed, and would drown what does not.
        self.is_one_sided = is_of_tissue and _is_on_one_side(
            self._envelopes.acquisition.positions, corners.mean(axis=0)
        )
        self._inside = scipy.ndimage.binary_dilation(inside, iterations=2)
        if self.is_one_sided:
            deep = scipy.ndimage.binary_erosion(inside, iterations=8, border_value=1)
            self._inside = deep if deep.any() else inside

    def __call__(self, trial: Trial) -> float:
        if trial not in self._known:
            self._known[trial] = self._sharpness(trial)
        stretch = (trial.tissue_speed or trial.sound_speed) / trial.sound_speed
        return self._known[trial] / stretch**self.stretch_power

    def noise(self, height: float) -> float:
        return 0.04 * height

    def _sharpness(self, trial: Trial) -> float:
        acquisition = self._envelopes.at(trial)
        if trial.tissue_speed and self._scan.tissue:
            medium = Medium(self._scan.tissue.replace(sound_speed=trial.tissue_speed))
            acquisition = dataclasses.replace(acquisition, medium=medium)
        energy = (
            np.abs(self._detail.image(acquisition, self._grid)[self._inside]).astype(float) ** 2
        )
        # From one side a higher speed stretches the image, which is no gain in sharpness.
        return float(energy @ energy / (energy.sum() or 1 if self.is_one_sided else 1))


def _is_on_one_side(positions: np.ndarray, point: np.ndarray) -> bool:
    """Whether the directions to the detectors agree more than those of half a ring do."""
    towards = positions - point
    towards /= np.linalg.norm(towards, axis=1, keepdims=True) + 1e-30
    return bool(np.linalg.norm(towards.mean(axis=0)) > 0.7)


def is_pointed(scores: np.ndarray) -> bool:
    """Points that come into focus double the score. A round edge that merely shrinks does not."""
    return bool(scores.max() >= 2 * np.quantile(scores, 0.25))


def in_tissue(search: Search, envelopes: Envelopes, field: Grid) -> Focus:
    """For a scan of one frame with a tissue, both in the file's axes."""
    score = Sharpness(search, envelopes, field)
    focus = search.run(score)
    # Faster sound stretches a point that is in focus, and so adds to its score. In a slice
    # of speckle that is less than the score's other slopes, and is left as it is.
    is_stretched = search.parameter == "tissue_speed" and not score.is_one_sided
    if is_stretched and (field.ndim == 3 or is_pointed(focus.scores)):
        score.stretch_power = field.ndim
        focus = search.run(score)
    if search.parameter == "radius" and focus.best > _LARGER * search.scan.geometry.array_radius:
        return dataclasses.replace(focus, doubt=focus.doubt or _SHRUNKEN_SKIN)
    return focus
