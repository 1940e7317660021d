"""Whether each row of the signals belongs to the detector that it is taken for.

Notes
-----
A wave of wavenumber k is at most kp out of phase on detectors p apart. So in waves with kp < 1,
neighbours are alike whatever the object. Noise makes them differ too, but then no other row is any
more alike.
"""

import functools
import math

import numpy as np

from napari_pai.model.arrays import is_lazy
from napari_pai.model.geometry.base import Geometry, Shape
from napari_pai.model.notes import Note
from napari_pai.model.wording import keyword
from napari_pai.numerics.neighbours import nearest_others
from napari_pai.numerics.ranks import median
from napari_pai.planning.placement import Placement
from napari_pai.signal_stats.noise import white_noise
from napari_pai.signal_stats.spike import starts_loudly

# The pitch is taken a tenth too large, so kp ends at 0.91, where 1 − cos(kp) is 0.39.
_UNLIKE = 0.4
# A row's true neighbour is at least this many times more alike.
_BETTER = 3
_BEYOND_NOISE = 8
_MOST_WAVES = 32
_MOST_ROWS = 4096


def order_notes(placement: Placement) -> list[Note]:
    acquisition, stats = placement.acquisition, placement.stats
    frame, responses = stats.frames[0], acquisition.detector.impulse_response
    if responses is not None and responses.ndim > 1:  # Neighbours then differ anyway.
        return []
    if is_lazy(frame) or not 16 <= math.prod(frame.shape[:-1]) <= _MOST_ROWS:
        return []
    record, traces = acquisition.record, frame.reshape(-1, frame.shape[-1])
    # Only a record that is mostly silence is worth the search for its sound.
    if (
        record.start < 0
        or record.end > 1.5 * acquisition.geometry.size(frame.shape[:-1])
        or starts_loudly(traces[:: len(traces) // 8])
    ):
        traces = traces[:, round((stats.record.start - record.start) / record.step) :][
            :, stats.span
        ]
    pairs, pitch = _neighbours(acquisition.geometry, acquisition.detector_shape)
    count = min(int(traces.shape[1] * record.step / (np.pi * pitch)), _MOST_WAVES)
    if count < 4:
        return []
    basis = _long_waves(traces.shape[1], count)
    waves = np.asarray(traces, np.float32) @ basis
    waves = np.nan_to_num(waves.astype(float), nan=0, posinf=0, neginf=0)
    powers = np.sum(waves**2, axis=1)
    usual = median(powers)
    # Faint rows are poor evidence.
    pairs = pairs[(powers[pairs] > 0.1 * usual).all(axis=1)]
    unlike = np.sum(np.diff(waves[pairs], axis=1)[:, 0] ** 2, axis=1)
    if len(acquisition.detector_shape) == 1 and _alternates(placement, waves):
        return [_note("each is more like the next but one than like the next")]
    most = 2 * np.maximum(powers[pairs].max(axis=1), usual)
    if not (unlike > _UNLIKE * most).any():
        return []
    # Among thousands of pairs, noise alone parts some by several times as much as it usually does.
    noise = median(
        white_noise(np.nan_to_num(traces[:: len(traces) // 4].astype(float), posinf=0, neginf=0))
    )
    unlike *= (unlike > _BEYOND_NOISE * 2 * noise**2 * np.sum(basis**2)) / most
    suspects, unlike = pairs[unlike > _UNLIKE], unlike[unlike > _UNLIKE]
    if not len(suspects):
        return []
    units = waves / np.sqrt(np.maximum(powers, 1e-300))[:, None]
    rows, back = np.unique(suspects, return_inverse=True)
    products = units[rows] @ units.T
    products[np.arange(len(rows)), rows] = 0
    best = 1 - products.max(axis=1)
    # Noise and drift are as often like another row's negative. Sound has a sign.
    if _BETTER * median(best) > median(1 + products.min(axis=1)):
        return []
    wrong = suspects[_BETTER * best[back.reshape(-1, 2)].max(axis=1) < np.minimum(unlike, 1)]
    if len(wrong) < (1 if acquisition.geometry.ndim == 2 else max(2, len(pairs) / 200)):
        return []
    if placement.layout:
        given = np.full(len(traces), -1)
        given[placement.layout.places] = np.arange(len(placement.layout.places))
        wrong = given[wrong]
    listed = ", ".join(f"{one} and {other}" for one, other in wrong[:3])
    return [_note(f"neighbours such as {listed} are less alike than others")]


def _alternates(placement: Placement, waves: np.ndarray) -> bool:
    """Whether rows that should run along the array go from one side to the other and back."""
    if placement.geometry.detector_count is not None:
        return False
    first, second = (median(np.sum((waves[n:] - waves[:-n]) ** 2, axis=1)) for n in (1, 2))
    return bool(2 * second < first)


def _note(evidence: str) -> Note:
    text = (
        f"The rows seem not to be in the order of their detectors: {evidence}. k-Wave, for one, "
        f"lists a mask's sensors column by column. Give each row's place as {keyword('positions')}."
    )
    return Note(text, "limit", "positions")


@functools.lru_cache(8)
def _neighbours(geometry: Geometry, shape: Shape) -> tuple[np.ndarray, float]:
    """Rows of two detectors that lie next to each other, and the most that they are apart."""
    positions = geometry.rows(shape)
    count = 2 * geometry.ndim - 2
    distances, near = nearest_others(positions, count)
    pitch = 1.1 * float(median(distances[:, -1]))
    pairs = np.column_stack([np.repeat(np.arange(len(near)), count), near.ravel()])
    return np.unique(np.sort(pairs[distances.ravel() <= pitch]), axis=0), pitch


@functools.lru_cache(8)
def _long_waves(samples: int, count: int) -> np.ndarray:
    """(sample, wave) cosines that fade at both ends, and that an offset has no part in."""
    places = ((np.arange(samples) + 0.5) * np.pi / samples).astype(np.float32)[:, None]
    fade = np.sin(places)
    waves = np.cos(places * np.arange(1, count, dtype=np.float32)) * fade
    return waves - fade * (waves.sum(axis=0) / fade.sum())
