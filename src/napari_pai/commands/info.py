"""``napari-pai info``."""

import argparse
from pathlib import Path
from typing import Any

from napari_pai.commands import flags
from napari_pai.commands.terminal import say
from napari_pai.io.contents import Contents
from napari_pai.io.read import image_levels, open_contents, read_draft
from napari_pai.io.setup_file import ANSWERS
from napari_pai.methods.table import fitting
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.scan import Scan, leading_names
from napari_pai.model.units import show
from napari_pai.planning.advice import advise
from napari_pai.planning.field import checked_grid
from napari_pai.signals.preprocess import preprocess
from napari_pai.workflow.source import Source

_MOST_LISTED = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="A scan, a saved image, or sample:NAME.")
    flags.add_answers(parser)
    flags.add_grid(parser)


def run(arguments: argparse.Namespace) -> int:
    source, path = Source(arguments.file, flags.answers_of(arguments)), Path(arguments.file)
    if source.sample_name is not None:
        _scan(source.open()[0], arguments)
        return 0
    if levels := image_levels(path):
        _image(levels[0])
        return 0
    contents = open_contents(path, source.answers)
    _row("format", contents.format)
    if contents.signals is None:
        _variables(contents)
    draft = read_draft(path, source.answers, contents)
    if not draft.missing:
        _scan(draft.to_scan(), arguments)
        return 0
    _row("signals", f"{draft.signals.dtype} {draft.signals.shape}")
    _facts({"geometry": draft.geometry, **draft.facts})
    _row("notes", *map(flags.with_flags, draft.metadata.notes))
    _row("missing", ", ".join(ANSWERS[name].flag for name in draft.missing))
    return 0


def _scan(scan: Scan, arguments: argparse.Namespace) -> None:
    axes = ", ".join((*leading_names(scan), *scan.geometry.detector_axes, "time"))
    _row("signals", f"{scan.signals.dtype} {scan.signals.shape} as ({axes})")
    _facts({name: getattr(scan, name) for name in ANSWERS if hasattr(scan, name)})
    if wavelengths := scan.metadata.wavelengths:
        _row("wavelengths", ", ".join(f"{value * 1e9:.5g}" for value in wavelengths) + " nm")
    _row("notes", *map(flags.with_flags, scan.metadata.notes))
    _row("methods", ", ".join(method.name for method in fitting(scan)))
    grid = flags.grid_of(arguments, scan)
    try:
        grid = checked_grid(scan, grid)
    except InputError as error:
        _row("problem", str(error))
        return
    cleaned = preprocess(scan)
    _row("grid", str(grid))
    _row("cleaning", *cleaned.metadata.steps or ["none needed"])
    _row("advice", *advise(cleaned, grid))


def _image(image: Image) -> None:
    _row("image", f"{image.data.dtype} {image.data.shape} as ({', '.join(image.axes)})")
    _row("grid", str(image.grid))
    _facts(dict(image.settings))


def _variables(contents: Contents) -> None:
    listed = [f"{name}: {one.dtype} {one.shape}" for name, one in contents.variables.items()]
    more = [f"and {len(listed) - _MOST_LISTED} more"] if len(listed) > _MOST_LISTED else []
    _row("variables", *listed[:_MOST_LISTED], *more)


def _facts(facts: dict[str, Any]) -> None:
    for name, value in facts.items():
        unit = ANSWERS[name].unit if name in ANSWERS else ""
        if isinstance(value, tuple):
            _row(name, *map(str, value))
        elif value is not None:
            _row(name.replace("_", " "), show(value, unit) if unit else str(value))


def _row(label: str, *lines: str) -> None:
    for number, line in enumerate(lines):
        say(f"{'' if number else label:<14} {line}")
