"""A quick look at whether a ring's opposite views disagree in phase.

Notes
-----
With a_m = P_m / H_m(kR), Σ a_m a_−m is real and positive for ideal detectors, and otherwise has
twice their phase. A few long waves tell that.
"""

from typing import Any

import numpy as np

from napari_pai.model.acquisition import Acquisition, frequency_response
from napari_pai.model.arrays import is_lazy
from napari_pai.model.geometry.ring import Ring
from napari_pai.model.notes import Note
from napari_pai.model.wording import keyword
from napari_pai.numerics.angular import AngularTransform
from napari_pai.numerics.bessel import inverse_hankel
from napari_pai.numerics.cache import cached
from napari_pai.numerics.filters import all_pass
from napari_pai.planning.decisions import rounded_up
from napari_pai.planning.placement import Placement
from napari_pai.planning.reach import ALL_ROUND

_WAVES, _MOST_MODES = 12, 64
# The views must be at least this coherent, and their product turned by 60°: 30° of the detector.
_COHERENT, _TURNED = 0.3, 0.5
_NOTE = Note(
    "Opposite views disagree in phase, so points may show as dark or two-sided spots. Check "
    f"{keyword('waves')}, the sound speed and the radius. If they are right, the cause is the "
    "detector's response, which find_detector finds.",
    "remark",
    "detector",
)


def phase_notes(placement: Placement) -> list[Note]:
    acquisition, stats = placement.acquisition, placement.stats
    ring, record = acquisition.geometry, acquisition.record
    if not isinstance(ring, Ring) or ring.coverage(acquisition.detector_shape) < ALL_ROUND:
        return []
    if (
        stats.band is None
        or acquisition.medium
        or is_lazy(frame := stats.frames[stats.sounding[0]])
    ):
        return []
    turns, basis, angular, table = _tables(acquisition, rounded_up(stats.band.holding(0.6), 2))
    spectra = (np.asarray(frame, np.float32) @ basis).view(np.complex64).T
    if acquisition.detector.has_response:
        response = np.atleast_2d(frequency_response(acquisition)).T
        spectra = (
            spectra
            * all_pass(response[np.rint(turns / np.pi * (len(response) - 1)).astype(int)]).conj()
        )
    modes = angular(spectra * np.exp(1j * turns * record.start / record.step)[:, None]) * table
    pairs, power = modes * modes[:, ::-1], np.sum(np.abs(modes) ** 2, axis=1) + 1e-30
    coherences = pairs.sum(axis=1) / power * (1j if acquisition.is_thin else 1)
    # Each pair counts twice, and would add so much with a random phase.
    chance = 2 * np.sum(np.abs(pairs) ** 2, axis=1) / power**2
    is_coherent = np.mean(np.abs(coherences) ** 2 - chance) > _COHERENT**2
    is_turned = np.abs(coherences) @ coherences.real < _TURNED * np.sum(np.abs(coherences) ** 2)
    return [_NOTE] if is_coherent and is_turned else []


@cached
def _tables(
    acquisition: Acquisition[Any], top: float
) -> tuple[np.ndarray, np.ndarray, AngularTransform, np.ndarray]:
    """Radians a sample, their waves as (time, wave and part), and what takes those to the a_m."""
    ring, record = acquisition.geometry, acquisition.record
    k = min(top, record.nyquist) * np.linspace(0.3, 1, _WAVES)
    window = np.sin(np.pi * (np.arange(record.samples) + 0.5) / record.samples) ** 0.5
    waves = np.exp(1j * np.arange(record.samples)[:, None] * k * record.step) * window[:, None]
    angular = AngularTransform(
        ring.detector_angles(acquisition.count("angle")), _MOST_MODES, np.dtype("f4")
    )
    orders = np.abs(angular.orders)
    table = inverse_hankel(k * ring.radius, angular.highest)[:, orders]
    table *= (orders < 0.85 * k[:, None] * ring.radius) / np.maximum(np.abs(table), 1e-300)
    return k * record.step, waves.astype(np.complex64).view(np.float32), angular, table
