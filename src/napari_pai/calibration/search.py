"""The walk along one parameter's range, and its result."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
import scipy

from napari_pai.calibration.trial import Score, Trial
from napari_pai.execution.scheduler import compute
from napari_pai.execution.stage import as_working
from napari_pai.model.acquisition import acquisition_of
from napari_pai.model.arrays import Array, is_lazy
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError, finite, one_per_axis
from napari_pai.model.notes import Note
from napari_pai.model.scan import Scan
from napari_pai.model.settings import either
from napari_pai.model.units import show
from napari_pai.model.wording import keyword

# What can be found, with its unit.
PARAMETERS = {"sound_speed": "m/s", "radius": "m", "t0": "s", "tissue_speed": "m/s"}
_LABEL = "Focusing"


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
        doubt = f", doubt={self.doubt!r}" if self.doubt else ""
        return f"Focus({self.parameter}={self.best:.6g}{doubt})"

    def __str__(self) -> str:
        return f"{self.parameter.replace('_', ' ')} {show(self.best, PARAMETERS[self.parameter])}"


def focusable(scan: Scan) -> list[str]:
    """The parameters that can be found for `scan`."""
    geometry = scan.geometry
    has_radius = geometry.array_radius and not geometry.encloses_object
    has = {"radius": has_radius, "tissue_speed": acquisition_of(scan).medium}
    return [name for name in PARAMETERS if has.get(name, True)]


def usual_bounds(scan: Scan, parameter: str) -> tuple[float, float]:
    if parameter == "sound_speed":
        return 0.88 * scan.sound_speed, 1.12 * scan.sound_speed
    if parameter == "tissue_speed":  # From fat in warm water to tendon in cold.
        return 0.9 * scan.sound_speed, 1.16 * scan.sound_speed
    radius = scan.geometry.array_radius or math.inf
    if parameter == "radius":
        return 0.72 * radius, 1.38 * radius
    reach = min(radius / scan.sound_speed / 4, scan.signals.shape[-1] / scan.sampling_rate / 8)
    return scan.t0 - reach, scan.t0 + reach


class Search:
    """One parameter's range, and the walk along it."""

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
        own = Trial(self.scan.sound_speed, self.scan.t0, 1.0)
        if self.parameter == "radius":
            return dataclasses.replace(own, scale=value / self.scan.geometry.array_radius)
        return dataclasses.replace(own, **{self.parameter: value})

    def shift(self, distance: float) -> float:
        """By how many seconds the arrival from `distance` moves between the bounds."""
        first, last = map(self.trial, (self.low, self.high))
        return abs(np.diff([distance * t.scale / t.sound_speed - t.t0 for t in (first, last)])[0])

    def load(self, traces: Array) -> np.ndarray:
        """`traces` in memory, with a peak of 1."""
        traces = compute([traces], "Reading", self.progress)[0] if is_lazy(traces) else traces
        traces = as_working(traces, np.dtype(float))
        return traces / (np.abs(traces).max() or 1)

    def scores(self, score: Score, values: np.ndarray) -> np.ndarray:
        found: list[float] = []
        for value in values:
            self.progress(_LABEL, len(found), len(values))
            found.append(score(self.trial(float(value))))
        return np.array(found)

    def result(self, best: float, values: np.ndarray, scores: np.ndarray, is_clear: bool) -> Focus:
        unit, name = PARAMETERS[self.parameter], self.parameter.replace("_", " ")
        span = f"{show(self.low, unit)} to {show(self.high, unit)}"
        text = ""
        if not is_clear:
            text = (
                f"There is no clear peak of focus for a {name} from {span}. Widen the range "
                f"({keyword('bounds')}), clean the signals, or check the geometry."
            )
        if scores.any() and np.argmax(scores) in (0, len(scores) - 1):
            text = (
                f"The best {name} lies at the edge of the range, {span}, so there is no clear "
                f"peak. Widen the range ({keyword('bounds')})."
            )
        doubt = Note(text, "limit", "bounds") if text else None
        return Focus(
            self.parameter, float(np.clip(best, self.low, self.high)), values, scores, doubt
        )


def peak_of(values: np.ndarray, scores: np.ndarray) -> float:
    """The top of the curve, between its samples."""
    top = int(np.argmax(scores))
    if top in (0, len(scores) - 1):
        return float(values[top])
    before, at, after = np.log(np.maximum(scores[top - 1 : top + 2], 1e-300))
    offset = (before - after) / (2 * (before - 2 * at + after)) if at > min(before, after) else 0
    return float(values[top] + offset * (values[1] - values[0]))


def rival_of(scores: np.ndarray) -> float:
    """The highest score beyond the slopes of the main peak."""
    peaks = np.flatnonzero(scores == scipy.ndimage.maximum_filter1d(scores, 5))
    return float(np.sort(scores[peaks])[-2]) if len(peaks) > 1 else 0.0
