"""Where the detectors are. Lengths are in metres, angles in radians, points are (x, y[, z]).

Each kind is a file, listed in `table`. `base` has all that may be asked of one.
"""

from napari_pai.model.geometry.circle_stack import CircleStack
from napari_pai.model.geometry.cylinder import Cylinder
from napari_pai.model.geometry.line import Line
from napari_pai.model.geometry.plane import Plane
from napari_pai.model.geometry.ring import Ring

__all__ = ["CircleStack", "Cylinder", "Line", "Plane", "Ring"]
