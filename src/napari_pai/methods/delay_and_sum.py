"""Delay-and-sum: each pixel is the mean of the samples that its sound would arrive in.

It filters nothing, so it shows edges rather than the initial pressure, and it is the same for 2D
and 3D waves. It is here because most other software starts from it.

Notes
-----
With s a detector's sample and w its weight, the image is Σws / Σw. "coherence" multiplies that by
(Σws)² / (Σw · Σws²). With r the signed root of ws, "dmas" is the sum of r·r′ over all pairs of
detectors, which is ((Σr)² − Σr²) / 2 and so needs no loop over pairs. It is divided by the same
sum for samples of 1.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from napari_pai.execution.report import Report
from napari_pai.execution.stage import Stage
from napari_pai.methods.backprojection import needs_points, summing_stage
from napari_pai.methods.method import Method
from napari_pai.model.acquisition import Acquisition
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.grid import Grid
from napari_pai.model.notes import Note, no_effect
from napari_pai.model.settings import Setting
from napari_pai.model.wording import keyword
from napari_pai.numerics.cache import cached

# Each window is a raised cosine that falls from 1 to this at its edge.
_EDGES = {"none": 1.0, "hann": 0.0, "hamming": 0.08}


@dataclass(frozen=True)
class _Beam:
    apodization: str
    f_number: float
    weighting: str


def _off_centre(acquisition: Acquisition[Geometry]) -> list[np.ndarray]:
    """For each way across the array that has ends: every detector's place, with the ends at ±1."""
    geometry, shape = acquisition.geometry, acquisition.detector_shape
    ideal, ideal_shape = geometry.fitted_geometry(shape)
    is_closed = ideal.opening(ideal_shape) is None
    if len(shape) > 1:
        places = (2 * np.indices(shape).reshape(len(shape), -1).T + 1 - shape) / np.array(shape)
        names = geometry.detector_axes
        return [
            row
            for row, name in zip(places.T, names, strict=True)
            if name != "angle" or not is_closed
        ]
    if is_closed or shape == (1,):
        return []
    offsets = acquisition.positions - ideal.middle(ideal_shape)
    apart = np.linalg.norm(offsets, axis=1)
    if ideal.array_radius:
        middle = offsets.mean(axis=0)
        apart = np.arccos(np.clip(offsets @ middle / (apart * np.linalg.norm(middle)), -1, 1))
    # The aperture ends half a pitch beyond the last detector.
    return [apart / (apart.max() or 1) * (1 - shape[0] ** (-1 / (geometry.ndim - 1)))]


@cached
def _elements(
    acquisition: Acquisition[Geometry], beam: _Beam, center: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Each detector's unit normal, and its gain. An aperture that follows the pixel needs none."""
    positions = acquisition.positions
    gains, edge = np.ones(len(positions)), _EDGES[beam.apodization]
    if beam.f_number:
        normals = acquisition.geometry.surface(acquisition.detector_shape, center)[0]
        return normals / np.linalg.norm(normals, axis=1, keepdims=True), gains
    for places in _off_centre(acquisition):
        gains *= (1 + edge) / 2 + (1 - edge) / 2 * np.cos(np.pi * places)
    return np.zeros_like(positions), gains


def _summed(
    acquisition: Acquisition[Geometry], grid: Grid, beam: _Beam, signals: np.ndarray, part: slice
) -> np.ndarray:
    record = acquisition.record
    traces = signals.reshape(-1, record.samples)
    sums = acquisition.delayed_sums(grid, part, record.start, record.step)
    if beam == _Beam("none", 0.0, "none"):
        return sums.plain(traces) / len(traces)
    # Squares of very large or very small signals would leave single precision.
    size = np.abs(traces).max() or 1
    first, second, third, fourth = sums.beamformed(
        traces / size,
        *_elements(acquisition, beam, grid.center[::-1]),
        (beam.f_number, _EDGES[beam.apodization]),
        takes_roots=beam.weighting == "dmas",
    )
    if beam.weighting == "dmas":
        # Rounding must not make a pair out of a single detector.
        return size * _ratio(first**2 - second, third**2 - fourth, 1e-4 * fourth)
    mean = _ratio(first, third, 0)
    return size * (
        mean * _ratio(mean * first, second, 0) if beam.weighting == "coherence" else mean
    )


def _ratio(above: np.ndarray, below: np.ndarray, least: np.ndarray | float) -> np.ndarray:
    return np.divide(above, below, out=np.zeros_like(above), where=below > least)


def stages(
    acquisition: Acquisition[Geometry],
    grid: Grid,
    apodization: str,
    f_number: float,
    weighting: str,
) -> list[Stage]:
    record, notes, count = acquisition.record, [], math.prod(acquisition.detector_shape)
    if f_number and count < 3:
        raise InputError(
            f"So few detectors do not show which way they face. Leave {keyword('f_number')} out."
        )
    if apodization != "none" and not f_number and not _off_centre(acquisition):
        notes.append(no_effect("apodization", f"on a closed array without {keyword('f_number')}"))
    if weighting != "none":
        text = f"The {weighting} weighting is not linear: heights in this image are not to scale."
        notes.append(Note(text, "remark", "weighting"))
    values = count * record.samples + 32 * math.prod(grid.shape[1:])
    work = partial(_summed, acquisition, grid, _Beam(apodization, f_number, weighting))
    working = 3 * values * record.dtype.itemsize
    return [summing_stage(work, acquisition, grid, working, Report(notes=notes))]


def _objection(acquisition: Acquisition[Geometry]) -> str | None:
    lossy = "delay-and-sum filters nothing, so it cannot undo the tissue's attenuation."
    return needs_points(acquisition) or (lossy if acquisition.is_lossy else None)


METHOD = Method(
    "delay-and-sum",
    "Delay and sum",
    "Averages the delayed, unfiltered signals of detectors in any arrangement. Its values are not "
    "the initial pressure.",
    geometries=(Geometry,),
    settings=(
        Setting(
            "apodization",
            str,
            "The window that weights the aperture which the f-number sets, or else the whole "
            "array. It trades sharpness for weaker side lobes.",
            default="none",
            choices=tuple(_EDGES),
        ),
        Setting(
            "f_number",
            float,
            "A pixel's depth divided by the width of the aperture that it uses. By default, or "
            "with 0, every pixel uses all detectors.",
            minimum=0,
            maximum=100,
            title="f-number",
        ),
        Setting(
            "weighting",
            str,
            "coherence and dmas (delay, multiply and sum) favour pixels on which the detectors "
            "agree. They raise contrast, and are not quantitative.",
            default="none",
            choices=("none", "coherence", "dmas"),
        ),
    ),
    stages=stages,
    decide=lambda acquisition, grid, stats, given: {"f_number": 0.0},
    objection=_objection,
    heeds_waves=False,
    honours_tissue=True,
)
