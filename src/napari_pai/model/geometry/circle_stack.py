"""Circular integrating detectors."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from napari_pai.model.errors import InputError, finite
from napari_pai.model.geometry.regular import (
    ANGLE_STEP,
    DETECTOR_RADIUS,
    PITCH,
    RADIUS,
    START_ANGLE,
)
from napari_pai.model.geometry.round import Stack
from napari_pai.model.grid import Grid
from napari_pai.model.units import show
from napari_pai.model.wording import keyword
from napari_pai.numerics.time_axis import TimeAxis


@dataclass(frozen=True)
class CircleStack(Stack):
    """A stack of circular integrating detectors, `pitch` apart and centred on z = 0.

    Signals are (angle, z, time), each the mean pressure over one circle.

    Parameters
    ----------
    radius : float
        On which the circles' centres move, in metres.
    detector_radius, pitch : float
        Of each circle, and from one to the next, in metres.
    start_angle : float
        Of the first detector, in radians from +x towards +y.
    angle_step : float, optional
        From one detector to the next, in radians; negative runs the other way. The default shares
        a full turn evenly.
    center : tuple of float, optional
        The (x, y, z) of the middle, in metres.
    rotation : matrix, optional
        Its columns are the directions of the geometry's own axes.
    angles : sequence of float, optional
        Uneven angles in radians, instead of `start_angle` and `angle_step`.

    Examples
    --------
    >>> print(pai.CircleStack(0.01, 0.02, 0.5e-3))
    circle-stack, radius 10 mm, detector radius 20 mm, pitch 0.5 mm
    """

    kind = "circle-stack"
    detector_axes = ("angle", "z")
    settings = (RADIUS, DETECTOR_RADIUS, PITCH, START_ANGLE, ANGLE_STEP)
    has_point_detectors = False
    # A bare annotation would inherit the zero of point detectors as its default.
    detector_radius: float = field()
    pitch: float
    start_angle: float = 0.0
    angle_step: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("detector_radius", finite("detector_radius", self.detector_radius))
        if self.detector_radius < 0:
            raise InputError(
                f"{keyword('detector_radius')} is {self.detector_radius:g}. Give zero or more."
            )

    def covered_radius(self, record: TimeAxis) -> float:
        return self.radius if self.encloses_object else self.radius - self.detector_radius

    @classmethod
    def settings_around(cls, grid: Grid, given: Mapping[str, Any]) -> dict[str, Any]:
        usual = super().settings_around(grid, given)
        return {**usual, "detector_radius": 2 * usual["radius"]}

    def __str__(self) -> str:
        circles, pitch = show(self.detector_radius, "m"), show(self.pitch, "m")
        return f"{super().__str__()}, detector radius {circles}, pitch {pitch}"
