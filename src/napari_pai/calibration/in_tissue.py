"""Focusing inside a tissue's outline, by the fourth power of the image's fine detail."""

import dataclasses

import numpy as np
import scipy

from napari_pai.calibration.envelopes import Envelopes, retimed
from napari_pai.calibration.search import Focus, Search, peak_of
from napari_pai.calibration.trial import Trial
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import box_around
from napari_pai.model.geometry.points import Points
from napari_pai.model.grid import Grid
from napari_pai.model.medium import Medium
from napari_pai.model.notes import Note

_PIXELS = {2: 300, 3: 56}
_MOST_TRIALS = 48
# A peak stands this far above the usual score. Noise alone moves that by a few hundredths.
_CLEAR = 0.15
# A larger ring draws a round skin together, which scores like a point in focus. A radius that was
# this far out would hardly have let the outline be drawn.
_LARGER = 1.05
_SHRUNKEN_SKIN = Note(
    "A bright skin can look sharpest at a radius that is too large. Find the radius without the "
    "tissue first.",
    "limit",
    "radius",
)


class _Sharpness:
    """The score of a `Trial`, in the part of `field` that the scan's tissue fills."""

    def __init__(self, search: Search, envelopes: Envelopes, field: Grid) -> None:
        scan = search.scan
        assert scan.tissue is not None
        self._tissue, self._acquisition = scan.tissue, envelopes.acquisition
        self._scan, self._rows = scan, envelopes.rows
        medium, count = Medium(scan.tissue), _PIXELS[field.ndim]
        corners = np.array(field.bounds[::-1]).T
        coarse = box_around(corners, np.ptp(corners, axis=0).max() / count)
        filled = np.argwhere(medium.on(coarse, scan.sound_speed)[1] > 0)
        if not len(filled):
            raise InputError("The tissue lies outside the field of view. Check its grid.")
        ends = np.array([filled.min(axis=0) - 3, filled.max(axis=0) + 3])
        corners = (coarse.origin + ends * coarse.spacing)[:, ::-1]
        self.size = float(np.ptp(corners, axis=0).max())
        self.width = max(0.7 * (envelopes.width or 0), self.size / count)
        self._grid, self._detail = box_around(corners, self.width), envelopes.of_detail(self.width)
        inside = medium.on(self._grid, scan.sound_speed)[1] > 0.5
        # Under a probe the skin stays as it is at any speed, and would drown what does not.
        self.is_one_sided = search.parameter == "tissue_speed" and _is_on_one_side(
            self._acquisition.positions, corners.mean(axis=0)
        )
        self._inside = scipy.ndimage.binary_dilation(inside, iterations=2)
        if self.is_one_sided:
            deep = scipy.ndimage.binary_erosion(inside, iterations=8, border_value=1)
            self._inside = deep if deep.any() else inside

    def __call__(self, trial: Trial) -> float:
        acquisition = retimed(self._acquisition, trial.sound_speed, trial.t0)
        if trial.tissue_speed:
            medium = Medium(self._tissue.replace(sound_speed=trial.tissue_speed))
            acquisition = dataclasses.replace(acquisition, medium=medium)
        if trial.scale != 1:
            geometry, shape = self._scan.geometry, self._scan.signals.shape[:-1]
            positions = geometry.replace(radius=trial.scale * geometry.array_radius).rows(shape)
            acquisition = dataclasses.replace(acquisition, geometry=Points(positions[self._rows]))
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


def _rival(excess: np.ndarray) -> float:
    """The highest score beyond where the main peak has fallen to half."""
    hills = scipy.ndimage.label(excess > excess.max() / 2)[0]
    return float(excess[hills != hills[np.argmax(excess)]].max(initial=0))


def in_tissue(search: Search, envelopes: Envelopes, field: Grid) -> Focus:
    """For a scan of one frame with a tissue, both in the file's axes."""
    score, speed = _Sharpness(search, envelopes, field), search.scan.sound_speed
    if search.parameter == "tissue_speed":
        travel = (search.high - search.low) / speed * score.size / 2
    else:
        travel = speed * search.shift(search.scan.geometry.array_radius or score.size)
    # From one trial to the next, arrivals move by about the width of the detail.
    count = int(np.clip(travel / score.width, 13, _MOST_TRIALS))
    values = np.linspace(search.low, search.high, count)
    scores = search.scores(score, values)
    # Faster sound stretches a point that is in focus, and so adds to its score. In a slice
    # of speckle that is less than the score's other slopes, and is left as it is.
    is_stretched = search.parameter == "tissue_speed" and not score.is_one_sided
    power = field.ndim * (is_stretched and (field.ndim == 3 or is_pointed(scores)))
    scores = scores * (speed / values) ** power if power else scores
    near = values[np.argmax(scores)] + (values[1] - values[0]) * np.linspace(-1, 1, 7)
    excess = scores - np.quantile(scores, 0.25)
    is_clear = excess.max() > max(_CLEAR * np.median(scores), 1.3 * _rival(excess))
    closer = search.scores(score, near) * ((speed / near) ** power if power else 1)
    focus = search.result(peak_of(near, closer), values, scores, is_clear)
    if search.parameter == "radius" and focus.best > _LARGER * search.scan.geometry.array_radius:
        return dataclasses.replace(focus, doubt=focus.doubt or _SHRUNKEN_SKIN)
    return focus
