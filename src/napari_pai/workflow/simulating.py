"""The front doors to the forward model."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Unpack

import numpy as np
import scipy

from napari_pai.analysis.light.fluence import ABSORPTION, fluence
from napari_pai.execution.memory import require_memory
from napari_pai.execution.run import loaded
from napari_pai.model.acquisition import Acquisition, acquisition_of, require_focusable
from napari_pai.model.arrays import working_dtype
from napari_pai.model.deferred import Progress
from napari_pai.model.detector import Detector, overridden_detector
from napari_pai.model.errors import InputError, positive
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.light import Light
from napari_pai.model.metadata import Metadata
from napari_pai.model.notes import warn_of
from napari_pai.model.options import SimulationOptions
from napari_pai.model.scan import Scan
from napari_pai.model.settings import check_options
from napari_pai.model.tissue import Tissue
from napari_pai.model.units import ARBITRARY, per_metre
from napari_pai.numerics.threads import core_count, use_threads
from napari_pai.operators.detector import measurement
from napari_pai.operators.linear import FunctionOperator, Operator
from napari_pai.operators.propagation import propagation
from napari_pai.planning.field import FieldOfView, fitting_grid
from napari_pai.planning.placement import own_axes, place
from napari_pai.planning.rotation import ToOwnAxes, rotate_grid
from napari_pai.planning.tissue_notes import tissue_notes
from napari_pai.simulation.samples import phantom_image
from napari_pai.simulation.simulate import SETTINGS, blank_scan, unused_options, with_noise
from napari_pai.simulation.wave_field import tissue_propagation

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


def _scan_operator(
    scan: Scan, grid: Grid, propagate: Callable[[Acquisition[Geometry], Grid], Operator]
) -> Operator:
    """From an object on `grid` to one frame of `scan`, in the file's axes and order of channels."""
    placement = place(scan)
    grid = fitting_grid(placement, grid)
    field = FieldOfView.of(grid, placement.rotation)
    waves = propagate(placement.acquisition, field.own)
    if field.rotation is not None:
        waves = waves @ ToOwnAxes(grid, field.own, field.rotation)
    if layout := placement.layout:
        waves = FunctionOperator(layout.spread, layout.gather) @ waves
    return measurement(acquisition_of(scan), waves)


def simulate(
    source: Image | str,
    geometry: Geometry,
    detectors: int | Sequence[int] | None = None,
    *,
    tissue: Tissue | None = None,
    detector: Detector | None = None,
    light: Light | None = None,
    progress: Progress | None = None,
    **options: Unpack[SimulationOptions],
) -> Scan:
    """Compute the scan that `geometry` would record of an object.

    Parameters
    ----------
    source : Image or str
        The initial pressure, in the geometry's coordinates, or the name of a sample's phantom.
        Leading axes pass through. Its grid becomes the scan's default one.
    geometry : Line, Plane, Ring, Cylinder, CircleStack, Sphere or Points
    detectors : int or sequence of int, optional
        How many along each of the geometry's axes. The default is enough for the object.
    tissue : Tissue, optional
        A wave solver then refracts and damps the sound, and `sound_speed` is the coupling's. The
        scan gets this tissue.
    detector : Detector, optional
        The elements' response, width and focus. The options below replace their parts of it.
    light : Light, optional
        `source` is then the absorption in 1/m, with a "wavelength" axis, and this light falls on
        it. The body is the `tissue`, or else all that absorbs and what that encloses.
    progress : callable, optional
        As for `reconstruct`.
    **options
        In SI units: `sampling_rate` (default: a sample a pixel), `samples`, `sound_speed`, `t0`,
        `waves`, `element_width`, `center_frequency`, `bandwidth`, `focal_length`, `aperture`,
        `noise` and `seed`.

    Returns
    -------
    Scan
        With the names and values of the object's leading axes. Its `detector` has the element width
        and the band.

    Examples
    --------
    >>> scan = pai.simulate("two-cylinders", pai.Ring(0.02), 64, samples=300, noise=0.05)
    >>> scan.signals.shape
    (64, 300)
    """
    image = phantom_image(source) if isinstance(source, str) else source
    if not isinstance(image, Image) or not isinstance(geometry, Geometry):
        raise InputError(
            "Give an Image(data, grid) or a phantom's name, and then a geometry such as a Ring."
        )
    if image.grid.ndim != geometry.ndim:
        raise InputError(
            f"The object is {image.grid.ndim}D and a {geometry.kind} scans {geometry.ndim}D. "
            "Choose another geometry."
        )
    used = check_options("simulate", SETTINGS, options)
    if detector is not None and not isinstance(detector, Detector):
        raise InputError(f"detector is {detector!r}. Give a Detector; their number is detectors.")
    detector = overridden_detector(detector, options)
    positive("sound_speed", used["sound_speed"])
    values, grid = loaded(image, progress), image.grid
    if values.dtype.kind not in "fiub" or not np.isfinite(values).all():
        raise InputError("The object has values that are not real, finite numbers. Replace them.")
    if light is not None:
        image = _lit(dataclasses.replace(image, data=values), light, tissue)
        values = image.data
    if detectors is None:
        detectors = geometry.detector_count or enough_detectors(geometry, grid)
    blank = blank_scan(geometry, grid, detectors, working_dtype(values), used, tissue, detector)
    leading, dtype = values.shape[: -grid.ndim], blank.signals.dtype
    shape = (*leading, *blank.signals.shape)
    require_memory(6 * math.prod(shape) * dtype.itemsize, f"A scan of {shape}", "Use fewer frames.")
    signals = np.empty(shape, dtype)
    notes = []

    def propagate(acquisition: Acquisition[Geometry], own: Grid) -> Operator:
        require_focusable(acquisition)
        notes.extend(tissue_notes(acquisition, own, bends=True))
        if acquisition.medium:
            return tissue_propagation(acquisition, own, progress)
        return propagation(acquisition, own)

    with use_threads(core_count()):
        model = _scan_operator(blank, grid, propagate)
        for number, frame in enumerate(np.ndindex(leading)):
            if progress:
                progress("Simulating", number, math.prod(leading))
            signals[frame] = model(values[frame].astype(dtype))
    signals = with_noise(signals, used)
    notes, is_thin = notes + unused_options(options, geometry), acquisition_of(blank).is_thin
    warn_of(notes)
    metadata = Metadata(
        f"{image.name} simulated",
        image.axes[: -grid.ndim],
        wavelengths=image.settings.get("wavelengths", ()),
        grid=grid,
        notes=tuple(notes),
        unit=(per_metre(image.unit) if is_thin else image.unit) if image.unit else ARBITRARY,
    )
    return blank.replace(signals=signals, metadata=metadata, coordinates=image.coordinates)


def _lit(absorption: Image, light: Light, tissue: Tissue | None) -> Image:
    """The absorbed energy, to which the initial pressure is proportional."""
    if absorption.unit not in ("", ABSORPTION):
        raise InputError(
            f"{absorption.name} is in {absorption.unit}. To light it, give absorption in 1/m."
        )
    absorbs = (absorption.data > 0).reshape(-1, *absorption.grid.shape).any(axis=0)
    lit = fluence(absorption, light, tissue or scipy.ndimage.binary_fill_holes(absorbs))
    return dataclasses.replace(absorption, data=absorption.data * lit.data, unit=ARBITRARY)


def enough_detectors(geometry: Geometry, grid: Grid) -> tuple[int, ...]:
    # The counts are not known yet. They would only set the step of a ring that is turned.
    upright, rotation = own_axes(geometry, (4,) * len(geometry.detector_axes))
    if rotation is None:
        return geometry.enough_detectors(grid)
    return upright.enough_detectors(rotate_grid(grid, rotation.T))


def forward_operator(scan: Scan, grid: Grid) -> "LinearOperator":
    """Make the linear operator from an image on `grid` to one frame of signals like `scan`'s.

    Only the scan's geometry, timing, detector, tissue, shape and precision are used. Both sides
    are flattened in C order. The operator holds no matrix, and `rmatvec` is its exact adjoint.
    Pixels stand for a band-limited object, and waves above half the sampling rate are left out.

    Parameters
    ----------
    scan : Scan
        Of any geometry. A tissue delays and attenuates the sound along straight rays.
    grid : Grid
        In the same coordinates as for `reconstruct`.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator

    Examples
    --------
    >>> scan = pai.Scan(np.zeros((32, 100)), pai.Ring(5e-3), 10e6)
    >>> pai.forward_operator(scan, pai.Grid.centered((20, 30), 0.2e-3)).shape
    (3200, 600)
    """
    acquisition = acquisition_of(scan)
    record = acquisition.record
    shape = (*acquisition.detector_shape, record.samples)
    model = _scan_operator(scan, grid, propagation)

    def applied(work: Operator, axes: tuple[int, ...], values: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(values):
            return applied(work, axes, values.real) + 1j * applied(work, axes, values.imag)
        with use_threads(core_count()):
            return work(np.asarray(values, record.dtype).reshape(axes)).ravel()

    return scipy.sparse.linalg.LinearOperator(
        (math.prod(shape), grid.size),
        matvec=partial(applied, model, grid.shape),
        rmatvec=partial(applied, model.H, shape),
        dtype=record.dtype,
    )
