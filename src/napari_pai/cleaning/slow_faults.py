"""Telling offsets and drift from the slow parts of sound.

Notes
-----
Sound is silent until it arrives, fades after it has passed, and in its slow parts is alike on
neighbouring detectors, though not the same on all. A level that breaks one of these rules by more
than the noise is a fault.
"""

from functools import cached_property

import numpy as np

from napari_pai.cleaning.baseline import SEGMENTS, Baseline, even_edges, middles
from napari_pai.cleaning.channels import nearest
from napari_pai.cleaning.spike import water_path
from napari_pai.model.acquisition import Acquisition
from napari_pai.model.geometry.base import Geometry
from napari_pai.numerics.ranks import median, quantile, segment_medians
from napari_pai.signal_stats.noise import white_noise

# A level below this share of the signals' peak changes the image by less than a percent.
_HARMLESS = 2e-3
# How many standard deviations noise does not reach.
_BEYOND_CHANCE = 3
# What is left of a level that has faded.
_FADED = 0.25
_SHORTEST = 16
_FORERUNNER = 0.1
_PARABOLAS = np.vander(np.arange(8.0), 3)
# Takes eight values to what their closest parabola leaves of them.
_OFF_PARABOLA = np.eye(8) - _PARABOLAS @ np.linalg.pinv(_PARABOLAS)


class SlowLevels:
    """The levels of (channel, time) `traces` at `positions`, from the sample `start` on.

    The user has cut off what comes before `gate`, and a spike lies between that and `start`.
    Without `may_touch`, nothing is put down to tissue on the detectors.

    Attributes
    ----------
    levels, head : ndarray
        (channel, segment) between `edges`, and between `head_edges`, which halve the start that is
        smooth up to the sample `silence`.
    peak : float
        The signals' swing about a straight line.
    """

    def __init__(
        self,
        traces: np.ndarray,
        positions: np.ndarray,
        acquisition: Acquisition[Geometry],
        gate: int,
        start: int,
        *,
        may_touch: bool = True,
    ) -> None:
        record, samples = acquisition.record, traces.shape[1]
        self.traces, self.start = traces, start
        self.edges = even_edges(start, samples, SEGMENTS)
        self.levels = segment_medians(traces, self.edges)
        self._fits: dict[Baseline, tuple[np.ndarray, np.ndarray]] = {}
        rest = traces[:, start:] - self.curve(Baseline(start, start, 1), np.arange(start, samples))
        self.peak = float(quantile(np.maximum(rest.max(axis=1), -rest.min(axis=1)), 0.9))
        self._noise = white_noise(traces[:, start:])[:, None]
        self._shared_noise = 1.5 * median(self._noise) / np.sqrt(len(traces))
        rounding = 1e-6 * float(np.abs(self.levels).max()) + float(np.finfo(traces.dtype).tiny)
        self.floor = _HARMLESS * self.peak + rounding
        self.has_tails = acquisition.geometry.ndim == 2 and not acquisition.is_thin
        water, self._is_enclosed = water_path(acquisition)
        begins, early = record.start + gate * record.step, int(-record.start / record.step)
        self._has_pretrigger = early - start > 4
        self._may_touch = may_touch and not (self._is_enclosed or self._has_pretrigger)
        self._before_laser = float(median(traces[:, gate:early])) if early - gate > 4 else None
        # Sound may be under way when the record starts.
        self._is_gated = begins > max(0.4 * water, _SHORTEST * record.step, 1e-3)
        count = min(5, len(positions))
        self._near = nearest(positions, count)[:, min(1, count - 1) :]

    @cached_property
    def silence(self) -> int:
        return self.start + _smooth_length(
            self.traces[:, self.start :], self._noise, self.floor / 2
        )

    @cached_property
    def head_edges(self) -> np.ndarray:
        return even_edges(self.start, max(self.silence, self.start + 4), 2)

    @cached_property
    def head(self) -> np.ndarray:
        return segment_medians(self.traces, self.head_edges)

    @property
    def is_silence_long(self) -> bool:
        return self.silence >= self.edges[min(2, len(self.edges) - 1)]

    @property
    def has_fault(self) -> bool:
        if len(self.edges) <= _SHORTEST:
            return False
        if self._starts_off_zero() or self._stays_off_zero() or self.has_lone_offset:
            return True
        is_silent = abs(median(self.head[:, 0])) < _FADED * abs(median(self.levels[:, -1]))
        # Cut out of a wide body's sound, any smooth curve may be that.
        return (is_silent or not self._is_gated) and self.trend(self.levels, self.head) > 1

    @property
    def has_lone_offset(self) -> bool:
        """A fault that only some channels have, or that differs between neighbours."""
        return self.roughness(self.levels) > 1

    def curve(self, baseline: Baseline, places: np.ndarray) -> np.ndarray:
        """Each channel's `baseline` at the samples `places`."""
        samples = self.traces.shape[1]
        if baseline not in self._fits:
            edges, is_whole = baseline.edges(samples), baseline.basis == "record"
            levels = self.levels if is_whole else segment_medians(self.traces, edges)
            self._fits[baseline] = baseline.fit(levels, edges, samples)
        level, coefficients = self._fits[baseline]
        curves = coefficients @ baseline.terms(places, samples)[: coefficients.shape[1]]
        curves += level
        return curves

    def tolerance(self, edges: np.ndarray, *, of_all: bool = False) -> np.ndarray:
        """How far noise moves a segment's median, or that median `of_all` channels."""
        noise = self._shared_noise if of_all else self._noise
        shortest = (edges[1:] - edges[:-1]).min()
        return _BEYOND_CHANCE * 1.25 * noise / np.sqrt(shortest) + self.floor

    def is_touching(self, head: np.ndarray, last: np.ndarray | None = None) -> bool:
        """Whether this is lit tissue on the detectors: pressure that falls ever more slowly."""
        if not self._may_touch or len(self.edges) <= _SHORTEST:
            return False
        common = median(self.levels, axis=0)
        early, middle, late = common[[0, len(common) // 2, -1]]
        risen = median(self.head) - (self._before_laser or 0.0)
        if self._before_laser is not None and risen < (early - late) / 2:
            return False
        noise = self.tolerance(self.head_edges, of_all=True)
        return bool(
            -median(np.diff(head, axis=1)) > noise / 2
            and early - middle > max(1.15 * (middle - late), 0)
            and middle - late > -2 * self.tolerance(self.edges, of_all=True)
            and (last is None or median(head) > median(last) > -self.floor)
        )

    def _starts_off_zero(self) -> bool:
        """Whether the record starts with a level that sound cannot have brought."""
        head, last = self.head, median(self.levels[:, -2:], axis=1)
        first, tolerance = head.mean(axis=1), self.tolerance(self.head_edges)[:, 0]
        is_off = np.abs(first) > tolerance
        is_off |= abs(median(first)) > self.tolerance(self.head_edges, of_all=True)
        if np.mean(is_off) < 0.25 or self._has_pretrigger:
            return bool(np.mean(is_off) >= 0.25) and self.silence > self.start
        if self.is_touching(head, last):
            return False
        first, last, head, tolerance = (one[is_off] for one in (first, last, head, tolerance))
        kept = float(median(last / np.where(first == 0, np.inf, first)))
        change = np.diff(head, axis=1)[:, 0]
        is_level = median(np.abs(change) - tolerance - _FADED * np.abs(first)) < 0
        if self._is_gated:
            return bool(is_level and 0.5 < kept < 2)
        level, rise = median(first), median(change)
        # In the water of a ring no sound is already fading, and negative sound nowhere.
        is_fading = rise * np.sign(level) < -self.tolerance(self.head_edges, of_all=True)
        is_falling = is_fading and (self._is_enclosed or level < 0)
        is_shared = median(np.abs(first - level) - tolerance) < _FADED * abs(level)
        # Filters put a little of a wide object's sound ahead of it.
        is_large = abs(level) > _FORERUNNER * self.peak
        if is_falling and is_shared and is_large and self.silence - self.start >= _SHORTEST:
            return True
        # An absorbing background starts at once too, and is gone by the end. An offset is not,
        # though a tail may pull it below zero.
        is_pulled = self.has_tails and self._is_enclosed and level > 0 and kept < -_FADED
        if is_level and (kept > _FADED or is_pulled):
            return True
        # Drift goes on much as it began. The foot of a wide wave rises ever faster.
        halves = middles(self.head_edges)
        foretold = level + rise * (self.edges[-1] - halves.mean()) / np.ptp(halves)
        is_steady = abs(rise) < 1.2 * abs(level) and 0.4 < median(last) / (foretold or np.inf) < 2.5
        return bool(self.is_silence_long and is_shared and is_steady)

    def _stays_off_zero(self) -> bool:
        """Whether the last third lies flat on a level, where no silent start says that is sound."""
        late = median(self.levels[:, -len(self.levels.T) // 3 :], axis=0)
        level, tolerance = abs(median(late)), self.tolerance(self.edges, of_all=True)
        is_flat = level > 10 * tolerance and np.ptp(late) < min(0.05 * level, 4 * tolerance)
        return bool(is_flat and abs(median(self.head)) > _FADED * level)

    def head_level(self, head: np.ndarray, levels: np.ndarray) -> float:
        """How far from silent the start is, in tolerances."""
        is_unknown = self.silence == self.start or (self._is_gated and not self.is_silence_long)
        if is_unknown or self.is_touching(head, levels[:, -1]):
            return 0.0
        each = quantile(np.abs(head) / self.tolerance(self.head_edges), 0.9)
        common = np.abs(median(head, axis=0)).max()
        return float(max(each, common / self.tolerance(self.head_edges, of_all=True)))

    def roughness(self, levels: np.ndarray) -> float:
        """How much neighbours differ, and go on differing, in tolerances."""
        if len(levels) < 4 or levels.shape[1] < _SHORTEST:
            return 0.0
        size, longer = divmod(levels.shape[1], 10)
        tenths = segment_medians(levels, size * np.arange(11) + np.minimum(np.arange(11), longer))
        around = median(tenths[self._near], axis=1)
        # Sound's own curvature is small beside its level.
        steps = np.where(np.abs(tenths - around) > 0.3 * np.abs(tenths), tenths - around, 0)

        def lasting(part: np.ndarray) -> np.ndarray:
            least = np.maximum(np.maximum(part.min(axis=1), -part.max(axis=1)), 0)
            return least / self.tolerance(self.edges)[:, 0]

        alone = lasting(np.where(np.abs(tenths) > 3 * np.abs(around), steps, 0)).max()
        return float(max(quantile(lasting(steps[:, -3:]), 0.75), alone / 4))

    def trend(self, levels: np.ndarray, head: np.ndarray) -> float:
        """The size, in tolerances, of one slow curve that all channels follow all the time."""
        if levels.shape[1] < _SHORTEST or self.is_touching(head, levels[:, -1]):
            return 0.0
        common, samples = median(levels, axis=0), self.traces.shape[1]
        tolerance = float(self.tolerance(self.edges, of_all=True))
        cubic = Baseline(self.start, self.start, 3)
        level, coefficients = cubic.fit(common[None], self.edges, samples)
        places = np.append(middles(self.head_edges)[0], middles(self.edges))
        curve = (level + coefficients @ cubic.terms(places, samples))[0]
        size, top = np.abs(curve).max(), np.argmax(np.abs(curve[1:]))
        # Sound differs with the distance, and so from channel to channel.
        spread = np.abs(levels[:, top] - common[top]) - self.tolerance(self.edges)[:, 0]
        if median(spread) > size / 2:
            return 0.0
        misfits = np.abs(np.append(median(head[:, 0]), common) - curve)
        is_followed = misfits < np.clip(tolerance, 0.01 * size, 0.1 * size)
        is_followed[0] |= misfits[0] < self.tolerance(self.head_edges, of_all=True)
        is_drift = is_followed[0] and is_followed[-3:].all() and np.mean(is_followed) > 0.6
        # A curve that is no cubic is followed less closely, but still everywhere.
        is_drift = is_drift or (np.mean(misfits < 0.05 * size) > 0.9 and misfits[0] < 0.07 * size)
        return float(size / tolerance / 2) if is_drift else 0.0


def _smooth_length(traces: np.ndarray, noise: np.ndarray, floor: float) -> int:
    """For how many samples nearly all `traces` follow a parabola, as they do before any sound."""
    width, smooth, sums = 1, 0, np.empty((0, 0))
    while 8 * width <= traces.shape[1]:
        if 8 * width > sums.shape[1]:  # Most records are smooth for only a small part.
            sums = np.cumsum(traces[:, : 32 * width] - traces[:, :1], axis=1, dtype=float)
        means = np.diff(sums[:, width - 1 : 8 * width : width], prepend=0) / width
        misfit = np.sqrt(np.sum((means @ _OFF_PARABOLA) ** 2, axis=1, keepdims=True) / 5)
        if np.mean(misfit > _BEYOND_CHANCE * noise / np.sqrt(width) + floor) > 0.02:
            break
        # The foot of the first wave lies within the last stretch that passed.
        smooth, width = 6 * width, max(width + 1, int(1.2 * width))
    return smooth
