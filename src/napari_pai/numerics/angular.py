"""Fourier coefficients around a ring whose detectors may cover only part of it."""

import math

import numpy as np
import scipy

from napari_pai.numerics.gridding import fourier_series
from napari_pai.numerics.time_axis import complex_of
from napari_pai.numerics.windows import smooth_step

# One side of an arc takes over from the other within this angle either way. A quicker change
# would spread long waves over the image, and a slower one needs a longer arc.
HANDOVER = 0.3
# Detectors that cover this angle go all the way round, but for small gaps.
FULL_TURN = 0.95 * math.tau


def typical_step(angles: np.ndarray) -> float:
    """The usual angle between neighbouring detectors, ignoring gaps and repeats."""
    gaps = np.sort(_gaps(angles)[1])[:-1]
    distinct = gaps[gaps > 1e-3 * gaps.mean()]
    return float(np.median(distinct)) if len(distinct) else math.pi


def arc_shares(angles: np.ndarray) -> np.ndarray:
    """The angle that each detector stands for. Repeats share theirs; gaps stay empty."""
    order, gaps = _gaps(angles)
    gaps = np.where(_is_wide(gaps, angles), typical_step(angles), gaps)
    shares = np.empty(len(angles))
    shares[order] = (gaps + np.roll(gaps, 1)) / 2
    return shares


def wide_gaps(angles: np.ndarray) -> np.ndarray:
    """A row for each stretch without detectors: its middle and half its width."""
    order, gaps = _gaps(angles)
    rows = np.column_stack([angles[order] + gaps / 2, (gaps - typical_step(angles)) / 2])
    return rows[_is_wide(gaps, angles)]


def _is_wide(gaps: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """A gap has room for a detector, and is more than uneven spacing makes by chance."""
    step = typical_step(angles)
    # Where repeats leave no gap at all, that is no sign of uneven spacing.
    scatter = np.median(np.abs(gaps[gaps > 1e-3 * step] - step))
    return gaps > step + max(0.75 * step, 9 * scatter)


def direction_shares(angles: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """How much of each wave to take from the detectors towards it, and not from those opposite.

    The side that is further from a gap gives all of it. Where both are far enough for an object
    within half the radius, they give a half each, which averages their noise. Eller, Hoskins and
    Kunyansky: Microlocally accurate solution of the inverse source problem of thermoacoustic
    tomography.
    """
    middles, halves = wide_gaps(angles).T

    def clearance(towards: np.ndarray) -> np.ndarray:
        apart = np.abs(np.mod(towards[:, None] - middles + np.pi, math.tau) - np.pi) - halves
        return np.minimum(apart.min(axis=1, initial=np.inf), math.asin(0.5) + 2 * HANDOVER)

    lead = clearance(directions) - clearance(directions + np.pi)
    return smooth_step(0.5 + lead / (4 * HANDOVER))


def _gaps(angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    wrapped = np.mod(angles, math.tau)
    order = np.argsort(wrapped)
    return order, np.diff(wrapped[order], append=wrapped[order[0]] + math.tau)


class AngularTransform:
    """The mean of P·exp(−imφ) over the circle, with zero where there are no detectors.

    Attributes
    ----------
    orders : ndarray
        The m of each result, ascending. They end at `most`, or where the detectors' spacing does.
        With `repeating` they go on past that, and the results repeat.
    """

    def __init__(
        self, angles: np.ndarray, most: int, dtype: np.dtype, *, repeating: bool = False
    ) -> None:
        count = len(angles)
        limit = most + 1 if repeating else math.pi / typical_step(angles)
        self.highest = min(most, int(limit + 1e-3))
        self.orders = np.arange(-self.highest, self.highest + 1)
        # At the sampling limit, m and −m are one mode, so each takes half.
        factors = np.where(np.abs(np.abs(self.orders) - limit) < 1e-3, 0.5, 1.0).astype(complex)
        step, places = (angles[-1] - angles[0]) / (count - 1), np.arange(count)
        is_even = np.allclose(angles, angles[0] + step * places, rtol=0, atol=1e-9)
        self._shares = (arc_shares(angles) / math.tau).astype(dtype)
        self._columns = int(np.sign(step)) * self.orders % count
        self._scattered = None if is_even else fourier_series(len(self.orders), angles, dtype)
        self._arc = None
        if is_even:
            factors *= np.exp(-1j * self.orders * angles[0])
            if abs(abs(step) * count - math.tau) > 1e-9:
                phases = -step * self.orders
                centred = factors * np.exp(1j * phases * (count // 2))
                self._arc = fourier_series(count, phases, dtype, centred, self._shares).forward
            factors = factors / count
        self._factors = factors.astype(complex_of(dtype))

    def __call__(self, values: np.ndarray, highest: int | None = None) -> np.ndarray:
        """Take (row, detector) to (row, order), for the `orders` up to `highest` either way."""
        spare = 0 if highest is None else self.highest - highest
        wanted = slice(spare, len(self.orders) - spare)
        if self._arc:
            return self._arc.only(wanted)(values)
        if self._scattered:
            modes = self._scattered.adjoint(values * self._shares)[:, wanted]
        else:  # An even, full turn.
            modes = scipy.fft.fft(values).take(self._columns[wanted], axis=-1)
        modes *= self._factors[wanted]
        return modes
