"""What a method declares."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from napari_pai.execution.stage import Stage
from napari_pai.model.acquisition import Acquisition
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.settings import Setting


@dataclass(frozen=True)
class Method:
    """A reconstruction method. Its widget, its flags and its reference table come from this.

    Attributes
    ----------
    stages : callable
        Takes an `Acquisition`, a `Grid` and the settings as keywords, and returns the stages
        that make one frame. It refuses what it cannot do, and allocates nothing large. The
        geometry is upright and has no repeats. A stage's `report` tells what None stood for.
    decide : callable
        Takes an `Acquisition`, a `Grid`, the `SignalStats` and the settings, and returns values for
        settings that were left to it, and any "notes" on them. It runs once for a plan, and
        `stages` never sees statistics.
    uses_noise : callable
        Whether `stages` needs the signals' `Spectrum` for an acquisition, as the keyword
        `spectrum`.
    objection : callable
        Says why an acquisition of a listed geometry does not fit after all, or returns None.
    iterates : bool
        Whether its first stage has iterates. The viewer then shows them, for one frame.
    heeds_waves : bool
        Whether it tells 3D waves from 2D ones, and so integrates across a thin object.
    blurs_volumes : bool
        Whether it keeps only the detail that the detectors of a volume sample.
    looks_outward : bool
        Whether it can image outside a ring or arc.
    is_model_based : bool
        Whether it fits a forward model, which is quickest for a regular geometry.
    models_detector : bool
        Whether that model has the detector, which is otherwise undone first.
    takes_gain : bool
        Whether `stages` takes the keyword `gain` for a 2D scan: a filter along time, which then
        needs no stage of its own.
    honours_tissue, bends : bool
        Whether it can use a tissue, and whether its sound is refracted there.
    honours_focus : bool
        Whether it can use a focused detector.
    """

    name: str
    title: str
    summary: str
    geometries: tuple[type[Geometry], ...]
    settings: tuple[Setting, ...]
    stages: Callable[..., Sequence[Stage]]
    objection: Callable[[Acquisition[Any]], str | None] = lambda acquisition: None
    decide: Callable[..., Mapping[str, Any]] = lambda acquisition, grid, stats, given: {}
    uses_noise: Callable[[Acquisition[Any]], bool] = lambda acquisition: False
    iterates: bool = False
    heeds_waves: bool = True
    blurs_volumes: bool = False
    looks_outward: bool = True
    is_model_based: bool = False
    models_detector: bool = False
    takes_gain: bool = False
    honours_tissue: bool = False
    bends: bool = False
    honours_focus: bool = False

    def refusal(self, acquisition: Acquisition[Geometry]) -> str | None:
        """Why this method does not fit, or None if it does."""
        if not isinstance(acquisition.geometry, self.geometries):
            return f"{self.name} does not fit a {acquisition.geometry.kind} scan."
        if acquisition.geometry.looks_outward and not self.looks_outward:
            return f"{self.name} sees only the inside of a ring."
        if acquisition.medium and not self.honours_tissue:
            return f"{self.name} needs one sound speed everywhere, and this scan has a tissue."
        if acquisition.cap and not self.honours_focus:
            return f"{self.name} needs unfocused detectors, and this scan has a focal length."
        return self.objection(acquisition)
