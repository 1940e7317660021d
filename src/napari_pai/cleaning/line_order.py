"""Whether every second line of a raster runs backwards, and by how much the two directions lag.

Notes
-----
A line looks like the mean of its two neighbours, which were scanned in the other direction. Lines
are compared by the strength of their sound in a few slabs of depth, which jitter hardly changes.
"""

from collections.abc import Iterable

import numpy as np
import scipy

from napari_pai.numerics.filters import shifted

_SLABS, _BACKGROUND = 16, 6
# A fault is believed if removing it lowers the mismatch by the square of so many standard errors.
_BEYOND_NOISE = 6
# A lag is looked for up to this share of a line.
_LONGEST_LAG = 0.25
# A shorter lag, in steps, moves each direction by under an eighth of a step.
_HARMLESS = 0.25


def line_order(
    frames: Iterable[np.ndarray], is_serpentine: bool | None, lag: float | None
) -> tuple[bool, float]:
    """Fill in what is None, from (line, position, time) `frames`.

    The lag is how many steps further along x the even lines show an object than the odd ones.
    """
    maps = np.concatenate([_strengths(frame) for frame in frames], axis=1)
    turned = maps.copy()
    turned[1::2] = maps[1::2, :, ::-1]
    lags = {
        is_turned: _lag(one) if lag is None else lag
        for is_turned, one in ((False, maps), (True, turned))
        if is_serpentine in (None, is_turned)
    }
    if is_serpentine is None:
        ends = int(max(map(abs, lags.values())) / 2) + 1
        is_serpentine = _is_better(
            _mismatch(turned, lags[True], ends), _mismatch(maps, lags[False], ends)
        )
    return is_serpentine, lags[is_serpentine]


def _strengths(frame: np.ndarray) -> np.ndarray:
    """(line, slab, position). Slabs overlap, so that no sound jumps from one to the next."""
    samples = frame.shape[-1]
    middles = np.linspace(0, samples - 1, _SLABS)
    slabs = np.maximum(1 - np.abs(np.arange(samples)[:, None] - middles) / middles[1], 0)
    slabs, maps = slabs.astype(np.float32), []
    size = (
        float(np.abs(frame[::4, ::4], dtype=np.float32).max()) or 1.0
    )  # Squares of any unit stay in range.
    for line in frame:
        swings = line - line.mean(axis=1, keepdims=True, dtype=np.float32)
        maps.append(np.sqrt(np.square(swings / size) @ slabs).T)
    strengths = np.nan_to_num(np.array(maps, float), posinf=0)
    # Only what changes along a line tells where it lies.
    return strengths - scipy.ndimage.gaussian_filter1d(strengths, _BACKGROUND, mode="nearest")


def _lag(maps: np.ndarray) -> float:
    """The peak of the correlation, refined by a parabola through the mismatch."""
    count = maps.shape[-1]
    spectra = scipy.fft.rfft(maps, 2 * count)
    products = spectra[1:-1] * (spectra[:-2] + spectra[2:]).conj()
    products[::2] = products[::2].conj()
    curve = scipy.fft.irfft(products.sum(axis=(0, 1)), 8 * count)
    lags = scipy.fft.fftfreq(len(curve), 1 / (2 * count))
    lag = float(lags[np.argmax(np.where(np.abs(lags) <= _LONGEST_LAG * count, curve, -np.inf))])
    if abs(lag) < _HARMLESS:
        return 0.0
    ends = int(abs(lag) / 2) + 2
    low, at, high = (_mismatch(maps, lag + step, ends).sum() for step in (-0.5, 0, 0.5))
    lag += float(np.clip((low - high) / (4 * max(low - 2 * at + high, 1e-300)), -0.5, 0.5))
    return lag if _is_better(_mismatch(maps, lag, ends), _mismatch(maps, 0, ends)) else 0.0


def _mismatch(maps: np.ndarray, lag: float, ends: int) -> np.ndarray:
    """Each line's squared distance from its neighbours' mean, without its `ends`."""
    moved = np.empty_like(maps)
    for first in (0, 1):
        moved[first::2] = shifted(maps[first::2], lag * (first - 0.5), maps.dtype)
    return np.sum(np.diff(moved[..., ends:-ends], 2, axis=0) ** 2, axis=(1, 2))


def _is_better(new: np.ndarray, old: np.ndarray) -> bool:
    """A fault is in every line, while an object that looks like one is in only a few."""
    gains = (old - new) / (old + new + 0.1 * np.mean(old + new) + 1e-300)
    spread = np.sqrt(np.mean(np.minimum(gains, 0) ** 2) * 2 + np.mean(gains**2) / 8)
    is_steady = gains.mean() * np.sqrt(len(gains)) > _BEYOND_NOISE * spread
    return bool(is_steady and new.sum() < 0.95 * old.sum())
