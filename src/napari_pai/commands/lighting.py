"""The flags that describe the light, and those of ``reconstruct`` that correct for it."""

import argparse
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from napari_pai.analysis.light.fluence import correct_quietly
from napari_pai.commands import flags
from napari_pai.io.setup_file import load_light
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.light_settings import (
    BEAM,
    BODY,
    CORRECT_FLUENCE,
    LIGHT_KEYS,
    PRESETS,
    TISSUE_OPTICS,
    light_from,
)
from napari_pai.model.scan import Scan
from napari_pai.model.settings import Setting, flag_of


def add_settings(group: Any, settings: Iterable[Setting]) -> None:
    flags.add_settings(group, [one for one in settings if one is not BEAM])
    group.add_argument(BEAM.flag, action=_Joined, metavar="TEXT", help=BEAM.help)


class _Joined(argparse.Action):
    """A repeated flag adds a beam."""

    def __call__(self, _: Any, arguments: Any, text: Any, flag: str | None = None) -> None:
        arguments.beam = text if arguments.beam is None else f"{arguments.beam};{text}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "Without unmixing, the result is the absorption in 1/m."
    add_settings(parser.add_argument_group("light", text), LIGHT_KEYS.values())


def values_of(arguments: argparse.Namespace) -> dict[str, Any]:
    """The set-up file's values, overridden by the flags."""
    given = flags.given(arguments, LIGHT_KEYS.values())
    stored = load_light(arguments.setup) if arguments.setup else {}
    for name in PRESETS.get(given.get(TISSUE_OPTICS.name, ""), ()):
        stored.pop(name, None)
    values = stored | given
    switch = values.get(CORRECT_FLUENCE.name)
    if not switch and (idle := [name for name in given if name != CORRECT_FLUENCE.name]):
        raise InputError(f"{flag_of(idle[0])} is for {CORRECT_FLUENCE.flag}. Give that too.")
    if switch is None and stored:
        raise InputError(
            f"{Path(arguments.setup).name} describes the light, and does not say whether to "
            "correct for it. Give --correct-fluence or --no-correct-fluence."
        )
    # A slip is told before the first file's work, and not after each.
    light_from(values, Grid((1, 1), 1.0, 0.0))
    if switch and BODY.name in values and not Path(values[BODY.name]).exists():
        raise InputError(f"The mask {values[BODY.name]} does not exist. Correct {BODY.flag}.")
    return values


def side_files(values: Mapping[str, Any]) -> list[str]:
    return [values[BODY.name]] if BODY.name in values else []


def corrected(
    image: Image, scan: Scan, values: Mapping[str, Any], mask: Any, progress: Progress
) -> Image:
    tissue = scan.tissue if scan.geometry.ndim == image.grid.ndim else None
    if tissue and mask is not None:
        raise InputError(
            f"The scan's tissue is its body. Leave {BODY.flag} out, or give --tissue none."
        )
    return correct_quietly(image, light_from(values, image.grid), tissue or mask, progress)
