"""The work behind Correct motion. It runs off the GUI thread, and touches no layer."""

from typing import NamedTuple

import numpy as np

from napari_pai.analysis.series.motion import corrected
from napari_pai.analysis.series.motion_check import MotionCheck
from napari_pai.analysis.series.tracking import frame_axis, in_pulse_order, spread_pulses, track
from napari_pai.execution.holding import held
from napari_pai.io.formats.chart import Chart, Curve
from napari_pai.model.axes import FRAME, KEPT_FRAMES
from napari_pai.model.deferred import Progress
from napari_pai.model.image import Image
from napari_pai.model.notes import Note
from napari_pai.model.places import spatial_axes
from napari_pai.plugin.layers import MM, Shown, ready_to_slice
from napari_pai.plugin.results import in_memory

_COLOURS = {-1: "#3fa7ff", -2: "#ffa033", -3: "#2fbf71"}
# So much of a lazy series is computed to see whether it moves.
_CHECKED_IMAGES, _CHECKED_BYTES = 24, 64 * 2**20


class Corrected(NamedTuple):
    """`source` is the series as it was, now computed."""

    source: Image
    shown: Shown
    chart: Chart


def without_motion(image: Image, progress: Progress) -> Corrected:
    found = track(image := held(image, progress), progress)
    frames, pulses = found.errors.shape
    label, times = time_axis(image) if frames > 1 else ("image", np.zeros(1))
    x = times.repeat(pulses) if frames > 1 else np.arange(pulses, dtype=float)
    curves = [
        Curve(name, found.shifts[..., axis].ravel() / MM, _COLOURS[axis])
        for axis, name in zip(_COLOURS, spatial_axes(image)[::-1], strict=False)
    ]
    chart = Chart(label, "shift (mm)", x, curves, rejected=times[~found.is_kept].tolist())
    return Corrected(image, ready_to_slice(corrected(image, found), progress), chart)


def time_axis(image: Image, axis: str | None = None) -> tuple[str, np.ndarray]:
    """A label and a place for each entry of a leading `axis`: seconds, if those are known."""
    axis = axis or image.axes[frame_axis(image) or 0]
    times = np.array(image.coordinates.get(axis, ()))
    if axis == FRAME and times.size and times.dtype.kind == "f":
        return "time (s)", times - times[0]
    count, kept = image.data.shape[image.axes.index(axis)], image.settings.get(KEPT_FRAMES) or ()
    return axis, np.array(kept if axis == FRAME and len(kept) == count else range(count), float)


def motion_notes(image: Image, progress: Progress) -> list[Note]:
    """Whether a lazy series moves, from a few of its frames."""
    if (axis := frame_axis(image)) is None or KEPT_FRAMES in image.settings:
        return []
    frames, pulses = in_pulse_order(image).shape
    count = min(max(_CHECKED_IMAGES // pulses, 3), _CHECKED_BYTES * frames // image.data.nbytes)
    if min(count, frames) < 2:
        return []
    some = image.select(**{image.axes[axis]: spread_pulses(np.arange(frames), count)})
    return MotionCheck(in_memory(some, progress).image).notes()
