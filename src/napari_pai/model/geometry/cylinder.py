"""Rings of point detectors, one above the other."""

from dataclasses import dataclass

from napari_pai.model.geometry.regular import ANGLE_STEP, PITCH, RADIUS, START_ANGLE
from napari_pai.model.geometry.round import Stack
from napari_pai.model.units import show


@dataclass(frozen=True)
class Cylinder(Stack):
    """Rings of point detectors `pitch` apart, centred on z = 0. Signals are (z, angle, time).

    Parameters
    ----------
    radius, pitch : float
        In metres.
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
    >>> print(pai.Cylinder(0.02, 0.5e-3))
    cylinder, radius 20 mm, pitch 0.5 mm
    """

    kind = "cylinder"
    detector_axes = ("z", "angle")
    settings = (RADIUS, PITCH, START_ANGLE, ANGLE_STEP)
    block_axis = 1
    pitch: float
    start_angle: float = 0.0
    angle_step: float | None = None

    def __str__(self) -> str:
        return f"{super().__str__()}, pitch {show(self.pitch, 'm')}"
