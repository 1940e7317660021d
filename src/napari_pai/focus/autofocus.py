"""The front door for focusing."""

import dataclasses
import math
import warnings
from dataclasses import dataclass

import numpy as np
import scipy

from napari_pai.execution.scheduler import compute
from napari_pai.execution.stage import as_working
from napari_pai.focus.opposite import OppositeViews, encloses, goes_round
from napari_pai.focus.symmetry import FieldScore, FociScore, Traces
from napari_pai.focus.trial import Score, Trial, without_edges
from napari_pai.model.arrays import Array, is_lazy
from napari_pai.model.errors import InputError, InputWarning, finite, one_per_axis
from napari_pai.model.geometry import CircleStack, Round
from napari_pai.model.image import Progress
from napari_pai.model.points import Sphere
from napari_pai.model.scan import Scan, acquisition_of
from napari_pai.model.settings import either
from napari_pai.model.units import show
from napari_pai.numerics.threads import core_count, use_threads
from napari_pai.planning.advice import top_frequency
from napari_pai.planning.field import checked_grid
from napari_pai.signals.spike import spike_end
from napari_pai.workflow.reconstruction import specific

# What can be found, with its unit.
PARAMETERS = {"sound_speed": "m/s", "radius": "m", "t0": "s"}
_MOST_DETECTORS = {2: 192, 3: 384}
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
    doubt : str or None
        Why `best` should not be trusted, if so.
    """

    parameter: str
    best: float
    values: np.ndarray
    scores: np.ndarray
    doubt: str | None = None

    def __repr__(self) -> str:
        doubt = f", doubt={self.doubt!r}" if self.doubt else ""
        return f"Focus({self.parameter}={self.best:.6g}{doubt})"

    def __str__(self) -> str:
        return f"{self.parameter.replace('_', ' ')} {show(self.best, PARAMETERS[self.parameter])}"


def autofocus(
    scan: Scan,
    parameter: str = "sound_speed",
    bounds: tuple[float, float] | None = None,
    *,
    progress: Progress | None = None,
) -> Focus:
    """Find the "sound_speed", "radius" or "t0" that focuses the first frame of a scan.

    The other two are taken as right. With no clear peak, or one at the edge of `bounds`, the result
    has a `doubt`, which is also an `InputWarning`.

    Parameters
    ----------
    bounds : (float, float), optional
        The range to search, in SI units. The default lies around the scan's own value.
    progress : callable, optional
        As for `reconstruct`.

    Examples
    --------
    >>> scan = scan.replace(sound_speed=autofocus(scan).best)  # doctest: +SKIP
    """
    focus = find_focus(scan, parameter, bounds, progress)
    if focus.doubt:
        warnings.warn(focus.doubt, InputWarning, stacklevel=2)
    return focus


def find_focus(
    scan: Scan, parameter: str, bounds: tuple[float, float] | None, progress: Progress | None
) -> Focus:
    """`autofocus` without the warning."""
    scan = specific(scan)
    checked_grid(scan, None)
    search = _Search(scan, parameter, bounds, progress or (lambda label, done, total: None))
    geometry, frame = scan.geometry, scan.signals[(0,) * len(scan.leading_shape)]
    with use_threads(core_count()):
        if isinstance(geometry, Round) and goes_round(
            geometry, acquisition_of(scan).count("angle")
        ):
            return _by_opposite_views(search, geometry, frame)
        if isinstance(geometry, CircleStack) and geometry.detector_radius > geometry.radius / 10:
            raise InputError("These circles do not go round far enough to focus. Set it by eye.")
        return _by_symmetry(search, frame)


def focusable(scan: Scan) -> list[str]:
    """The parameters that can be found for `scan`."""
    geometry = scan.geometry
    has_radius = isinstance(geometry, Sphere) or (
        isinstance(geometry, Round) and not encloses(geometry)
    )
    return [name for name in PARAMETERS if has_radius or name != "radius"]


def usual_bounds(scan: Scan, parameter: str) -> tuple[float, float]:
    if parameter == "sound_speed":
        return 0.88 * scan.sound_speed, 1.12 * scan.sound_speed
    radius = getattr(scan.geometry, "radius", math.inf)
    if parameter == "radius":
        return 0.72 * radius, 1.38 * radius
    reach = min(radius / scan.sound_speed / 4, scan.signals.shape[-1] / scan.sampling_rate / 8)
    return scan.t0 - reach, scan.t0 + reach


class _Search:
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
            return dataclasses.replace(own, scale=value / self.scan.geometry.radius)  # type: ignore[attr-defined]
        return dataclasses.replace(own, **{self.parameter: value})

    def shift(self, distance: float) -> float:
        """By how many seconds the arrival from `distance` moves between the bounds."""
        first, last = map(self.trial, (self.low, self.high))
        return abs(np.diff([distance * t.scale / t.sound_speed - t.t0 for t in (first, last)])[0])

    def scores(self, score: Score, values: np.ndarray) -> np.ndarray:
        found: list[float] = []
        for value in values:
            self.progress(_LABEL, len(found), len(values))
            found.append(score(self.trial(float(value))))
        return np.array(found)

    def result(self, best: float, values: np.ndarray, scores: np.ndarray, is_clear: bool) -> Focus:
        unit, name = PARAMETERS[self.parameter], self.parameter.replace("_", " ")
        span = f"{show(self.low, unit)} to {show(self.high, unit)}"
        doubt = None
        if not is_clear:
            doubt = (
                f"There is no clear peak of focus for a {name} from {span}. Widen the range, clean "
                "the signals, or check the geometry."
            )
        if scores.any() and np.argmax(scores) in (0, len(scores) - 1):
            doubt = (
                f"The best {name} lies at the edge of the range, {span}, so there is no clear "
                "peak. Widen the range."
            )
        return Focus(
            self.parameter, float(np.clip(best, self.low, self.high)), values, scores, doubt
        )


def _by_opposite_views(search: _Search, geometry: Round, frame: Array) -> Focus:
    scan = search.scan
    if frame.ndim == 3:
        axis = geometry.detector_axes.index("z")
        fade = np.sin(np.pi * (np.arange(frame.shape[axis]) + 0.5) / frame.shape[axis]) ** 0.5
        frame = (np.moveaxis(frame, axis, 1) * fade.astype(np.float32)[:, None]).sum(axis=1)
    limits = [search.trial(search.low), search.trial(search.high)]
    score = OppositeViews(_loaded(search, frame), geometry, scan.sampling_rate, limits)
    distance = max(geometry.radius, getattr(geometry, "detector_radius", 0))
    count = int(np.clip(search.shift(distance) / score.width, 41, 401))
    values = np.linspace(search.low, search.high, count)
    scores = search.scores(score, values)
    is_clear = scores.max() > max(4 * np.median(scores), 1.3 * _rival(scores), 0.08)
    is_clear = is_clear or scores.max() > max(0.3, 1.3 * _rival(scores))
    return search.result(_peak(values, scores), values, scores, is_clear)


def _by_symmetry(search: _Search, frame: Array) -> Focus:
    scan = search.scan
    traces = _some_detectors(search, frame)
    grid = checked_grid(scan, None)
    low, high = np.array(grid.bounds[::-1]).T
    low, high = low - np.array(grid.spacing[::-1]), high + np.array(grid.spacing[::-1])
    speed = search.trial((search.low + search.high) / 2).sound_speed
    field = FieldScore(traces, low, high, speed)
    values = np.linspace(search.low, search.high, 25)
    scores = search.scores(field, values)
    best, top = _peak(values, scores), scores.max()
    excess = top - np.median(scores)
    is_clear = top > 1.2 * scores.min() or excess > 0.075 * top
    is_clear = is_clear and top - _rival(scores) > 0.3 * excess
    if is_clear and 0 < np.argmax(scores) < len(scores) - 1:
        best = _refined(search, field, best, 1.5 * (values[1] - values[0]))
    return search.result(best, values, scores, is_clear)


def _refined(search: _Search, field: FieldScore, best: float, reach: float) -> float:
    """Follow the strongest objects within `reach` of `best`, in ever shorter waves."""
    foci, symmetry = field.foci(search.trial(best)), field.symmetry
    for _ in range(3):
        score = FociScore(symmetry, foci)
        score(search.trial(best))
        foci, symmetry, sides = score.foci, score.symmetry, []
        steps = reach * np.linspace(0, 1, 7)
        for direction in (-1, 1):
            score.foci = foci
            sides.append(search.scores(score, best + direction * steps))
        values = best + np.concatenate([-steps[:0:-1], steps])
        scores = np.concatenate([sides[0][:0:-1], sides[1]])
        scores = scipy.ndimage.gaussian_filter1d(scores, 1, mode="nearest")
        best = _peak(values, scores)
        if values[0] < best < values[-1]:
            if symmetry.band >= symmetry.traces.band:
                break
            reach /= 1.5
    return best


def _some_detectors(search: _Search, frame: Array) -> Traces:
    scan, acquisition = search.scan, acquisition_of(search.scan)
    positions = acquisition.positions
    most = _MOST_DETECTORS[scan.geometry.ndim]
    # Evenly thinned detectors would have grating lobes.
    rows = np.sort(np.random.default_rng(0).permutation(len(positions))[:most])
    index = np.unravel_index(rows, acquisition.detector_shape)
    values = _loaded(search, frame.vindex[index] if is_lazy(frame) else frame[index])
    first = spike_end(values, -scan.t0 * scan.sampling_rate)
    center = np.array(getattr(scan.geometry, "center", positions.mean(axis=0)))
    values = without_edges(values, first, math.inf)
    band = min(3 * top_frequency(scan), scan.sampling_rate / 2)
    return Traces(values, positions[rows] - center, center, scan.sampling_rate, band)


def _loaded(search: _Search, traces: Array) -> np.ndarray:
    traces = compute([traces], "Reading", search.progress)[0] if is_lazy(traces) else traces
    traces = as_working(traces, np.dtype(float))
    return traces / (np.abs(traces).max() or 1)


def _peak(values: np.ndarray, scores: np.ndarray) -> float:
    """The top of the curve, between its samples."""
    top = int(np.argmax(scores))
    if top in (0, len(scores) - 1):
        return float(values[top])
    before, at, after = np.log(np.maximum(scores[top - 1 : top + 2], 1e-300))
    offset = (before - after) / (2 * (before - 2 * at + after)) if at > min(before, after) else 0
    return float(values[top] + offset * (values[1] - values[0]))


def _rival(scores: np.ndarray) -> float:
    """The highest score beyond the slopes of the main peak."""
    peaks = np.flatnonzero(scores == scipy.ndimage.maximum_filter1d(scores, 5))
    return float(np.sort(scores[peaks])[-2]) if len(peaks) > 1 else 0.0
