"""The burst that the laser's trigger puts on all channels at once."""

import numpy as np
import scipy

# The burst starts this many samples after the laser pulse at the latest.
_LATEST_ONSET = 100


def spike_end(traces: np.ndarray, laser_sample: float, silent: float = 0.0) -> int:
    """Return the first sample after the spike, or zero where there is none.

    `laser_sample` is the index of the laser pulse, negative if the record starts after it. For
    `silent` samples from then on, no object's sound can reach all detectors at once.
    """
    samples = traces.shape[1]
    window = min(
        int(max(laser_sample, 0)) + max(samples // 6, 8, int(min(silent, _LATEST_ONSET) * 1.2)),
        samples // 2,
    )
    traces = traces[np.ptp(traces, axis=1) > 0]
    if samples < 32 or len(traces) < 2:
        return 0
    level = np.median(traces[:, : 2 * window], axis=1, keepdims=True)
    swings = np.abs(traces - level)
    # Sound reaches the detectors at different times, so it leaves the quietest tenth quiet.
    common = np.quantile(scipy.ndimage.maximum_filter1d(swings, 5, axis=1), 0.1, axis=0)
    peak = int(np.argmax(common[:window]))
    background = float(np.median(common[: 2 * window]))
    onset = int(np.argmax(common > background + 0.1 * (common[peak] - background)))
    later = float(np.median(np.ptp(traces[:, window:], axis=1))) / 2
    with_laser = abs(onset - laser_sample) <= min(_LATEST_ONSET, max(samples / 25, silent))
    if common[peak] < 6 * background or not (
        (with_laser and common[peak] > 0.3 * later) or (onset <= 8 and common[peak] > 2 * later)
    ):
        return 0
    loud = common > max(2 * background, 0.01 * common[peak])
    quiet = np.flatnonzero(~scipy.ndimage.maximum_filter1d(loud, 9)[peak:])
    end = peak + int(quiet[0]) if len(quiet) else samples
    return end if end <= window + samples // 12 else 0
