"""Detectors that lie near a regular curve or surface, but too far off it to be moved there.

They keep their own positions, which set the delays. All else comes from the regular shape, since a
few jittered neighbours say little about a normal, and nothing about where the object lies.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from napari_pai.model.geometry.base import Geometry, Row, Shape, box_around
from napari_pai.model.geometry.cylinder import Cylinder
from napari_pai.model.geometry.flat import Flat
from napari_pai.model.geometry.lattice import frame_around, lie_on_a_curve
from napari_pai.model.geometry.line import Line
from napari_pai.model.geometry.listed import Listed
from napari_pai.model.geometry.plane import Plane
from napari_pai.model.geometry.ring import Ring
from napari_pai.model.geometry.sphere import Sphere, fit_sphere
from napari_pai.model.grid import Grid
from napari_pai.numerics.angular import arc_shares
from napari_pai.numerics.neighbours import nearest_others
from napari_pai.numerics.patches import patches
from napari_pai.numerics.time_axis import TimeAxis

# As shares of the array's size: the most that a detector is off, and what is too little to matter.
_MOST_OFF, _NEGLIGIBLE = 0.03, 1e-3
_FEWEST = 12


@dataclass(frozen=True, eq=False)
class Roughly(Listed):
    """`positions` near the `ideal` of `ideal_shape`, each with its normal times its size."""

    kind = "points"
    ideal: Geometry
    ideal_shape: Shape
    normals: np.ndarray

    @property
    def _identity(self) -> tuple[object, ...]:
        return self.positions.tobytes(), self.ideal

    def fitted_geometry(self, shape: Shape) -> tuple[Geometry, Shape]:
        return self.ideal, self.ideal_shape

    @property
    def looks_outward(self) -> bool:
        return self.ideal.looks_outward

    @property
    def is_two_sided(self) -> bool:
        return self.ideal.is_two_sided

    @property
    def depth_direction(self) -> np.ndarray | None:
        return self.ideal.depth_direction

    def orient_towards(self, point: Sequence[float]) -> Self:
        return self.replace(ideal=self.ideal.orient_towards(point))

    def sides(self) -> tuple[Self, ...]:
        return tuple(self.replace(ideal=side) for side in self.ideal.sides())

    def surface(self, shape: Shape, towards: Sequence[float]) -> tuple[np.ndarray, float]:
        is_closed = not (self.ideal.opening(self.ideal_shape) or self.looks_outward)
        return self.normals, self.half_view * (1 + is_closed)

    def row(self, shape: Shape) -> Row | None:
        if not isinstance(self.ideal, Line):
            return self.ideal.row(self.ideal_shape) if self.ndim == 2 else None
        across = self.ideal.normal
        return Row(self.positions @ [across[1], -across[0]], math.inf)

    def along_faces(self, offset: float) -> Self:
        faces = self.normals[:, ::-1] * [1, -1] / np.linalg.norm(self.normals, axis=1)[:, None]
        return self.replace(positions=self.positions + offset * faces)

    def favoured_direction(self, shape: Shape) -> np.ndarray | None:
        return self.ideal.favoured_direction(self.ideal_shape)

    def sees(self, coords: Sequence[np.ndarray]) -> np.ndarray:
        if not isinstance(self.ideal, Flat):
            return self.ideal.sees(coords)
        if not self.ideal.facing:
            return super().sees(coords)
        terms = zip(np.ix_(*coords), self.ideal.center[::-1], self.ideal.normal[::-1], strict=True)
        depths = sum(((axis - middle) * part for axis, middle, part in terms), np.zeros(1))
        return self.ideal.facing * depths > -1e-6 * min(self.ideal.pitches)

    def default_field(self, shape: Shape, record: TimeAxis) -> Grid:
        upright, matrix = self.ideal.upright(self.ideal_shape)
        field = upright.default_field(self.ideal_shape, record)
        if matrix is None:
            return field
        corners = np.array(list(itertools.product(*field.bounds[::-1])))
        return box_around(corners @ matrix.T, record.step)


def roughly(positions: np.ndarray) -> Roughly | None:
    """The simplest shape that distinct `positions` are off by no more than jitter."""
    count, ndim = positions.shape
    if count < _FEWEST:
        return None
    size = np.ptp(positions, axis=0).max()
    nearest = nearest_others(positions, 1)[1][:, 0]
    for offsets, fit in _fits(positions) if ndim == 2 or not lie_on_a_curve(positions) else ():
        worst = np.abs(offsets).max() / size
        # Another shape would have neighbours off by much the same.
        is_jitter = offsets @ offsets[nearest] < 0.85 * offsets @ offsets
        if worst < _NEGLIGIBLE or (worst < _MOST_OFF and is_jitter):
            return Roughly(positions, *fit())
    return None


_Fit = Callable[[], tuple[Geometry, Shape, np.ndarray]]


def _fits(positions: np.ndarray) -> Iterator[tuple[np.ndarray, _Fit]]:
    """For each shape, how far off it each position is, and the way to that shape."""
    offsets = positions - positions.mean(axis=0)
    normal = np.linalg.svd(offsets, full_matrices=False)[2][-1]
    yield offsets @ normal, partial(_flat, positions, normal)
    center, radius, _ = fit_sphere(positions)
    distances = np.linalg.norm(positions - center, axis=1)
    yield distances - radius, partial(_round, positions, center, radius)
    if positions.shape[1] == 3:
        center, radius, _ = fit_sphere(positions[:, :2])
        distances = np.linalg.norm(positions[:, :2] - center, axis=1)
        yield distances - radius, partial(_cylinder, positions, center, radius)


def _flat(positions: np.ndarray, normal: np.ndarray) -> tuple[Geometry, Shape, np.ndarray]:
    offsets, unit = positions - positions.mean(axis=0), np.eye(len(normal))
    axis = unit[np.argmax(np.abs(normal))]
    # A tilt that the jitter could have caused is none.
    frame = frame_around(
        axis if np.std(offsets @ axis) <= 1.5 * np.std(offsets @ normal) else normal
    )
    local = positions @ frame
    local[:, -1] = local[:, -1].mean()
    extents = np.ptp(local, axis=0)
    placed: dict[str, Any] = {
        "center": tuple(frame @ (local.min(axis=0) + extents / 2)),
        "rotation": None if np.array_equal(frame, unit) else frame.tolist(),
        "facing": 0,
    }
    if len(normal) == 2:
        # A line is an arc of one radian, straightened.
        sizes = arc_shares(local[:, 0] / extents[0]) * extents[0]
        ideal = Line(extents[0] / (len(local) - 1), **placed)
        return ideal, (len(local),), np.outer(sizes, frame[:, -1])
    sizes = patches(local)[1]
    counts = np.maximum(np.rint(extents[1::-1] / math.sqrt(np.median(sizes))), 1).astype(int)
    pitches = tuple(extents[1::-1] / counts)
    return Plane(pitches, **placed), tuple((counts + 1).tolist()), np.outer(sizes, frame[:, -1])


def _round(
    positions: np.ndarray, center: np.ndarray, radius: float
) -> tuple[Geometry, Shape, np.ndarray]:
    spokes = positions - center
    spokes *= radius / np.linalg.norm(spokes, axis=1, keepdims=True)
    shape, ideal = (len(spokes),), _ring_or_sphere(spokes, center, radius)
    return ideal, shape, ideal.surface(shape, tuple(center))[0]


def _ring_or_sphere(spokes: np.ndarray, center: np.ndarray, radius: float) -> Geometry:
    if len(center) == 3:
        return Sphere(spokes + center)
    return Ring(radius, center=tuple(center), angles=np.arctan2(*spokes.T[::-1]))


def _cylinder(
    positions: np.ndarray, center: np.ndarray, radius: float
) -> tuple[Geometry, Shape, np.ndarray]:
    angles, heights = np.arctan2(*(positions[:, :2] - center).T[::-1]), positions[:, 2]
    normals = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    sizes = patches(radius * normals + np.outer(heights, [0, 0, 1]))[1]
    ordered = np.sort(angles)
    gaps = np.diff(ordered, append=ordered[0] + math.tau)
    # Each layer has its own run of nearly equal heights.
    steps = np.diff(np.sort(heights))
    layers = 1 + int(np.count_nonzero(steps > steps.max() / 2))
    views = max(len(angles) // layers, 2)
    ideal = Cylinder(
        radius,
        np.ptp(heights) / (layers - 1),
        ordered[gaps.argmax()] + gaps.max(),
        min((math.tau - gaps.max()) / (views - 1), math.tau / views),
        center=(*center, heights.min() + np.ptp(heights) / 2),
    )
    return ideal, (layers, views), normals * sizes[:, None]
