"""Integrals along straight rays from detectors to pixels.

They change slowly from pixel to pixel, so rays go only to nodes on every few, and the sums over
detectors interpolate between those.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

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
        box = np.where(is_open, [[-_FAR], [_FAR]], [low, high] - self._first)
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
        from napari_pai.numerics.kernels.rays import integrate

        sources, targets = (_in_3d(points - self._first + 0.5) for points in (sources, targets))
        out = np.empty((len(sources), len(targets)), np.float32)

        def fill(part: slice) -> None:
            facts = self._cells, self._box, self._spacing, np.float32(stride)
            integrate(*facts, sources[part], targets, out[part])

        in_parallel(fill, len(sources), 64)
        return out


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
    return sources[is_kept], scipy.sparse.csr_array(
        (weights.ravel(), (np.tile(every, 2), ends.ravel()))
    )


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
