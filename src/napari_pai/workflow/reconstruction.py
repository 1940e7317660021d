"""The front door to all methods."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from napari_pai.execution.run import Resources, run
from napari_pai.execution.stage import Stage
from napari_pai.methods.choice import choice_for, is_read_in_advance
from napari_pai.model.acquisition import acquisition_of
from napari_pai.model.deferred import Progress
from napari_pai.model.detector import overridden_detector
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image, with_work
from napari_pai.model.notes import Note, as_notes, warn_of
from napari_pai.model.options import MethodName, MethodOptions
from napari_pai.model.scan import Scan, facts_of, image_axes
from napari_pai.model.settings import check_options
from napari_pai.model.units import times_metres
from napari_pai.model.wording import keyword
from napari_pai.numerics.threads import use_threads
from napari_pai.operators.element_width import check_width, width_stage
from napari_pai.planning.placement import place


def reconstruct(
    scan: Scan,
    method: MethodName = "auto",
    grid: Grid | None = None,
    *,
    element_width: float | None = None,
    memory_limit: float | str | None = None,
    scratch: str | Path | None = None,
    progress: Progress | None = None,
    callback: Callable[[np.ndarray], None] | None = None,
    **options: Unpack[MethodOptions],
) -> Image:
    """Compute the initial pressure from a scan.

    The signals are used as they are; `preprocess` cleans measured ones.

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
    resources = Resources(memory_limit, scratch, progress)
    may_read = isinstance(scan, Scan) and is_read_in_advance(scan, grid)
    # Who names both the method and the grid has seen an image already, and wants speed.
    checks_order = method == "auto" or grid is None
    image = reconstruct_quietly(
        scan,
        method,
        grid,
        options,
        resources,
        callback,
        element_width=element_width,
        may_read=may_read,
        checks_order=checks_order,
    )
    warn_of(
        note for note in image.notes if note not in (*scan.metadata.notes, *scan.metadata.steps)
    )
    return image


def reconstruct_quietly(
    scan: Scan,
    method: str,
    grid: Grid | None,
    options: Mapping[str, Any],
    resources: Resources,
    callback: Callable[[np.ndarray], None] | None = None,
    *,
    element_width: float | None = None,
    may_read: bool = True,
    checks_order: bool = True,
) -> Image:
    """`reconstruct` for callers that show the notes themselves."""
    scan = _with_width(scan, element_width)
    with use_threads(1):
        choice = choice_for(
            method,
            scan,
            grid,
            may_read=may_read,
            checks_order=checks_order,
            has_options=bool(options),
        )
    chosen, field, acquisition = choice.method, choice.field, choice.placement.acquisition
    options = check_options(chosen.name, chosen.settings, options)
    stages = field.after(chosen.stages(acquisition, field.own, **options))
    stages = _watched(stages, callback) if callback else stages
    scan = choice.placement.scan
    settings, unit = {"method": chosen.name, **options, **facts_of(scan)}, scan.metadata.unit
    settings["notes"] += choice.notes
    if width := acquisition.detector.width:
        settings["element_width"] = width
        stages = stages if chosen.models_detector else [width_stage(acquisition), *stages]
    if acquisition.detector.has_response and not chosen.models_detector:
        text = f"{chosen.name} does not undo the detector's frequency response; iterative does."
        settings["notes"] += (Note(text, "remark", "method"),)
    settings["notes"] += _of_hidden_noise(scan, width)
    if acquisition.is_thin and chosen.heeds_waves:
        unit = times_metres(unit)
    elif acquisition.is_thin:
        settings["notes"] += (
            Note(f"{chosen.name} treats 3D waves like 2D ones.", "remark", "waves"),
        )
    data, work = run(stages, scan.signals, scan.leading_shape, resources, settings)
    image = Image(
        data,
        field.grid,
        settings,
        axes=image_axes(scan),
        name=f"{scan.metadata.name} {chosen.name}",
        coordinates=scan.coordinates,
        unit=unit,
        sources=scan.metadata.sources,
    )
    return with_work(image, work)


def _with_width(scan: Scan, element_width: float | None) -> Scan:
    """`scan` with the width to undo. One that cannot be undone is an error only if it is given."""
    if element_width is None and not acquisition_of(scan).detector.width:
        return scan
    detector = overridden_detector(acquisition_of(scan).detector, {"element_width": element_width})
    scan = scan.replace(detector=detector)
    try:
        check_width(place(scan).acquisition)
    except InputError:
        if element_width is not None:
            raise
        text = (
            "The detector's width is not undone. That needs evenly spaced elements on a line, "
            "ring, arc or cylinder that is larger than they are."
        )
        metadata = scan.metadata.with_notes([Note(text, "limit", "element_width")])
        return _with_width(scan.replace(metadata=metadata), 0.0)
    return scan


def _of_hidden_noise(scan: Scan, element_width: float | None) -> tuple[Note, ...]:
    """Both corrections measure the noise in the band that a low-pass has emptied."""
    is_boosted = element_width or (scan.tissue is not None and scan.tissue.attenuation)
    is_cut = any(step.setting == "high_cut" for step in as_notes(scan.metadata.steps))
    text = (
        f"After a {keyword('high_cut')} the noise cannot be measured, so the correction for loss "
        "or wide elements may amplify it and leave the image worse. Leave out one or the other."
    )
    return (Note(text, "limit", "high_cut"),) if is_boosted and is_cut else ()


def _watched(stages: list[Stage], callback: Callable[[np.ndarray], None]) -> list[Stage]:
    first, *rest = stages
    if (unwatched := first.iterates) is None:
        raise InputError("This method has no iterates. Leave callback out, or use iterative.")

    def iterates(signals: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
        for values, most in unwatched(signals):
            callback(run(rest, values, (), Resources())[0] if rest else values)
            yield values, most

    return [dataclasses.replace(first, iterates=iterates), *rest]
