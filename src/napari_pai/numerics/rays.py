"""Integrals along straight rays from detectors to pixels.

They change slowly from pixel to pixel, so rays go only to nodes on every few, and the sums over
detectors interpolate between those.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from napari_pai.numerics.dispatch import kernel, twin_of
from napari_pai.numerics.sparse import sparse_rows
from napari_pai.numerics.threads import in_parallel

# The pixels from one node to the next, where pixels are as fine as the image's detail.
NODE_STEP = 4
_RUN = 4
_FAR = 1e9


class Terrain:
    """A map of `values` on cells of `spacing`, laid out for rays. Past it, its edge continues."""

    def __init__(self, values: np.ndarray, spacing: tuple[float, ...]) -> None:
        (used,) = scipy.ndimage.find_objects((values != 0).view(np.uint8))
        low, high = np.array([(part.start, part.stop) for part in used]).T
        self._first = np.maximum(low - 1, 0)
        is_open = np.array([low == 0, high == values.shape])
        # Just inside the cells' faces, or rounding would decide which cell a ray starts in.
        box = np.where(is_open, [[-_FAR], [_FAR]], [low + 2e-3, high - 2e-3] - self._first)
        values = values[tuple(map(slice, self._first, high + 1))].astype(np.float32)
        is_even = scipy.ndimage.maximum_filter(values, 3) == scipy.ndimage.minimum_filter(values, 3)
        reach = np.full(values.shape, _FAR)
        if not is_even.all():
            # A ray may be anywhere in its cell.
            slack = (math.hypot(*spacing) - min(spacing)) / 2
            reach = scipy.ndimage.distance_transform_edt(is_even, spacing) - slack
        cells = np.stack([values, reach], axis=-1, dtype=np.float32)
        self._cells = cells.reshape(-1, *cells.shape[-3:])
        self._box, self._spacing = _in_3d(box), _in_3d(np.array([spacing]))[0]
        if len(self._cells) == 1:
            self._box[:, 0] = -_FAR, _FAR

    def integrals(self, sources: np.ndarray, targets: np.ndarray, stride: float) -> np.ndarray:
        """For each source and target, both rows of array indices. Edges count to a `stride`."""
        sources, targets = (_in_3d(points - self._first + 0.5) for points in (sources, targets))
        out = np.empty((len(sources), len(targets)), np.float32)

        def fill(part: slice) -> None:
            facts = self._cells, self._box, self._spacing, np.float32(stride)
            _integrate(*facts, sources[part], targets, out[part])

        in_parallel(fill, len(sources), 64)
        return out


@twin_of(kernel("rays.integrate"))
def _integrate(
    cells: np.ndarray,
    box: np.ndarray,
    spacing: np.ndarray,
    stride: np.float32,
    sources: np.ndarray,
    targets: np.ndarray,
    out: np.ndarray,
) -> None:
    """Set out[s, t] to the integral of a map from source s to target t, by sphere tracing.

    `cells` is (z, y, x, 2): the map, and how far round each cell it stays the same. A ray leaps
    that far, and at least a `stride`. Points and `box`, outside which the map is zero, are
    (z, y, x) in cells of `spacing`, with cell i from i to i + 1. Past the cells their edge goes on.
    """
    out[:] = 0
    for source, sums in zip(sources[..., None], out, strict=True):
        offsets = targets.T - source
        lengths = np.linalg.norm(offsets * spacing[:, None], axis=0)
        directions = offsets / np.maximum(lengths, 1e-12)
        walls = (box[..., None] - source) / np.where(abs(directions) > 1e-12, directions, 1e-12)
        at = np.maximum(walls.min(axis=0).max(axis=0), 0)
        leave = np.minimum(walls.max(axis=0).min(axis=0), lengths)
        (before, last_step), rays = np.zeros((2, len(at)), np.float32), np.flatnonzero(at < leave)
        while len(rays):
            places = (source + at[rays] * directions.take(rays, 1)).astype(int)
            indices = np.ravel_multi_index(tuple(places), cells.shape[:3], "clip")
            value, reach = cells.reshape(-1, 2).take(indices, 0).T
            step = np.minimum(np.maximum(reach + stride / 2, stride), leave[rays] - at[rays])
            # Any change came within the last stride, and so on average in its middle.
            sums[rays] += value * step + (value - before[rays]) * last_step[rays] / 2
            at[rays], before[rays], last_step[rays] = at[rays] + step, value, step.clip(max=stride)
            rays = rays[step > stride * 1e-3]


def thinned(sources: np.ndarray, span: float) -> tuple[np.ndarray, "scipy.sparse.csr_array"]:
    """Fewer `sources`, and the matrix that interpolates from those to all.

    Of each short run that is even, straight and no longer than `span`, only the ends are kept.
    """
    every = np.arange(len(sources))
    lower = every - every % _RUN
    upper = np.minimum(lower + _RUN, len(sources) - 1)
    shares = (every - lower) / np.maximum(upper - lower, 1)
    chords = sources[upper] - sources[lower]
    misses = np.linalg.norm(sources[lower] + shares[:, None] * chords - sources, axis=1)
    is_kept = (shares % 1 == 0) | (misses > span / 50) | (np.linalg.norm(chords, axis=1) > span)
    ends = (np.cumsum(is_kept) - 1)[np.where(is_kept, every, [lower, upper])]
    weights = np.array([1 - shares, shares], np.float32)
    return sources[is_kept], sparse_rows(weights.T, ends.T, is_kept.sum())


def _in_3d(rows: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.pad(rows, [(0, 0), (3 - rows.shape[1], 0)]), np.float32)


@dataclass(frozen=True, eq=False)
class Paths:
    """What the rays to a block of pixels have crossed, as (detector, [z,] y, x) on nodes.

    Attributes
    ----------
    delays : ndarray
        How much further sound would have gone in the coupling, in the time that it took.
    lengths : ndarray
        How far it went in the tissue.
    steps : tuple of int
        The pixels between nodes along each axis. There is a node beyond the last pixel.
    skipped : int
        The pixels from the first node to the block, along the first axis.
    """

    delays: np.ndarray
    lengths: np.ndarray
    steps: tuple[int, ...]
    skipped: int

    def line_places(self, shape: tuple[int, ...]) -> np.ndarray:
        """For each line of pixels in a block of `shape`, its (z, y) among the nodes."""
        places = np.indices(shape[:-1]).reshape(len(shape) - 1, -1).T.astype(float)
        places[:, 0] += self.skipped
        return np.pad(places / self.steps[:-1], [(0, 0), (3 - len(shape), 0)])

    def interpolators(self, shape: tuple[int, ...]) -> list[np.ndarray]:
        """For each axis, the matrix that interpolates linearly from the nodes to such a block."""
        pixels = [self.skipped + np.arange(shape[0]), *map(np.arange, shape[1:])]
        axes = zip(pixels, self.steps, self.delays.shape[1:], strict=True)
        return [np.maximum(1 - abs(at[:, None] / step - np.arange(n)), 0) for at, step, n in axes]
