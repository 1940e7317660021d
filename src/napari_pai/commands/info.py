"""``napari-pai info``."""

import argparse
from typing import Any

from napari_pai.cleaning.preprocess import preprocess_quietly
from napari_pai.commands import flags
from napari_pai.commands.printing import say
from napari_pai.commands.terminal import with_flags
from napari_pai.io.contents import Contents
from napari_pai.io.opening import image_levels
from napari_pai.io.read import open_scan, read_draft
from napari_pai.io.setup_file import OVERRIDES
from napari_pai.methods.choice import choice_for, offered_methods
from napari_pai.methods.table import ALL_SETTINGS
from napari_pai.model.axes import AXIS_UNITS, WAVELENGTH, Coordinates, describe_values
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.notes import Note
from napari_pai.model.scan import Scan
from napari_pai.model.units import show
from napari_pai.planning.advice import advise
from napari_pai.workflow.source import Source

_MOST_LISTED = 20
_UNITS = {setting.name: setting.unit for setting in (*OVERRIDES.values(), *ALL_SETTINGS)}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="A scan's file, files or folder; a saved image; or sample:NAME.",
    )
    flags.add_overrides(parser)
    flags.add_grid(parser)


def run(arguments: argparse.Namespace) -> int:
    source = Source(tuple(flags.files_of(arguments.files)), flags.overrides_of(arguments))
    if source.sample_name is not None:
        _scan(source.open(), arguments)
        return 0
    if len(source.paths) == 1 and (levels := image_levels(source.paths[0])):
        _image(levels[0])
        return 0
    opened = open_scan(source.paths, source.overrides)
    _row("format", (contents := opened.contents[0]).format)
    if contents.signals is None:
        _variables(contents)
    draft = read_draft(source.paths, source.overrides, opened)
    if not draft.missing:
        _scan(draft.to_scan(), arguments)
        return 0
    _row("signals", f"{draft.signals.dtype} {draft.signals.shape}")
    _facts({"geometry": draft.geometry, **draft.facts})
    _row("notes", *map(with_flags, draft.metadata.notes))
    _row("missing", ", ".join(OVERRIDES[name].flag for name in draft.missing))
    return 0


def _scan(scan: Scan, arguments: argparse.Namespace) -> None:
    axes = ", ".join(scan.axes)
    _row("signals", f"{scan.signals.dtype} {scan.signals.shape} as ({axes})")
    names = [name for name in OVERRIDES if name != "waves" or scan.geometry.ndim == 2]
    _facts({name: getattr(scan, name) for name in names if hasattr(scan, name)})
    _facts({"detector": scan.detector})
    _coordinates(scan.metadata.wavelengths, scan.coordinates)
    _row("notes", *map(with_flags, scan.metadata.notes))
    _row("methods", ", ".join(method.name for method in offered_methods(scan)))
    try:
        cleaned = preprocess_quietly(scan, {})
        choice = choice_for("auto", cleaned, flags.grid_of(arguments, cleaned))
    except InputError as error:
        _row("problem", with_flags(error.message))
        return
    _row("grid", str(choice.field.grid))
    doubts = [note for note in cleaned.metadata.notes if note not in scan.metadata.notes]
    _row("cleaning", *cleaned.metadata.steps or ["none needed"], *map(with_flags, doubts))
    _row("advice", *map(with_flags, [*advise(cleaned, choice.field.grid), *choice.notes]))


def _image(image: Image) -> None:
    _row("image", f"{image.data.dtype} {image.data.shape} as ({', '.join(image.axes)})")
    _row("grid", str(image.grid))
    _row("unit", image.unit or "unknown")
    settings = dict(image.settings)
    _coordinates(settings.pop("wavelengths", ()), image.coordinates)
    _facts(settings)


def _coordinates(wavelengths: tuple[float, ...], coordinates: Coordinates) -> None:
    listed = {WAVELENGTH: wavelengths} if wavelengths else {}
    for name, values in {**listed, **coordinates}.items():
        _row(
            f"{name}s" if name in AXIS_UNITS else name, describe_values(name, values, _MOST_LISTED)
        )


def _variables(contents: Contents) -> None:
    listed = [f"{name}: {one.dtype} {one.shape}" for name, one in contents.variables.items()]
    more = [f"and {len(listed) - _MOST_LISTED} more"] if len(listed) > _MOST_LISTED else []
    _row("variables", *listed[:_MOST_LISTED], *more)


def _facts(facts: dict[str, Any]) -> None:
    for name, value in facts.items():
        unit = _UNITS.get(name, "")
        if isinstance(value, tuple):
            _row(name, *(with_flags(one) if isinstance(one, Note) else str(one) for one in value))
        elif value is not None:
            _row(name.replace("_", " "), show(value, unit) if unit else str(value))


def _row(label: str, *lines: str) -> None:
    for number, line in enumerate(lines):
        say(f"{'' if number else label:<14} {line}")
