"""By how much each line of a raster is early or late, as the stage or the trigger jitters.

Notes
-----
Cross-correlation gives the delay from each line to the next. That is the sum of the objects' own
slope, which changes slowly like a random walk, and of the change in the jitter, which is white.
The variances of the two are fitted by maximum likelihood, and the jitter is its posterior mean.
"""

import itertools

import numpy as np
import scipy

from napari_pai.numerics.ranks import median
from napari_pai.signal_stats.noise import white_noise

# A delay is looked for up to this share of the record, and in such parts of a sample.
_LONGEST, _PARTS = 0.1, 8
# The correlation of noise stays below this many standard deviations at all of those delays.
_BEYOND_NOISE = 6
# The lines of a raster correlate at least this well with the next, once they are aligned. Those of
# a sparse array, whose delays say nothing of a jitter, do not.
_ALIKE = 0.7
# Jitter is left in if it takes less than this share off the correlation of neighbouring lines.
_HARMLESS = 0.02
_FEWEST_LINES = 12


def line_delays(lines: np.ndarray, *, is_asked_for: bool = False) -> np.ndarray:
    """In samples, for (line, position, time). Unasked, they are zero unless the jitter is clear."""
    none, samples = np.zeros(len(lines)), lines.shape[-1]
    if len(lines) < 4 or not (peak := np.abs(lines).max()) < np.inf or not peak:
        return none
    lines = (lines - lines.mean(axis=-1, keepdims=True)) / peak
    noise = float(median(white_noise(lines[:: len(lines) // 4, 0]))) ** 2 * samples * lines.shape[1]
    spectra = scipy.fft.rfft(lines, length := scipy.fft.next_fast_len(samples, real=True))
    cross = np.einsum("lpf,lpf->lf", spectra[1:], spectra[:-1].conj())
    powers = np.einsum("lpf,lpf->lf", spectra, spectra.conj()).real
    # Each frequency counts as far as it has sound, and by the steepness that tells a delay.
    turns, mean = 2 * np.pi * scipy.fft.rfftfreq(length), powers.mean(axis=0) + 1e-30
    weights = np.maximum(1 - noise / mean, 0) * turns
    cross, sound = cross * weights, np.maximum((powers - noise) @ weights, 1e-30)
    curves = scipy.fft.ifft(cross, _PARTS * length, norm="forward").real
    lags = scipy.fft.fftfreq(_PARTS * length, 1 / length)
    tops = np.argmax(np.where(np.abs(lags) <= _LONGEST * samples, curves, -np.inf), axis=1)
    before, heights, after = (
        curves[np.arange(len(tops)), (tops + n) % len(lags)] for n in (-1, 0, 1)
    )
    bends = np.maximum(2 * heights - before - after, 1e-30)
    steps = lags[tops] + (after - before) / (2 * bends * _PARTS)
    chance = np.sqrt(noise * (powers[1:] + powers[:-1]) @ weights**2 / (2 * lines.shape[1])) + 1e-30
    is_clear = heights > np.maximum(_BEYOND_NOISE * chance, 1e-4 * heights.max())
    if is_clear.sum() < (2 if is_asked_for else _FEWEST_LINES):
        return none
    likeness = np.clip(heights / np.sqrt(sound[1:] * sound[:-1]), 1e-3, 1)
    # The peak of a correlation is as uncertain as it is wide, times its noise and its mismatch.
    widths = np.abs(heights) / (bends * _PARTS**2)
    errors = widths * ((chance / np.maximum(heights, chance)) ** 2 + (1 / likeness - 1) / 16 + 1e-5)
    delays = _jitter(steps, errors, is_clear)
    was, aligned = (
        np.sum(cross * np.exp(1j * np.outer(shifts, turns)), axis=1).real[is_clear]
        for shifts in (none[1:], np.diff(delays))
    )
    gains = (aligned - was) / heights[is_clear]
    is_jitter = median(likeness[is_clear]) > _ALIKE and median(gains) > _HARMLESS / 2
    return delays if is_jitter or is_asked_for else none


def _jitter(steps: np.ndarray, errors: np.ndarray, is_clear: np.ndarray) -> np.ndarray:
    """From the `steps` between lines that are clear, with `errors` as their variances."""
    rows = np.flatnonzero(is_clear)
    changes = np.diff(steps[rows])
    # The slope's own level is unknown, and drops out of the changes from one step to the next.
    differences = scipy.sparse.diags_array(
        [-1.0, 1.0], offsets=[0, 1], shape=(len(steps), len(steps) + 1)
    )
    second = differences.tocsr()[: len(changes), : len(rows)]
    from_jitter = second @ differences.tocsr()[rows]
    parts = (
        from_jitter @ from_jitter.T,
        scipy.sparse.diags_array(np.diff(rows).astype(float)),
        second @ scipy.sparse.diags_array(errors[rows]) @ second.T,
    )
    bands = [
        np.array([np.r_[np.zeros(n), one.diagonal(n)][: len(changes)] for n in (2, 1, 0)])
        for one in parts
    ]
    scales = (np.mean(changes**2) + 1e-12) * 3.0 ** np.arange(-12, 2)
    fits = []
    for jitter, slope in itertools.product(scales, scales):
        factor = scipy.linalg.cholesky_banded(jitter * bands[0] + slope * bands[1] + bands[2])
        solved = scipy.linalg.cho_solve_banded((factor, False), changes)
        fits.append((changes @ solved + 2 * np.log(factor[-1]).sum(), jitter * solved))
    return from_jitter.T @ min(fits, key=lambda fit: fit[0])[1]
