"""The interface of every geometry. The defaults here hold for point detectors anywhere."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from napari_pai.model.errors import InputError
from napari_pai.model.geometry.lattice import lie_on_a_curve
from napari_pai.model.grid import Grid
from napari_pai.model.settings import Setting
from napari_pai.model.wording import keyword
from napari_pai.numerics.patches import patches
from napari_pai.numerics.time_axis import TimeAxis

# The widest default grid across a ring, for images and for volumes.
MOST_PIXELS = {2: 1024, 3: 256}

# The fewest and the most detectors along an axis that a simulation takes unasked.
DETECTOR_RANGE = {2: (8, 1024), 3: (8, 192)}

Shape = tuple[int, ...]


def box_around(places: np.ndarray, pixel: float) -> Grid:
    """A grid over rows of (x, y[, z]), with pixels of `pixel` unless that makes too many."""
    low, high = places.min(axis=0)[::-1], places.max(axis=0)[::-1]
    pixel = max(pixel, float((high - low).max()) / (MOST_PIXELS[len(low)] - 1))
    shape = np.ceil((high - low) / pixel - 1e-6) + 1
    return Grid.centered(shape.tolist(), pixel, tuple((low + high) / 2))


def distance_range(positions: np.ndarray, box: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From each position to the nearest and the furthest point of a `box` of two corners."""
    below, above = box[0] - positions, positions - box[1]
    nearest = np.linalg.norm(np.maximum(np.maximum(below, above), 0), axis=1)
    return nearest, np.linalg.norm(np.minimum(below, above), axis=1)


@dataclass(frozen=True)
class AngularSampling:
    """How many views a field of `radius` needs, and the `share` of the band that `count` carry."""

    radius: float
    needed: int
    count: int
    share: float
    noun: str = "detectors"


@dataclass(frozen=True, eq=False)
class Row:
    """How far along a line or circle each detector of the last detector axis is.

    `radius` is infinite for a line, and negative for a circle that looks outward.
    """

    distances: np.ndarray
    radius: float


@dataclass(frozen=True)
class Geometry:
    """Base of all geometries. The number of detectors comes from the signals, as their `shape`.

    A new kind needs `kind`, `detector_axes`, `ndim` and `locate`. Questions that take a grid or
    coordinates are put to the result of `upright`.
    """

    kind: ClassVar[str]
    detector_axes: ClassVar[tuple[str, ...]]
    # What describes it in flags, forms and set-up files.
    settings: ClassVar[tuple[Setting, ...]] = ()
    # The detector axis along which a volume's first stage works, and its signals are chunked.
    block_axis: ClassVar[int] = 0
    has_point_detectors: ClassVar[bool] = True
    # Whether `recognise` may find a more specific geometry in its positions.
    is_bare_list: ClassVar[bool] = False
    detector_radius = 0.0

    @property
    def ndim(self) -> int:
        """The number of image axes."""
        raise NotImplementedError

    def locate(self, shape: Shape) -> np.ndarray:
        """Return the positions of `shape` detectors, with a last axis of (x, y[, z])."""
        raise NotImplementedError

    def check_shape(self, shape: Shape) -> None:
        """Refuse a `shape` of detectors that this geometry cannot have."""
        for axis, size in zip(self.detector_axes, shape, strict=True):
            if size < 2:
                raise InputError(
                    f"The signals have {size} detector along {axis}, and a {self.kind} needs at "
                    f"least 2. Order their axes ({', '.join(self.detector_axes)}, time)."
                )

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed, as in ``ring.replace(radius=0.041)``.

        Examples
        --------
        >>> print(pai.Ring(0.04).replace(radius=0.041))
        ring, radius 41 mm
        """
        return dataclasses.replace(self, **changes)

    @classmethod
    def arguments(cls) -> dict[str, bool]:
        """The names of its `settings`, and whether each is required."""
        required = {f.name for f in dataclasses.fields(cls) if f.default is dataclasses.MISSING}
        return {setting.name: setting.name in required for setting in cls.settings}

    @classmethod
    def from_settings(cls, values: Mapping[str, Any]) -> Self:
        return cls(**values)

    def with_settings(self, values: Mapping[str, Any]) -> Self:
        return self.replace(**values)

    @property
    def detector_count(self) -> int | None:
        """How many detectors there are, unless the signals are to say."""
        return None

    @property
    def has_own_angles(self) -> bool:
        """Whether it says where its detectors are in angle, beyond sharing a turn evenly."""
        return True

    def at_angles(self, angles: np.ndarray) -> Self:
        """Without `has_own_angles`: itself, with its detectors at `angles`."""
        raise NotImplementedError

    @property
    def array_radius(self) -> float:
        """The radius on which the detectors sit; zero if there is none."""
        return 0.0

    @property
    def pitches(self) -> tuple[float, ...]:
        """The distance between detectors along each straight detector axis."""
        return ()

    @property
    def depth_direction(self) -> np.ndarray | None:
        """The one direction that all detectors look in, as (x, y[, z]), if there is one."""
        return None

    @property
    def is_two_sided(self) -> bool:
        """Whether the object may lie on either side, each of which sounds like the other."""
        return False

    @property
    def looks_outward(self) -> bool:
        """Whether the object lies outside the curve of the detectors, as under a convex probe."""
        return False

    @property
    def encloses_object(self) -> bool:
        """Whether each detector is a circle that goes round the object."""
        return self.detector_radius >= self.array_radius > 0

    def rows(self, shape: Shape) -> np.ndarray:
        """A row of (x, y[, z]) for each detector."""
        return _rows(self, shape)

    def middle(self, shape: Shape) -> np.ndarray:
        """The (x, y[, z]) that the array is built around."""
        return self.rows(shape).mean(axis=0)

    def upright(self, shape: Shape) -> tuple[Self, np.ndarray | None]:
        """This geometry in its own axes, and any matrix that takes their (x, y[, z]) back."""
        return self, None

    def orient_towards(self, point: Sequence[float]) -> Self:
        """Settle the side of a geometry that `is_two_sided`, as that of (x, y[, z])."""
        return self

    def sides(self) -> tuple[Self, ...]:
        """If it is curved and the object's side is unknown: itself looking inward, and outward."""
        return ()

    def fitted_geometry(self, shape: Shape) -> tuple["Geometry", Shape]:
        """The regular geometry that these detectors roughly lie on, or else themselves."""
        return self, shape

    def without_repeats(self, shape: Shape) -> tuple[Self, np.ndarray, int] | None:
        """Merge the detectors that share a place; None if there are none.

        Returns the merged geometry, each detector's index in it, and the axis that shrinks.
        """
        return None

    def viewing_directions(self, shape: Shape) -> np.ndarray:
        """For each detector, a vector of any length towards the object."""
        return self.rows(shape).mean(axis=0) - self.rows(shape)

    def coverage(self, shape: Shape) -> float:
        """The angle over which evenly spread views go round an axis."""
        return 0.0

    def opening(self, shape: Shape) -> str | None:
        """How the detectors fail to close round the object, or None if they do."""
        return "this one is open"

    def surface(self, shape: Shape, towards: Sequence[float]) -> tuple[np.ndarray, float]:
        """Each detector's normal times its size, and the least angle that they count as filling.

        In a volume that is a solid angle. The object lies around the (x, y[, z]) `towards`.
        """
        positions, half = self.rows(shape), self.half_view
        if self.ndim == 3 and lie_on_a_curve(np.unique(positions, axis=0)):
            # A curve in space has no surface, so its detectors share half of the view evenly.
            offsets = positions - towards
            return offsets * np.linalg.norm(offsets, axis=1)[:, None] * half / len(offsets), half
        normals, sizes = patches(positions)
        return normals * sizes[:, None], half

    def row(self, shape: Shape) -> Row | None:
        """Where elements that have a width lie side by side, if they can."""
        return None

    def along_faces(self, offset: float) -> Self:
        """With a `row`: the points that lie `offset` from the middle of each flat element."""
        raise NotImplementedError

    def favoured_direction(self, shape: Shape) -> np.ndarray | None:
        """For an arc that records only some directions twice: the unit vector to its middle."""
        return None

    @property
    def half_view(self) -> float:
        """Half of all directions, as an angle or a solid angle."""
        return math.pi * (self.ndim - 1)

    def sees(self, coords: Sequence[np.ndarray]) -> np.ndarray:
        """Where among the pixels' ([z,] y, x) an object can lie, as a mask that broadcasts."""
        return np.ones((1,) * self.ndim, bool)

    def blind_spot(self, grid: Grid) -> str | None:
        """If it `sees` nothing of `grid`: where that lies, and the cure."""
        return None

    def default_field(self, shape: Shape, record: TimeAxis) -> Grid:
        """All that the detectors cover, as finely as they do."""
        positions = self.rows(shape)[:, ::-1]
        low, high = positions.min(axis=0), positions.max(axis=0)
        width = max(float((high - low).max()), 8 * record.step)
        count = min(math.ceil(width / record.step) + 1, MOST_PIXELS[self.ndim] // 2)
        return Grid.centered([count] * self.ndim, width / (count - 1), tuple((low + high) / 2))

    def size(self, shape: Shape) -> float:
        """The array's width; infinite for a single place, which sets no scale."""
        return float(np.ptp(self.rows(shape), axis=0).max()) or math.inf

    def travel_range(self, shape: Shape, record: TimeAxis) -> tuple[float, float]:
        """Bounds that only a wrong unit breaks: the least end and the latest start of a record."""
        size = self.size(shape)
        return size / 50 if size < math.inf else 0.0, math.inf

    def largest_pixel(self, record: TimeAxis) -> float:
        return record.end

    def angular_sampling(self, shape: Shape, grid: Grid, k: float) -> AngularSampling | None:
        """How well views from around a centre sample the wavenumber `k` over `grid`."""
        return None

    def enough_detectors(self, grid: Grid) -> Shape:
        """How many detectors sample an object on `grid` without aliasing."""
        raise InputError(f"Give the number of the {self.kind}'s {keyword('detectors')}.")

    @classmethod
    def settings_around(cls, grid: Grid, given: Mapping[str, Any]) -> dict[str, Any]:
        """Values for its required `settings` that suit an object on `grid`."""
        return {}

    @classmethod
    def object_grid(cls, shape: Shape, pixel: float) -> Grid:
        """Where a picture of `shape` is put for a simulation."""
        return Grid.centered(shape, pixel)

    def clear_of(self, grid: Grid) -> Self:
        """Move detectors that would cut through an object on `grid`."""
        return self

    def __str__(self) -> str:
        return self.kind

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)


@functools.lru_cache(8)
def _rows(geometry: Geometry, shape: Shape) -> np.ndarray:
    """Every image asks for them a dozen times."""
    rows = geometry.locate(shape).reshape(-1, geometry.ndim).view()
    rows.flags.writeable = False
    return rows
