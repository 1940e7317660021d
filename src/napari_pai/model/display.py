"""Contrast for showing an image."""

import numpy as np

_SAMPLES = 2**20


def is_signed(values: np.ndarray) -> bool:
    """Whether the negative part is as strong as the side lobes of band-limited signals make it."""
    finite = values[np.isfinite(values)]
    return bool(-finite.min(initial=0) > finite.max(initial=0) / 3)


def contrast_limits(values: np.ndarray) -> tuple[float, float]:
    """Black and white levels that a few outliers do not set, with black at zero where it can be."""
    sample = np.asarray(values).reshape(-1)
    sample = sample[:: len(sample) // _SAMPLES * 2 + 1]
    sample = sample[np.isfinite(sample)].astype(float)
    if not sample.any():
        return 0.0, 1.0
    low, high = np.percentile(sample, [0.5, 99.9])
    # A few points in an empty field are the object, not outliers.
    high = max(high, sample.max() / 2)
    low = min(low, sample.min() / 2) if -sample.min() > sample.max() > 0 else low
    if low > -high / 2 and high > 0:
        return 0.0, float(high)
    low = low if low < high else sample.min()
    return float(low), float(high if high > low else 0.0)
