"""The one search for the value of a parameter at which a score of focus peaks."""

import dataclasses
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import scipy

from napari_pai.model.acquisition import acquisition_of
from napari_pai.model.deferred import Progress
from napari_pai.model.detector import IDEAL
from napari_pai.model.errors import InputError, finite, one_per_axis
from napari_pai.model.notes import Note
from napari_pai.model.scan import Scan
from napari_pai.model.settings import either
from napari_pai.model.units import show
from napari_pai.model.wording import keyword

# What can be found, with its unit.
PARAMETERS = {
    "sound_speed": "m/s",
    "radius": "m",
    "t0": "s",
    "tissue_speed": "m/s",
    "focal_length": "m",
}
_FEWEST_TRIALS, _FINE_TRIALS, _MOST_REFINEMENTS = 13, 13, 3
# A peak is clear if its prominence is this many times what noise moves the score, which the best of
# some hundred trials on pure noise does not reach, and this many times the rise of any other peak.
_OVER_NOISE, _OVER_RIVAL = 3.0, 1.3


@dataclass(frozen=True, eq=False, repr=False)
class Focus:
    """The result of `autofocus`, in SI units.

    Attributes
    ----------
    best : float
        Where the score peaks.
    values, scores : ndarray
        The values tried across the bounds, ascending, and the score of each. Higher is better.
    doubt : Note or None
        Why `best` should not be trusted, if so.
    """

    parameter: str
    best: float
    values: np.ndarray
    scores: np.ndarray
    doubt: Note | None = None

    def __repr__(self) -> str:
        warning = f", doubt={self.doubt!r}" if self.doubt else ""
        return f"Focus({self.parameter}={self.best:.6g}{warning})"

    def __str__(self) -> str:
        return f"{self.parameter.replace('_', ' ')} {show(self.best, PARAMETERS[self.parameter])}"


@dataclass(frozen=True)
class Trial:
    """One set of values to score. `scale` multiplies the detectors' distances from their centre."""

    sound_speed: float
    t0: float
    scale: float = 1.0
    tissue_speed: float | None = None
    focal_length: float | None = None


class Score(ABC):
    """A measure of focus. Higher is better.

    Attributes
    ----------
    distance, width : float
        The peak is as wide as moves the arrivals from `distance` metres by `width` seconds.
    most_trials : int
        How many it can afford across the range.
    """

    distance: float
    width: float
    most_trials: int
    is_finest = True

    @abstractmethod
    def __call__(self, trial: Trial) -> float: ...

    @abstractmethod
    def noise(self, height: float) -> float:
        """By how much noise alone moves a score of that `height`."""

    def finer(self, trial: Trial) -> "Score":
        """The score with which to refine a peak near `trial`."""
        return self


def focusable(scan: Scan) -> list[str]:
    """The parameters that can be found for `scan`."""
    geometry = scan.geometry
    has_radius = geometry.array_radius and not geometry.encloses_object
    medium = acquisition_of(scan).medium
    is_scanned = geometry.pitches and geometry.depth_direction is not None and not medium
    has = {"radius": has_radius, "tissue_speed": medium, "focal_length": is_scanned}
    return [name for name in PARAMETERS if has.get(name, True)]


def usual_bounds(scan: Scan, parameter: str) -> tuple[float, float]:
    if parameter == "sound_speed":
        return 0.88 * scan.sound_speed, 1.12 * scan.sound_speed
    if parameter == "tissue_speed":  # From fat in warm water to tendon in cold.
        return 0.9 * scan.sound_speed, 1.16 * scan.sound_speed
    if parameter == "focal_length":
        record, detector = acquisition_of(scan).record, scan.detector or IDEAL
        # A scan is set up with its focus in the record, and a data sheet is not far out.
        low, high = max(record.start, 0.1 * record.end, (detector.aperture or 0) / 2), record.end
        if (own := detector.focal_length) and low < own < high:
            return max(low, 0.7 * own), min(high, 1.3 * own)
        return low, high
    radius = scan.geometry.array_radius or math.inf
    if parameter == "radius":
        return 0.72 * radius, 1.38 * radius
    reach = min(radius / scan.sound_speed / 4, scan.signals.shape[-1] / scan.sampling_rate / 8)
    return scan.t0 - reach, scan.t0 + reach


class Search:
    """One parameter's range, for a `scan` of one frame."""

    def __init__(
        self, scan: Scan, parameter: str, bounds: tuple[float, float] | None, progress: Progress
    ) -> None:
        if parameter not in focusable(scan):
            raise InputError(
                f"Cannot find {parameter!r} for this {scan.geometry.kind} scan. Choose "
                f"{either(focusable(scan))}."
            )
        self.scan, self.parameter, self.progress = scan, parameter, progress
        ends = (
            usual_bounds(scan, parameter) if bounds is None else one_per_axis("bounds", bounds, 2)
        )
        self.low, self.high = (finite("bounds", end) for end in ends)
        if self.low >= self.high or (parameter != "t0" and self.low <= 0):
            raise InputError(f"bounds is {bounds!r}. Give (low, high) of {parameter}, in SI units.")

    def trial(self, value: float) -> Trial:
        focus = (self.scan.detector or IDEAL).focal_length
        own = Trial(self.scan.sound_speed, self.scan.t0, focal_length=focus)
        if self.parameter == "radius":
            return dataclasses.replace(own, scale=value / self.scan.geometry.array_radius)
        return dataclasses.replace(own, **{self.parameter: value})

    def shift(self, distance: float) -> float:
        """By how many seconds the arrival from `distance` moves between the bounds."""
        first, last = (
            (one.focal_length or distance) * one.scale / (one.tissue_speed or one.sound_speed)
            - one.t0
            for one in map(self.trial, (self.low, self.high))
        )
        return abs(last - first)

    def run(self, score: Score) -> Focus:
        """Sample the range a peak's width apart, judge the highest peak, and refine a clear one."""
        count = np.clip(self.shift(score.distance) / score.width, _FEWEST_TRIALS, score.most_trials)
        values = np.linspace(self.low, self.high, int(count))
        scores = self._scores(score, values)
        best, warning = _peak(values, scores), self._warning(score, scores)
        reach = 1.5 * (values[1] - values[0])
        for _ in range(0 if warning else _MOST_REFINEMENTS):
            score = score.finer(self.trial(best))
            near = best + reach * np.linspace(-1, 1, _FINE_TRIALS)
            smooth = scipy.ndimage.gaussian_filter1d(self._scores(score, near), 1, mode="nearest")
            if near[0] < (best := _peak(near, smooth)) < near[-1]:
                if score.is_finest:
                    break
                reach /= 1.5
        return Focus(self.parameter, min(max(best, self.low), self.high), values, scores, warning)

    def _scores(self, score: Score, values: np.ndarray) -> np.ndarray:
        """From the middle outward, so that a score can follow objects as they move."""
        scores = np.empty(len(values))
        for done, index in enumerate(np.argsort(np.abs(values - values.mean()))):
            self.progress("Focusing", done, len(values))
            scores[index] = score(self.trial(float(values[index])))
        return scores

    def _warning(self, score: Score, scores: np.ndarray) -> Note | None:
        unit, name = PARAMETERS[self.parameter], self.parameter.replace("_", " ")
        span = f"{show(self.low, unit)} to {show(self.high, unit)}"
        if scores.any() and np.argmax(scores) in (0, len(scores) - 1):
            text = (
                f"The best {name} lies at the edge of the range, {span}, so there is no clear "
                f"peak. Widen the range ({keyword('bounds')})."
            )
        elif not _is_clear(score, scores):
            text = (
                f"There is no clear peak of focus for a {name} from {span}. Widen the range "
                f"({keyword('bounds')}), clean the signals, or check the geometry and the delay "
                f"({keyword('t0')})."
            )
        else:
            return None
        return Note(text, "limit", "bounds")


def _is_clear(score: Score, scores: np.ndarray) -> bool:
    top = int(np.argmax(scores))
    # Measured from the higher side, a slope or a shoulder is no peak.
    rise = scores - max(scores[: top + 1].min(), scores[top:].min())
    # Another peak is a rival once the curve has fallen halfway between them.
    peaks = scipy.ndimage.label(rise > rise[top] / 2)[0]
    rival = rise[peaks != peaks[top]].max(initial=0)
    return bool(rise[top] > max(_OVER_NOISE * score.noise(scores[top]), _OVER_RIVAL * rival))


def _peak(values: np.ndarray, scores: np.ndarray) -> float:
    """The top of a Gaussian through the highest sample and its neighbours."""
    top = int(np.argmax(scores))
    if top in (0, len(scores) - 1):
        return float(values[top])
    before, at, after = np.log(np.maximum(scores[top - 1 : top + 2], 1e-300))
    offset = (before - after) / (2 * (before - 2 * at + after)) if at > min(before, after) else 0
    return float(values[top] + offset * (values[1] - values[0]))
