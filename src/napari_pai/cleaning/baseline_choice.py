"""The simplest baseline after which the slow levels could all be sound's."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from napari_pai.cleaning.baseline import Baseline, middles
from napari_pai.cleaning.slow_faults import SlowLevels
from napari_pai.numerics.ranks import median

# A freer curve must leave this much more of the record silent. A wrong one silences nothing.
_QUIETER = 0.1
# Curves this far apart, as a share of the signals' peak, give visibly different images.
_VISIBLE = 0.05
# Tried only where no cubic will do, as for an amplifier that settles slowly.
_FREER_DEGREES = (5, 8)


class _Trial:
    """A `baseline` and what it leaves. Each finding is worked out when first wanted."""

    def __init__(self, slow: SlowLevels, baseline: Baseline) -> None:
        both = slow.curve(baseline, np.concatenate([middles(slow.head_edges), middles(slow.edges)]))
        self.baseline, self.curve, self._slow = baseline, both[:, slow.head.shape[1] :], slow
        self._head, self._levels = (
            slow.head - both[:, : slow.head.shape[1]],
            slow.levels - self.curve,
        )

    def _scores(self) -> Iterator[float]:
        yield self._slow.head_level(self._head, self._levels)
        yield self._slow.roughness(self._levels)
        yield self._slow.trend(self._levels, self._head)

    @cached_property
    def score(self) -> float:
        """By how many tolerances it breaks the worst of the rules."""
        return max(self._scores())

    @cached_property
    def passes(self) -> bool:
        return all(score <= 1 for score in self._scores())

    @cached_property
    def unquiet(self) -> float:
        """The share of the levels that stand out of the noise."""
        return self._share_beyond(0.0)

    @cached_property
    def loud(self) -> float:
        """The share of the levels that would show."""
        return self._share_beyond(_VISIBLE * self._slow.peak)

    @property
    def ends_in_sound(self) -> bool:
        slow, levels = self._slow, self._levels
        earlier, last = median(levels[:, [-len(levels.T) // 6, -1]], axis=0)
        is_tail = bool(slow.has_tails and earlier < last < 0)
        return is_tail or slow.is_touching(self._head, levels[:, -1])

    def _share_beyond(self, margin: float) -> float:
        return float(
            np.mean(np.abs(self._levels) > self._slow.tolerance(self._slow.edges) + margin)
        )


def simplest_baseline(slow: SlowLevels) -> tuple[Baseline, bool]:
    """The baseline, and whether the drift that it stands for is in doubt."""
    has_silence = slow.silence - slow.start >= max(8, (slow.edges[1] - slow.start) / 4)
    if not has_silence and not slow.is_touching(slow.head):
        return _closest_fit(slow), False
    trials = _trials(slow)
    passed = [one for one in trials if one.passes]
    if not passed and not slow.is_silence_long:
        return _closest_fit(slow), False
    if not passed:
        fits = [one for one in trials if one.baseline.basis == "record" or not one.baseline.degree]
        freer = [_Trial(slow, Baseline(slow.start, slow.silence, n)) for n in _FREER_DEGREES]
        fits += [one for one in freer if one.loud < min(fit.loud for fit in fits) + _QUIETER]
        best = next(one for one in fits if one.score <= max(1, 1.25 * min(f.score for f in fits)))
        return (
            best.baseline,
            best.unquiet > 3 * _QUIETER and best.score * slow.floor > _VISIBLE * slow.peak,
        )
    # Past one that leaves fading sound, a freer curve could only follow that sound.
    rivals, fading = passed, [number for number, one in enumerate(passed) if one.ends_in_sound]
    passed = passed[: fading[0] + 1] if fading else passed
    least = min(one.unquiet for one in passed)
    best = next(one for one in passed if one.unquiet < least + _QUIETER)
    apart = max(median(np.abs(one.curve - best.curve).max(axis=1)) for one in rivals)
    # Under a tail, the end of the record does not show where a drift has got to.
    unseen = median(np.ptp(best.curve, axis=1)) / 2 if fading else 0
    is_unsure = least > 3 * _QUIETER and max(apart, unseen) > _VISIBLE * slow.peak
    # An offset alone is known from the silent start.
    return best.baseline, bool(is_unsure and (best.baseline.degree or _starts_sloping(slow)))


def _trials(slow: SlowLevels) -> list[_Trial]:
    """From the simplest on, until one leaves the record silent."""
    trials = []
    cubic = _Trial(slow, Baseline(slow.start, slow.start, 3))
    for baseline in _candidates(slow):
        trial = _Trial(slow, baseline)
        # A curve that is carried on from the start may go anywhere.
        if baseline.basis == "start" and baseline.degree and trial.loud > cubic.loud + 2 * _QUIETER:
            continue
        trials.append(trial)
        if trial.passes and trial.unquiet < _QUIETER:
            break
    return trials


def _candidates(slow: SlowLevels) -> Iterator[Baseline]:
    is_touching = slow.is_touching(slow.head)
    is_silent = slow.silence - slow.start >= 8 and not is_touching
    silence = slow.silence if is_silent else slow.start
    if is_touching:
        yield Baseline(slow.start, silence, 0, "end")
    for degree in range(4):
        yield Baseline(slow.start, silence, degree)
        if is_silent and degree < 3:
            yield Baseline(slow.start, silence, degree, "start")


def _starts_sloping(slow: SlowLevels) -> bool:
    rise = abs(median(np.diff(slow.head, axis=1)))
    beyond = slow.tolerance(slow.head_edges, of_all=True) - slow.floor / 2
    return bool(rise > beyond) and not slow.is_touching(slow.head)


def _closest_fit(slow: SlowLevels) -> Baseline:
    """With no silence to go by, that is all there is."""
    places = np.arange(slow.start, slow.traces.shape[1], 4)
    fits = [Baseline(slow.start, slow.start, degree) for degree in range(4)]
    some = slow.traces[:, slow.start :: 4]
    misfits = [median(np.abs(some - slow.curve(one, places))) for one in fits]
    # A freer curve must be clearly better, since it can also eat into the sound.
    enough = max(1.25 * min(misfits), 0.01 * slow.peak)
    return next(one for one, misfit in zip(fits, misfits, strict=True) if misfit <= enough)
