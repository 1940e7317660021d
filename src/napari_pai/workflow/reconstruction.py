"""The front door to all methods."""

import dataclasses
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.execution.run import Resources, run, with_work
from napari_pai.execution.stage import Stage
from napari_pai.methods.method import Method
from napari_pai.methods.table import choose, fitting
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image, Progress
from napari_pai.model.points import Points
from napari_pai.model.recognition import recognise
from napari_pai.model.scan import Scan, acquisition_of, facts_of, image_axes
from napari_pai.model.settings import check_options
from napari_pai.planning.field import checked_grid, fitting_grid
from napari_pai.planning.rotation import rotation_of, turned, turning_stage, upright


def reconstruct(
    scan: Scan,
    method: str = "auto",
    grid: Grid | None = None,
    *,
    memory_limit: float | str | None = None,
    scratch: str | Path | None = None,
    progress: Progress | None = None,
    callback: Callable[[np.ndarray], None] | None = None,
    **options: Any,
) -> Image:
    """Compute the initial pressure from a scan.

    The signals are used as they are; `preprocess` cleans measured ones.

    Parameters
    ----------
    scan : Scan
        Dask signals give a lazy dask image. float64 stays float64; all else becomes float32.
    method : str
        "auto" takes the fastest exact method that fits the geometry.
    grid : Grid, optional
        The pixels, in the geometry's coordinates and array order ([z,] y, x). The default is the
        file's field of view, or else what the detectors cover.
    memory_limit : float or str, optional
        Bytes, or text such as "2GB", for the blocks in flight and the exchange between a volume's
        stages. The default is half of the free memory.
    scratch : path, optional
        The folder for an exchange that does not fit. The default is the temporary directory.
    progress : callable, optional
        Called as ``progress(label, done, total)``, from any thread, while NumPy signals are
        reconstructed. An exception from it stops the work.
    callback : callable, optional
        For "iterative": called with each iterate, as an array on the grid.
    **options
        The method's own settings.

    Returns
    -------
    Image
        In the signals' unit, whatever the pixel size, with the scan's leading axes first. With
        ``waves="3d"`` a 2D image is the integral across its plane: that unit times metres.

    Examples
    --------
    >>> scan = Scan(signals, Ring(radius=0.04), sampling_rate=40e6)  # doctest: +SKIP
    >>> image = reconstruct(scan, grid=Grid.centered((512, 512), 75e-6))  # doctest: +SKIP
    """
    scan = specific(scan, method)
    chosen = choose(method, scan)
    options = check_options(chosen.name, chosen.settings, options)
    stages, grid = plan(scan, chosen, grid, options)
    stages = _watched(stages, callback) if callback else stages
    resources = Resources(memory_limit, scratch, progress)
    data, work = run(stages, scan.signals, scan.leading_shape, resources)
    settings = {"method": chosen.name, **options, **facts_of(scan)}
    name = f"{scan.metadata.name} {chosen.name}"
    image = Image(data, grid, settings, axes=image_axes(scan), name=name)
    with_work(image, work)
    return image


def _watched(stages: list[Stage], callback: Callable[[np.ndarray], None]) -> list[Stage]:
    first, *rest = stages
    if (unwatched := first.iterates) is None:
        raise InputError("This method has no iterates. Leave callback out, or use iterative.")

    def iterates(signals: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
        for values, most in unwatched(signals):
            callback(run(rest, values, (), Resources())[0] if rest else values)
            yield values, most

    return [dataclasses.replace(first, iterates=iterates), *rest]


def specific(scan: Scan, method: str = "auto") -> Scan:
    """Give `Points` their regular geometry, if they have one and `method` would use it."""
    step, geometry = acquisition_of(scan).record.step, scan.geometry
    if not isinstance(geometry, Points) or method in [one.name for one in fitting(scan)]:
        return scan
    layout = recognise(geometry.positions, step)
    if isinstance(layout.geometry, Points) or layout.geometry.ndim != geometry.ndim:
        return scan
    return scan.replace(signals=layout.arrange(scan.signals), geometry=layout.geometry)


def plan(
    scan: Scan, method: Method, grid: Grid | None, options: dict[str, Any]
) -> tuple[list[Stage], Grid]:
    """Check the grid and the checked `options` against the scan. Return the stages and the grid."""
    rotation = rotation_of(scan)
    if rotation is None:
        grid = checked_grid(scan, grid)
        return list(method.stages(acquisition_of(scan), grid, **options)), grid
    grid = fitting_grid(scan, grid)
    own = turned(grid, rotation.T, for_splines=True)
    stages, _ = plan(upright(scan), method, own, options)
    return [*stages, turning_stage(own, grid, rotation, stages[-1].dtype)], grid
