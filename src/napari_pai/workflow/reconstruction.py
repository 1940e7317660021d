"""The front door to all methods."""

import dataclasses
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from napari_pai.cleaning.preprocess import preprocess_quietly
from napari_pai.cleaning.steps import STEPS
from napari_pai.execution.run import Resources, as_lazy
from napari_pai.model.acquisition import acquisition_of
from napari_pai.model.deferred import Progress
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.options import MethodName, MethodOptions
from napari_pai.model.scan import Scan
from napari_pai.signal_stats.sampling import sample_frames
from napari_pai.workflow.plan import Plan, apply_quietly, warn_of_new
from napari_pai.workflow.planner import plan_for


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
