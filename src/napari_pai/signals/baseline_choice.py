"""The simplest baseline after which the slow levels could all be sound's."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from napari_pai.signals.baseline import Baseline, middles
from napari_pai.signals.slow_faults import SlowLevels

# A freer curve must leave this much more of the record silent. A wrong one silences nothing.
_QUIETER = 0.1
# Curves this far apart, as a share of the signals' peak, give visibly different images.
_VISIBLE = 0.05
# Tried only where no cubic will do, as for an amplifier that settles slowly.
_FREER_DEGREES = (5, 8)


@dataclass(frozen=True, eq=False)
class _Trial:
    """A `baseline` and what it leaves. It breaks no rule if its `score` is at most 1.

    `unquiet` is the share of the levels that stand out of the noise, and `loud` of those that show.
    """

    baseline: Baseline
    curve: np.ndarray
    score: float
    unquiet: float
    loud: float
    ends_in_sound: bool


def simplest_baseline(slow: SlowLevels) -> tuple[Baseline, bool]:
    """The baseline, and whether the drift that it stands for is in doubt."""
    has_silence = slow.silence - slow.start >= max(8, (slow.edges[1] - slow.start) / 4)
    if not has_silence and not slow.is_touching(slow.head):
        return _closest_fit(slow), False
    trials = _trials(slow)
    passed = [one for one in trials if one.score <= 1]
    if not passed and not slow.is_silence_long:
        return _closest_fit(slow), False
    if not passed:
        fits = [one for one in trials if one.baseline.basis == "record" or not one.baseline.degree]
        freer = [_trial(slow, Baseline(slow.start, slow.silence, n)) for n in _FREER_DEGREES]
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
    apart = max(np.median(np.abs(one.curve - best.curve).max(axis=1)) for one in rivals)
    # Under a tail, the end of the record does not show where a drift has got to.
    unseen = np.median(np.ptp(best.curve, axis=1)) / 2 if fading else 0
    is_unsure = least > 3 * _QUIETER and max(apart, unseen) > _VISIBLE * slow.peak
    # An offset alone is known from the silent start.
    return best.baseline, bool(is_unsure and (best.baseline.degree or _starts_sloping(slow)))


def _trials(slow: SlowLevels) -> list[_Trial]:
    """From the simplest on, until one leaves the record silent."""
    trials = []
    cubic = _trial(slow, Baseline(slow.start, slow.start, 3))
    for baseline in _candidates(slow):
        trial = _trial(slow, baseline)
        # A curve that is carried on from the start may go anywhere.
        if baseline.basis == "start" and baseline.degree and trial.loud > cubic.loud + 2 * _QUIETER:
            continue
        trials.append(trial)
        if trial.score <= 1 and trial.unquiet < _QUIETER:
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


def _trial(slow: SlowLevels, baseline: Baseline) -> _Trial:
    both = slow.curve(baseline, np.r_[middles(slow.head_edges), middles(slow.edges)])
    head_curve, curve = np.split(both, [slow.head.shape[1]], axis=1)
    head, levels, tolerance = (
        slow.head - head_curve,
        slow.levels - curve,
        slow.tolerance(slow.edges),
    )
    earlier, last = np.median(levels[:, [-len(levels.T) // 6, -1]], axis=0)
    return _Trial(
        baseline,
        curve,
        score=max(slow.head_level(head, levels), slow.roughness(levels), slow.trend(levels, head)),
        unquiet=float(np.mean(np.abs(levels) > tolerance)),
        loud=float(np.mean(np.abs(levels) > tolerance + _VISIBLE * slow.peak)),
        ends_in_sound=bool(slow.has_tails and earlier < last < 0)
        or slow.is_touching(head, levels[:, -1]),
    )


def _starts_sloping(slow: SlowLevels) -> bool:
    rise = abs(np.median(np.diff(slow.head, axis=1)))
    beyond = slow.tolerance(slow.head_edges, of_all=True) - slow.floor / 2
    return bool(rise > beyond) and not slow.is_touching(slow.head)


def _closest_fit(slow: SlowLevels) -> Baseline:
    """With no silence to go by, that is all there is."""
    places = np.arange(slow.start, slow.traces.shape[1], 4)
    fits = [Baseline(slow.start, slow.start, degree) for degree in range(4)]
    misfits = [np.median(np.abs(slow.traces[:, places] - slow.curve(one, places))) for one in fits]
    # A freer curve must be clearly better, since it can also eat into the sound.
    enough = max(1.25 * min(misfits), 0.01 * slow.peak)
    return next(one for one, misfit in zip(fits, misfits, strict=True) if misfit <= enough)
