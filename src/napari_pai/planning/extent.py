"""The box that holds the objects, from when their sound arrives."""

import itertools

import numpy as np
import scipy

from napari_pai.model.acquisition import Acquisition
from napari_pai.model.geometry.base import Geometry, Shape, distance_range
from napari_pai.model.grid import Grid
from napari_pai.numerics.neighbours import nearest_others
from napari_pai.planning.reach import ALL_ROUND, LOCAL, object_radius
from napari_pai.signal_stats.stats import SignalStats

_CELLS = {2: 96, 3: 28}
# This share of the detectors may have missed an object, as averted ones do.
_MISSING = 0.03
# The sine of the angle within which a wave counts as head-on.
_HEAD_ON = 0.2


def object_box(
    stats: SignalStats, acquisition: Acquisition[Geometry], field: Grid, rotation: np.ndarray | None
) -> np.ndarray | None:
    """Rows of lowest and highest (x, y[, z]) in the file's axes; None if the sound does not tell.

    Nothing lies nearer to a detector than its first sound, or further than its last. What is left
    of `field`, in the geometry's own axes, then grows until it explains what each detector
    recorded.
    """
    arrivals, geometry = stats.arrivals, acquisition.geometry
    has_sound = ~np.isnan(arrivals.first)
    if not arrivals.is_clear or has_sound.sum() < 2:
        return None
    positions, first, last = (
        one[has_sound] for one in (stats.positions, arrivals.first, arrivals.last)
    )
    ideal, shape = geometry.fitted_geometry(acquisition.detector_shape)
    record, radius = stats.record, object_radius(stats, acquisition)
    # Late echoes are common, so all round an object its last sound only narrows the box.
    is_surrounded = (
        field.ndim == 2 and not ideal.looks_outward and ideal.coverage(shape) > ALL_ROUND
    )
    # Sound may have begun before the record.
    nearest = np.where(first < record.start + 8 * record.step, 0, first)
    box = np.array(field.bounds[::-1]).T
    furthest = min(np.sort(last)[-2:][0], record.end)
    box = within = np.clip(
        [positions.min(axis=0) - furthest, positions.max(axis=0) + furthest], *box
    )
    for _ in range(3):
        axes = np.linspace(box[0], box[1], _CELLS[field.ndim]).T
        cell = np.diff(box, axis=0)[0] / (_CELLS[field.ndim] - 1)
        is_seen = np.broadcast_to(geometry.sees(list(axes[::-1])), [len(axes[0])] * field.ndim)
        places = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1)[is_seen]
        distances = scipy.spatial.distance.cdist(places, positions)
        slack = np.linalg.norm(cell) / 2 + 2 * record.step
        is_against = (distances < nearest - slack) | (
            (distances > last + slack) & (distances < record.end)
        )
        dissent = is_against.mean(axis=1)
        dissent += np.mean(distances < record.end, axis=1) < LOCAL
        if is_surrounded:
            dissent += np.linalg.norm(places - ideal.middle(shape), axis=1) > radius + slack
        if not len(places) or dissent.min() > 0.5 or has_sound.mean() < 0.5:
            # No one place reaches most detectors, as of a flat layer or a narrow beam.
            places, cell = np.array(list(itertools.product(*within.T))), 0 * cell
            break
        places = places[dissent <= dissent.min() + _MISSING]
        box = np.clip([places.min(axis=0) - cell, places.max(axis=0) + cell], *box)
    places = np.concatenate([places, _straight_ahead(ideal, shape, positions, first, last)])
    if rotation is not None:
        places, positions = (one @ rotation[::-1, ::-1].T for one in (places, positions))
    box = np.array([places.min(axis=0), places.max(axis=0)])
    near, far = distance_range(positions, box)
    too_far, too_near = near - first, np.minimum(last, record.end) - far
    # One detector alone may have had a glitch.
    unexplained = np.sort(np.maximum(too_far, too_near))[-2:][0]
    unexplained = np.quantile(too_far, 1 - LOCAL) if is_surrounded else unexplained
    return box + np.array([[-1], [1]]) * (max(unexplained, 0) + cell.max())


def _straight_ahead(
    geometry: Geometry, shape: Shape, positions: np.ndarray, *distances: np.ndarray
) -> np.ndarray:
    """Where the waves come from that meet a probe head-on. Narrow elements receive little else."""
    if geometry.depth_direction is not None:
        ahead = np.broadcast_to(geometry.depth_direction, positions.shape)
    elif geometry.looks_outward:
        ahead = (positions - geometry.middle(shape)) / geometry.array_radius
    else:
        return positions[:0]
    count = min(len(positions), 2 * positions.shape[1] - 2)
    gaps, near = nearest_others(positions, count - 1)
    found = []
    for reach in distances:
        reach = np.where(np.isfinite(reach), reach, np.nan)
        is_head_on = (np.abs(reach[near] - reach[:, None]) < _HEAD_ON * gaps).all(axis=1)
        found.append((positions + ahead * reach[:, None])[is_head_on])
    return np.concatenate(found)
