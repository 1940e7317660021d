"""The flags of ``reconstruct`` that stack a sweep, and even out the fall with depth."""

import argparse

from napari_pai.analysis.gain import DEPTH_GAIN
from napari_pai.analysis.stacking import STACK_SLICES, has_positions, sweep_axis
from napari_pai.commands import flags
from napari_pai.model.errors import InputError, positive
from napari_pai.model.notes import Note
from napari_pai.model.scan import Scan
from napari_pai.workflow.recipe import Sweep


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("sweeps and depth").add_argument
    step = flags.checked(lambda text: positive("The step", STACK_SLICES.parse(text)))
    add(STACK_SLICES.flag, nargs="?", const=True, type=step, metavar="STEP", help=STACK_SLICES.help)
    rate = flags.checked(_rate)
    add(DEPTH_GAIN.flag, nargs="?", const="fitted", type=rate, metavar="RATE", help=DEPTH_GAIN.help)


def sweep_of(arguments: argparse.Namespace, scan: Scan) -> Sweep | None:
    """What cannot be stacked is refused before any long work."""
    if arguments.stack_slices is None:
        return None
    if scan.geometry.ndim == 3:
        raise InputError(
            f"A {scan.geometry.kind} gives a volume already. Leave out --stack-slices."
        )
    axis = sweep_axis(scan.axes, scan.leading_shape)
    if axis is None or arguments.frame is not None:
        raise InputError(
            "--stack-slices needs several slices, and there is one. Give all the files of the "
            "sweep, without --frame or --average."
        )
    if arguments.stack_slices is not True:
        return Sweep(axis, arguments.stack_slices)
    if not has_positions(scan.coordinates, axis):
        raise InputError(
            "The file does not say where its slices lie. Give the step, as in --stack-slices 0.2mm."
        )
    return Sweep(axis)


def hints(arguments: argparse.Namespace, scan: Scan) -> list[Note]:
    is_sweep = has_positions(scan.coordinates, sweep_axis(scan.axes, scan.leading_shape))
    if arguments.stack_slices is not None or scan.geometry.ndim == 3 or not is_sweep:
        return []
    return [Note("The slices are saved as a series. Add --stack-slices to save a volume.")]


def _rate(text: str) -> float | str:
    """argparse hands over the flag's own `const` too."""
    return text if text == "fitted" else DEPTH_GAIN.parse(text.lower().removesuffix("db/cm"))
