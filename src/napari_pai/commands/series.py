"""The flags of ``reconstruct`` that correct a series for motion, and show its change."""

import argparse
import itertools
from typing import Any

import numpy as np

from napari_pai.analysis.light.sensitivity import SENSITIVITY
from napari_pai.analysis.series.averaging import average, change_from_baseline
from napari_pai.analysis.series.motion import CORRECT_MOTION
from napari_pai.commands import flags
from napari_pai.io.formats.chart import Chart, Curve
from napari_pai.io.region_table import as_shown
from napari_pai.model.axes import FRAME, KEPT_FRAMES, TIME
from napari_pai.model.display import REGION_COLOURS, SATURATION
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.scan import Scan, leading_names
from napari_pai.model.units import parse
from napari_pai.model.wording import keyword
from napari_pai.workflow.oximetry import QUANTITY

# Two ends, and whether they are seconds rather than frames.
Period = tuple[float, float, bool]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("series").add_argument
    add(CORRECT_MOTION.flag, action="store_true", help=CORRECT_MOTION.help)
    add(
        "--change-from",
        type=flags.checked(_period),
        metavar="START,END",
        help="Write the change from the mean of this baseline. Give times from the first frame, as "
        "in 0s,60s, or the numbers of frames from 0. A table keeps the values themselves.",
    )
    add(
        "--change-to",
        type=flags.checked(_period),
        metavar="START,END",
        help="The figure shows the mean change in this period. Default: all frames after the "
        "baseline.",
    )
    add(
        "--plot",
        metavar="FILE",
        help="Also plot the time course of each of --regions, as .png, .pdf or .svg.",
    )


def check(arguments: argparse.Namespace, scan: Scan) -> None:
    """What is no series is refused before any long work."""
    if arguments.change_to and not (arguments.change_from and arguments.figure):
        raise InputError("--change-to is for --figure, with --change-from. Give those too.")
    sizes = dict(zip(leading_names(scan), scan.leading_shape, strict=True))
    is_one = arguments.frame is not None
    if arguments.correct_motion and (is_one or max(sizes.values(), default=1) < 2):
        raise InputError("--correct-motion needs several frames or wavelengths. Leave it out.")
    if (arguments.change_from or arguments.plot) and (is_one or sizes.get(FRAME, 1) < 2):
        flag = "--plot" if arguments.plot else "--change-from"
        raise InputError(f"{flag} needs several frames, and there is one. Leave it out.")
    for period in filter(None, (arguments.change_from, arguments.change_to)):
        _frames_in(period, np.arange(sizes[FRAME]), scan.coordinates.get(FRAME), _start(scan))


def changed(arguments: argparse.Namespace, image: Image, scan: Scan) -> Image:
    if not arguments.change_from:
        return image
    return change_from_baseline(image, frame=_of_image(arguments.change_from, image, scan))


def for_figure(arguments: argparse.Namespace, image: Image, scan: Scan) -> Image:
    """One map of a change, or else `image` as it is."""
    if not arguments.change_from:
        return image
    _, end, is_time = arguments.change_from
    period = arguments.change_to or (np.nextafter(end, np.inf), np.inf, is_time)
    return average(image.select(frame=_of_image(period, image, scan)), FRAME)


def from_start(table: Any, scan: Scan) -> Any:
    """Times count from the scan's first frame, even if that has been left out."""
    return table.assign(**{TIME: table[FRAME] - _start(scan)}) if TIME in table else table


def time_course(arguments: argparse.Namespace, table: Any, scan: Scan) -> Chart:
    """Of the saturation, if the `table` has it, and else of all that it has."""
    if QUANTITY in table and (is_saturation := table[QUANTITY] == SATURATION).any():
        table, label = table[is_saturation].drop(columns=QUANTITY), f"mean {SATURATION}"
    else:
        label = f"mean ({table['unit'].iloc[0]})".removesuffix(" ()")
    table = as_shown(table).rename(columns={f"{FRAME} (s)": FRAME})
    apart = [
        name
        for name in table.loc[:, :"mean"]
        if not name.startswith((FRAME, TIME, SENSITIVITY, "size", "mean"))
    ]
    groups = zip(table.groupby(apart, sort=False)["mean"], itertools.cycle(REGION_COLOURS))
    curves = [
        Curve(", ".join(map(str, names)), rows.to_numpy(), colour)
        for (names, rows), colour in groups
    ]
    frames, is_timed = table[FRAME].unique(), FRAME in scan.coordinates
    every = (
        np.subtract(scan.coordinates[FRAME], _start(scan))
        if is_timed
        else np.arange(scan.signals.shape[scan.axes.index(FRAME)])
    )
    x, baseline = frames - _start(scan), None
    if period := arguments.change_from:
        inside = every[
            _frames_in(period, np.arange(len(every)), scan.coordinates.get(FRAME), _start(scan))
        ]
        baseline = inside[0], inside[-1]
    return Chart(
        "time (s)" if is_timed else FRAME,
        label,
        x,
        curves,
        baseline,
        np.setdiff1d(every, x).tolist(),
    )


def _of_image(period: Period, image: Image, scan: Scan) -> np.ndarray:
    """The user counts in the `scan`, of which motion correction may have left frames out."""
    numbers = image.settings.get(KEPT_FRAMES) or range(image.data.shape[image.axes.index(FRAME)])
    return _frames_in(period, np.array(numbers), image.coordinates.get(FRAME), _start(scan))


def _start(scan: Scan) -> float:
    return scan.coordinates.get(FRAME, [0])[0]


def _frames_in(
    period: Period, numbers: np.ndarray, times: tuple[float, ...] | None, start: float
) -> np.ndarray:
    first, last, is_time = period
    if is_time and times is None:
        raise InputError(
            f"The file does not say when its frames were taken. Give {keyword('frame_interval')}, "
            "or count frames, as in 0,9."
        )
    places, unit = (np.subtract(times or (), start), " s") if is_time else (numbers, "")
    if not (is_inside := (places >= first) & (places <= last)).any():
        asked = f"from {first:g} to {last:g}" if last < np.inf else f"after {first:g}"
        raise InputError(
            f"No frame lies {asked}{unit}: they go from {places.min():g} to "
            f"{places.max():g}{unit}. Check --change-from and --change-to."
        )
    return is_inside


def _period(text: str) -> Period:
    ends = [end.strip() for end in text.split(",")]
    is_time = not all(end.isdecimal() for end in ends)
    values = [parse(end, "s") if is_time else int(end) for end in ends]
    if len(values) != 2 or values[0] > values[1]:
        raise InputError(f"{text!r} is no period. Give its start and its end, as in 0s,60s or 0,9.")
    return values[0], values[1], is_time
