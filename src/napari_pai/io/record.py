"""The JSON record that our files carry, so that scans and images come back whole."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_pai.model.arrays import Array
from napari_pai.model.catalogue import geometry_from_dict, geometry_to_dict
from napari_pai.model.errors import InputError
from napari_pai.model.geometry import Geometry
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.scan import SCAN_SETTINGS, Scan

# The attribute or variable under which a record is stored.
KEY = "napari_pai"
FORMAT_VERSION = 1


def image_record(image: Image) -> dict[str, Any]:
    fields = {"name": image.name, "axes": image.axes, "grid": image.grid}
    return _record("image", shape=image.data.shape, settings=dict(image.settings), **fields)


def scan_record(scan: Scan) -> dict[str, Any]:
    facts = {setting.name: getattr(scan, setting.name) for setting in SCAN_SETTINGS}
    metadata = {f.name: getattr(scan.metadata, f.name) for f in dataclasses.fields(scan.metadata)}
    return _record("scan", shape=scan.signals.shape, geometry=scan.geometry, **facts, **metadata)


def _record(kind: str, **fields: Any) -> dict[str, Any]:
    record = {"format_version": FORMAT_VERSION, "kind": kind, **fields}
    return json.loads(json.dumps(record, default=_plain))


def _plain(value: Any) -> Any:
    if isinstance(value, Geometry):
        return geometry_to_dict(value)
    if isinstance(value, Grid):
        return dataclasses.asdict(value)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def parse_record(stored: str | Mapping[str, Any]) -> dict[str, Any]:
    record = dict(json.loads(stored) if isinstance(stored, str) else stored)
    require_version(record["format_version"])
    return record


def require_version(version: Any) -> None:
    if not isinstance(version, int):
        raise InputError(f"format_version is {version!r}. Give a whole number, without quotes.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"The file has format version {version!r}, and this napari-pai reads up to "
            f"{FORMAT_VERSION}. Upgrade napari-pai."
        )


def image_from(record: Mapping[str, Any], data: Array) -> Image:
    settings = _tuples(record["settings"])
    if isinstance(settings.get("geometry"), dict):
        settings["geometry"] = geometry_from_dict(settings["geometry"])
    data = data.reshape(tuple(record["shape"]))
    return Image(data, Grid(**record["grid"]), settings, axes=record["axes"], name=record["name"])


def scan_facts(record: Mapping[str, Any]) -> dict[str, Any]:
    """The `Contents.facts` of a stored scan."""
    grid = record["grid"] and Grid(**record["grid"])
    return {**_tuples(record), "geometry": geometry_from_dict(record["geometry"]), "grid": grid}


def _tuples(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: tuple(v) if isinstance(v, list) else v for name, v in values.items()}


def holds_an_image() -> InputError:
    return InputError("The file holds a reconstructed image, not signals. Open it with read_image.")
