"""The JSON record that our files carry, so that scans and images come back whole."""

import dataclasses
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from napari_pai.io.damage import Damaged
from napari_pai.io.tissue_record import restored_tissue, stored_tissue
from napari_pai.model.arrays import Array
from napari_pai.model.detector import Detector
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.geometry.table import KINDS
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.notes import Note
from napari_pai.model.scan import SCAN_SETTINGS, Scan
from napari_pai.model.tissue import Tissue
from napari_pai.model.units import ARBITRARY, times_metres
from napari_pai.model.wording import in_python

# The attribute or variable under which a record is stored.
KEY = "napari_pai"
FORMAT_VERSION = 3
# What version 1 did not have. Version 3 added the detector, which may be left out.
_ADDED_IN_2: dict[str, Any] = {"coordinates": {}, "unit": None, "about_notes": {}, "tissue": None}


def image_record(image: Image) -> dict[str, Any]:
    fields = {
        name: getattr(image, name) for name in ("name", "axes", "grid", "coordinates", "unit")
    }
    return _record(
        "image", image.notes, shape=image.data.shape, settings=dict(image.settings), **fields
    )


def image_json(image: Image) -> str:
    """For a comment in a file's header, where the record has to name itself."""
    return json.dumps({KEY: image_record(image)})


def scan_record(scan: Scan) -> dict[str, Any]:
    names = ["geometry", "coordinates", "tissue", "detector", *(s.name for s in SCAN_SETTINGS)]
    facts, metadata = {name: getattr(scan, name) for name in names}, scan.metadata
    facts |= {f.name: getattr(metadata, f.name) for f in dataclasses.fields(metadata) if f.compare}
    notes = (*metadata.notes, *metadata.steps, *(scan.tissue.notes if scan.tissue else ()))
    return _record("scan", notes, shape=scan.signals.shape, **facts)


def response_record(detector: Detector) -> dict[str, Any]:
    return _record("response", (), detector=detector)


def _record(kind: str, notes: Iterable[Note], /, **fields: Any) -> dict[str, Any]:
    # Notes stay plain text where they stand, for other programs' sake.
    about = {
        note: {"kind": note.kind, "setting": note.setting, "marked": note.marked} for note in notes
    }
    record = {"format_version": FORMAT_VERSION, "kind": kind, **fields, "about_notes": about}
    # JSON has no NaN, and a strict parser would refuse the whole store for one.
    return json.loads(json.dumps(record, default=_plain), parse_constant=lambda _: None)


def _plain(value: Any) -> Any:
    if isinstance(value, Geometry):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {"kind": value.kind, **fields}
    if isinstance(value, Tissue):
        return stored_tissue(value)
    if isinstance(value, Grid | Detector):
        return dataclasses.asdict(value)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def parse_record(stored: Any) -> dict[str, Any]:
    """A record of any version up to ours, as JSON or as what that stands for, in today's form."""
    record = _typed("record", json.loads(stored) if isinstance(stored, str) else stored, dict)
    require_version(record.get("format_version"))
    return {**_ADDED_IN_2, **record}


def require_version(version: Any) -> None:
    if not isinstance(version, int):
        raise InputError(f"format_version is {version!r}. Give a whole number, without quotes.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"The file has format version {version!r}, and this napari-pai reads up to "
            f"{FORMAT_VERSION}. Upgrade napari-pai."
        )


def image_from(record: Mapping[str, Any], data: Array) -> Image:
    stored, shape = _typed("settings", record.get("settings"), dict), shape_of(record)
    settings = {name: tuple(v) if isinstance(v, list) else v for name, v in stored.items()}
    if isinstance(settings.get("geometry"), dict):
        settings["geometry"] = _geometry_from(settings["geometry"])
    if record["format_version"] >= 3 and isinstance(settings.get("detector"), dict):
        settings["detector"] = detector_from(settings["detector"])
    for name in settings.keys() & {"notes", "preprocessing"}:
        if isinstance(stored[name], list) and all(isinstance(text, str) for text in stored[name]):
            settings[name] = _notes_from(record, stored[name])
    if math.prod(shape) != data.size:
        raise Damaged("its image is not of the recorded size")
    return Image(
        data.reshape(shape),
        grid_in(record.get("grid")),
        settings,
        axes=_listed(record, "axes", str),
        name=_typed("name", record.get("name"), str),
        coordinates=record["coordinates"],
        unit=_first_unit(settings) if record["unit"] is None else record["unit"],
    )


def _first_unit(settings: Mapping[str, Any]) -> str:
    """The unit of an image of version 1, from how it was made."""
    if settings.get("display") == "decibels":
        return "dB"
    if not isinstance(geometry := settings.get("geometry"), Geometry):
        return ""
    is_thin = geometry.ndim == 2 and settings.get("waves") == "3d"
    is_integral = is_thin and settings.get("method") != "delay-and-sum"
    return times_metres(ARBITRARY) if is_integral else ARBITRARY


def scan_facts(record: Mapping[str, Any]) -> dict[str, Any]:
    """The `Contents.facts` of a stored scan."""
    numbers = ("wavelengths", "impulse_response", "pulse_energies")
    coordinates = _typed("coordinates", record["coordinates"], dict)
    return {
        **{setting.name: record.get(setting.name) for setting in SCAN_SETTINGS},
        **{
            name: tuple(
                math.nan if value is None else value
                for value in _listed(record, name, int | float | None)
            )
            for name in numbers
        },
        **{name: _listed(record, name, str) for name in ("leading_axes", "image_axes")},
        **{name: _notes_from(record, _listed(record, name, str)) for name in ("notes", "steps")},
        "shape": shape_of(record),
        "geometry": _geometry_from(record.get("geometry")),
        "tissue": None if record["tissue"] is None else _tissue_from(record),
        "detector": detector_from(record.get("detector")),
        "grid": record.get("grid") and grid_in(record["grid"]),
        "coordinates": {
            name: _listed(coordinates, name, int | float | str) for name in coordinates
        },
        "unit": _typed("unit", record["unit"] or ARBITRARY, str),
    }


def shape_of(record: Mapping[str, Any]) -> tuple[int, ...]:
    shape = _listed(record, "shape", int)
    if min(shape, default=-1) < 0:
        raise Damaged("its record's shape is not valid")
    return shape


def grid_in(stored: Any) -> Grid:
    parts = _typed("grid", stored, dict)
    return Grid(*(_listed(parts, name, int | float) for name in ("shape", "spacing", "origin")))


def _geometry_from(stored: Any) -> Geometry:
    values = dict(_typed("geometry", stored, dict))
    kind = KINDS.get(str(values.pop("kind", None)))
    names = {field.name for field in dataclasses.fields(kind)} if kind else set()
    # Version 1 had no side.
    if kind is None or not names - {"side"} <= values.keys() <= names:
        raise Damaged("its record's geometry is not one that this version knows")
    return kind(**values)


def detector_from(stored: Any) -> Detector | None:
    if stored is None:
        return None
    if _typed("detector", stored, dict).keys() - {one.name for one in dataclasses.fields(Detector)}:
        raise Damaged("its record's detector is not one that this version knows")
    return Detector(**stored)


def _tissue_from(record: Mapping[str, Any]) -> Tissue:
    stored = _typed("tissue", record["tissue"], dict)
    notes = _notes_from(record, _listed(stored, "notes", str))
    return restored_tissue(stored, grid_in(stored.get("grid"))).replace(notes=notes)


def _notes_from(record: Mapping[str, Any], texts: Iterable[str]) -> tuple[Note, ...]:
    """Version 1 kept only a note's text, which makes it a remark."""
    known, notes = _typed("notes", record["about_notes"], dict), []
    for text in texts:
        about = _typed("notes", known.get(text, {}), dict)
        marked = _typed("notes", about.get("marked", text), str)
        notes.append(Note(marked, about.get("kind", "remark"), about.get("setting")))
    return tuple(notes)


def _typed(name: str, value: Any, kind: Any) -> Any:
    if not isinstance(value, kind):
        raise Damaged(f"its record's {name} is missing or not valid")
    return value


def _listed(record: Mapping[str, Any], name: str, kind: Any) -> tuple[Any, ...]:
    return tuple(_typed(name, item, kind) for item in _typed(name, record.get(name), list | tuple))


def holds_an_image() -> InputError:
    cure = in_python(" Open it with read_image.")
    return InputError(f"The file holds a reconstructed image, not signals.{cure}")
