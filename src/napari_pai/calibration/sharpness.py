"""A second opinion for rings: how sharp the fine detail of the image is.

Notes
-----
In a living body opposite views hardly agree, since each has crossed other tissue. So the image I
and that of the signals' Hilbert transform Q are made, each loses its blur over three pixels, and
the score is the mean of (I² + Q²)². The envelope does not mind the detectors' phase. This score
would shrink a clean disc to a point, so it is asked only where the views agree poorly.
"""

import dataclasses
import math

import numpy as np
import scipy

from napari_pai.calibration.search import Focus, Search, peak_of, rival_of
from napari_pai.calibration.trial import Trial, without_edges
from napari_pai.model.geometry.round import Round
from napari_pai.model.grid import Grid
from napari_pai.model.notes import Note
from napari_pai.numerics.time_axis import TimeAxis
from napari_pai.numerics.time_transform import time_transform
from napari_pai.planning.ring_slice import RingSlice, ring_inversion

_PIXELS = 400
_BLUR = 3
# Two foci are the same within this share of the radius, about the speed's spread within a body.
_SAME_FOCUS = 0.015


class Sharpness:
    """The score of a `Trial` for (angle, time) `traces`, over the (y, x) bounds of `field`."""

    def __init__(
        self, traces: np.ndarray, geometry: Round, sampling_rate: float, field: Grid, own: Trial
    ) -> None:
        radius, self._rate = geometry.radius, sampling_rate
        step = own.sound_speed / sampling_rate
        # The objects grow and shrink with the trial.
        extents = 1.1 * np.ptp(field.bounds[-2:], axis=1)
        pixel = max(extents.max() / _PIXELS, step)
        grid = Grid.centered(np.ceil(extents / pixel + 1).tolist(), pixel, field.center[-2:])
        skipped = own.sound_speed * own.t0
        first, last = ((share * radius - skipped) / step for share in (0.1, 2.2))
        self._traces = without_edges(traces, first, last)[:, : max(math.ceil(last), 4)].astype("f4")
        dtype, nyquist = self._traces.dtype, math.pi / pixel
        ring = RingSlice.of(geometry, len(traces), grid, nyquist, 2.5 * radius, dtype)
        # Opposite views must meet in the image, since their meeting is much of the focus.
        self._ring = dataclasses.replace(ring, is_weighted=False)

    def __call__(self, trial: Trial) -> float:
        # A larger ring is this one with slower sound.
        speed, ring = trial.sound_speed / trial.scale, self._ring
        record = TimeAxis(self._traces.shape[1], speed * trial.t0, speed / self._rate, ring.dtype)
        spectra = time_transform(record, ring.nodes[0], "3d")(self._traces)
        images = (ring_inversion(ring)(one) for one in (spectra, 1j * spectra))
        detail = (image - scipy.ndimage.gaussian_filter(image, _BLUR) for image in images)
        power = sum(one.astype(float) ** 2 for one in detail)
        return float(np.mean(power**2))


def with_second_opinion(search: Search, first: Focus, sharpness: Sharpness) -> Focus:
    """Between two scores that agree; or else by `sharpness`, with a doubt."""
    radius = search.scan.geometry.array_radius
    # How much of the parameter moves the arrivals from the centre as far as is tolerated.
    tolerance = (search.high - search.low) / search.shift(radius)
    tolerance *= _SAME_FOCUS * radius / search.scan.sound_speed
    count = int(np.clip(2 * (search.high - search.low) / tolerance, 9, 81))
    values = np.linspace(search.low, search.high, count)
    scores = scipy.ndimage.gaussian_filter1d(search.scores(sharpness, values), 0.5, mode="nearest")
    excess = scores - np.median(scores)
    is_clear = excess.max() > max(0.15 * np.median(scores), 1.3 * rival_of(excess))
    second = search.result(peak_of(values, scores), values, scores, is_clear)
    if second.doubt:
        return first
    if abs(second.best - first.best) <= tolerance:
        return dataclasses.replace(first, best=(first.best + second.best) / 2, doubt=None)
    text = (
        f"The two scores disagree: the image is sharpest at {second}, and opposite views agree "
        f"best, though weakly, at {first}. The former is the likelier. Compare them by eye."
    )
    return dataclasses.replace(second, doubt=Note(text, "limit", search.parameter))
