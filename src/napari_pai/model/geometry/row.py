"""Detectors side by side, as flat elements with a width are."""

from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry, Row, Shape
from napari_pai.model.settings import Setting
from napari_pai.model.units import show
from napari_pai.model.wording import in_python, keyword

ELEMENT_WIDTH = Setting(
    "element_width",
    float,
    "The width of flat detectors along a line, or round a ring or cylinder. Default: the "
    "detectors are points.",
    unit="m",
    minimum=0,
    maximum=100,
)


def require_row(geometry: Geometry, shape: Shape, width: float = 0.0) -> Row:
    """Refuse a geometry that has none, or a `width` that cannot be its elements'."""
    if (row := geometry.row(shape)) is None:
        raise InputError(
            f"{keyword('element_width')} is for lines, rings, arcs and cylinders, and this is a "
            f"{geometry.kind} scan. Leave it out."
        )
    if width > min(abs(row.radius), geometry.size(shape)):
        raise InputError(
            f"{keyword('element_width')} is {show(width, 'm')}, too wide for the {geometry}. Check "
            f"its unit{in_python('; Python takes metres')}."
        )
    return row
