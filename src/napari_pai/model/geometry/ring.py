"""A ring or an arc."""

from dataclasses import dataclass

from napari_pai.model.geometry.regular import ANGLE_STEP, RADIUS, START_ANGLE
from napari_pai.model.geometry.round import Round


@dataclass(frozen=True)
class Ring(Round):
    """A ring or arc of detectors. Signals are (angle, time).

    Parameters
    ----------
    radius : float
        In metres.
    start_angle : float
        Of the first detector, in radians from +x towards +y.
    angle_step : float, optional
        From one detector to the next, in radians; negative runs the other way. The default shares
        a full turn evenly.
    center : tuple of float, optional
        The (x, y) of the middle, in metres.
    rotation : matrix, optional
        Its columns are the directions of the geometry's own axes.
    angles : sequence of float, optional
        Uneven angles in radians, instead of `start_angle` and `angle_step`.

    Examples
    --------
    >>> print(pai.Ring(0.04, angle_step=np.radians(-1.5)))
    ring, radius 40 mm, from 0° in steps of -1.5°
    """

    kind = "ring"
    detector_axes = ("angle",)
    settings = (RADIUS, START_ANGLE, ANGLE_STEP)
    _ndim = 2
    start_angle: float = 0.0
    angle_step: float | None = None
