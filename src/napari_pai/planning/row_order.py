"""Whether each row of the signals belongs to the detector that it is taken for.

Notes
-----
Two detectors p apart hear a wave of wavenumber k at most kp out of phase. So in waves with kp < 1,
neighbours are alike whatever the object. Noise makes them differ too, but then no other row is any
more alike.
"""

import numpy as np
import scipy

from napari_pai.model.acquisition import Acquisition
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.notes import Note
from napari_pai.model.wording import keyword
from napari_pai.numerics.cache import cached
from napari_pai.planning.placement import Placement
from napari_pai.planning.survey import Survey

# 1 − cos(kp) at kp = 1 is 0.46, and only a grazing wave at the band's very edge comes to that.
_UNLIKE = 0.45
# A row's true neighbour is at least this many times more alike.
_BETTER = 6
_MOST_WAVES = 48
_MOST_ROWS = 4096


def order_notes(placement: Placement, frame: np.ndarray, survey: Survey) -> list[Note]:
    acquisition = placement.acquisition
    traces = frame.reshape(-1, frame.shape[-1])[:, survey.span]
    if not 16 <= len(traces) <= _MOST_ROWS:
        return []
    pairs, pitch = _neighbours(acquisition)
    count = min(int(traces.shape[1] * acquisition.record.step / (np.pi * pitch)), _MOST_WAVES)
    if count < 4:
        return []
    waves = np.asarray(traces, np.float32) @ _long_waves(traces.shape[1], count)
    waves = np.nan_to_num(waves.astype(float), nan=0, posinf=0, neginf=0)
    powers = np.sum(waves**2, axis=1)
    usual = np.median(powers)
    # Rows that hear little say little.
    pairs = pairs[(powers[pairs] > 0.1 * usual).all(axis=1)]
    unlike = np.sum(np.diff(waves[pairs], axis=1)[:, 0] ** 2, axis=1)
    unlike /= 2 * np.maximum(powers[pairs].max(axis=1), usual)
    suspects, unlike = pairs[unlike > _UNLIKE], unlike[unlike > _UNLIKE]
    if len(suspects) < 2:
        return []
    units = waves / np.sqrt(np.maximum(powers, 1e-300))[:, None]
    rows, back = np.unique(suspects, return_inverse=True)
    products = units[rows] @ units.T
    products[np.arange(len(rows)), rows] = 0
    best = 1 - products.max(axis=1)
    # Noise and drift are as often like another row's negative. Sound has a sign.
    if _BETTER / 2 * np.median(best) > np.median(1 + products.min(axis=1)):
        return []
    wrong = suspects[_BETTER * best[back.reshape(-1, 2)].max(axis=1) < np.minimum(unlike, 1)]
    if len(wrong) < max(2, len(pairs) / 200):
        return []
    if placement.layout:
        given = np.full(len(traces), -1)
        given[placement.layout.places] = np.arange(len(placement.layout.places))
        wrong = given[wrong]
    listed = ", ".join(f"{one} and {other}" for one, other in wrong[:3])
    text = (
        f"The rows seem not to be in the order of their detectors: {len(wrong)} pairs that should "
        f"be neighbours, such as {listed}, are less alike than others. k-Wave, for one, lists a "
        f"mask's sensors column by column. Give each row's place as {keyword('positions')}."
    )
    return [Note(text, "limit", "positions")]


@cached
def _neighbours(acquisition: Acquisition[Geometry]) -> tuple[np.ndarray, float]:
    """Rows of two detectors that lie next to each other, and the most that they are apart."""
    positions = acquisition.positions
    count = 2 * acquisition.geometry.ndim - 2
    distances, near = scipy.spatial.KDTree(positions).query(positions, range(2, count + 2))
    pitch = 1.1 * float(np.median(distances[:, -1]))
    pairs = np.column_stack([np.repeat(np.arange(len(near)), count), near.ravel()])
    return np.unique(np.sort(pairs[distances.ravel() <= pitch]), axis=0), pitch


def _long_waves(samples: int, count: int) -> np.ndarray:
    """(sample, wave) cosines that fade at both ends, and that an offset has no part in."""
    places = ((np.arange(samples) + 0.5) * np.pi / samples).astype(np.float32)[:, None]
    fade = np.sin(places)
    waves = np.cos(places * np.arange(1, count, dtype=np.float32)) * fade
    return waves - fade * (waves.sum(axis=0) / fade.sum())
