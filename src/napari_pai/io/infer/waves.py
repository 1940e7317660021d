"""Whether signals come from a 2D simulation, where their format does not say.

Notes
-----
A 3D wave passes and leaves nothing. A 2D wave leaves a negative tail that fades as 1/τ², and whose
area makes up for all that came before. So at the end T of the record, −T·p(T)/∫p dτ is 1 or a
little more. An offset gives −1 there. Detectors that pass only a band have no tail in either case.
"""

import numpy as np

from napari_pai.io.contents import assumption
from napari_pai.model.arrays import Array
from napari_pai.signal_stats.noise import white_noise
from napari_pai.signal_stats.sampling import in_memory

# The ratio grows from 1 to this as the record ends closer behind the object.
_NEAREST = 5
_BEYOND_CHANCE = 5

_TAILS = "The waves are taken as 2D: the signals end in the fading tail that only those have."
LIKE_2D = assumption(_TAILS, "waves", "likely")


def has_2d_tails(signals: Array) -> bool:
    """Judge by the first frame of (..., detector, time)."""
    frame = signals[(0,) * (signals.ndim - 2)]
    traces, tenth = in_memory(frame[:: len(frame) // 64 + 1]).astype(float), frame.shape[1] // 10
    if tenth < 4 or not np.isfinite(traces).all():
        return False
    earlier, last = traces[:, -2 * tenth : -tenth].mean(axis=1), traces[:, -tenth:].mean(axis=1)
    chance = 1.25 * np.median(white_noise(traces)) / np.sqrt(tenth * len(traces))
    chance += 1e-6 * np.abs(traces).max()
    tail, whole = -np.median(last), np.median(traces.mean(axis=1))
    is_fading = np.median(last - earlier) > -2 * chance
    return bool(
        is_fading and tail > _BEYOND_CHANCE * chance and 0.7 * whole < tail < _NEAREST * whole
    )
