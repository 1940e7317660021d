"""The geometries by name, with the settings that describe them in text, flags and forms."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_pai.model.errors import InputError
from napari_pai.model.geometry import CircleStack, Cylinder, Geometry, Line, Plane, Ring
from napari_pai.model.points import Points, Sphere
from napari_pai.model.settings import Setting, either

REGULAR: dict[str, type[Geometry]] = {
    kind.kind: kind for kind in (Ring, Line, Plane, Cylinder, CircleStack)
}
_ALL: dict[str, type[Geometry]] = {**REGULAR, "sphere": Sphere, "points": Points}

GEOMETRY = Setting("geometry", str, "How the detectors are arranged.", choices=tuple(REGULAR))
_LENGTH: dict[str, Any] = {"unit": "m", "minimum": 0, "maximum": 100}
_ANGLE: dict[str, Any] = {"unit": "rad", "minimum": -math.tau, "maximum": math.tau}
GEOMETRY_SETTINGS = (
    Setting("radius", float, "Radius on which the detectors, or their centres, sit.", **_LENGTH),
    Setting("detector_radius", float, "Radius of each circular detector.", **_LENGTH),
    Setting("pitch", float, "Distance between detectors, or between rings.", **_LENGTH),
    Setting("pitch_y", float, "A plane's pitch along y, where it differs.", **_LENGTH),
    Setting("start_angle", float, "Angle of the first detector, from +x towards +y.", **_ANGLE),
    Setting(
        "angle_step",
        float,
        "Angle from one detector to the next; negative runs the other way. Default: a full turn.",
        **_ANGLE,
    ),
)


def arguments_of(kind: type[Geometry]) -> dict[str, bool]:
    """The names of the settings that `kind` takes, and whether each is required."""
    if kind is Sphere:
        return {"radius": False}
    fields = [field for field in dataclasses.fields(kind) if not field.kw_only]
    names = {field.name: field.default is dataclasses.MISSING for field in fields}
    return {**names, "pitch_y": False} if kind is Plane else names


def build_geometry(values: Mapping[str, Any], known: Geometry | None = None) -> Geometry | None:
    """Make the geometry that `values` describe. Without a "geometry" they adjust `known`."""
    given = {s.name: values[s.name] for s in GEOMETRY_SETTINGS if values.get(s.name) is not None}
    name = values.get("geometry")
    if name is None and not given:
        return known
    if name is None and known is None:
        raise InputError(f"{either(given)} is set, but no geometry. Choose {either(REGULAR)}.")
    kind = type(known) if name is None and known else REGULAR[GEOMETRY.check(name)]
    accepted = arguments_of(kind)
    if unknown := [argument for argument in given if argument not in accepted]:
        raise InputError(f"A {kind.kind} has no {either(unknown)}. Leave it out.")
    if "pitch_y" in given:
        pitch_x = given.get("pitch", known.pitches[1] if isinstance(known, Plane) else None)
        given["pitch"] = pitch_x and (given["pitch_y"], pitch_x)
        del given["pitch_y"]
    if name is None and known:
        return known.replace(**given)
    if missing := [name for name, needed in accepted.items() if needed and given.get(name) is None]:
        raise InputError(f"A {kind.kind} needs its {' and '.join(missing)}. Give that too.")
    return kind(**given)


def geometry_to_dict(geometry: Geometry) -> dict[str, Any]:
    values = {field.name: getattr(geometry, field.name) for field in dataclasses.fields(geometry)}
    return {"kind": geometry.kind, **{name: np.asarray(v).tolist() for name, v in values.items()}}


def geometry_from_dict(values: Mapping[str, Any]) -> Geometry:
    return _ALL[values["kind"]](**{name: v for name, v in values.items() if name != "kind"})
