"""A recipe as the Python, and as the command, that repeat it."""

import dataclasses
import os
import shlex
import subprocess
from collections.abc import Iterable, Mapping
from keyword import iskeyword
from typing import Any

from napari_pai.io.setup_file import ANSWERS
from napari_pai.methods.table import METHODS
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.geometry.table import GEOMETRY_SETTINGS, build_geometry
from napari_pai.model.settings import Setting, whole_numbers
from napari_pai.model.units import exact
from napari_pai.signals.steps import STEPS
from napari_pai.workflow.recipe import Recipe
from napari_pai.workflow.source import Source

_GEOMETRY_NAMES = tuple(setting.name for setting in GEOMETRY_SETTINGS)


def as_python(source: Source | str, recipe: Recipe) -> str:
    """`source` may also be a Python expression that gives the scan."""
    lines = ["import napari_pai as pai", ""]
    changes = _set(recipe.changes)
    if isinstance(source, str):
        lines.append(f"scan = {source}")
    elif source.sample_name is not None:
        lines.append(f"scan, truth = pai.sample({source.sample_name!r})")
        changes = _set(source.answers) | changes
    else:
        keywords, later = _read_keywords(_set(source.answers))
        lines.append(f"scan = {_call('pai.read', [repr(source.location)], keywords)}")
        changes = later | changes
    facts = {name: repr(value) for name, value in changes.items() if name not in _GEOMETRY_NAMES}
    if lengths := {name: repr(changes[name]) for name in changes if name in _GEOMETRY_NAMES}:
        facts["geometry"] = _call("scan.geometry.replace", [], lengths)
    if facts:
        lines.append(f"scan = {_call('scan.replace', [], facts)}")
    if recipe.steps is not None:
        lines.append(f"scan = {_call('pai.preprocess', ['scan'], _reprs(recipe.steps))}")
    if recipe.frame:
        is_plain = all(name.isidentifier() and not iskeyword(name) for name in recipe.frame)
        picks = ([], _reprs(recipe.frame)) if is_plain else ([f"**{dict(recipe.frame)}"], {})
        lines.append(f"scan = {_call('scan.select', *picks)}")
    arguments = ["scan", repr(recipe.method)]
    if grid := recipe.grid:
        lines.append(f"grid = pai.Grid({grid.shape}, {grid.spacing}, {grid.origin})")
        arguments.append("grid")
    lines.append(f"image = {_call('pai.reconstruct', arguments, _reprs(recipe.options))}")
    if recipe.display != "pressure":
        lines.append(f"image = pai.for_display(image, {recipe.display!r})")
    return "\n".join(lines)


def as_command(source: Source, recipe: Recipe, output: str) -> str:
    words = ["napari-pai", "reconstruct", *source.words, "-o", output]
    words += _flags(ANSWERS.values(), _set(source.answers) | _set(recipe.changes))
    words += ["--no-preprocess"] if recipe.steps is None else _flags(STEPS, recipe.steps)
    if recipe.frame:
        words += ["--frame", ",".join(map(str, recipe.frame.values()))]
    if recipe.method != "auto":
        words += ["--method", recipe.method]
        words += _flags(METHODS[recipe.method].settings, recipe.options)
    if grid := recipe.grid:
        words += ["--shape", ",".join(map(str, grid.shape))]
        for flag, lengths in (("--spacing", grid.spacing), ("--origin", grid.origin)):
            words += [flag, ",".join(exact(length, "m") for length in lengths)]
    if recipe.display != "pressure":
        words += ["--display", recipe.display]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def geometry_code(geometry: Geometry) -> str:
    """The call that makes `geometry`, without its defaults."""
    values = {
        field.name: value.tolist() if hasattr(value, "tolist") else value
        for field in dataclasses.fields(geometry)
        if (value := getattr(geometry, field.name)) is not None
        and (field.name == "positions" or value != field.default)
        and (field.name != "center" or any(value))
    }
    return _call(f"pai.{type(geometry).__name__}", [], _reprs(values))


def _read_keywords(answers: dict[str, Any]) -> tuple[dict[str, str], dict[str, Any]]:
    """The keywords of `read`, and the settings that adjust the file's own geometry afterwards."""
    lengths = {name: answers.pop(name) for name in _GEOMETRY_NAMES if name in answers}
    kind = answers.pop("geometry", None)
    if "raw_shape" in answers:
        answers["shape"] = whole_numbers("raw_shape", answers.pop("raw_shape"))
    if kind and (geometry := build_geometry({"geometry": kind, **lengths})):
        return {"geometry": geometry_code(geometry), **_reprs(answers)}, {}
    if "pitch_y" in lengths:
        lengths["pitch"] = lengths.pop("pitch_y"), lengths.get("pitch")
    return _reprs(answers), lengths


def _set(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _reprs(values: Mapping[str, Any]) -> dict[str, str]:
    return {name: repr(value) for name, value in _set(values).items()}


def _call(function: str, arguments: list[str], keywords: Mapping[str, str]) -> str:
    named = [f"{name}={code}" for name, code in keywords.items()]
    return f"{function}({', '.join(arguments + named)})"


def _flags(settings: Iterable[Setting], values: Mapping[str, Any]) -> list[str]:
    words = []
    for setting in settings:
        if (value := values.get(setting.name)) is None:
            continue
        if setting.kind is bool:
            words.append(setting.flag if value else setting.flag.replace("--", "--no-"))
        else:
            words += [setting.flag, exact(value, setting.unit) if setting.unit else str(value)]
    return words
