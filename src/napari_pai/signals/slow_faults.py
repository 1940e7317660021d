"""Telling offsets and drift from the slow parts of sound.

Notes
-----
Sound is silent until it arrives, fades after it has passed, and in its slow parts is alike on
neighbouring detectors. A level that breaks one of these rules by more than the noise is a fault.
The baseline is the simplest one after which none is broken.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from napari_pai.model.acquisition import Acquisition
from napari_pai.model.geometry.base import Geometry
from napari_pai.signals.baseline import SEGMENTS, Baseline, even_edges, middles, segment_levels
from napari_pai.signals.noise import white_noise
from napari_pai.signals.spike import water_path

# A level below this share of the signals' peak changes the image by less than a percent.
_HARMLESS = 2e-3
# How many standard deviations noise does not reach.
_BEYOND_CHANCE = 3
# What is left of a level that has faded.
_FADED = 0.25
_SHORTEST = 16
# A freer curve must leave this much more of the record silent. A wrong one silences nothing.
_QUIETER = 0.1


class SlowLevels:
    """The levels of (channel, time) `traces` at `positions`, from the sample `start` on.

    The user has cut off what comes before `gate`, and a spike lies between that and `start`.
    """

    def __init__(
        self,
        traces: np.ndarray,
        positions: np.ndarray,
        acquisition: Acquisition[Geometry],
        gate: int,
        start: int,
    ) -> None:
        record, samples = acquisition.record, traces.shape[1]
        self._traces, self._start = traces, start
        self._edges = even_edges(start, samples, SEGMENTS)
        self._levels = segment_levels(traces, self._edges)
        line = self._at(Baseline(start, start, 1), np.arange(start, samples))
        self._peak = float(np.quantile(np.abs(traces[:, start:] - line).max(axis=1), 0.9))
        self._noise = white_noise(traces[:, start:])[:, None]
        rounding = 1e-6 * float(np.abs(self._levels).max()) + float(np.finfo(traces.dtype).tiny)
        self._floor = _HARMLESS * self._peak + rounding
        self._silence = start + _smooth_length(traces[:, start:], self._noise, self._floor / 2)
        self._head_edges = even_edges(start, max(self._silence, start + 4), 2)
        self._head = segment_levels(traces, self._head_edges)
        water, self._is_enclosed = water_path(acquisition)
        begins, early = record.start + gate * record.step, int(-record.start / record.step)
        self._has_pretrigger = early - start > 4
        self._before_laser = float(np.median(traces[:, gate:early])) if early - gate > 4 else None
        self._has_tails = acquisition.geometry.ndim == 2 and not acquisition.is_thin
        # Sound may be under way when the record starts.
        self._is_gated = begins > max(0.4 * water, _SHORTEST * record.step, 1e-3)
        count = min(5, len(positions))
        self._near = scipy.spatial.KDTree(positions).query(positions, range(2, count + 1) or [1])[1]

    @property
    def has_fault(self) -> bool:
        if len(self._edges) <= _SHORTEST:
            return False
        levels, head = self._levels, self._head
        return (
            self._starts_off_zero() or max(self._roughness(levels), self._trend(levels, head)) > 1
        )

    @property
    def has_lone_offset(self) -> bool:
        """A fault of a few channels, which only a look at all of them finds."""
        return self._roughness(self._levels) > 1

    def simplest_baseline(self) -> tuple[Baseline, bool]:
        """The baseline, and whether a quite different drift would do as well."""
        has_silence = self._silence - self._start >= max(8, (self._edges[1] - self._start) / 4)
        if not has_silence and not self._is_touching(self._head):
            return self._closest_fit(), False
        scores, curves, unquiet, is_settled = {}, {}, {}, False
        for baseline in self._candidates():
            curves[baseline] = self._at(baseline, middles(self._edges))
            levels = self._levels - curves[baseline]
            head = self._head - self._at(baseline, middles(self._head_edges))
            scores[baseline] = max(
                self._head_level(head, levels), self._roughness(levels), self._trend(levels, head)
            )
            if scores[baseline] <= 1 and not is_settled:
                unquiet[baseline] = np.mean(np.abs(levels) > self._tolerance(self._edges))
                # A freer curve could only follow the sound that is left.
                is_settled = self._ends_in_sound(levels, head)
                if unquiet[baseline] < _QUIETER:
                    break
        if not unquiet and self._silence < self._edges[min(2, len(self._edges) - 1)]:
            return self._closest_fit(), False
        least = min(unquiet.values(), default=1.0)
        good = (one for one, share in unquiet.items() if share < least + _QUIETER)
        best = next(good, None) or _first_good(scores)
        rivals = [one for one, score in scores.items() if score <= max(1, 1.25 * scores[best])]
        apart = max(np.median(np.abs(curves[one] - curves[best]).max(axis=1)) for one in rivals)
        # An offset alone is known from the silent start.
        has_drift = best.degree or (self._head_slopes() and not self._is_touching(self._head))
        # Under a tail, the end of the record does not show where a drift has got to.
        unseen = np.median(np.ptp(curves[best], axis=1)) / 2 if is_settled else 0
        return best, bool(
            has_drift and least > 3 * _QUIETER and max(apart, unseen) > 0.05 * self._peak
        )

    def _head_slopes(self) -> bool:
        rise = abs(np.median(np.diff(self._head, axis=1)))
        return bool(rise > self._tolerance(self._head_edges, of_all=True) - self._floor / 2)

    def _ends_in_sound(self, levels: np.ndarray, head: np.ndarray) -> bool:
        """Whether what is left fades, as lit tissue and the negative tails of 2D waves do."""
        earlier, last = np.median(levels[:, [-len(levels.T) // 6, -1]], axis=0)
        is_tail = self._has_tails and earlier < last < 0
        return bool(is_tail or self._is_touching(head, levels[:, -1]))

    def _closest_fit(self) -> Baseline:
        """With no silence to go by, that is all there is."""
        fits = (Baseline(self._start, self._start, degree) for degree in range(4))
        return _first_good({baseline: self._misfit(baseline) for baseline in fits})

    def _candidates(self) -> Iterator[Baseline]:
        is_silent = self._silence - self._start >= 8 and not self._is_touching(self._head)
        silence = self._silence if is_silent else self._start
        if self._is_touching(self._head):
            yield Baseline(self._start, silence, 0, "end")
        for degree in range(4):
            yield Baseline(self._start, silence, degree)
            if is_silent and degree < 3:
                yield Baseline(self._start, silence, degree, "start")

    def _at(self, baseline: Baseline, places: np.ndarray) -> np.ndarray:
        samples = self._traces.shape[1]
        edges = baseline.edges(samples)
        levels = self._levels if baseline.basis == "record" else segment_levels(self._traces, edges)
        level, coefficients = baseline.fit(levels, edges, samples)
        return level + coefficients @ baseline.terms(places, samples)[:, : coefficients.shape[1]].T

    def _misfit(self, baseline: Baseline) -> float:
        places = np.arange(self._start, self._traces.shape[1], 4)
        misfit = np.median(np.abs(self._traces[:, places] - self._at(baseline, places)))
        return max(float(misfit), 0.008 * self._peak)

    def _tolerance(self, edges: np.ndarray, *, of_all: bool = False) -> np.ndarray:
        """How far noise moves a segment's median, or that median `of_all` channels."""
        chance = _BEYOND_CHANCE * 1.25 * self._noise / np.sqrt(np.diff(edges).min())
        return (1.5 * np.median(chance) / np.sqrt(len(chance)) if of_all else chance) + self._floor

    def _is_touching(self, head: np.ndarray, last: np.ndarray | None = None) -> bool:
        """Whether this is lit tissue on the detectors: pressure that falls ever more slowly."""
        if self._is_enclosed or self._has_pretrigger or len(self._edges) <= _SHORTEST:
            return False
        levels = np.median(self._levels[:, 1:], axis=0)
        risen = np.median(self._head) - (self._before_laser or 0.0)
        if self._before_laser is not None and risen < (levels[0] - levels[-1]) / 2:
            return False
        fall, late_fall = (
            levels[0] - levels[len(levels) // 2],
            levels[len(levels) // 2] - levels[-1],
        )
        early_fall = -float(np.median(np.diff(head, axis=1)))
        return bool(
            early_fall > self._tolerance(self._head_edges, of_all=True) / 2
            and fall > 1.15 * late_fall > 0
            and (last is None or np.median(head) > np.median(last) > -self._floor)
        )

    def _starts_off_zero(self) -> bool:
        """Whether the record starts with a level that sound cannot have brought."""
        head, last = self._head, np.median(self._levels[:, -2:], axis=1)
        first = head.mean(axis=1)
        is_off = np.abs(first) > self._tolerance(self._head_edges)[:, 0]
        if abs(np.median(first)) > self._tolerance(self._head_edges, of_all=True):
            is_off[:] = True
        if np.mean(is_off) < 0.25 or self._has_pretrigger:
            return bool(np.mean(is_off) >= 0.25) and self._silence > self._start
        if self._is_touching(head, last):
            return False
        first, last, head = first[is_off], last[is_off], head[is_off]
        kept = float(np.median(last / np.where(first == 0, np.inf, first)))
        change = np.abs(np.diff(head, axis=1)) - self._tolerance(self._head_edges)[is_off]
        is_level = np.median(change[:, 0] - _FADED * np.abs(first)) < 0
        if self._is_gated:
            return bool(is_level and 0.5 < kept < 2)
        if np.median(first) > 0 and (abs(kept) if self._is_enclosed else kept) < _FADED:
            return False
        is_long = self._silence >= self._edges[2]
        # Were the slow rise itself the sound, no pulse would stand on it.
        return bool(is_level or (is_long and self._peak > np.median(np.abs(last - first)) / 2))

    def _head_level(self, head: np.ndarray, levels: np.ndarray) -> float:
        """How far from silent the start is, in tolerances."""
        if self._silence == self._start or self._is_touching(head, levels[:, -1]):
            return 0.0
        if self._is_gated and self._silence < self._edges[min(2, len(self._edges) - 1)]:
            return 0.0
        each = np.quantile(np.abs(head) / self._tolerance(self._head_edges), 0.9)
        common = np.abs(np.median(head, axis=0)).max()
        return float(max(each, common / self._tolerance(self._head_edges, of_all=True)))

    def _roughness(self, levels: np.ndarray) -> float:
        """How much neighbours differ, and go on differing, in tolerances."""
        if len(levels) < 4 or levels.shape[1] < _SHORTEST:
            return 0.0
        tenths = np.stack([np.median(part, 1) for part in np.array_split(levels, 10, axis=1)], 1)
        around = np.median(tenths[self._near], axis=1)
        # Sound's own curvature is small beside its level.
        steps = np.where(np.abs(tenths - around) > 0.3 * np.abs(tenths), tenths - around, 0)

        def lasting(part: np.ndarray) -> np.ndarray:
            least = np.maximum(np.maximum(part.min(axis=1), -part.max(axis=1)), 0)
            return least / self._tolerance(self._edges)[:, 0]

        alone = lasting(np.where(np.abs(tenths) > 3 * np.abs(around), steps, 0)).max()
        return float(max(np.quantile(lasting(steps[:, -3:]), 0.75), alone / 4))

    def _trend(self, levels: np.ndarray, head: np.ndarray) -> float:
        """The size, in tolerances, of a drift on all channels that does not fade."""
        if levels.shape[1] < _SHORTEST:
            return 0.0
        common, samples = np.median(levels, axis=0), self._traces.shape[1]
        end, tolerance = abs(common[-1]), float(self._tolerance(self._edges, of_all=True))
        if end < abs(common[2 * len(common) // 3]) - tolerance:
            return 0.0
        # Tails differ with the distance, and so from channel to channel.
        if (
            np.median(np.abs(levels[:, -1] - common[-1]) - self._tolerance(self._edges)[:, 0])
            > end / 2
        ):
            return 0.0
        cubic = Baseline(self._start, self._start, 3)
        level, coefficients = cubic.fit(common[None], self._edges, samples)
        places = np.append(middles(self._head_edges)[0], middles(self._edges))
        curve = (level + coefficients @ cubic.terms(places, samples).T)[0]
        misfits = np.abs(np.append(np.median(head[:, 0]), common) - curve)
        is_followed = misfits < np.clip(tolerance, 0.01 * end, 0.1 * end)
        is_followed[0] |= misfits[0] < self._tolerance(self._head_edges, of_all=True)
        is_drift = is_followed[0] and is_followed[-3:].all() and np.mean(is_followed) > 0.6
        return float(end / tolerance / 2) if is_drift else 0.0


def _first_good(misfits: dict[Baseline, float]) -> Baseline:
    """A freer curve must be clearly better, since it can also eat into the sound."""
    return next(one for one, misfit in misfits.items() if misfit <= 1.25 * min(misfits.values()))


def _smooth_length(traces: np.ndarray, noise: np.ndarray, floor: float) -> int:
    """For how many samples nearly all `traces` follow a parabola, as they do before any sound."""
    sums = np.cumsum(traces - traces[:, :1], axis=1, dtype=float)
    terms = np.vander(np.arange(8.0), 3)
    leftover = np.eye(8) - terms @ np.linalg.pinv(terms)
    width, smooth = 1, 0
    while 8 * width <= traces.shape[1]:
        means = np.diff(sums[:, width - 1 : 8 * width : width], prepend=0) / width
        misfit = np.sqrt(np.sum((means @ leftover) ** 2, axis=1, keepdims=True) / 5)
        if np.mean(misfit > _BEYOND_CHANCE * noise / np.sqrt(width) + floor) > 0.02:
            break
        # The foot of the first wave lies within the last stretch that passed.
        smooth, width = 6 * width, max(width + 1, int(1.2 * width))
    return smooth
