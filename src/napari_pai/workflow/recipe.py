"""Everything that is done to a scan to make one image."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from napari_pai.analysis.display import DISPLAY, for_display
from napari_pai.analysis.gain import gain_quietly
from napari_pai.analysis.series.motion import corrected
from napari_pai.analysis.series.tracking import track
from napari_pai.analysis.stacking import stack_quietly
from napari_pai.analysis.surface import flatten_quietly
from napari_pai.cleaning.bands import split_bands
from napari_pai.cleaning.preprocess import preprocess_quietly
from napari_pai.execution.holding import held
from napari_pai.execution.run import Resources
from napari_pai.model.axes import BAND
from napari_pai.model.deferred import Progress
from napari_pai.model.detector import RESPONSE_NAMES
from napari_pai.model.display import BAND_COLOURS
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image, settings_with, transformed
from napari_pai.model.notes import Note
from napari_pai.model.scan import Scan, leading_names, one_frame
from napari_pai.workflow.plan import Plan, apply_quietly
from napari_pai.workflow.planner import plan_for
from napari_pai.workflow.source import adjusted

# Steps that turn off what `preprocess` would do unasked.
NOTHING_UNASKED = {
    "baseline": False,
    "mute_before": 0.0,
    "fill_channels": False,
    "serpentine": False,
    "line_lag": 0.0,
    "align_lines": False,
}

FOUND = "found"


class Sweep(NamedTuple):
    """The arguments of `stack_slices`."""

    axis: str
    spacing: float | None = None


@dataclass(frozen=True)
class Recipe:
    """Values are in SI units.

    Attributes
    ----------
    changes : mapping
        Facts that replace the scan's own: sound_speed, t0, waves, radius, or a tissue, a
        detector's response and their settings.
    steps : mapping or None
        The keywords of `preprocess`; None leaves it out.
    bands : tuple of float or None
        The edges for `split_bands`. Whatever is found from the signals is found before that.
    display : str
        The mode of `for_display`.
    frame : mapping or None
        The one frame to reconstruct, as an index for the name of each leading axis.
    sweep : Sweep or None
        How the images are stacked into a volume, unless there is only one `frame`.
    correct_motion : bool
        Whether the series is registered, unless there is only one `frame`.
    flatten : bool
        Whether the skin is made level.
    depth_gain : float, "fitted" or None
        In dB/cm.
    examines : bool
        False while a slider is dragged. The viewer then plans from the frame in view alone, and
        leaves out the slower checks.
    outline : str or None
        For a script, where a `Tissue` among the changes is from: a file's name, or `FOUND`.
    response : str, float or None
        Likewise for a `Detector` as the "impulse_response": a file's name, or if it was found, the
        bead's diameter, with 0 for none.
    """

    changes: Mapping[str, Any] = field(default_factory=dict)
    steps: Mapping[str, Any] | None = None
    method: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)
    grid: Grid | None = None
    display: str = "pressure"
    frame: Mapping[str, int] | None = None
    sweep: Sweep | None = None
    depth_gain: float | Literal["fitted"] | None = None
    bands: tuple[float, ...] | None = None
    flatten: bool = False
    correct_motion: bool = False
    examines: bool = field(default=True, compare=False)
    outline: str | None = field(default=None, compare=False)
    response: str | float | None = field(default=None, compare=False)

    def cleaned(self, scan: Scan) -> Scan:
        scan = adjusted(scan, self.changes)
        return scan if self.steps is None else preprocess_quietly(scan, self.steps)

    def plan(self, cleaned: Scan) -> Plan:
        return self._plan(self._split(cleaned))

    def _plan(self, split: Scan) -> Plan:
        return plan_for(split, self.method, self.grid, self.options, checks_order=self.examines)

    def _split(self, cleaned: Scan) -> Scan:
        return cleaned if self.bands is None else split_bands(cleaned, self.bands)

    def image(
        self,
        cleaned: Scan,
        callback: Callable[[np.ndarray], None] | None = None,
        plan: Plan | None = None,
        **resources: Any,
    ) -> Image:
        """Reconstruct what `cleaned` returned. The keywords are those of `reconstruct`."""
        if self.frame is not None:
            cleaned = one_frame(cleaned, tuple(self.frame.values()))
        scan = self._split(cleaned)
        image = apply_quietly(plan or self._plan(scan), scan, Resources(**resources), callback)
        if self.bands and (count := image.data.shape[image.axes.index(BAND)]) > len(BAND_COLOURS):
            text = (
                f"{count} bands cannot be told apart by colour, so they are a series: the viewer "
                "has a slider, and a figure shows one. For red, green and blue, give up to 4 edges."
            )
            notes = (*image.settings["notes"], Note(text, "limit", "bands"))
            image = transformed(image, lambda x: x, settings=settings_with(image, {"notes": notes}))
        return self.finished(image, resources.get("progress"), resources.get("scratch"))

    @property
    def unfinished(self) -> "Recipe":
        """Without what `finished` does."""
        return dataclasses.replace(
            self,
            sweep=None,
            display="pressure",
            flatten=False,
            depth_gain=None,
            correct_motion=False,
        )

    def finished(
        self, image: Image, progress: Progress | None = None, scratch: str | None = None
    ) -> Image:
        """Stack the reconstructed `image`, and make it ready to look at."""
        sweep = self.sweep if self.frame is None else None
        moves = self.correct_motion and self.frame is None
        is_read_twice = self.depth_gain == "fitted" or (sweep and self.display == "decibels")
        if is_read_twice or self.flatten or moves:
            image = held(image, progress, scratch)
        image = stack_quietly(image, *sweep) if sweep else image
        image = corrected(image, track(image, progress)) if moves else image
        image = for_display(image, DISPLAY.check(self.display))
        image = flatten_quietly(image)[0] if self.flatten else image
        if self.depth_gain is None:
            return image
        rate = None if self.depth_gain == "fitted" else self.depth_gain
        return gain_quietly(image, rate, progress)


def before_cleaning(changes: Mapping[str, Any], steps: Mapping[str, Any] | None) -> dict[str, Any]:
    """Those of `changes` that `steps` use up: a response that they undo."""
    names = RESPONSE_NAMES if steps and steps.get("deconvolve") else ()
    return {name: changes[name] for name in names if name in changes}


def index_after_cleaning(raw: Scan, cleaned: Scan, index: tuple[int, ...]) -> tuple[int, ...]:
    """`index` into the leading axes of `raw`, without those that were averaged away."""
    kept = leading_names(cleaned)
    return tuple(at for name, at in zip(leading_names(raw), index, strict=True) if name in kept)
