"""What rings, cylinders and circle stacks share."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from napari_pai.model.errors import CHECK_UNITS, InputError, finite, positive
from napari_pai.model.geometry.base import DETECTOR_RANGE, MOST_PIXELS, AngularSampling, Row, Shape
from napari_pai.model.geometry.lattice import distinct_rows
from napari_pai.model.geometry.regular import Regular, centered
from napari_pai.model.grid import Grid
from napari_pai.model.units import show
from napari_pai.model.wording import in_python, keyword
from napari_pai.numerics.angular import FULL_TURN, arc_shares, typical_step, wide_gaps
from napari_pai.numerics.time_axis import TimeAxis

# Degrees that are taken for radians go round far more often than any scanner.
_MOST_TURNS = 8
# Listed angles may be off by this share of a step, as positions may.
_ROUNDED = 0.04


@dataclass(frozen=True)
class Round(Regular):
    """A geometry whose detectors sit at angles around an axis, counted from +x towards +y.

    Without `angle_step` they share a full turn evenly. `angles` lists uneven ones instead.
    """

    radius: float
    angles: Sequence[float] | None = field(default=None, kw_only=True, repr=False)
    if TYPE_CHECKING:  # Subclasses declare these last, after their own positional arguments.

        @property
        def start_angle(self) -> float: ...
        @property
        def angle_step(self) -> float | None: ...

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("radius", positive("radius", self.radius))
        self._set("start_angle", finite("start_angle", self.start_angle))
        if self.angle_step is not None:
            step = finite("angle_step", self.angle_step)
            if not 0 < abs(step) <= math.pi:
                raise InputError(
                    f"{keyword('angle_step')} is {step:g} rad. Give a step other than zero and of "
                    "at most half a turn, or none for a full turn."
                )
            self._set("angle_step", step)
        if self.angles is not None:
            if self.start_angle or self.angle_step:
                even = f"{keyword('start_angle')} or {keyword('angle_step')}"
                raise InputError(f"Uneven angles and {even} are both set. Give one.")
            self._set("angles", tuple(finite("angles", angle) for angle in self.angles))
            if len(self.angles) and (turns := np.ptp(self.angles) / math.tau) > _MOST_TURNS:
                raise InputError(f"angles goes round {turns:.0f} times. Give them in radians.")

    def check_shape(self, shape: Shape) -> None:
        super().check_shape(shape)
        count = self.views(shape)
        if self.angles is not None and len(self.angles) != count:
            raise InputError(
                f"The geometry lists {len(self.angles)} angles and the signals have {count}. "
                "Check that time is the last axis."
            )
        turns = count * abs(self.angle_step or 0) / math.tau
        if turns > _MOST_TURNS:
            raise InputError(
                f"{count} detectors {show(self.angle_step or 0, 'rad')} apart go round "
                f"{turns:.0f} times. Check that time is the last axis"
                f"{in_python(', and that angle_step is in radians')}."
            )

    def detector_angles(self, count: int) -> np.ndarray:
        if self.angles is not None:
            return np.array(self.angles)
        return self.start_angle + (self.angle_step or math.tau / count) * np.arange(count)

    @property
    def has_own_angles(self) -> bool:
        return bool(self.angles is not None or self.start_angle or self.angle_step)

    def at_angles(self, angles: np.ndarray) -> Self:
        """Angles that are even but for their printed digits stay even, for the fast methods."""
        angles, count = np.unwrap(angles), len(angles)
        for start, step in ((0.0, None), (angles[0], (angles[-1] - angles[0]) / (count - 1))):
            even = start + (step or math.tau / count) * np.arange(count)
            if step != 0 and np.abs(even - angles).max() < _ROUNDED * abs(even[1] - even[0]):
                return self.replace(start_angle=float(start), angle_step=step)
        return self.replace(angles=angles % math.tau)

    def views(self, shape: Shape) -> int:
        return shape[self.detector_axes.index("angle")]

    def locate(self, shape: Shape) -> np.ndarray:
        index = dict(zip(self.detector_axes, np.indices(shape), strict=True))
        angles = self.detector_angles(self.views(shape))[index.pop("angle")]
        columns = [self.radius * np.cos(angles), self.radius * np.sin(angles)]
        for (axis, rows), pitch in zip(index.items(), self.pitches, strict=True):
            columns.append(centered(shape[self.detector_axes.index(axis)], pitch)[rows])
        return self._place(np.stack(columns, axis=-1))

    @property
    def array_radius(self) -> float:
        return self.radius

    def viewing_directions(self, shape: Shape) -> np.ndarray:
        inward = np.subtract(self.center, self.rows(shape))
        axis = np.array(self.rotation or np.eye(self.ndim))[:, 2:]
        return inward - inward @ axis @ axis.T

    def upright(self, shape: Shape) -> tuple[Self, np.ndarray | None]:
        """A turn about its own axis only changes the angles, and so needs no resampling."""
        if self.rotation is None or (self.ndim == 3 and self.rotation[2][2] < 1 - 1e-12):
            return super().upright(shape)
        (a, b), (c, d) = np.array(self.rotation)[:2, :2]
        turn, sense = math.atan2(c, a), math.copysign(1, a * d - b * c)
        if self.angles is not None:
            return self.replace(angles=turn + sense * np.array(self.angles), rotation=None), None
        step = sense * (self.angle_step or math.tau / self.views(shape))
        start = turn + sense * self.start_angle
        return self.replace(start_angle=start, angle_step=step, rotation=None), None

    def without_repeats(self, shape: Shape) -> tuple[Self, np.ndarray, int] | None:
        angles = self.detector_angles(self.views(shape))
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
        kept, places = distinct_rows(directions, 1e-3 * typical_step(angles))
        if not 2 <= len(kept) < len(angles):
            return None
        # Even steps repeat only after a whole turn, so the first of them are those kept.
        geometry = self if self.angles is None else self.replace(angles=angles[kept])
        axis = self.detector_axes.index("angle") - len(shape) - 1
        return geometry, places, axis

    def coverage(self, shape: Shape) -> float:
        return _step_and_coverage(self, self.views(shape))[1]

    def opening(self, shape: Shape) -> str | None:
        return None if self.coverage(shape) > FULL_TURN else "this is an arc"

    def surface(self, shape: Shape, towards: Sequence[float]) -> tuple[np.ndarray, float]:
        normals = self.rows(shape) - self.center
        normals[:, 2:] = 0
        views = np.indices(shape)[self.detector_axes.index("angle")].ravel()
        sizes = arc_shares(self.detector_angles(self.views(shape)))[views] * math.prod(self.pitches)
        return normals * sizes[:, None], self.half_view * (1 if self.opening(shape) else 2)

    def row(self, shape: Shape) -> Row | None:
        if not self.has_point_detectors:
            return None
        angles = self.detector_angles(self.views(shape))
        gaps = wide_gaps(angles)
        start = (
            gaps[np.argmax(gaps[:, 1]), 0] if len(gaps) else angles[0] - typical_step(angles) / 2
        )
        distances = self.radius * np.mod(angles - start, math.tau)
        return Row(distances, -self.radius if self.looks_outward else self.radius)

    def along_faces(self, offset: float) -> Self:
        moved, turn = {"radius": math.hypot(self.radius, offset)}, math.atan(offset / self.radius)
        if self.angles is None:
            return self.replace(**moved, start_angle=self.start_angle + turn)
        return self.replace(**moved, angles=np.add(self.angles, turn))

    def favoured_direction(self, shape: Shape) -> np.ndarray | None:
        gaps = wide_gaps(self.detector_angles(self.views(shape)))
        if not len(gaps) or self.coverage(shape) <= math.pi:
            return None
        middle, half = gaps[np.argmax(gaps[:, 1])]
        # Scattered gaps leave no side that is fully sampled.
        if half < gaps[:, 1].sum() / 2:
            return None
        return -np.array([math.cos(middle), math.sin(middle), 0.0][: self.ndim])

    def sees(self, coords: Sequence[np.ndarray]) -> np.ndarray:
        y, x = coords[-2] - self.center[1], coords[-1] - self.center[0]
        return np.hypot(y[:, None], x) < self.radius

    def blind_spot(self, grid: Grid) -> str | None:
        low, high = np.array(grid.bounds[::-1]).T
        gaps = np.maximum(np.maximum(low - self.center, self.center - high), 0)
        return f"outside the {self}. {CHECK_UNITS}" if math.hypot(*gaps[:2]) > self.radius else None

    def covered_radius(self, record: TimeAxis) -> float:
        """A record that starts late and ends early covers only the middle."""
        radius = self.radius
        return min(radius, max(radius - record.start, record.end - radius, radius / 10))

    def default_field(self, shape: Shape, record: TimeAxis) -> Grid:
        half = self.covered_radius(record)
        count = min(math.ceil(2 * half / record.step - 1e-6) + 1, MOST_PIXELS[self.ndim])
        count = max(count, 8)
        slices = [n for n, axis in zip(shape, self.detector_axes, strict=True) if axis != "angle"]
        spacing = [*self.pitches, *[2 * half / (count - 1)] * 2]
        return Grid.centered([*slices, count, count], spacing, self.center[::-1])

    def size(self, shape: Shape) -> float:
        return 2 * self.radius

    def travel_range(self, shape: Shape, record: TimeAxis) -> tuple[float, float]:
        return self.radius / 5, math.inf

    def largest_pixel(self, record: TimeAxis) -> float:
        return self.radius

    def angular_sampling(self, shape: Shape, grid: Grid, k: float) -> AngularSampling:
        radius, count = min(float(self.reaches(grid)[-2:].max()), self.radius), self.views(shape)
        needed = math.ceil(k * radius * self.coverage(shape) / math.pi)
        share = math.pi / _step_and_coverage(self, count)[0] / (k * radius)
        noun = "detectors" if self.ndim == 2 else "angles"
        return AngularSampling(radius, needed, count, share, noun)

    def enough_detectors(self, grid: Grid) -> Shape:
        """Angles by the sampling rule, and a stack twice as tall as the object."""
        if self.angle_step and self.angles is None:
            raise InputError(
                f"An arc ends where its detectors do. Give their number as {keyword('detectors')}."
            )
        reaches = self.reaches(grid)
        views = math.tau * min(reaches[-2:].max(), self.radius) / min(grid.spacing[-2:])
        views = (
            np.clip(views, *DETECTOR_RANGE[self.ndim]) if self.angles is None else len(self.angles)
        )
        heights = [np.clip(4 * reaches[0] / pitch, *DETECTOR_RANGE[3]) for pitch in self.pitches]
        return tuple(int(views if axis == "angle" else heights[0]) for axis in self.detector_axes)

    @classmethod
    def settings_around(cls, grid: Grid, given: Mapping[str, Any]) -> dict[str, Any]:
        corner = math.hypot(*np.abs(grid.bounds[-2:]).max(axis=1))
        return {"radius": given.get("radius") or float(f"{1.1 * corner:.2g}")}

    def __str__(self) -> str:
        text = f"{self.kind}, radius {show(self.radius, 'm')}"
        if self.angles is not None:
            return f"{text}, uneven angles"
        if self.angle_step or self.start_angle:
            text += f", from {show(self.start_angle, 'rad')}"
        return text + (f" in steps of {show(self.angle_step, 'rad')}" if self.angle_step else "")


@functools.lru_cache(16)
def _step_and_coverage(geometry: Round, count: int) -> tuple[float, float]:
    angles = geometry.detector_angles(count)
    return typical_step(angles), float(arc_shares(angles).sum())


@dataclass(frozen=True)
class Stack(Round):
    """A round geometry that repeats along z, `pitch` apart."""

    _ndim = 3
    if TYPE_CHECKING:

        @property
        def pitch(self) -> float: ...

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("pitch", positive("pitch", self.pitch))

    @property
    def pitches(self) -> tuple[float, ...]:
        return (self.pitch,)

    @classmethod
    def settings_around(cls, grid: Grid, given: Mapping[str, Any]) -> dict[str, Any]:
        return {**super().settings_around(grid, given), "pitch": grid.spacing[0] * (grid.ndim - 1)}
