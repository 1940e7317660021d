"""Deciding from evidence which axis of an array is time."""

import math

import numpy as np

from napari_pai.io.contents import ArraySource, load

_LINES = 48
_SHORTEST = 8
_MOST_LOADED = 2**24
_MOST_AVERAGED = 512
_LONG_RECORD = 200
# Noise alone is no more uneven than this.
NOISE = 0.2
_LONGEST = "it is the longest"


def find_time_axis(
    source: ArraySource, detector_axes: int, detectors: int | None = None
) -> tuple[int | None, str]:
    """Return the time axis and the reason for it; None where the evidence is weak or divided.

    `detector_axes` is how many the geometry has, and `detectors` is theirs if it is known.
    """
    shape, last = source.shape, len(source.shape) - 1
    long_axes = [axis for axis, size in enumerate(shape) if size >= _SHORTEST]
    candidates = [axis for axis in long_axes if axis != detectors]
    if len(candidates) <= 1:
        return (candidates or [last])[0], "no other axis is long enough"
    if math.prod(shape) <= _MOST_LOADED:
        source = load(source)
    traits = {axis: traits_along(source, axis) for axis in candidates}
    votes: dict[int, list[str]] = {}
    for reason, scores, margin in (
        (_LONGEST, {axis: float(shape[axis]) for axis in candidates}, 1.5),
        ("the energy is uneven along it", {a: traits[a][0] for a in candidates}, 2.0),
        ("the signals swing about zero along it", {a: traits[a][1] for a in candidates}, 10.0),
    ):
        runner_up, best = sorted(scores, key=scores.__getitem__)[-2:]
        if scores[best] >= margin * scores[runner_up]:
            votes.setdefault(best, []).append(reason)
    longest = max(candidates, key=shape.__getitem__)
    # In a series there may be more frames than samples, so length alone does not show time.
    if len(long_axes) > 2 and detector_axes == 1 and votes.get(longest, [_LONGEST]) == [_LONGEST]:
        echoing = _echoes_in_the_mean(source, longest, candidates)
        if echoing is not None and (echoing == last or echoing in votes):
            return echoing, f"the mean over axis {longest} has echoes along it"
        if echoing is not None:
            votes.setdefault(echoing, []).append(f"the mean over axis {longest} has echoes")
        elif longest != last and list(votes) == [longest] and sorted(shape)[-2] >= _LONG_RECORD:
            return None, f"axis {longest} is the longest, but may be frames"
    ranked = sorted(votes, key=lambda axis: -len(votes[axis]))
    counts = [len(votes[axis]) for axis in ranked] + [0, 0]
    # Along a tall stack the energy is uneven too, so one sign alone does not overrule the order.
    if detector_axes > 1 and counts[0] < 2 and (last in votes or 0 not in votes):
        return last, " and ".join(votes.get(last, ["a volume's signals have it last"]))
    if counts[0] > counts[1] and (counts[0] > 1 or detector_axes == 1):
        return ranked[0], " and ".join(votes[ranked[0]])
    evidence = "; ".join(f"for axis {axis}, {' and '.join(votes[axis])}" for axis in ranked)
    return None, evidence or "the axes look alike"


def _echoes_in_the_mean(source: ArraySource, frames: int, candidates: list[int]) -> int | None:
    """The axis that shows echoes once `frames` is averaged, which brings them out of the noise."""
    others = math.prod(source.shape) // source.shape[frames]
    region = [slice(None)] * len(source.shape)
    region[frames] = slice(min(_MOST_AVERAGED, _MOST_LOADED // others))
    if others * _SHORTEST > _MOST_LOADED:
        return None
    mean = np.nan_to_num(source[tuple(region)]).mean(axis=frames, keepdims=True, dtype=float)
    uneven = {axis: traits_along(mean, axis)[0] for axis in candidates if axis != frames}
    best = max(uneven, key=uneven.__getitem__)
    rest = max((value for axis, value in uneven.items() if axis != best), default=NOISE)
    return best if uneven[best] >= 2 * rest and source.shape[best] >= 4 * _SHORTEST else None


def traits_along(source: ArraySource, axis: int) -> tuple[float, float]:
    """How unevenly the energy lies along `axis`, and how well the values cancel along it.

    Both have a floor at what noise alone would show.
    """
    random = np.random.default_rng(0)
    lines = []
    for _ in range(_LINES):
        region = [slice(start := random.integers(size), start + 1) for size in source.shape]
        region[axis] = slice(None)
        lines.append(np.asarray(source[tuple(region)], float).ravel())
    values = np.nan_to_num(np.array(lines), posinf=0, neginf=0)
    if not values.any():
        return NOISE, 1.0
    values /= np.abs(values).max()
    # Dead channels are uneven too, but they are exactly zero.
    values = values[:, values.any(axis=0)]
    level = float(np.sum(values.sum(axis=1) ** 2) / np.sum(values**2))
    energy = np.sqrt(np.mean((values - np.median(values, axis=1, keepdims=True)) ** 2, axis=0))
    uneven = float(energy.std() / energy.mean()) if energy.any() else 0.0
    # With offsets nothing cancels along any axis, and the trait says nothing.
    return max(uneven, NOISE), 1 / min(max(level, 1e-3), 10.0)
