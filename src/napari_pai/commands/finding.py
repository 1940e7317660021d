"""What ``reconstruct`` finds from the signals: the focus, the detector and the tissue."""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from napari_pai.calibration.autofocus import find_focus
from napari_pai.calibration.search import PARAMETERS
from napari_pai.calibration.tissue import find_tissue_quietly
from napari_pai.commands import flags, outputs
from napari_pai.commands.printing import say
from napari_pai.commands.terminal import tell
from napari_pai.io.overwriting import check_no_input
from napari_pai.io.response_file import SUFFIX, check_response_target, write_response
from napari_pai.io.setup_file import save_setup
from napari_pai.io.write import write
from napari_pai.model.deferred import Progress
from napari_pai.model.detector import BEAD_DIAMETER, RESPONSE_NAMES, superseded
from napari_pai.model.errors import InputError
from napari_pai.model.scan import Scan
from napari_pai.model.settings import flag_of
from napari_pai.model.tissue import with_settings
from napari_pai.model.units import parse
from napari_pai.model.wording import keyword
from napari_pai.workflow.calibrating import find_detector_quietly
from napari_pai.workflow.source import adjusted

_OUTLINE = ".tissue.ome.tif"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--autofocus",
        nargs="?",
        const="sound_speed",
        type=lambda name: name.replace("-", "_"),
        choices=tuple(PARAMETERS),
        help="Find this value from the signals before reconstructing. Without a name, the flag "
        "finds the sound speed.",
    )
    add(
        "--bounds",
        metavar="LOW,HIGH",
        help="The range that --autofocus searches, with units, such as 1400m/s,1600m/s.",
    )
    add(
        "--find-tissue",
        action="store_true",
        help="Find a body's outline and its sound speed in each scan, and correct for them.",
    )
    add(
        "--find-detector",
        nargs="?",
        const=0.0,
        type=flags.checked(BEAD_DIAMETER.parse),
        metavar="BEAD_DIAMETER",
        help="Find the detector's phase, delay and polarity, and undo them. With a diameter such "
        "as 0.1mm, find its whole response from a scan of one such bead.",
    )


def is_asked(arguments: argparse.Namespace) -> bool:
    return bool(arguments.autofocus or arguments.find_tissue) or arguments.find_detector is not None


def check(arguments: argparse.Namespace) -> None:
    arguments.bounds = _bounds(arguments)
    if arguments.find_tissue and arguments.autofocus not in (None, "tissue_speed"):
        raise InputError(
            "A tissue found at a wrong speed, delay or radius takes up that fault, and misleads "
            "--autofocus. Run that alone first, then give its result beside --find-tissue."
        )
    if arguments.find_tissue and arguments.tissue:
        raise InputError("--find-tissue and --tissue both give the outline. Leave one out.")
    for name in () if arguments.find_detector is None else (*RESPONSE_NAMES, "deconvolve"):
        if (value := getattr(arguments, name)) is not None and value is not False:
            raise InputError(
                f"--find-detector replaces the response that {flag_of(name)} is about. Leave one "
                "out."
            )


def check_side_files(arguments: argparse.Namespace, others: Sequence[str | Path]) -> None:
    """What is found is saved beside the set-up, and must not cost the user a file."""
    beside = Path(arguments.save_setup).with_suffix
    if arguments.find_tissue:
        outputs.check_free(beside(_OUTLINE), "image", others, arguments.overwrite)
    if arguments.find_detector is not None:
        check_no_input(beside(SUFFIX), others)
        check_response_target(beside(SUFFIX))
        outputs.check_may_replace(beside(SUFFIX), arguments.overwrite)


def find(
    scan: Scan,
    arguments: argparse.Namespace,
    tissue_settings: Mapping[str, Any],
    progress: Progress,
) -> tuple[Scan, dict[str, Any]]:
    """`scan` with what is found, and that as overrides. Each step needs those before it."""
    found: dict[str, Any] = {}
    if arguments.autofocus not in (None, "tissue_speed"):
        found |= _focus(scan, arguments, progress)
    if (bead := arguments.find_detector) is not None:
        detector, notes = find_detector_quietly(adjusted(scan, found), bead or None, progress)
        # With no evidence, a response that the scan has is the better guess.
        found |= {"impulse_response": detector} if detector.confidence else {}
        say(notes[0])
        tell(notes[1:])
    if arguments.find_tissue:
        tissue = find_tissue_quietly(adjusted(scan, found), progress)
        found["tissue"] = with_settings(tissue, tissue_settings)
    if arguments.autofocus == "tissue_speed":
        found |= _focus(adjusted(scan, found), arguments, progress)
    return adjusted(scan, found), found


def save(
    arguments: argparse.Namespace, overrides: Mapping[str, Any], found: Mapping[str, Any]
) -> None:
    beside = Path(arguments.save_setup).with_suffix
    saved = {**overrides, **dict.fromkeys(superseded(found)), **found}
    if "tissue" in found:
        write(found["tissue"], beside(_OUTLINE))
        saved["tissue"] = beside(_OUTLINE)
    if "impulse_response" in found:
        write_response(found["impulse_response"], beside(SUFFIX))
        saved["impulse_response"] = beside(SUFFIX)
    save_setup(saved, arguments.save_setup)


def _bounds(arguments: argparse.Namespace) -> tuple[float, float] | None:
    if arguments.bounds is None:
        return None
    if not arguments.autofocus:
        raise InputError("--bounds is the range of --autofocus. Give that too.")
    if len(ends := arguments.bounds.split(",")) != 2:
        raise InputError(f"--bounds is {arguments.bounds!r}. Give two values with a comma between.")
    low, high = sorted(parse(end, PARAMETERS[arguments.autofocus]) for end in ends)
    return low, high


def _focus(scan: Scan, arguments: argparse.Namespace, progress: Progress) -> dict[str, Any]:
    focus = find_focus(scan, parameter := arguments.autofocus, arguments.bounds, progress)
    if focus.doubt:
        raise InputError(
            f"{focus.doubt.marked} Or give {keyword(parameter)} instead of --autofocus."
        )
    say(f"Autofocus: {focus}.")
    return {parameter: focus.best}
