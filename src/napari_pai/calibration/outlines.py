"""A body's outline inside a ring or arc, and the skin under a probe.

Notes
-----
Sound from the skin that faces a detector has crossed only the coupling, so its image is in the
right place whatever the tissue's speed. Only such sound is used, but across the gap of an arc.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
import scipy

from napari_pai.calibration.edge import first_edge
from napari_pai.calibration.envelopes import Envelopes
from napari_pai.model.geometry.base import box_around
from napari_pai.model.geometry.points import Points
from napari_pai.model.grid import Grid
from napari_pai.model.medium import Medium
from napari_pai.numerics.angular import arc_shares, wide_gaps
from napari_pai.numerics.windows import smooth_step

_PIXELS = 256
_SECTORS = 24
_SPOKES = 240
# Beyond this fraction of their radius, the detectors pick up each other and their housing.
_REACH = 0.93
# A round object of fewer widths of the finest detail across its radius is a vessel, and no body.
SMALLEST = 8
# An edge's own sound, with its ringing, lies within this many pixels of it.
_RIM = 10


@dataclass(frozen=True, eq=False)
class Outline:
    """A `mask` on `grid`, the share of its edge that is `clear`, and of the sound that is `stray`.

    `size` is a body's mean radius, or the length of skin that is clear. It `is_held` if an edge
    further out was passed over.
    """

    grid: Grid
    mask: np.ndarray
    clear: float
    stray: float
    size: float
    is_held: bool = False


# An outline's points as x + iy, and the outline.
_Traced = tuple[np.ndarray, Outline]


def _is_holder(outer: Outline, inner: Outline, envelopes: Envelopes) -> bool:
    """Whether `outer` is a membrane, a tank or ringing, with only silence from it to `inner`."""
    is_body = inner.clear > 0.8 and inner.size > SMALLEST * (envelopes.width or 0)
    return is_body and inner.stray < 0.03 and inner.size > outer.size / 5


def _places(grid: Grid) -> np.ndarray:
    """The pixels as x + iy."""
    y, x = grid.coords
    return x + 1j * y[:, None]


def _square(middle: complex, half: float, pixel: float) -> Grid:
    return Grid.centered([2 * math.ceil(half / pixel) + 1] * 2, pixel, (middle.imag, middle.real))


def _read(values: np.ndarray, grid: Grid, places: np.ndarray) -> np.ndarray:
    rows, columns = (places.imag - grid.origin[0], places.real - grid.origin[1])
    indices = np.array([rows, columns]) / grid.spacing[0]
    return scipy.ndimage.map_coordinates(values, indices, order=1, cval=np.nan)


class Surrounded:
    """A body inside detectors that lie round `center`, with an outline that its middle can see."""

    def __init__(self, envelopes: Envelopes, center: np.ndarray) -> None:
        self._envelopes, self._center = envelopes, complex(*center)
        self._detectors = envelopes.acquisition.positions @ [1, 1j]
        self._angles = np.angle(self._detectors - self._center)
        self._reach = _REACH * float(np.abs(self._detectors - self._center).min())
        self._finest = 0.5 * (envelopes.width or 0)
        self.has_gap = any(half > 0.2 for _, half in wide_gaps(self._angles))
        self._rough: _Traced | None = None
        self._holder: _Traced | None = None

    def outline(self, medium: Medium | None = None) -> Outline:
        """Each call goes on from the last. A `medium` puts the skin across a gap in its place."""
        if self._rough is None:
            middle = self._loudest_place()
            half = self._reach + abs(middle - self._center)
            self._rough = self._traced(middle, half, None, None)
            inner = self._traced(middle, half, None, self._rough)
            if _is_holder(self._rough[1], inner[1], self._envelopes):
                self._holder, self._rough = self._rough, inner
        points = self._rough[0]
        # A long stretch of the outline counts for more than many points close together.
        middle = complex(np.average(points, weights=np.abs(np.gradient(points)) + 1e-12))
        half = 1.4 * float(np.abs(points - middle).max())
        self._rough = self._traced(middle, half, medium, self._holder)
        return dataclasses.replace(self._rough[1], is_held=self._holder is not None)

    def _loudest_place(self) -> complex:
        """The geometric median of the sound, which a few sources in the water do not move."""
        grid = _square(self._center, self._reach, max(self._finest, 4 * self._reach / _PIXELS))
        detail, places = self._envelopes.of_detail(grid.spacing[0]), _places(grid)
        is_inside = np.abs(places - self._center) < self._reach
        image = np.abs(detail.image(self._envelopes.acquisition, grid))[is_inside]
        weights = np.clip(image - 3 * np.median(image), 0, np.quantile(image, 0.99)) + 1e-30
        middle, places = self._center, places[is_inside]
        for _ in range(20):
            middle = np.average(
                places, weights=weights / (np.abs(places - middle) + grid.spacing[0])
            )
        return complex(middle)

    def _traced(
        self, middle: complex, half: float, medium: Medium | None, within: _Traced | None
    ) -> _Traced:
        pixel = max(self._finest, 2 * half / _PIXELS)
        half = max(half, 16 * pixel)
        grid = _square(middle, half, pixel)
        places = _places(grid)
        image = self._facing_image(grid, middle, medium)
        image[np.abs(places - self._center) > self._reach] = np.nan
        if within:
            outer = within[0] - middle
            room = np.interp(
                np.angle(places - middle), np.angle(outer), np.abs(outer), period=math.tau
            )
            image[np.abs(places - middle) > room - _RIM * pixel] = np.nan
        turns = math.tau * np.arange(_SPOKES) / _SPOKES
        spokes, radii = np.exp(1j * turns), half - pixel * np.arange(int(half / pixel))
        strip = _read(image, grid, middle + spokes[:, None] * radii)
        row_step = max(0.6 * half * turns[1] / pixel, 0.6)
        edge = first_edge(strip, row_step, len(radii) / 6, radii)
        found = np.maximum(half - pixel * edge.places, pixel)

        def depths(places: np.ndarray) -> np.ndarray:
            own = np.interp(np.angle(places - middle), turns, found, period=math.tau)
            return own - np.abs(places - middle)

        loud = np.nan_to_num(image) ** 2
        stray = float(loud[depths(places) < -_RIM * pixel].sum() / (loud.sum() or 1))
        fine = _square(middle, 1.15 * found.max(), found.max() / _PIXELS)
        clear = float(edge.is_clear.mean())
        outline = Outline(fine, depths(_places(fine)) > 0, clear, stray, float(found.mean()))
        return middle + spokes * found, outline

    def _facing_image(self, grid: Grid, middle: complex, medium: Medium | None) -> np.ndarray:
        """The envelope of the waves that leave `middle` outward."""
        envelopes, places = self._envelopes, _places(grid)
        acquisition = dataclasses.replace(envelopes.acquisition, medium=medium)
        detail, shares = envelopes.of_detail(grid.spacing[0]), arc_shares(self._angles)
        outward = np.exp(1j * np.angle(places - middle))
        sectors = np.floor(self._angles / math.tau * _SECTORS) % _SECTORS
        image = np.zeros(grid.shape, np.complex64)
        for sector in np.unique(sectors):
            towards = self._detectors[sectors == sector].mean() - places
            part = detail.image(acquisition, grid, shares * (sectors == sector))
            part /= np.abs(towards) + self._reach / 10
            direction = np.angle(towards / outward)
            image += part * smooth_step(1.3 - np.abs(direction))
            if self.has_gap:
                facing_away = smooth_step(1.3 - np.pi + np.abs(direction))
                image += part.conj() * facing_away * self._leaves_by_gap(places, -towards)
        return np.abs(image)

    def _leaves_by_gap(self, places: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """From 0 to 1: whether a wave from each of `places` would leave through a gap."""
        starts, units = places - self._center, directions / (np.abs(directions) + 1e-30)
        along, radius = (starts / units).real, self._reach / _REACH
        run = np.sqrt(np.maximum(along**2 + radius**2 - np.abs(starts) ** 2, 0)) - along
        middle, half = max(wide_gaps(self._angles), key=lambda gap: gap[1])
        off = np.abs(np.angle((starts + run * units) * np.exp(-1j * middle)))
        return np.clip(0.5 + (half - off) / 0.3, 0, 1)


def under_probe(envelopes: Envelopes, look: np.ndarray, radius: float) -> Outline:
    """The skin before detectors that `look` along (x, y), and are curved by `radius` or flat."""
    acquisition = envelopes.acquisition
    # In the probe's own frame, depth is y.
    turn = 1j / complex(*look) * abs(complex(*look))
    own = acquisition.positions @ [1, 1j] * turn
    detectors = np.sort_complex(own)
    probe = dataclasses.replace(acquisition, geometry=Points(np.column_stack([own.real, own.imag])))
    low, high = detectors.real[[0, -1]]
    middle, half = (low + high) / 2, min(high - low, radius) / 2
    top, bottom = detectors.imag.min(), detectors.imag.max() + 0.9 * acquisition.record.end
    bottom = min(bottom, top + (1.5 * radius if radius < math.inf else 4 * half))
    pixel = max(0.5 * (envelopes.width or 0), max(2 * half, bottom - top) / (1.5 * _PIXELS))
    grid = box_around(np.array([[middle - half, top], [middle + half, bottom]]), pixel)
    # The ends fade out, or the arcs that they draw would pass for a skin.
    gains = smooth_step(0.05 + np.minimum(own.real - low, high - own.real) / (0.2 * (high - low)))
    image = np.abs(envelopes.of_detail(pixel).image(probe, grid, gains))
    y, x = grid.coords
    face = np.interp(x, detectors.real, detectors.imag)
    image[y[:, None] < face + pixel] = np.nan
    corners = np.array([low, high])[:, None] + 1j * np.array([top, bottom])
    corners = corners.ravel() / turn
    whole = box_around(np.column_stack([corners.real, corners.imag]), pixel / 1.5)

    def traced(image: np.ndarray) -> tuple[np.ndarray, Outline]:
        edge = first_edge(image.T[::2], 2, 25)
        skin = scipy.interpolate.make_interp_spline(x[::2], y[0] + pixel * edge.places, k=1)
        loud, places = np.nan_to_num(image) ** 2, _places(whole) * turn
        stray = float(loud[y[:, None] < skin(x) - _RIM * pixel].sum() / (loud.sum() or 1))
        # Towards its ends, a probe detects no skin that curves away.
        clear = float(edge.is_clear[len(x) // 12 : len(x) * 5 // 12].mean())
        return skin(x), Outline(whole, places.imag > skin(places.real), clear, stray, half * clear)

    skin, outer = traced(image)
    # The probe's own ringing, or its window, follows its shape.
    if np.subtract(*np.quantile(skin - face, [0.85, 0.15])) < 2 * pixel:
        inner = traced(np.where(y[:, None] < skin + _RIM * pixel, np.nan, image))[1]
        if _is_holder(outer, inner, envelopes):
            return dataclasses.replace(inner, is_held=True)
    return outer
