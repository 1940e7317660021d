"""The band and the nodes with which one slice inside a ring is computed."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from napari_pai.model.geometry.round import Round
from napari_pai.model.grid import Grid
from napari_pai.numerics.angular import typical_step
from napari_pai.numerics.bessel import highest_order
from napari_pai.numerics.cache import cached
from napari_pai.numerics.polar import radial_count, radial_nodes
from napari_pai.numerics.ring_inversion import RingInversion
from napari_pai.numerics.windows import smooth_step
from napari_pai.planning.decisions import rounded_up
from napari_pai.planning.pixel_band import CHEAP_PIXELS, fading, finest_pixel

# The share of the limit at which a soft edge begins.
_SOFT_FROM = 0.6


@dataclass(frozen=True)
class RingSlice:
    """What fixes the tables of one slice. The sound speed is not among it.

    Attributes
    ----------
    grid : Grid
        The slice's (y, x) pixels.
    limit : float
        The largest wavenumber.
    travel : float
        The furthest that the signals have come.
    soft : bool
        Whether the spectrum fades out towards `limit`, rather than ending there.
    repeats : (float, float) or None
        The radius and the highest wavenumber of an object that the detectors are too few for.
    is_weighted : bool
        Whether an arc's directions are weighted.
    cutoff : float
        The wavenumber at which the spectrum has faded out for the pixels' sake.
    """

    geometry: Round
    count: int
    grid: Grid
    limit: float
    travel: float
    dtype: np.dtype
    soft: bool = False
    repeats: tuple[float, float] | None = None
    is_weighted: bool = True
    cutoff: float = math.inf

    @classmethod
    def of(
        cls, geometry: Round, count: int, grid: Grid, nyquist: float, travel: float, dtype: np.dtype
    ) -> "RingSlice":
        # Rounding lets nearby sound speeds share their tables.
        limit = min(band_limit(grid, geometry.radius), rounded_up(nyquist))
        plane = Grid(grid.shape[-2:], grid.spacing[-2:], grid.origin[-2:])
        return cls(geometry, count, plane, limit, rounded_up(travel), dtype)

    def without_aliasing(self) -> "RingSlice":
        """Keep only the waves that the detectors sample finely enough all over the image."""
        step = typical_step(self.geometry.detector_angles(self.count))
        sampled = math.pi / step / max(self.field_radius, 1e-9)
        if _SOFT_FROM * sampled >= self.limit:
            return self
        return dataclasses.replace(self, limit=sampled, soft=True)

    def with_decisions(self, cutoff: float, radius: float, band: float) -> "RingSlice":
        """Fade out towards `cutoff`, and keep an object of that `radius` sharp up to `band`."""
        cutoff, repeats = cutoff or math.inf, (radius, band) if radius and band else None
        return dataclasses.replace(
            self, limit=min(self.limit, cutoff), cutoff=cutoff, repeats=repeats
        )

    @property
    def plain(self) -> "RingSlice":
        """With the same nodes, and no repeats."""
        return dataclasses.replace(self, repeats=None)

    @property
    def field_radius(self) -> float:
        """How far from the ring's centre the image goes."""
        corners = np.abs(np.array(self.grid.bounds).T - self.geometry.center[1::-1]).max(axis=0)
        return min(math.hypot(*corners), self.geometry.radius)

    @property
    def reach(self) -> float:
        """The greatest distance between a pixel and a wavefront that the record traces back."""
        radius = self.geometry.radius
        return max(self.travel - radius, radius) + self.field_radius

    @property
    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        return radial_nodes(self.limit, self.reach)

    @property
    def node_count(self) -> int:
        return radial_count(self.limit, self.reach)

    @property
    def working_bytes(self) -> int:
        orders = highest_order(self.limit * self.field_radius)
        points = self.node_count * (orders / 3 + 2 * self.count)
        return int(self.dtype.itemsize * (10 * self.grid.size + 16 * points))


def band_limit(grid: Grid, radius: float) -> float:
    """The largest wavenumber to keep: what the (y, x) pixels show, since finer detail costs time.

    Coarse grids keep more, which is cheap, so that a small object's height does not depend on them.
    """
    plane = Grid(grid.shape[-2:], grid.spacing[-2:], grid.origin[-2:])
    return math.pi / min(finest_pixel(plane), 2 * radius / CHEAP_PIXELS[grid.ndim])


@cached
def ring_inversion(ring: RingSlice) -> RingInversion:
    geometry, (y, x) = ring.geometry, ring.grid.coords
    wavenumbers, weights = ring.nodes
    weights = weights * fading(wavenumbers, ring.cutoff)
    if ring.soft:
        weights = weights * smooth_step((1 - wavenumbers / ring.limit) / (1 - _SOFT_FROM))
    return RingInversion(
        geometry.detector_angles(ring.count),
        geometry.radius,
        wavenumbers,
        weights,
        most=highest_order(ring.limit * ring.field_radius),
        coords=(y - geometry.center[1], x - geometry.center[0]),
        dtype=ring.dtype,
        repeats=ring.repeats,
        is_weighted=ring.is_weighted,
    )
