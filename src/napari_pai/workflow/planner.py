"""From a scan and what the user asks for to a `Plan`, with the notes on its decisions."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_pai.methods.choice import Choice, choice_for
from napari_pai.model.acquisition import Acquisition, acquisition_of
from napari_pai.model.detector import CORRECT_DETECTOR, IDEAL, overridden_detector
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.grid import Grid
from napari_pai.model.notes import Note, as_notes, no_effect
from napari_pai.model.scan import Scan
from napari_pai.model.settings import check_options
from napari_pai.model.units import rough
from napari_pai.model.wording import keyword
from napari_pai.numerics.threads import use_threads
from napari_pai.operators.element_width import check_width
from napari_pai.operators.wiener import can_fold, check_response, widest_kept
from napari_pai.planning.decisions import SIGNAL_SETTINGS, recorded_samples
from napari_pai.planning.field_check import FieldCheck
from napari_pai.planning.placement import place
from napari_pai.planning.reach import object_radius
from napari_pai.signal_stats.sampling import sample_frames
from napari_pai.signal_stats.spectrum import Spectrum
from napari_pai.workflow.axis_check import time_first_notes
from napari_pai.workflow.plan import Plan, first_samples


def plan_for(
    scan: Scan,
    method: str,
    grid: Grid | None,
    options: Mapping[str, Any],
    *,
    checks_order: bool = True,
    serves_others: bool = False,
) -> Plan:
    """A plan that `serves_others` than `scan` checks their frames for objects outside it."""
    given, options = acquisition_of(scan), dict(options)
    is_corrected = CORRECT_DETECTOR.check(options.pop("correct_detector", None))
    has_detector = scan.detector is not None
    scan, notes = _to_undo(scan, is_corrected, options.pop("element_width", None))
    notes += time_first_notes(scan) if checks_order else []
    common = {one.name: one.check(options.pop(one.name, None)) for one in SIGNAL_SETTINGS}
    with use_threads(1):
        scan = first_samples(scan, recorded_samples(scan, common["record_end"]))
        padding = given.record.samples - scan.signals.shape[-1]
        if padding and common["record_end"] is None:
            common["record_end"] = scan.t0 + scan.signals.shape[-1] / scan.sampling_rate
            text = f"The last {padding} samples are zero. They are taken for padding, and left out."
            notes.append(Note(text, "inferred", "record_end"))
        choice = choice_for(method, scan, grid, options, checks_order=checks_order)
        chosen, field, placement = choice.method, choice.field, choice.placement
        acquisition, stats = placement.acquisition, placement.stats
        notes += [*choice.notes, *_notes_on(choice, common["noise_level"])]
        used = check_options(chosen.name, chosen.settings, options)
        decided = dict(chosen.decide(acquisition, field.own, stats, used))
        notes += [note for note in decided.pop("notes", ()) if options.get(note.setting) is None]
        used |= {name: value for name, value in decided.items() if options.get(name) is None}
        spectrum, check, folds = None, None, False
        if chosen.uses_noise(acquisition) or _is_filtered(acquisition):
            if common["noise_level"] is None:
                common["noise_level"] = stats.spectrum.noise_level
            spectrum = stats.spectrum.with_noise_level(common["noise_level"])
        if spectrum and acquisition.detector.has_response:
            notes += check_response(acquisition, spectrum)
            notes += (
                [] if chosen.models_detector else _lost_level(acquisition, spectrum, field.grid)
            )
            if chosen.takes_gain and field.grid.ndim == 2 and not acquisition.detector.width:
                folds = can_fold(acquisition, object_radius(stats, acquisition))
        if serves_others or len(sample_frames(scan)) < math.prod(scan.leading_shape):
            check = FieldCheck.of(stats, acquisition, field.own, used.get("aliasing_radius", 0))
    common["element_width"] = acquisition.detector.width or (given.detector.width and 0.0)
    common["correct_detector"] = is_corrected if has_detector else None
    return Plan(
        chosen.name,
        tuple(notes),
        given,
        scan.detector,
        placement.arrangement,
        field,
        used,
        common,
        spectrum,
        check,
        folds,
    )


def _to_undo(scan: Scan, is_corrected: bool, width: float | None) -> tuple[Scan, list[Note]]:
    """`scan` with the detector to undo. A width that cannot be is an error only if it is given."""
    if not is_corrected:
        unused = [no_effect("element_width", f"without {keyword('correct_detector')}")]
        return scan.replace(detector=None), unused if width else []
    if width is not None:
        scan = scan.replace(detector=overridden_detector(scan.detector, {"element_width": width}))
    try:
        if scan.detector and scan.detector.width:
            check_width(place(scan).acquisition)
    except InputError:
        if width is not None:
            raise
        text = (
            "The detector's width is not undone. That needs evenly spaced elements on a line, "
            "ring, arc or cylinder that is larger than they are."
        )
        return _to_undo(scan, True, 0.0)[0], [Note(text, "limit", "element_width")]
    return scan, []


def _is_filtered(acquisition: Acquisition[Geometry]) -> bool:
    """Whether a Wiener filter undoes its detector."""
    return acquisition.detector.has_response or bool(acquisition.detector.width)


def _lost_level(acquisition: Acquisition[Geometry], spectrum: Spectrum, grid: Grid) -> list[Note]:
    if (width := widest_kept(acquisition, spectrum)) > 2 * np.ptp(grid.bounds, axis=1).max():
        return []
    text = (
        f"The detector has lost the longest waves, so regions that approach {rough(width, 'm')} "
        f"across are too dark inside. The iterative method restores them."
    )
    return [Note(text, "remark", "method")]


def _is_the_files(scan: Scan) -> bool:
    own, response = scan.metadata.impulse_response, (scan.detector or IDEAL).impulse_response
    return (
        response is not None
        and np.shape(own) == response.shape
        and np.corrcoef(own, response)[0, 1] > 1 - 1e-9
    )


def _notes_on(choice: Choice, noise_level: float | None) -> list[Note]:
    """What is done to the signals, and what cannot be known of their noise."""
    method, acquisition, notes = choice.method, choice.placement.acquisition, []
    if acquisition.detector.has_response:
        whose = "The detector's response"
        if _is_the_files(choice.placement.given):
            whose = "The file's impulse response, scaled to a peak gain of 1,"
        text = f"{whose} is undone as far as the noise allows."
        notes.append(Note(text, "automatic", "correct_detector"))
    if acquisition.is_thin and not method.heeds_waves:
        notes.append(Note(f"{method.name} treats 3D waves like 2D ones.", "remark", "waves"))
    is_boosted = acquisition.detector.width or acquisition.is_lossy
    if (
        noise_level is not None
        and not _is_filtered(acquisition)
        and not method.uses_noise(acquisition)
    ):
        notes.append(
            no_effect("noise_level", "without a response, a width, attenuation or iterative")
        )
    steps = as_notes(choice.placement.given.metadata.steps)
    if noise_level is None and is_boosted and any(step.setting == "high_cut" for step in steps):
        text = (
            f"After a {keyword('high_cut')} the noise cannot be measured, so the correction for "
            "attenuation or wide elements may amplify it and leave the image worse. Give the "
            f"{keyword('noise_level')} from before the filter, or leave that out."
        )
        notes.append(Note(text, "limit", "high_cut"))
    return notes
