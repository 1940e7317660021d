"""Where the detectors are. Lengths are in metres, angles in radians, points are (x, y[, z])."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from napari_pai.model.errors import InputError, finite, one_per_axis, positive
from napari_pai.model.units import show

# Degrees that are taken for radians go round far more often than any scanner.
_MOST_TURNS = 8


@dataclass(frozen=True)
class Geometry:
    """Base of all geometries. The number of detectors comes from the signals' shape."""

    kind: ClassVar[str]
    detector_axes: ClassVar[tuple[str, ...]]

    @property
    def ndim(self) -> int:
        """The number of image axes."""
        raise NotImplementedError

    def locate(self, shape: tuple[int, ...]) -> np.ndarray:
        """Return the positions of `shape` detectors, with a last axis of (x, y[, z])."""
        raise NotImplementedError

    def check_shape(self, shape: tuple[int, ...]) -> None:
        """Refuse a `shape` of detectors that this geometry cannot have."""
        for axis, size in zip(self.detector_axes, shape, strict=True):
            if size < 2:
                raise InputError(
                    f"The signals have {size} detector along {axis}, and a {self.kind} needs at "
                    f"least 2. Order their axes ({', '.join(self.detector_axes)}, time)."
                )

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed, as in ``ring.replace(radius=0.041)``."""
        return dataclasses.replace(self, **changes)

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)


@dataclass(frozen=True)
class Regular(Geometry):
    """A geometry given by a few lengths, which lies around `center`.

    The columns of `rotation`, where there is one, are the directions of its own x, y[, z].
    """

    _ndim: ClassVar[int]
    center: tuple[float, ...] = field(default=(), kw_only=True)
    rotation: Sequence[Sequence[float]] | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        center = one_per_axis("center", self.center if np.size(self.center) else 0.0, self.ndim)
        self._set("center", tuple(finite("center", value) for value in center))
        if self.rotation is not None:
            matrix, unit = np.array(self.rotation, float), np.eye(self.ndim)
            if matrix.shape != unit.shape or not np.allclose(matrix.T @ matrix, unit, atol=1e-6):
                raise InputError(f"rotation must be {self.ndim} orthonormal columns. Correct it.")
            self._set("rotation", tuple(map(tuple, matrix.tolist())))

    def _place(self, local: np.ndarray) -> np.ndarray:
        turned = local if self.rotation is None else local @ np.transpose(self.rotation)
        return turned + self.center

    @property
    def ndim(self) -> int:
        return self._ndim


@dataclass(frozen=True)
class Flat(Regular):
    """A line or plane. The object lies towards larger (`facing` 1) or smaller (-1) depth.

    With `facing` 0 the side is unknown, and each side shows the other's mirror image.
    """

    facing: int = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.facing not in (1, -1, 0):
            raise InputError(f"facing is {self.facing!r}. Give 1, -1, or 0 if unknown.")

    @property
    def pitches(self) -> tuple[float, ...]:
        """The distance between detectors along each detector axis."""
        raise NotImplementedError

    @property
    def normal(self) -> np.ndarray:
        """The direction of larger depth, as (x, y[, z])."""
        return np.array(self.rotation or np.eye(self.ndim))[:, -1]

    def locate(self, shape: tuple[int, ...]) -> np.ndarray:
        rows = [centered(size, pitch) for size, pitch in zip(shape, self.pitches, strict=True)]
        across = np.meshgrid(*rows, indexing="ij")[::-1]
        return self._place(np.stack([*across, np.zeros(shape)], axis=-1))


@dataclass(frozen=True)
class Line(Flat):
    """Detectors `pitch` apart on y = 0, centred on x = 0. Signals are (x, time); depth is +y."""

    kind = "line"
    detector_axes = ("x",)
    _ndim = 2
    pitch: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("pitch", positive("pitch", self.pitch))

    @property
    def pitches(self) -> tuple[float, ...]:
        return (self.pitch,)

    def __str__(self) -> str:
        return f"line, pitch {show(self.pitch, 'm')}"


@dataclass(frozen=True)
class Plane(Flat):
    """Detectors on z = 0, centred. Signals are (y, x, time); depth is +z.

    `pitch` is one distance, or two in the signals' order: (y, x).
    """

    kind = "plane"
    detector_axes = ("y", "x")
    _ndim = 3
    pitch: float | tuple[float, float]

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("pitch", self.pitches if np.ndim(self.pitch) else self.pitches[0])

    @property
    def pitches(self) -> tuple[float, ...]:
        return tuple(positive("pitch", pitch) for pitch in one_per_axis("pitch", self.pitch, 2))

    def __str__(self) -> str:
        return f"plane, pitch {' x '.join(show(pitch, 'm') for pitch in self.pitches)}"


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
                    f"angle_step is {step:g} rad. Give a step other than zero and of at most half "
                    "a turn, or none for a full turn."
                )
            self._set("angle_step", step)
        if self.angles is not None:
            if self.start_angle or self.angle_step:
                raise InputError("angles and start_angle or angle_step are both set. Give one.")
            self._set("angles", tuple(finite("angles", angle) for angle in self.angles))
            if len(self.angles) and (turns := np.ptp(self.angles) / math.tau) > _MOST_TURNS:
                raise InputError(f"angles goes round {turns:.0f} times. Give them in radians.")

    def check_shape(self, shape: tuple[int, ...]) -> None:
        super().check_shape(shape)
        count = shape[self.detector_axes.index("angle")]
        if self.angles is not None and len(self.angles) != count:
            raise InputError(
                f"The geometry lists {len(self.angles)} angles and the signals have {count}. "
                "Check that time is the last axis."
            )
        turns = count * abs(self.angle_step or 0) / math.tau
        if turns > _MOST_TURNS:
            raise InputError(
                f"{count} detectors {show(self.angle_step or 0, 'rad')} apart go round "
                f"{turns:.0f} times. Check that time is the last axis and, in Python, that "
                "angle_step is in radians."
            )

    def detector_angles(self, count: int) -> np.ndarray:
        if self.angles is not None:
            return np.array(self.angles)
        return self.start_angle + (self.angle_step or math.tau / count) * np.arange(count)

    def locate(self, shape: tuple[int, ...]) -> np.ndarray:
        index = dict(zip(self.detector_axes, np.indices(shape), strict=True))
        counts = dict(zip(self.detector_axes, shape, strict=True))
        angles = self.detector_angles(counts["angle"])[index["angle"]]
        columns = [self.radius * np.cos(angles), self.radius * np.sin(angles)]
        if isinstance(self, Cylinder | CircleStack):
            columns.append(centered(counts["z"], self.pitch)[index["z"]])
        return self._place(np.stack(columns, axis=-1))

    def __str__(self) -> str:
        text = f"{self.kind}, radius {show(self.radius, 'm')}"
        if self.angles is not None:
            return f"{text}, uneven angles"
        if self.angle_step or self.start_angle:
            text += f", from {show(self.start_angle, 'rad')}"
        return text + (f" in steps of {show(self.angle_step, 'rad')}" if self.angle_step else "")


@dataclass(frozen=True)
class Ring(Round):
    """A ring or arc of detectors. Signals are (angle, time).

    Angles run from +x towards +y. No `angle_step` means a full turn, a negative one runs the
    other way, and any step makes an arc. `angles` lists uneven ones instead.
    """

    kind = "ring"
    detector_axes = ("angle",)
    _ndim = 2
    start_angle: float = 0.0
    angle_step: float | None = None


@dataclass(frozen=True)
class Cylinder(Round):
    """Rings of point detectors `pitch` apart, centred on z = 0. Signals are (z, angle, time)."""

    kind = "cylinder"
    detector_axes = ("z", "angle")
    _ndim = 3
    pitch: float
    start_angle: float = 0.0
    angle_step: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("pitch", positive("pitch", self.pitch))

    def __str__(self) -> str:
        return f"{super().__str__()}, pitch {show(self.pitch, 'm')}"


@dataclass(frozen=True)
class CircleStack(Round):
    """A stack of circular integrating detectors, `pitch` apart and centred on z = 0.

    The circles' centres move on `radius`. Signals are (angle, z, time), each the mean pressure
    over one circle of `detector_radius`.
    """

    kind = "circle-stack"
    detector_axes = ("angle", "z")
    _ndim = 3
    detector_radius: float
    pitch: float
    start_angle: float = 0.0
    angle_step: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("pitch", positive("pitch", self.pitch))
        self._set("detector_radius", finite("detector_radius", self.detector_radius))
        if self.detector_radius < 0:
            raise InputError(f"detector_radius is {self.detector_radius:g}. Give zero or more.")

    def __str__(self) -> str:
        circles, pitch = show(self.detector_radius, "m"), show(self.pitch, "m")
        return f"{super().__str__()}, detector radius {circles}, pitch {pitch}"


def centered(count: int, pitch: float) -> np.ndarray:
    """Return `count` coordinates `pitch` apart, with their middle at zero."""
    return (np.arange(count) - (count - 1) / 2) * pitch
