"""On which side of the detectors the object lies, where their geometry leaves that open."""

import dataclasses
import math

import numpy as np
import scipy

from napari_pai.model.geometry.base import Geometry
from napari_pai.model.grid import Grid
from napari_pai.model.notes import Note
from napari_pai.model.wording import keyword
from napari_pai.numerics.time_axis import TimeAxis
from napari_pai.planning.field import check_record, named_grid
from napari_pai.planning.placement import Placement
from napari_pai.signal_stats.stats import SignalStats

# A wavefront's centre lies at these multiples of the distance that it has come: further for the
# near edge of a body, nearer for its far edge.
_CENTRES = np.geomspace(0.5, 8, 28)
_WAVEFRONTS = 5
# The fit from outside over that from inside. Between these, the evidence is weak.
_SURELY_INSIDE, _SURELY_OUTSIDE = 0.8, 1.04


def with_side(placement: Placement, grid: Grid | None) -> Placement:
    """Settle the side by `grid`, or without one by the file's field, or else by the signals."""
    geometry = placement.acquisition.geometry
    grid = grid if isinstance(grid, Grid) and grid.ndim == geometry.ndim else None
    grid = grid or named_grid(placement)
    if geometry.is_two_sided:
        return placement if grid else facing_forward(placement)
    if not (sides := geometry.sides()):
        return placement
    ring, shape = geometry.fitted_geometry(placement.acquisition.detector_shape)
    is_short = ring.coverage(shape) <= math.pi
    if grid is not None:
        towards, spokes = (
            grid.center[::-1] - ring.middle(shape),
            ring.rows(shape) - ring.middle(shape),
        )
        is_outside = (
            np.linalg.norm(towards) > ring.array_radius and towards @ spokes.mean(axis=0) > 0
        )
        return (
            _outward(placement, sides[1], "The field lies")
            if is_short and is_outside
            else placement
        )
    check_record(placement.acquisition)
    if not is_short and placement.acquisition.record.end < 2 * ring.array_radius:
        return placement
    stats = placement.stats
    is_clear = stats.band and stats.arrivals.is_clear
    first = np.nanmin(stats.arrivals.first, initial=np.inf) if is_clear else 0
    # A record that itself starts so late has a wrong unit.
    if placement.acquisition.record.start < 2 * ring.array_radius < first < np.inf:
        return _outward(placement, sides[1], "All sound comes too late for the inside. It starts")
    if not is_short:
        return placement
    inside, outside = _fits(stats, ring, shape)
    if outside > _SURELY_OUTSIDE * inside:
        return _outward(placement, sides[1], "The wavefronts come from")
    if outside < _SURELY_INSIDE * inside:
        return placement
    text = f"The object is taken to lie inside the arc. For a convex probe, give {keyword('side')}."
    return dataclasses.replace(placement, notes=(Note(text, "guess", "side"),))


def facing_forward(placement: Placement) -> Placement:
    """Turn a line or plane to its side of larger y or z, or if it is upright, of larger x."""
    acquisition = placement.acquisition
    geometry, normal = acquisition.geometry, acquisition.geometry.depth_direction
    assert normal is not None
    in_file = normal[::-1] if placement.rotation is None else placement.rotation @ normal[::-1]
    sign = np.sign(in_file[np.argmax(np.abs(in_file) > 0.02)])
    faced = geometry.orient_towards(geometry.middle(acquisition.detector_shape) + sign * normal)
    text = (
        "Both sides of the detectors sound alike. The image shows the side of larger coordinates; "
        "a grid on the other shows its mirror image."
    )
    is_told = any(note.setting == "facing" for note in placement.given.metadata.notes)
    return dataclasses.replace(
        placement,
        acquisition=dataclasses.replace(acquisition, geometry=faced),
        notes=() if is_told else (Note(text, "convention", "facing"),),
    )


def _outward(placement: Placement, outward: Geometry, evidence: str) -> Placement:
    text = f"{evidence} outside the detectors' circle, as for a convex probe."
    return dataclasses.replace(
        placement,
        geometry=(placement.geometry.sides() or [placement.geometry])[-1],
        acquisition=dataclasses.replace(placement.acquisition, geometry=outward),
        notes=(Note(f"{text} Give {keyword('side')} to change that.", "likely", "side"),),
    )


def _fits(stats: SignalStats, ring: Geometry, shape: tuple[int, ...]) -> np.ndarray:
    """For each side, how well circles from it follow the strongest wavefronts of a few traces."""
    if stats.band is None:
        return np.zeros(2)
    record, positions, traces = stats.record, stats.positions, stats.traces[stats.sounding[0]]
    width = max(stats.band.width, record.step)
    edges = scipy.ndimage.gaussian_filter1d(traces, width / record.step / 1.5, order=2)
    edges *= np.maximum(record.distances, 0) ** stats.spreading
    rows = np.flatnonzero(~np.isnan(stats.arrivals.first))
    totals = np.zeros(2)
    shares = np.linspace(0.2, 0.8, _WAVEFRONTS)
    for row in np.unique(rows[(shares * len(rows)).astype(int)]) if len(rows) else ():
        loudest = round((stats.arrivals.loudest[row] - record.start) / record.step)
        near = np.clip(
            loudest + np.arange(-4, 5) * max(1, int(width / record.step / 2)), 0, record.samples - 1
        )
        sample = int(near[np.argmax(np.abs(edges[row, near]))])
        # Following this wavefront all along must count for more than crossing a stronger one.
        relative = np.clip(edges / (edges[row, sample] or 1), -1, 1)
        front = _Wavefront(relative, positions, row, sample, record)
        outward = math.atan2(*(positions[row] - ring.middle(shape))[::-1])
        count = int(np.clip(2 * np.ptp(positions, axis=0).max() / width, 32, 400))
        totals += [front.best_towards(angle, count) for angle in (outward + np.pi, outward)]
    return totals


@dataclasses.dataclass(frozen=True)
class _Wavefront:
    """What passes the detector `row` at `sample`."""

    traces: np.ndarray
    positions: np.ndarray
    row: int
    sample: int
    record: TimeAxis

    def best_towards(self, angle: float, count: int) -> float:
        """The largest sum along a circle whose centre lies within 80° of `angle`."""
        angles, centres = angle + np.linspace(-1.4, 1.4, count), _CENTRES
        for _ in range(3):
            sums = self._sums(angles, centres)
            at_angle, at_centre = np.unravel_index(np.argmax(sums), sums.shape)
            around = np.linspace(-1, 1, 9)
            angles = angles[at_angle] + (angles[1] - angles[0]) * around
            centres = centres[at_centre] * (centres[1] / centres[0]) ** around
        return float(sums.max())

    def _sums(self, angles: np.ndarray, centres: np.ndarray) -> np.ndarray:
        record, places = self.record, (self.positions - self.positions[self.row]) @ [1, 1j]
        reaches = centres * max(record.start + record.step * self.sample, record.step)
        middles = np.exp(1j * angles)[:, None] * reaches
        lags = (np.abs(middles[..., None] - places) - reaches[:, None]) / record.step
        samples = np.clip(np.rint(self.sample + lags), 0, record.samples - 1).astype(int)
        return self.traces[np.arange(len(places)), samples].sum(axis=-1)
