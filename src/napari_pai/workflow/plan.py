"""The plan: every decision between a scan's signals and its image, taken once."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.cleaning.preprocess import preprocess_quietly
from napari_pai.execution.report import Report
from napari_pai.execution.run import Resources, run
from napari_pai.execution.stage import Stage
from napari_pai.methods.table import METHODS
from napari_pai.model.acquisition import Acquisition, acquisition_of
from napari_pai.model.arrays import is_lazy
from napari_pai.model.deferred import Progress
from napari_pai.model.detector import Detector
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image, with_work
from napari_pai.model.notes import Note, warn_of
from napari_pai.model.scan import Scan, facts_of, image_axes
from napari_pai.model.units import show, times_metres
from napari_pai.operators.element_width import width_stage
from napari_pai.operators.wiener import filter_stage, wiener_filter
from napari_pai.planning.decisions import SIGNAL_SETTINGS
from napari_pai.planning.field import FieldOfView
from napari_pai.planning.field_check import FieldCheck
from napari_pai.planning.placement import Arrangement
from napari_pai.signal_stats.sampling import READ_WHOLE
from napari_pai.signal_stats.spectrum import Spectrum

Callback = Callable[[np.ndarray], None]


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """The decisions on how to reconstruct any scan of one set-up, from `make_plan`. Immutable.

    With a plan, a direct method is a linear map that treats all frames and wavelengths alike. It
    holds no signals, and can be printed and pickled.

    Attributes
    ----------
    method : str
    grid : Grid
    settings : dict
        The value of each of the method's settings, given or decided, in SI units.
    notes : tuple of Note
        What was decided, and what limits the image.

    Examples
    --------
    >>> scan, truth = pai.sample("two-cylinders")
    >>> plan = pai.make_plan(scan)
    >>> round(float(plan.apply(scan.replace(signals=2 * scan.signals)).data[100, 100]), 1)
    2.0
    """

    method: str
    notes: tuple[Note, ...]
    _given: Acquisition[Geometry]
    _detector: Detector | None
    _arrangement: Arrangement
    _field: FieldOfView
    _options: Mapping[str, Any]
    _common: Mapping[str, Any]
    _spectrum: Spectrum | None
    _check: FieldCheck | None
    _folds: bool
    _steps: Mapping[str, Any] | None = None

    @property
    def grid(self) -> Grid:
        return self._field.grid

    @property
    def settings(self) -> dict[str, Any]:
        own = {one.name: self._options[one.name] for one in METHODS[self.method].settings}
        return own | {name: value for name, value in self._common.items() if value is not None}

    def apply(
        self,
        scan: Scan,
        *,
        memory_limit: float | str | None = None,
        scratch: str | Path | None = None,
        progress: Progress | None = None,
        callback: Callback | None = None,
    ) -> Image:
        """Reconstruct a scan of the planned set-up, with any number of frames.

        It is cleaned first if the plan was made with `clean`. The keywords are those of
        `reconstruct`.

        Examples
        --------
        >>> scan, truth = pai.sample("two-cylinders")
        >>> pai.make_plan(scan, clean=True).apply(scan).data.shape
        (201, 201)
        """
        image = apply_quietly(self, scan, Resources(memory_limit, scratch, progress), callback)
        warn_of_new(image, scan)
        return image

    def __repr__(self) -> str:
        return f"Plan({self.method}, {self.grid})"

    def __str__(self) -> str:
        units = {one.name: one.unit for one in (*METHODS[self.method].settings, *SIGNAL_SETTINGS)}
        rows = {"method": self.method, "grid": self.grid, "detectors": self._arrangement.geometry}
        for name, value in self.settings.items():
            if value is not None:
                rows[name] = show(value, unit) if (unit := units.get(name, "m")) else value
        rows |= {"clean": self._steps is not None, **(self._steps or {})}
        return "\n".join([*(f"{name}: {value}" for name, value in rows.items()), *self.notes])


def first_samples(scan: Scan, count: int) -> Scan:
    return (
        scan if count == scan.signals.shape[-1] else scan.replace(signals=scan.signals[..., :count])
    )


def warn_of_new(image: Image, scan: Scan) -> None:
    known = (*scan.metadata.notes, *scan.metadata.steps)
    warn_of((note for note in image.notes if note not in known), depth=4)


def apply_quietly(
    plan: Plan, scan: Scan, resources: Resources, callback: Callback | None = None
) -> Image:
    """`Plan.apply` for callers that show the notes themselves."""
    dtype = _require_set_up(plan._given, scan)
    scan = scan if plan._steps is None else preprocess_quietly(scan, plan._steps)
    method, field, acquisition = METHODS[plan.method], plan._field, plan._arrangement.acquisition
    scan = first_samples(scan, acquisition.record.samples)
    scan = plan._arrangement.arranged(
        scan.replace(detector=plan._detector) if scan.detector != plan._detector else scan
    )
    record = dataclasses.replace(acquisition.record, dtype=dtype)
    acquisition = dataclasses.replace(acquisition, record=record)

    first, options = _before_method(plan, acquisition)
    stages = field.after(method.stages(acquisition, field.own, **plan._options, **options))
    stages = [*first, *(_watched(stages, callback) if callback else stages)]
    settings = {"method": method.name, **plan.settings, **facts_of(scan)}
    settings["notes"] += plan.notes
    shape = scan.signals.shape[len(scan.leading_shape) :]
    if plan._check and is_lazy(scan.signals) and math.prod(shape) <= READ_WHOLE:
        work = partial(_checked, plan._check, report := Report())
        stages = [
            Stage(stages[0].label, work, shape, dtype, working_bytes=0, report=report),
            *stages,
        ]
    elif plan._check:
        found = (plan._check.notes(scan.signals[one]) for one in np.ndindex(scan.leading_shape))
        settings["notes"] += tuple(next(filter(None, found), []))

    data, deferred = run(stages, scan.signals, scan.leading_shape, resources, settings)
    unit = scan.metadata.unit
    image = Image(
        data,
        field.grid,
        settings,
        axes=image_axes(scan),
        name=f"{scan.metadata.name} {method.name}",
        coordinates=scan.coordinates,
        unit=times_metres(unit) if acquisition.is_thin and method.heeds_waves else unit,
        sources=scan.metadata.sources,
    )
    return with_work(image, deferred)


def _before_method(
    plan: Plan, acquisition: Acquisition[Geometry]
) -> tuple[list[Stage], dict[str, Any]]:
    """The stages that undo the detector, and what the method gets beside its settings."""
    method, detector, stages = METHODS[plan.method], acquisition.detector, []
    options: dict[str, Any] = {"spectrum": plan._spectrum} if method.uses_noise(acquisition) else {}
    if plan._spectrum is None or method.models_detector:
        return [], options
    if detector.has_response:
        gain = wiener_filter(acquisition, plan._spectrum)
        if plan._folds:
            return [], {**options, "gain": gain}
        stages.append(filter_stage(acquisition, gain))
    return stages + ([width_stage(acquisition, plan._spectrum)] if detector.width else []), options


def _require_set_up(planned: Acquisition[Geometry], scan: Scan) -> np.dtype:
    """Return the precision of `scan`, which alone may differ from the plan's."""

    def facts(one: Acquisition[Geometry]) -> dict[str, Any]:
        return {
            "geometry": one.geometry,
            "number of detectors": one.detector_shape,
            "number of samples": one.record.samples,
            "sound_speed": one.sound_speed,
            "sampling_rate": one.record.step,
            "t0": one.record.start,
            "waves": one.waves,
            "tissue": one.medium,
            "detector": one.detector,
        }

    given = acquisition_of(scan)
    for (name, wanted), value in zip(facts(planned).items(), facts(given).values(), strict=True):
        if value != wanted:
            raise InputError(
                f"This scan's {name} is not the one that the plan was made for. Make a plan for "
                "this scan with make_plan."
            )
    return given.record.dtype


def _checked(check: FieldCheck, report: Report, signals: np.ndarray, _: slice) -> np.ndarray:
    """A lazy frame is seen only now, when the call that could have warned has long returned."""
    warn_of(report.add({}, check.notes(signals)))
    return signals


def _watched(stages: list[Stage], callback: Callback) -> list[Stage]:
    first, *rest = stages
    if (unwatched := first.iterates) is None:
        raise InputError("This method has no iterates. Leave callback out, or use iterative.")

    def iterates(signals: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
        for values, most in unwatched(signals):
            callback(run(rest, values, (), Resources())[0] if rest else values)
            yield values, most

    return [dataclasses.replace(first, iterates=iterates), *rest]
