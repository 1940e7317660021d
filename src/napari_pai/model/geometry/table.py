"""The list of geometries, and the way to one from the settings in text, flags and forms."""

from collections.abc import Mapping
from typing import Any

from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.geometry.circle_stack import CircleStack
from napari_pai.model.geometry.cylinder import Cylinder
from napari_pai.model.geometry.line import Line
from napari_pai.model.geometry.plane import Plane
from napari_pai.model.geometry.points import Points
from napari_pai.model.geometry.ring import Ring
from napari_pai.model.geometry.sphere import Sphere
from napari_pai.model.settings import Setting, either
from napari_pai.model.wording import keyword

KINDS: dict[str, type[Geometry]] = {
    kind.kind: kind
    for kind in (
        Ring,
        Line,
        Plane,
        Cylinder,
        CircleStack,
        Sphere,
        Points,
    )
}
# Those that their settings alone describe.
REGULAR = {name: kind for name, kind in KINDS.items() if any(kind.arguments().values())}

GEOMETRY = Setting("geometry", str, "How the detectors are arranged.", choices=tuple(REGULAR))
GEOMETRY_SETTINGS = tuple(
    sorted(
        dict.fromkeys(setting for kind in KINDS.values() for setting in kind.settings),
        key=lambda setting: setting.unit != "m",
    )
)


def build_geometry(values: Mapping[str, Any], known: Geometry | None = None) -> Geometry | None:
    """Make the geometry that `values` describe. Without a "geometry" they adjust `known`."""
    given = {s.name: values[s.name] for s in GEOMETRY_SETTINGS if values.get(s.name) is not None}
    name = values.get("geometry")
    if name is None and not given:
        return known
    if name is None and known is None:
        raise InputError(
            f"{either(map(keyword, given))} is set, but no {keyword('geometry')}. Choose "
            f"{either(REGULAR)}."
        )
    kind = type(known) if name is None and known else REGULAR[GEOMETRY.check(name)]
    accepted = kind.arguments()
    if unknown := [argument for argument in given if argument not in accepted]:
        raise InputError(f"A {kind.kind} has no {either(unknown).replace('_', ' ')}. Leave it out.")
    if name is None and known:
        return known.with_settings(given)
    if missing := [
        keyword(name) for name, needed in accepted.items() if needed and name not in given
    ]:
        raise InputError(f"A {kind.kind} needs its {' and '.join(missing)}. Give that too.")
    return kind.from_settings(given)
