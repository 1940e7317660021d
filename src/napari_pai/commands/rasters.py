"""The flags of ``reconstruct`` that split bands, level the skin, and keep a range of depths."""

import argparse

from napari_pai.cleaning.bands import BANDS, edges_in
from napari_pai.commands import flags
from napari_pai.model.errors import InputError
from napari_pai.model.scan import Scan
from napari_pai.model.units import parse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("bands and skin").add_argument
    add(BANDS.flag, type=flags.checked(edges_in), metavar="N,N,N", help=BANDS.help)
    add(
        "--flatten",
        action="store_true",
        help="Find the skin in a volume, and shift each column so that it lies level at depth 0.",
    )
    add(
        "--depth-range",
        type=flags.checked(_depths),
        metavar="Nmm,Nmm",
        help="Keep only these depths, in the result and the figure. They count from the "
        "detectors, or with --flatten from the skin.",
    )


def check(arguments: argparse.Namespace, scan: Scan) -> None:
    """What has no skin or no depth is refused before any long work."""
    geometry = scan.geometry
    if geometry.depth_direction is None and (arguments.flatten or arguments.depth_range):
        raise InputError(
            f"The detectors of this {geometry.kind} scan look in many directions, so no axis is "
            f"its depth. Leave out {'--flatten' if arguments.flatten else '--depth-range'}."
        )
    if arguments.flatten and geometry.ndim == 2 and arguments.stack_slices is None:
        raise InputError(
            "--flatten needs a volume, and this scan gives 2D images. Leave it out, or for a "
            "sweep add --stack-slices."
        )


def _depths(text: str) -> tuple[float, float]:
    ends = [parse(end, "m") for end in text.split(",")]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"{text!r} is no range. Give a lesser and a greater depth: 0.1mm,0.5mm.")
    return ends[0], ends[1]
