"""A recipe as the Python, and as the command, that repeat it."""

import dataclasses
import functools
import os
import shlex
import subprocess
from collections.abc import Iterable, Mapping
from keyword import iskeyword
from typing import Any

from napari_pai.analysis.saturation import TOTAL
from napari_pai.cleaning.steps import STEPS
from napari_pai.io.response_file import SUFFIX
from napari_pai.io.setup_file import OVERRIDES
from napari_pai.methods.table import METHODS
from napari_pai.model.detector import (
    CORRECT_DETECTOR,
    FOCUS_NAMES,
    RESPONSE_NAMES,
    Detector,
    detector_changes,
    superseded,
)
from napari_pai.model.display import SATURATION
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.geometry.table import GEOMETRY_SETTINGS, build_geometry
from napari_pai.model.light import LIGHT_SETTINGS, Light, beams_of
from napari_pai.model.light_settings import BEAM, BODY, CORRECT_FLUENCE, beam_text
from napari_pai.model.settings import Setting, whole_numbers
from napari_pai.model.spectra import wavelengths_in
from napari_pai.model.tissue import FROM_MAP, NO_TISSUE, TISSUE_SETTINGS, Tissue, arguments_in
from napari_pai.model.units import exact
from napari_pai.planning.decisions import SIGNAL_SETTINGS
from napari_pai.workflow.oximetry import Unmixing
from napari_pai.workflow.recipe import FOUND, Recipe
from napari_pai.workflow.source import Source

# A quantity, and the baseline along an axis that its change is taken from.
Change = tuple[str, dict[str, slice]]
_GEOMETRY_NAMES = tuple(setting.name for setting in GEOMETRY_SETTINGS)
_UNSAVED, _TABLE = "tissue.ome.tif", "regions.csv"
_UNSAVED_BODY = "body.ome.tif"
_UNSAVED_RESPONSE = f"detector{SUFFIX}"
_DETECTOR_NAMES = ("element_width", *FOCUS_NAMES, *RESPONSE_NAMES)


def as_script(source: Source | str, recipe: Recipe, ending: str) -> str:
    """The Python and, for a file or a sample, the command, whose result's name has `ending`."""
    if isinstance(source, str):
        return f"{as_python(source, recipe)}\n"
    command = as_command(source, recipe, f"{source.name}-{ending}")
    return with_command(as_python(source, recipe), command)


def with_command(python: str, command: str) -> str:
    if f" {_UNSAVED_RESPONSE}" in command:
        command = f"First save the detector's response as {_UNSAVED_RESPONSE}.\n{command}"
    comment = "".join(f"# {line}\n" for line in command.splitlines())
    return f"{python}\n\n# The same as a command:\n{comment}"


def as_python(source: Source | str, recipe: Recipe) -> str:
    """`source` may also be a Python expression that gives the scan."""
    lines = ["import napari_pai as pai", ""]
    changes, is_found = _set(recipe.changes), isinstance(recipe.response, float)
    if is_found:
        changes.pop("impulse_response", None)
    if isinstance(source, str):
        lines.append(f"scan = {source}")
    elif source.sample_name is not None:
        lines.append(f"scan, truth = pai.sample({source.sample_name!r})")
        changes = _overridden(source.overrides, changes)
    else:
        if isinstance(recipe.response, str):
            changes["impulse_response"] = recipe.response
        # What a file is given is said once, in reading it.
        names = () if "impulse_response" in changes and not recipe.response else _DETECTOR_NAMES
        early = {name: changes.pop(name) for name in names if name in changes}
        keywords, later = _read_keywords(_overridden(source.overrides, early))
        lines.append(f"scan = {_call('pai.read', [repr(source.location)], keywords)}")
        changes = _overridden(later, changes)
    tissue = {s.name: changes.pop(s.name) for s in TISSUE_SETTINGS if s.name in changes}
    detector = tuple((name, changes.pop(name)) for name in _DETECTOR_NAMES if name in changes)
    facts = {name: repr(value) for name, value in changes.items() if name not in _GEOMETRY_NAMES}
    if detector:
        lines.append("detector = scan.detector or pai.Detector()")
        facts["detector"] = _detector_code(detector)
    if lengths := {name: repr(changes[name]) for name in changes if name in _GEOMETRY_NAMES}:
        facts["geometry"] = _call("scan.geometry.replace", [], lengths)
    if facts:
        lines.append(f"scan = {_call('scan.replace', [], facts)}")
    if recipe.steps is not None:
        lines.append(f"scan = {_call('pai.preprocess', ['scan'], _reprs(recipe.steps))}")
    if is_found:
        bead = _reprs({"bead_diameter": recipe.response or None})
        lines.append(f"scan = scan.replace(detector={_call('pai.find_detector', ['scan'], bead)})")
    lines += _tissue_lines(tissue, recipe.outline)
    if recipe.frame:
        is_plain = all(name.isidentifier() and not iskeyword(name) for name in recipe.frame)
        picks = ([], _reprs(recipe.frame)) if is_plain else ([f"**{dict(recipe.frame)}"], {})
        lines.append(f"scan = {_call('scan.select', *picks)}")
    if recipe.bands:
        lines.append(f"scan = pai.split_bands(scan, {list(recipe.bands)})")
    arguments = ["scan", repr(recipe.method)]
    if grid := recipe.grid:
        lines.append(f"grid = pai.Grid({grid.shape}, {grid.spacing}, {grid.origin})")
        arguments.append("grid")
    lines.append(f"image = {_call('pai.reconstruct', arguments, _reprs(recipe.options))}")
    if (sweep := recipe.sweep) and not recipe.frame:
        step = _reprs({"spacing": sweep.spacing})
        lines.append(f"image = {_call('pai.stack_slices', ['image', repr(sweep.axis)], step)}")
    if recipe.correct_motion and not recipe.frame:
        lines.append("image = pai.correct_motion(image)")
    if recipe.display != "pressure":
        lines.append(f"image = pai.for_display(image, {recipe.display!r})")
    if recipe.flatten:
        lines.append("image = pai.flatten_surface(image)")
    if recipe.depth_gain is not None:
        rate = {} if recipe.depth_gain == "fitted" else {"decibels_per_cm": repr(recipe.depth_gain)}
        lines.append(f"image = {_call('pai.depth_gain', ['image'], rate)}")
    return "\n".join(lines)


@functools.lru_cache(maxsize=1)  # Printing a response for each detector would slow a drag down.
def _detector_code(settings: tuple[tuple[str, Any], ...]) -> str:
    """A response that no file's reading gives is written out."""
    changes = detector_changes(dict(settings))
    if changes.get("impulse_response") is not None:
        changes["impulse_response"] = changes["impulse_response"].tolist()
    return _call("detector.replace", [], {name: repr(value) for name, value in changes.items()})


def _tissue_lines(changes: Mapping[str, Any], outline: str | None) -> list[str]:
    if not changes:
        return []
    given, lines, code = changes.get("tissue"), [], "scan.tissue"
    if given == NO_TISSUE:
        return ["scan = scan.replace(tissue=None)"]
    if isinstance(given, Tissue) and outline == FOUND:
        code = "pai.find_tissue(scan)"
    elif given is not None:
        is_saved = outline or not isinstance(given, Tissue)
        lines += [] if is_saved else [f"# First save the tissue as {_UNSAVED}."]
        name = (outline or _UNSAVED) if isinstance(given, Tissue) else str(given)
        code = _call(
            "pai.read_tissue", [repr(name)], _reprs({"sound_speed": changes.get("tissue_speed")})
        )
        changes = {**changes, "tissue_speed": None}
    if arguments := arguments_in(changes):
        code = _call(f"{code}.replace", [], _reprs(arguments))
    return [*lines, f"scan = scan.replace(tissue={code})"]


def light_script(light: Light, body: Any, saved_as: str | None) -> tuple[str, list[str]]:
    """The Python and the flags that correct the fluence. A mask needs the file it is `saved_as`."""
    numbers = {s.name: v for s in LIGHT_SETTINGS if (v := getattr(light, s.name)) != s.default}
    beams = [f"pai.Beam({one.start}, {one.direction}, {one.width})" for one in beams_of(light)]
    listed = [f"[{', '.join(beams)}]"] if beams else []
    lines, arguments = (
        [f"light = {_call('pai.Light', listed, _reprs(numbers))}"],
        ["image", "light"],
    )
    words = [CORRECT_FLUENCE.flag, *_flags(LIGHT_SETTINGS, numbers)]
    words += [word for one in beams_of(light) for word in (BEAM.flag, beam_text(one))]
    if isinstance(body, Tissue):
        arguments.append("scan.tissue")
    elif body is not None:
        lines += [] if saved_as else [f"# First press Save body, and name it {_UNSAVED_BODY}."]
        arguments.append(f"pai.read_image({saved_as or _UNSAVED_BODY!r})")
        words += [BODY.flag, saved_as or _UNSAVED_BODY]
    return "\n".join([*lines, f"image = {_call('pai.correct_fluence', arguments, {})}"]), words


def spectra_python(
    unmixing: Unmixing, has_blood: bool, regions: str | None, change: Change | None = None
) -> str:
    """What follows `as_python`. With a file of `regions`, it goes on to their table."""
    options = {"wavelengths": unmixing.wavelengths, "nonnegative": unmixing.nonnegative or None}
    threshold = _reprs({"threshold": unmixing.threshold})
    lines = [
        f"unmixed = {_call('pai.unmix', ['image', repr(unmixing.chromophores)], _reprs(options))}"
    ]
    if has_blood:
        lines.append(f"saturation = {_call('pai.oxygen_saturation', ['unmixed'], threshold)}")
    if change:
        (quantity, baseline), known = (
            change,
            {SATURATION: "saturation", TOTAL: "pai.total_haemoglobin(unmixed)"},
        )
        series = known.get(quantity) if has_blood else None
        series = (
            series
            or f"unmixed.select(chromophore=unmixed.coordinates['chromophore'].index({quantity!r}))"
        )
        lines.append(f"change = {_call('pai.change_from_baseline', [series], _reprs(baseline))}")
    if regions:
        arguments = ["unmixed", f"pai.read_image({regions!r})"]
        lines += [f"table = {_call('pai.measure_blood', arguments, threshold)}"]
        lines += [f"pai.write(table, {_TABLE!r})"]
    return "\n".join(lines)


def spectra_flags(unmixing: Unmixing, has_blood: bool, regions: str | None) -> list[str]:
    words = ["--unmix", ",".join(unmixing.chromophores), *["--saturation"] * has_blood]
    if unmixing.wavelengths:
        words += ["--unmix-at", ",".join(f"{1e9 * one:.12g}nm" for one in unmixing.wavelengths)]
    words += ["--unmix-nonnegative"] * unmixing.nonnegative
    if has_blood and unmixing.threshold is not None:
        words += ["--threshold", str(unmixing.threshold)]
    return words + (["--regions", regions, "--table", _TABLE] if regions else [])


def as_command(source: Source, recipe: Recipe, output: str, more: Iterable[str] = ()) -> str:
    words = ["napari-pai", "reconstruct", *source.words, "-o", output]
    overrides = _overridden(source.overrides, recipe.changes)
    if isinstance(overrides.get("tissue"), Tissue):
        overrides["tissue"] = None if recipe.outline == FOUND else recipe.outline or _UNSAVED
        words += ["--find-tissue"] if recipe.outline == FOUND else []
    if isinstance(recipe.response, float):
        overrides = {name: v for name, v in overrides.items() if name not in RESPONSE_NAMES}
        words += ["--find-detector", *([exact(recipe.response, "m")] if recipe.response else [])]
    elif isinstance(overrides.get("impulse_response"), Detector):
        overrides["impulse_response"] = recipe.response or _UNSAVED_RESPONSE
    words += _flags(OVERRIDES.values(), overrides | _set(recipe.options))
    words += _flags((CORRECT_DETECTOR, *SIGNAL_SETTINGS), recipe.options)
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
    if recipe.sweep and not recipe.frame:
        step = recipe.sweep.spacing
        words += ["--stack-slices", *([exact(step, "m")] if step else [])]
    if recipe.bands:
        words += ["--bands", ",".join(exact(edge, "Hz") for edge in recipe.bands)]
    words += ["--correct-motion"] * (recipe.correct_motion and not recipe.frame)
    words += ["--flatten"] * recipe.flatten
    if (rate := recipe.depth_gain) is not None:
        words += ["--depth-gain", *([] if rate == "fitted" else [str(rate)])]
    words += more
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def geometry_code(geometry: Geometry) -> str:
    """The call that makes `geometry`, without its defaults."""
    values = {
        field.name: value
        for field in dataclasses.fields(geometry)
        if (value := getattr(geometry, field.name)) != field.default
        and (field.name != "center" or any(value or ()))
    }
    return _call(f"pai.{type(geometry).__name__}", [], _reprs(values))


def _read_keywords(overrides: dict[str, Any]) -> tuple[dict[str, str], dict[str, Any]]:
    """The keywords of `read`, and the settings that adjust what it returns."""
    lengths = {name: overrides.pop(name) for name in _GEOMETRY_NAMES if name in overrides}
    kind = overrides.pop("geometry", None)
    is_map = overrides.get("tissue") == FROM_MAP
    tissue = {
        s.name: overrides.pop(s.name) for s in TISSUE_SETTINGS[is_map:] if s.name in overrides
    }
    if isinstance(overrides.get("wavelengths"), str):
        overrides["wavelengths"] = wavelengths_in(overrides["wavelengths"])
    if "raw_shape" in overrides:
        overrides["shape"] = whole_numbers("raw_shape", overrides.pop("raw_shape"))
    if kind and (geometry := build_geometry({"geometry": kind, **lengths})):
        return {"geometry": geometry_code(geometry), **_reprs(overrides)}, tissue
    if "pitch_y" in lengths:
        lengths["pitch"] = lengths.pop("pitch_y"), lengths.get("pitch")
    return _reprs(overrides), lengths | tissue


def _overridden(overrides: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Another tissue comes with its own speed and attenuation, and a response with its times."""
    gone = {setting.name: None for setting in TISSUE_SETTINGS if changes.get("tissue")}
    return _set({**overrides, **gone, **dict.fromkeys(superseded(changes)), **_set(changes)})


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
