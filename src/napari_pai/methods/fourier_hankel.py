"""Rings, arcs and cylinders, by Fourier and Hankel transforms.

Xu, Xu and Wang: Exact frequency-domain reconstruction for thermoacoustic tomography II:
cylindrical geometry.

Notes
-----
A ring's traces go to P(k) = ∫ p(τ) exp(ikτ) dτ, and then through `numerics.ring_inversion`. A
cylinder is first transformed along z. Each κ is then a ring, whose P at the in-plane wavenumber μ
is (μ/k)·P(k) with k = √(μ² + κ²). Transforming back leaves one ring for every slice.

Where a ring has too few detectors for its object, their Fourier series is repeated out to the
object's radius. That is what backprojection does out to the ring's, so it is as sharp, with fewer
streaks.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from napari_pai.execution.report import Report
from napari_pai.execution.stage import Stage
from napari_pai.methods.method import Method
from napari_pai.model.acquisition import Acquisition
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.geometry.cylinder import Cylinder
from napari_pai.model.geometry.ring import Ring
from napari_pai.model.geometry.round import Round, Stack
from napari_pai.model.grid import Grid
from napari_pai.model.notes import no_effect
from napari_pai.model.settings import Setting
from napari_pai.numerics.cache import cached
from napari_pai.numerics.row_transform import Nodes, dispersion
from napari_pai.numerics.time_transform import TimeTransform, time_transform
from napari_pai.operators.wiener import at_wavenumbers, on_2d_waves
from napari_pai.planning import decisions
from napari_pai.planning.ring_slice import RingSlice, ring_inversion
from napari_pai.planning.stack import StackTransform, angle_axis, each_angle, stack_working_bytes
from napari_pai.signal_stats.stats import SignalStats


@cached
def _time_transform(acquisition: Acquisition[Round], ring: RingSlice) -> TimeTransform:
    is_cut = acquisition.record.end < 1.95 * acquisition.geometry.radius
    return time_transform(acquisition.record, ring.nodes[0], acquisition.waves, is_cut=is_cut)


def _ring(
    acquisition: Acquisition[Round],
    ring: RingSlice,
    factors: np.ndarray | None,
    signals: np.ndarray,
    _: slice,
) -> np.ndarray:
    spectra = _time_transform(acquisition, ring.plain)(signals)
    if factors is not None:
        spectra *= factors
    return ring_inversion(ring)(spectra)


@cached
def _cylinder_tables(
    acquisition: Acquisition[Stack], grid: Grid, ring: RingSlice
) -> tuple[StackTransform, Nodes, Nodes]:
    stack = StackTransform(acquisition, grid)
    real = stack.rows.nodes(*dispersion(stack.wavenumbers, ring.nodes[0]))
    return stack, real, Nodes(real.positions, -1j * real.weights)


def _cylinder_spectra(
    acquisition: Acquisition[Stack], grid: Grid, ring: RingSlice, block: np.ndarray, part: slice
) -> np.ndarray:
    """(z, angle, time) to (angle, z, wavenumber)."""
    stack, *nodes = _cylinder_tables(acquisition, grid, ring)
    shape = (part.stop - part.start, grid.shape[0], ring.node_count)
    spectra = np.empty(shape, acquisition.record.complex_dtype)
    for spectrum, signals in zip(spectra, each_angle(acquisition, block), strict=True):
        spectrum.real, spectrum.imag = stack(signals, *nodes)
    return spectra


def _cylinder_slices(ring: RingSlice, block: np.ndarray, _: slice) -> np.ndarray:
    invert = ring_inversion(ring)
    return np.stack([invert(spectra) for spectra in block.transpose(1, 2, 0)])


def decide(
    acquisition: Acquisition[Geometry], grid: Grid, stats: SignalStats, given: Mapping[str, Any]
) -> dict[str, float]:
    """A cylinder that has too few detectors is left to backprojection, since z has too few too."""
    cutoff = decisions.cutoff_for(acquisition, grid, stats) if grid.ndim == 2 else 0.0
    is_asked = given["aliasing_radius"] or given["aliasing_band"]
    if not is_asked and (grid.ndim == 3 or given["anti_alias"]):
        return {"cutoff": cutoff, "aliasing_radius": 0.0, "aliasing_band": 0.0}
    return {"cutoff": cutoff, **decisions.ring_aliasing(acquisition, stats, given)}


def stages(
    acquisition: Acquisition[Any],
    grid: Grid,
    anti_alias: bool,
    cutoff: float,
    aliasing_radius: float,
    aliasing_band: float,
    gain: np.ndarray | None = None,
) -> list[Stage]:
    geometry, record, count = acquisition.geometry, acquisition.record, acquisition.count("angle")
    ring = RingSlice.of(geometry, count, grid, record.nyquist, record.end, record.dtype)
    report = None
    if anti_alias and not (ring := ring.without_aliasing()).soft:
        reason = "here: the detectors sample all that this grid shows"
        report = Report(notes=[no_effect("anti_alias", reason)])
    cutoff, band = (decisions.as_wavenumber(one, acquisition) for one in (cutoff, aliasing_band))
    ring = ring.with_decisions(cutoff, aliasing_radius, band)
    if grid.ndim == 2:
        if gain is not None:
            gain = on_2d_waves(acquisition, gain, geometry.radius)
            gain = at_wavenumbers(gain, record.step, ring.nodes[0])
        work, working = partial(_ring, acquisition, ring, gain), ring.working_bytes
        return [
            Stage(
                "Reconstructing",
                work,
                grid.shape,
                record.dtype,
                working_bytes=working,
                report=report,
            )
        ]
    return [
        Stage(
            "Transforming along z",
            partial(_cylinder_spectra, acquisition, grid, ring),
            (count, grid.shape[0], ring.node_count),
            record.complex_dtype,
            working_bytes=stack_working_bytes(acquisition, grid, 2 * ring.node_count),
            axis_in=angle_axis(acquisition),
            axis_out=0,
        ),
        Stage(
            "Making slices",
            partial(_cylinder_slices, ring),
            grid.shape,
            record.dtype,
            working_bytes=ring.working_bytes,
            axis_in=1,
            axis_out=0,
            report=report,
        ),
    ]


METHOD = Method(
    "fourier-hankel",
    "Fourier-Hankel",
    "Exact for a ring or cylinder of detectors. It also reconstructs arcs.",
    geometries=(Ring, Cylinder),
    settings=(
        Setting(
            "anti_alias",
            bool,
            "Fade out the frequencies that these detectors cannot sample over the whole image. "
            "It trades sharpness for fewer streaks.",
            default=False,
        ),
        decisions.CUTOFF,
        decisions.ALIASING_RADIUS,
        decisions.ALIASING_BAND,
    ),
    stages=stages,
    decide=decide,
    takes_gain=True,
    blurs_volumes=True,
    looks_outward=False,
)
