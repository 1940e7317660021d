"""Telling a column that counts or times the rows from a trace of pressure, which is no ramp."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

# A time that is out by less than this share of a step still names its own sample.
_ROUNDING = 0.3
# Shorter runs of samples rise evenly by chance.
SHORTEST = 4
_SHORTEST_UNEVEN = 16
_PIECE = 2**16


@dataclass(frozen=True)
class Ramp:
    """The line through some values, and how far, as a share, its step may be from the truth."""

    start: float
    step: float
    uncertainty: float


def even_ramp(values: np.ndarray) -> Ramp | None:
    """The line that `values` follow, up or down, give or take rounding."""
    fit = _fit(values)
    return fit[0] if fit and fit[1] < _ROUNDING * abs(fit[0].step) else None


def rounded_ramp(values: np.ndarray) -> Ramp | None:
    """The line behind a staircase, as printing with too few digits leaves of a time column."""
    if not is_monotonic(values) or (fit := _fit(values)) is None:
        return None
    steps = np.abs(np.diff(values))
    # One dropped sample also leaves a step, but all the others are then alike.
    is_irregular = not steps.all() or np.mean(np.abs(steps / np.median(steps) - 1) > 0.1) > 0.1
    return fit[0] if is_irregular and fit[1] <= 0.75 * steps.max() else None


def is_monotonic(values: np.ndarray) -> bool:
    if len(values) < _SHORTEST_UNEVEN or values[0] == values[-1]:
        return False
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def _fit(values: np.ndarray) -> tuple[Ramp, float] | None:
    """The least-squares line and the largest misfit, in pieces so that no copy is made."""
    count = len(values)
    if count < SHORTEST or not -1e30 < values.min() < values.max() < 1e30:
        return None
    first, middle = float(values[0]), (count - 1) / 2

    def pieces() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for at in range(0, count, _PIECE):
            part = values[at : at + _PIECE].astype(float) - first
            yield np.arange(at, at + len(part)) - middle, part

    mean, moment = np.sum([(part.sum(), at @ part) for at, part in pieces()], axis=0) / count
    step = float(12 * moment / (count**2 - 1))
    if abs(step) < 1e-30:
        return None
    misfit = max(float(np.abs(part - mean - step * at).max()) for at, part in pieces())
    start = first + float(mean) - step * middle
    start = first if abs(start - first) < _ROUNDING * abs(step) else start
    return Ramp(start, step, 2 * misfit / abs(step * count)), misfit


def rate_of(step: float, uncertainty: float = 0.0) -> float:
    """1 / `step`, moved by up to `uncertainty` to a round rate or a round step, as clocks have."""
    for digits in range(9):
        for rate in (float(f"{1 / step:.{digits}e}"), 1 / float(f"{step:.{digits}e}")):
            if math.isclose(rate * step, 1, rel_tol=max(uncertainty, 1e-9)):
                return float(f"{rate:.12g}")
    return 1 / step
