"""Flags made from declared settings."""

import argparse
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from napari_pai.io.listing import expanded
from napari_pai.io.read import with_setup
from napari_pai.io.setup_file import OVERRIDES, named_files
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.scan import Scan
from napari_pai.model.settings import Setting, flag_of, whole_numbers
from napari_pai.model.units import exact, parse
from napari_pai.workflow.grids import fit_grid, grid_from


def checked(read: Callable[[str], Any]) -> Callable[[str], Any]:
    """Make argparse show the message of an `InputError` from `read`."""

    def convert(text: str) -> Any:
        try:
            return read(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(error.message.worded(flag_of)) from None

    return convert


def add_settings(group: Any, settings: Iterable[Setting]) -> None:
    """Add a flag for each setting. One that is not given is None."""
    for setting in settings:
        text = setting.help.replace("%", "%%")
        if setting.default is not None and setting.default is not False:
            value = exact(setting.default, setting.unit) if setting.unit else setting.default
            text += f" Default: {value}."
        if setting.kind is bool:
            group.add_argument(setting.flag, action=argparse.BooleanOptionalAction, help=text)
        elif setting.choices:
            group.add_argument(setting.flag, type=str.lower, choices=setting.choices, help=text)
        else:
            unit = exact(0, setting.unit)[1:]
            shown = "TEXT" if setting.kind is str else f"N{unit}"
            group.add_argument(setting.flag, type=checked(setting.parse), metavar=shown, help=text)


def given(arguments: argparse.Namespace, settings: Iterable[Setting]) -> dict[str, Any]:
    values = {setting.name: getattr(arguments, setting.name) for setting in settings}
    return {name: value for name, value in values.items() if value is not None}


def add_overrides(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "the scan", "What the file lacks or has wrong. Values carry units: 40.5mm, 40MHz, 2us."
    )
    add_settings(group, OVERRIDES.values())
    group.add_argument(
        "--setup", metavar="TOML", help="A set-up file with any facts about the scan."
    )


def overrides_of(arguments: argparse.Namespace) -> dict[str, Any]:
    return with_setup(given(arguments, OVERRIDES.values()), arguments.setup)


def side_files(arguments: argparse.Namespace, overrides: Mapping[str, Any]) -> list[str]:
    return [*map(str, named_files(overrides)), *filter(None, [arguments.setup])]


def files_of(words: Iterable[str]) -> list[str]:
    return [name for word in words for name in expanded(word)]


def add_grid(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "the grid", "One value stands for all axes. The rest follows from the scan."
    )
    sizes = checked(partial(whole_numbers, "shape"))
    lengths = checked(lambda text: [parse(item, "m") for item in text.split(",")])
    group.add_argument(
        "--fit-grid",
        action="store_true",
        help="Fit the field of view round the objects, with pixels fine enough to show them.",
    )
    group.add_argument(
        "--shape", type=sizes, metavar="N,N", help="The number of pixels, as [z,]y,x."
    )
    for flag, text in (
        ("--spacing", "The pixel size, as one value or [z,]y,x."),
        ("--center", "The middle of the grid, as [z,]y,x."),
        ("--origin", "The first pixel's centre, as [z,]y,x, instead of --center."),
    ):
        group.add_argument(flag, type=lengths, metavar="Nmm", help=text)


def grid_of(arguments: argparse.Namespace, scan: Scan) -> Grid | None:
    given = arguments.shape, arguments.spacing, arguments.center, arguments.origin
    return grid_from(scan, *given, usual=fit_grid(scan) if arguments.fit_grid else None)
