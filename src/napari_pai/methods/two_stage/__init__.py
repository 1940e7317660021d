"""Circle stacks and cylinders in two stages: signals to circular means, and those to slices.

Zangerl, Scherzer and Haltmeier: Exact series reconstruction in photoacoustic tomography with
circular integrating detectors. `stage_one` has the paper's formulas.

Notes
-----
Stage two turns a slice's circular means F into the spectra that 2D waves would have, and ends in
`numerics.ring_inversion`::

    P(k) = (πk/2) ∫ F(r) H₀(kr) r dr

The paper's own stage two, (2.10), is in `numerics.backprojection`.
"""

import math
from functools import partial

import numpy as np

from napari_pai.execution.stage import Stage
from napari_pai.methods.method import Method
from napari_pai.methods.two_stage.stage_one import (
    FORMULAS,
    MeansProblem,
    choose_formula,
    means_block,
    stable_formulas,
)
from napari_pai.model.acquisition import Acquisition
from napari_pai.model.geometry.round import Round, Stack
from napari_pai.model.grid import Grid
from napari_pai.model.settings import Setting
from napari_pai.numerics.angular import arc_shares
from napari_pai.numerics.backprojection import FINER, means_filter
from napari_pai.numerics.bessel import hankel0
from napari_pai.numerics.cache import cached
from napari_pai.numerics.delayed_sums import DelayedSums
from napari_pai.numerics.time_axis import complex_of
from napari_pai.planning.ring_slice import RingSlice, band_limit, ring_inversion
from napari_pai.planning.stack import angle_axis, stack_working_bytes

# Radii are this much closer than the finest wave needs, so that stage two can integrate over them.
RADIAL_OVERSAMPLING = 1.1

FORMULA = Setting(
    "formula",
    str,
    "The formula of the first stage. hankel (least noise) and lhospital are for circles that "
    "enclose the object, and series is for small circles and point detectors. quotient is "
    "unstable, so it is damped. The default depends on the two radii.",
    choices=FORMULAS,
)
STAGE_TWO = Setting(
    "stage_two",
    str,
    "How the circular means become slices: through their spectrum, or by the paper's slower "
    "filtered backprojection.",
    default="fourier",
    choices=("fourier", "backprojection"),
)


def first_stage(
    acquisition: Acquisition[Stack], grid: Grid, formula: str | None
) -> tuple[Stage, Grid]:
    """Return the stage whose means serve the volume `grid`, and their own (z, r) grid."""
    geometry, record = acquisition.geometry, acquisition.record
    limit = min(band_limit(grid, geometry.radius), record.nyquist)
    steps = math.ceil(2 * geometry.radius * limit / math.pi * RADIAL_OVERSAMPLING)
    means = Grid(
        (grid.shape[0], steps + 1),
        (grid.spacing[0], 2 * geometry.radius / steps),
        (grid.origin[0], 0.0),
    )
    problem = MeansProblem(acquisition, means, limit, choose_formula(formula, geometry))
    stage = Stage(
        "Stage one",
        partial(means_block, problem),
        (acquisition.count("angle"), *means.shape),
        record.dtype,
        working_bytes=stack_working_bytes(acquisition, means, problem.node_count)
        + 24 * steps * problem.node_count,
        axis_in=angle_axis(acquisition),
        axis_out=0,
    )
    return stage, means


def second_stage(
    geometry: Round, count: int, means: Grid, grid: Grid, dtype: np.dtype, how: str
) -> Stage:
    """Return the stage that takes `count` angles of means on the grid `means` to `grid`."""
    nyquist = math.pi / means.spacing[1]
    ring = RingSlice.of(geometry, count, grid, nyquist, means.bounds[1][1], dtype)
    work = partial(_slices if how == "fourier" else _backprojected_slices, ring, means)
    return Stage(
        "Stage two",
        work,
        grid.shape,
        dtype,
        working_bytes=ring.working_bytes,
        axis_in=1,
        axis_out=0,
    )


@cached
def _to_spectra(ring: RingSlice, means: Grid) -> np.ndarray:
    """The real matrix that takes F(r) to the interleaved parts of P(k)."""
    wavenumbers, step = ring.nodes[0], means.spacing[1]
    radii = np.maximum(means.coords[1], 1e-9 * step)[:, None]
    kernel = np.pi / 2 * wavenumbers * hankel0(wavenumbers * radii) * radii * step
    kernel[:, wavenumbers * step > np.pi] = 0
    return kernel.astype(complex_of(ring.dtype)).view(ring.dtype)


def _slices(ring: RingSlice, means: Grid, block: np.ndarray, _: slice) -> np.ndarray:
    matrix, invert = _to_spectra(ring, means), ring_inversion(ring)
    spectra = ((one @ matrix).view(complex_of(ring.dtype)).T for one in block.swapaxes(0, 1))
    return np.stack([invert(spectrum) for spectrum in spectra])


def _backprojected_slices(ring: RingSlice, means: Grid, block: np.ndarray, _: slice) -> np.ndarray:
    geometry, (y, x) = ring.geometry, ring.grid.coords
    angles = geometry.detector_angles(ring.count)
    centers = geometry.radius * np.column_stack([np.cos(angles), np.sin(angles)])
    coords = (y - geometry.center[1], x - geometry.center[0])
    inside = np.hypot(coords[0][:, None], coords[1]) <= geometry.radius
    shares = (arc_shares(angles) / math.tau).astype(ring.dtype)[:, None]
    matrix = means_filter(means.shape[1], ring.dtype)
    step = means.spacing[1] / FINER
    tables = ((one * shares) @ matrix for one in block.swapaxes(0, 1))
    sums = DelayedSums(0.0, step, centers, coords, ring.dtype)
    return np.stack([sums.plain(table) * inside for table in tables])


def stages(
    acquisition: Acquisition[Stack], grid: Grid, formula: str | None, stage_two: str
) -> list[Stage]:
    geometry = acquisition.geometry
    first, means = first_stage(acquisition, grid, formula)
    return [first, second_stage(geometry, first.shape[0], means, grid, first.dtype, stage_two)]


METHOD = Method(
    "two-stage",
    "Two-stage",
    "Exact for circular integrating detectors, and for point detectors on a cylinder.",
    geometries=(Stack,),
    settings=(FORMULA, STAGE_TWO),
    stages=stages,
    decide=lambda acquisition, grid, stats, given: {
        "formula": next(iter(stable_formulas(acquisition.geometry)), None)
    },
    blurs_volumes=True,
)
