"""The filters of the backprojection formulas."""

from collections.abc import Callable

import numpy as np
import scipy

from napari_pai.numerics.cache import cached
from napari_pai.numerics.threads import in_parallel
from napari_pai.numerics.time_axis import TimeAxis
from napari_pai.numerics.windows import smooth_step

# Filtered traces are sampled this much more finely, so that straight lines can join them.
FINER = 3
_COLUMNS_AT_ONCE = 256

# A further filter: takes radians a sample to a factor for each. Several rows give as many tables.
Gain = Callable[[np.ndarray], np.ndarray]


def filter_for_surfaces(traces: np.ndarray, record: TimeAxis, gain: Gain) -> np.ndarray:
    """−(1/d) ∂(p/τ) at τ = d, in units of the record's step: the universal formula's filter."""
    slopes = -_slope_over_travel(traces, record) / _travel(record)
    return _finer(slopes, gain, _travel(record) ** 2)


def filter_for_curves(traces: np.ndarray, record: TimeAxis, gain: Gain) -> np.ndarray:
    """−∫ ∂(p/τ) / √(τ² − d²) dτ over τ > d, in units of the record's step.

    It is given for d from zero, even where the record starts later.
    """
    slopes, travel = _slope_over_travel(traces, record), _travel(record)
    early = early_samples(record)
    count = early + record.samples
    distances = np.maximum(record.start / record.step + np.arange(-early, record.samples), 0)
    # The kernel is (τ − d)^(−1/2), limited to the band so that it can be sampled, times a
    # factor that is smooth.
    lags = np.arange(-record.samples + 1, count)
    roots = np.sqrt(2 * np.maximum(np.abs(lags), 1e-9))
    sines, cosines = scipy.special.fresnel(roots)
    half_integral = (np.sqrt(2) * (cosines + np.sign(lags) * sines) / roots).astype(record.dtype)
    rows = np.lib.stride_tricks.sliding_window_view(half_integral, record.samples)[::-1]
    filtered = np.empty((len(traces), count), record.dtype)

    def fill(part: slice) -> None:
        kernel = rows[part] / np.sqrt(distances[part, None].astype(record.dtype) + travel)
        filtered[:, part] = -(slopes @ kernel.T)

    in_parallel(fill, count, _COLUMNS_AT_ONCE)
    return _finer(filtered, gain, np.maximum(distances, 2).astype(record.dtype) ** 1.5)


def with_tail(traces: np.ndarray, record: TimeAxis) -> np.ndarray:
    """2D waves that were cut at T, continued to fill `record` by a(T/τ)² + b(T/τ)¹².

    That goes on from the last samples, and makes ∫ p dτ zero as it is outside any object.
    """
    count, powers = traces.shape[1], np.array([2, 12])
    end = record.start + (count - 0.5) * record.step
    last, area = traces[:, -max(2, count // 200) :].mean(axis=1), traces @ record.weights[:count]
    sizes = np.linalg.solve([[1, 1], 1 / (powers - 1)], [last, -area / end])
    tails = sizes.T @ (end / record.distances[count:]) ** powers[:, None]
    return np.hstack([traces, tails.astype(traces.dtype)])


def early_samples(record: TimeAxis) -> int:
    """How many samples would fit between the laser pulse and the record."""
    return max(0, int(record.start / record.step))


def _travel(record: TimeAxis) -> np.ndarray:
    """τ in steps, kept off zero, where dividing by it would only amplify noise."""
    return np.maximum(record.distances / record.step, 2).astype(record.dtype)


def _slope_over_travel(traces: np.ndarray, record: TimeAxis) -> np.ndarray:
    """∂(p/τ). A cosine series has no jump at the record's ends, so none is differentiated."""
    after_pulse = (record.distances >= 0).astype(record.dtype)
    series = scipy.fft.dct(traces)
    series *= (-np.pi * np.arange(record.samples) / record.samples).astype(record.dtype)
    slopes = scipy.fft.idst(np.roll(series, -1, axis=-1))
    # Dividing first would make noise at the laser pulse so large that it rang through the record.
    return (slopes - traces / _travel(record)) * (after_pulse / _travel(record))


def _finer(traces: np.ndarray, gain: Gain, envelope: np.ndarray) -> np.ndarray:
    """Interpolate `FINER` times, and make up in advance for the droop of straight lines.

    Times `envelope`, the traces are about as large at their start as later, and so do not ring.
    """
    count = traces.shape[-1]
    droop = np.sinc(np.arange(count) / (2 * count * FINER)) ** 2
    shares = np.arange(count) / count
    # The very end of the band holds the ringing of the filters before this one.
    factors = FINER / droop * gain(np.pi * shares) * smooth_step((1 - shares) / 0.06)
    series = scipy.fft.dct(traces * envelope)
    series = series if factors.ndim == 1 else series[..., None, :]
    fine = scipy.fft.idct(series * factors.astype(traces.dtype), n=FINER * count)
    places = np.arange(finer_length(count)) / FINER
    envelope = np.exp(np.interp(places, np.arange(count), np.log(envelope))).astype(traces.dtype)
    return fine[..., FINER // 2 : FINER // 2 + len(places)] / envelope


def finer_length(count: int) -> int:
    return FINER * (count - 1) + 1


@cached
def means_filter(count: int, dtype: np.dtype) -> np.ndarray:
    """The matrix that takes circular means F(r), from r = 0, to a `FINER` table in d.

    It is ∫ (∂r r ∂r F) log|r² − d²| dr = −∫ r F′ (1/(r − d) + 1/(r + d)) dr, which is (2.10) of
    Zangerl, Scherzer and Haltmeier.
    """
    radii, distances = np.arange(count)[:, None], np.arange(finer_length(count)) / FINER
    series = scipy.fft.dct(np.eye(count)) * (-np.pi * np.arange(count) / count)
    slopes = scipy.fft.idst(np.roll(series, -1, axis=-1))
    # 1/x limited to the band is (1 − cos πx)/x.
    poles = sum(
        np.pi**2 / 2 * x * np.sinc(x / 2) ** 2 for x in (radii - distances, radii + distances)
    )
    return (-slopes @ (radii * poles)).astype(dtype)
