"""The front door to all methods."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from napari_pai.cleaning.preprocess import preprocess_quietly
from napari_pai.cleaning.steps import STEPS
from napari_pai.execution.run import Resources, as_lazy
from napari_pai.methods.choice import Choice, choice_for
from napari_pai.model.acquisition import acquisition_of
from napari_pai.model.deferred import Progress
from napari_pai.model.detector import CORRECT_DETECTOR, IDEAL, overridden_detector
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.notes import Note, as_notes, no_effect
from napari_pai.model.options import MethodName, MethodOptions
from napari_pai.model.scan import Scan
from napari_pai.model.settings import check_options
from napari_pai.model.wording import keyword
from napari_pai.numerics.threads import use_threads
from napari_pai.operators.element_width import check_width
from napari_pai.planning.decisions import SIGNAL_SETTINGS, recorded_samples
from napari_pai.planning.field_check import FieldCheck
from napari_pai.planning.placement import place
from napari_pai.signal_stats.sampling import sample_frames
from napari_pai.workflow.plan import Plan, apply_quietly, first_samples, warn_of_new


def reconstruct(
    scan: Scan,
    method: MethodName = "auto",
    grid: Grid | None = None,
    *,
    correct_detector: bool = True,
    element_width: float | None = None,
    memory_limit: float | str | None = None,
    scratch: str | Path | None = None,
    progress: Progress | None = None,
    callback: Callable[[np.ndarray], None] | None = None,
    **options: Unpack[MethodOptions],
) -> Image:
    """Compute the initial pressure from a scan.

    The signals are used as they are; `preprocess` cleans measured ones. A few frames are read
    first, to make the one plan that serves them all: see `make_plan`.

    Parameters
    ----------
    scan : Scan
        Dask signals give a lazy dask image. float64 stays float64; all else becomes float32.
    method : str
        "auto" takes the fastest exact method that fits the geometry and can see the object. With a
        tissue that is "backprojection", along straight rays.
    grid : Grid, optional
        The pixels, in the geometry's coordinates and array order ([z,] y, x). The default is the
        file's field of view, or else what the detectors cover, made finer or smaller where that
        would lose an object's height. `fit_grid` gives one round the object.
    correct_detector : bool
        Whether to undo the response and the width of the scan's `detector`, as far as the noise
        allows.
    element_width : float, optional
        The width in metres of flat detectors, along a line or round a ring or cylinder. The blur
        that it causes is undone as far as the noise allows. It replaces the width of the scan's
        `detector`, and 0 switches the correction off.
    memory_limit : float or str, optional
        Bytes, or text such as "2GB", for the blocks in flight and the exchange between a volume's
        stages. The default is half of the free memory.
    scratch : path, optional
        The folder for an exchange that does not fit. The default is the temporary directory.
    progress : callable, optional
        Called as ``progress(label, done, total)``, from any thread, while NumPy signals are
        reconstructed. An exception from it stops the work.
    callback : callable, optional
        Called with each iterate of "iterative", or now and then with the waves of "time-reversal",
        as an array on the grid.
    **options
        The method's own settings, which the reference in the manual lists. One that has no effect
        gives an `InputWarning`.

    Returns
    -------
    Image
        In the signals' unit, whatever the pixel size, with the scan's leading axes first. With
        ``waves="3d"`` a 2D image is the integral across its plane: that unit times metres. Its
        `settings` hold the values used, and its `notes` what was assumed and done.

    Raises
    ------
    InputError
        If the method, an option or the grid does not fit the scan.

    References
    ----------
    .. [1] Haltmeier, Scherzer and Zangerl: A reconstruction algorithm for photoacoustic imaging
       based on the nonuniform FFT. This is "planar-fourier".
    .. [2] Xu, Xu and Wang: Exact frequency-domain reconstruction for thermoacoustic tomography II:
       cylindrical geometry (2002). :DOI:`10.1109/TMI.2002.801171`. This is "fourier-hankel".
    .. [3] Salehin and Abhayapala: Photoacoustic image reconstruction from a frequency-invariant
       source localization perspective. This is "fourier-bessel".
    .. [4] Zangerl, Scherzer and Haltmeier: Exact series reconstruction in photoacoustic tomography
       with circular integrating detectors. This is "two-stage".

    Examples
    --------
    >>> scan, truth = pai.sample("two-cylinders")
    >>> image = pai.reconstruct(scan, grid=pai.Grid.centered((101, 151), 0.1e-3))
    >>> image.settings["method"], round(float(image.data[50, 75]), 1)
    ('fourier-hankel', 1.0)
    """
    given = {**options, "element_width": element_width, "correct_detector": correct_detector}
    plan = plan_for(scan, method, grid, given, checks_order=_is_new(method, grid))
    image = apply_quietly(plan, scan, Resources(memory_limit, scratch, progress), callback)
    warn_of_new(image, scan)
    return image


def make_plan(
    scan: Scan,
    method: MethodName = "auto",
    grid: Grid | None = None,
    *,
    clean: bool = False,
    **options: Any,
) -> Plan:
    """Take every decision that `reconstruct` would, once, for all scans of this set-up.

    Up to eight frames from all over `scan` are read, and more only to have every wavelength.

    Parameters
    ----------
    scan, method, grid
        As for `reconstruct`.
    clean : bool
        Whether `Plan.apply` is to `preprocess` the signals first.
    **options
        `correct_detector`, `element_width` and the method's settings, as for `reconstruct`. With
        `clean`, also the steps of `preprocess`.

    Returns
    -------
    Plan

    Examples
    --------
    >>> scan, truth = pai.sample("two-cylinders")
    >>> plan = pai.make_plan(scan, cutoff=1e6)
    >>> plan.method, plan.settings["cutoff"]
    ('fourier-hankel', 1000000.0)
    """
    given, steps = acquisition_of(scan), None
    if clean:
        steps = {one.name: options.pop(one.name) for one in STEPS if one.name in options}
        # Only the frames that the plan looks at are then cleaned.
        is_long = len(sample_frames(scan)) < math.prod(scan.leading_shape)
        scan = preprocess_quietly(
            scan.replace(signals=as_lazy(scan.signals)) if is_long else scan, steps
        )
    plan = plan_for(
        scan, method, grid, options, checks_order=_is_new(method, grid), serves_others=True
    )
    return dataclasses.replace(plan, _given=given, _steps=steps)


def _is_new(method: str, grid: Grid | None) -> bool:
    """Who names both the method and the grid has seen an image already, and wants speed."""
    return method == "auto" or grid is None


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
    own, (scan, notes) = (
        scan.detector,
        _to_undo(scan, is_corrected, options.pop("element_width", None)),
    )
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
        spectrum = check = None
        if chosen.uses_noise(acquisition) or acquisition.detector != IDEAL:
            if common["noise_level"] is None:
                common["noise_level"] = math.sqrt(stats.spectrum.white)
            spectrum = dataclasses.replace(stats.spectrum, white=common["noise_level"] ** 2)
        if serves_others or len(sample_frames(scan)) < math.prod(scan.leading_shape):
            check = FieldCheck.of(stats, acquisition, field.own, used.get("aliasing_radius", 0))
    common["element_width"] = acquisition.detector.width or (given.detector.width and 0.0)
    common["correct_detector"] = is_corrected if own else None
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


def _is_the_files(scan: Scan) -> bool:
    own, response = scan.metadata.impulse_response, (scan.detector or IDEAL).impulse_response
    return (
        response is not None
        and np.shape(own) == response.shape
        and np.corrcoef(own, response)[0, 1] > 1 - 1e-9
    )


def _notes_on(choice: Choice, noise_level: float | None) -> list[Note]:
    """What the method leaves undone, and what it cannot know of the noise."""
    method, acquisition, notes = choice.method, choice.placement.acquisition, []
    if acquisition.detector.has_response:
        is_files = _is_the_files(choice.placement.given)
        whose = (
            "The file's impulse response, scaled to a peak gain of 1,"
            if is_files
            else "The detector's response"
        )
        text = f"{whose} is undone as far as the noise allows."
        notes.append(Note(text, "automatic", "correct_detector"))
    if acquisition.is_thin and not method.heeds_waves:
        notes.append(Note(f"{method.name} treats 3D waves like 2D ones.", "remark", "waves"))
    is_boosted = acquisition.detector.width or acquisition.is_lossy
    if (
        noise_level is not None
        and acquisition.detector == IDEAL
        and not method.uses_noise(acquisition)
    ):
        notes.append(no_effect("noise_level", "without a detector, attenuation or iterative"))
    steps = as_notes(choice.placement.given.metadata.steps)
    if noise_level is None and is_boosted and any(step.setting == "high_cut" for step in steps):
        text = (
            f"After a {keyword('high_cut')} the noise cannot be measured, so the correction for "
            "attenuation or wide elements may amplify it and leave the image worse. Give the "
            f"{keyword('noise_level')} from before the filter, or leave that out."
        )
        notes.append(Note(text, "limit", "high_cut"))
    return notes
