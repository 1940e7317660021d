"""Each channel's offset and drift: a polynomial that the signal itself does not pull on."""

import itertools

import numpy as np

_DEGREES = (0, 1, 2, 3)
_SEGMENTS = 40
_ROUNDS = 8


def fit_baseline(traces: np.ndarray, start: int, degree: int) -> np.ndarray:
    """Return the baseline of each row of `traces`, fitted from sample `start` on."""
    samples = traces.shape[-1]
    edges = np.unique(np.linspace(start, samples, _SEGMENTS + 1).astype(int))
    degree = min(degree, (len(edges) - 2) // 2)
    levels = np.stack([np.median(traces[:, a:b], axis=1) for a, b in itertools.pairwise(edges)], 1)
    level = np.median(levels, axis=1, keepdims=True)
    levels = (levels - level).astype(float)

    def basis(places: np.ndarray) -> np.ndarray:
        scaled = np.maximum(2 * (places - start) / (samples - start) - 1, -1)
        return np.polynomial.legendre.legvander(scaled, degree)

    terms = basis((edges[:-1] + edges[1:] - 1) / 2)
    products = (terms[:, :, None] * terms[:, None, :]).reshape(len(terms), -1)
    weights = np.ones_like(levels)
    floor = 1e-4 * np.abs(levels).max(axis=1, keepdims=True) + 1e-300
    for _ in range(_ROUNDS):
        normal = (weights @ products).reshape(-1, degree + 1, degree + 1)
        fitted = np.linalg.solve(normal, ((weights * levels) @ terms)[..., None])[..., 0]
        misfit = np.abs(levels - fitted @ terms.T)
        weights = 1 / (1 + (misfit / (2 * np.median(misfit, axis=1, keepdims=True) + floor)) ** 2)
    return level + fitted.astype(traces.dtype) @ basis(np.arange(samples)).T.astype(traces.dtype)


def baseline_degree(traces: np.ndarray, start: int) -> int:
    """The lowest degree that follows the drift; a higher one would eat into the signal."""
    residuals = [np.abs(traces - fit_baseline(traces, start, d))[:, start:] for d in _DEGREES]
    misfits = [float(np.median(residual)) for residual in residuals]
    enough = max(1.25 * min(misfits), 0.01 * float(np.median(residuals[-1].max(axis=1))))
    return next(
        degree for degree, misfit in zip(_DEGREES, misfits, strict=True) if misfit <= enough
    )


def has_baseline(traces: np.ndarray, start: int) -> bool:
    """Whether the channels have offsets or drift, as opposed to the slow tails of real waves."""
    traces = traces[:, start:]
    length = traces.shape[1]
    if length < 16:
        return False
    baseline = fit_baseline(traces, 0, 2)
    residual = np.abs(traces - baseline)
    size, peak = np.sqrt(np.mean(baseline**2, axis=1)), residual.max(axis=1)
    if np.quantile(size, 0.9) <= 1e-3 * np.quantile(peak, 0.9):
        return False
    window = max(4, length // 16)
    noise = 1.05 * np.median(np.abs(np.diff(traces, axis=1)), axis=1)
    chance = np.maximum(1.25 * noise / np.sqrt(window), 1e-3 * peak)
    first, last = (np.median(part, axis=1) for part in (traces[:, :window], traces[:, -window:]))
    # A fault is smooth all along the trace. A wave is silent until it arrives, which no
    # polynomial follows.
    typical = np.median(residual, axis=1)
    is_followed = np.abs(first - baseline[:, window // 2]) < 0.1 * size
    if np.mean((size > 4 * typical) & is_followed) > 0.1:
        return True
    # Under noise, a fault still shows from the very start, or differs from channel to channel.
    onset = np.median(traces[:, : max(4, window // 4)], axis=1)
    # An absorbing background starts at once too, but its tail has the opposite sign.
    throughout = (np.abs(onset) > np.abs(first) / 2) & (first * last > 0)
    throughout &= np.minimum(abs(first), abs(last)) > 3 * chance
    if np.mean(throughout) > 0.5:
        return True
    if len(traces) < 8:
        return False
    jumps = np.abs(np.diff(last, 2)) / np.sqrt(6)
    is_settled = np.median(residual[:, -window:], axis=1) < 2 * noise
    return bool(np.mean((jumps > 2 * chance[1:-1]) & is_settled[1:-1]) > 0.3)
