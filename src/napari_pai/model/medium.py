"""A tissue as the methods ask about it: in the geometry's own axes."""

import itertools
import math
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
import scipy

from napari_pai.model.grid import Grid
from napari_pai.model.tissue import Tissue
from napari_pai.numerics.cache import CACHE_BYTES, cached
from napari_pai.numerics.rays import NODE_STEP, Paths, Terrain, thinned

_NEPERS_A_METRE = 100 * math.log(10) / 20  # In one dB/cm.
# A grid with fewer pixels across is a few places to read values at, however far apart.
_FEWEST_ACROSS = 16
# Between rays this many radians apart, lengths in a body interpolate to a thousandth of its size.
_SAME_VIEW = 0.085


@dataclass(frozen=True)
class Medium:
    """A `tissue` that is not empty. `rotation` takes own axes to its grid's, in array order."""

    tissue: Tissue
    rotation: tuple[tuple[float, ...], ...] | None = None

    def attenuation(self, frequencies: np.ndarray) -> np.ndarray:
        """In nepers a metre."""
        tissue = self.tissue
        return tissue.attenuation * _NEPERS_A_METRE * (np.abs(frequencies) / 1e6) ** tissue.power

    def indices(self, points: np.ndarray) -> np.ndarray:
        """Where points with a last axis of ([z,] y, x) lie among the tissue's pixels."""
        points = points if self.rotation is None else points @ np.transpose(self.rotation)
        return (points - self.tissue.grid.origin) / self.tissue.grid.spacing

    def on(self, grid: Grid, coupling: float) -> tuple[np.ndarray, np.ndarray]:
        """The sound speed on `grid`, and the share of each pixel that is tissue."""
        tissue = self.tissue
        corner = self.indices(np.array(grid.origin))
        matrix = (self.indices(grid.origin + np.diag(grid.spacing)) - corner).T
        # A larger pixel gets the mean of those that it covers.
        blur = np.sqrt(np.maximum(np.sum(matrix**2, axis=1) - 1, 0) / 12)

        def resampled(values: np.ndarray) -> np.ndarray:
            smooth = scipy.ndimage.gaussian_filter(values.astype("f4"), blur, mode="nearest")
            return scipy.ndimage.affine_transform(
                smooth, matrix, corner, grid.shape, order=1, mode="nearest"
            )

        slowness = resampled(np.where(tissue.mask, coupling / tissue.sound_speed, 1))
        return coupling / slowness, resampled(tissue.mask)

    def slowness_at(self, points: np.ndarray, coupling: float) -> np.ndarray:
        """The coupling's speed over that at points with a last axis of ([z,] y, x)."""
        tissue = self.tissue
        cells = np.clip(np.rint(self.indices(points)), 0, np.subtract(tissue.grid.shape, 1))
        index = tuple(np.moveaxis(cells.astype(int), -1, 0))
        speeds = np.broadcast_to(tissue.sound_speed, tissue.grid.shape)[index]
        return np.where(tissue.mask[index], coupling / speeds, 1)

    def touches(self, grid: Grid) -> bool:
        """Whether the box round the tissue meets `grid`."""
        return bool((self._overlap(_corners(grid)) >= 0).all())

    def widest(self, grid: Grid, positions: np.ndarray) -> float:
        """A bound on the way through the tissue from any of (x, y[, z]) `positions` to `grid`."""
        sides = self._overlap(np.concatenate([_corners(grid), positions[:, ::-1]]))
        return max(float(np.linalg.norm(np.maximum(sides, 0))), min(self.tissue.grid.spacing))

    def _overlap(self, points: np.ndarray) -> np.ndarray:
        """The sides of what the boxes round the tissue and round `points` share."""
        mask, ends = self.tissue.mask, self.indices(points)
        (used,) = scipy.ndimage.find_objects(mask.view(np.uint8))
        low, high = np.array([(part.start, part.stop) for part in used]).T
        low = np.maximum(np.where(low == 0, -np.inf, low - 0.5), ends.min(axis=0))
        high = np.minimum(np.where(high == mask.shape, np.inf, high - 0.5), ends.max(axis=0))
        return (high - low) * self.tissue.grid.spacing


def _corners(grid: Grid) -> np.ndarray:
    return np.array(list(itertools.product(*grid.bounds)))


class Rays:
    """Straight rays from (x, y[, z]) `positions` to `grid`, for signals sampled `step` apart."""

    def __init__(self, medium: Medium, positions: np.ndarray, grid: Grid, step: float) -> None:
        self._medium, self._positions, self._grid = medium, positions, grid
        pixel = min(grid.spacing) if max(grid.shape) >= _FEWEST_ACROSS else 0
        # Rounding lets nearby sound speeds share their rays.
        self._detail = max(pixel, 2 ** math.floor(math.log2(step)))
        self._steps = tuple(NODE_STEP if one <= 2 * self._detail else 1 for one in grid.spacing)

    def nbytes(self, rows: int) -> int:
        """Of one quantity for a block of so many `rows`."""
        counts = np.ceil(np.divide((rows, *self._grid.shape[1:]), self._steps)) + 1
        return int(4 * len(self._positions) * counts.prod())

    def to(self, part: slice, coupling: float) -> Paths:
        """For that `part` of the grid's first axis. A new speed needs no new rays."""
        grid, steps, tissue = self._grid, self._steps, self._medium.tissue
        first, stop, _ = part.indices(grid.shape[0])
        skipped = first % steps[0]
        counts = (np.array([stop - first + skipped, *grid.shape[1:]]) - 1) // steps + 2
        origin = (grid.origin[0] + (first - skipped) * grid.spacing[0], *grid.origin[1:])
        nodes = Grid(counts.tolist(), tuple(np.multiply(grid.spacing, steps)), origin)
        span = _SAME_VIEW * float(np.linalg.norm(self._positions - grid.center[::-1], axis=1).min())
        medium, rays = self._medium, (self._positions.tobytes(), span, grid.ndim * self._detail)

        def trace(wanted: _Map) -> np.ndarray:
            if self.nbytes(grid.shape[0]) > CACHE_BYTES / 3:
                return _integrals(wanted, *rays, nodes)
            if grid.ndim == 2:
                return _kept_integrals(wanted, *rays, nodes)
            # Neighbouring blocks share a plane of nodes.
            rows = range(first - skipped, stop + steps[0], steps[0])
            planes = (
                Grid(
                    (1, *nodes.shape[1:]),
                    nodes.spacing,
                    (grid.origin[0] + row * grid.spacing[0], *origin[1:]),
                )
                for row in rows
            )
            return np.concatenate([_kept_integrals(wanted, *rays, one) for one in planes], axis=1)

        lengths = trace(_Map((tissue._outline_key, medium.rotation), medium, False))
        if np.ndim(tissue.sound_speed):
            delays = coupling * trace(_Map(medium, medium, True)) - lengths
        else:
            delays = np.float32(coupling / tissue.sound_speed - 1) * lengths
        return Paths(delays, lengths, steps, skipped)


@dataclass(frozen=True)
class _Map:
    """A medium's mask, or its slowness, known to the cache by only the `key` that fixes it."""

    key: Hashable
    medium: Medium = field(compare=False)
    is_slowness: bool


@cached
def _terrain(wanted: _Map) -> Terrain:
    tissue = wanted.medium.tissue
    values = tissue.mask / tissue.sound_speed if wanted.is_slowness else tissue.mask
    return Terrain(values, tissue.grid.spacing)


def _integrals(
    wanted: _Map, positions: bytes, span: float, stride: float, nodes: Grid
) -> np.ndarray:
    sources, to_all = thinned(np.frombuffer(positions).reshape(-1, nodes.ndim)[:, ::-1], span)
    targets = np.stack(np.meshgrid(*nodes.coords, indexing="ij"), axis=-1).reshape(-1, nodes.ndim)
    indices = wanted.medium.indices
    traced = _terrain(wanted).integrals(indices(sources), indices(targets), stride)
    return (to_all @ traced).reshape(-1, *nodes.shape)


_kept_integrals = cached(_integrals)
