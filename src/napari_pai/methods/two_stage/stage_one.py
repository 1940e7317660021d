"""Stage one of `two-stage`: from one angle's signals to the object's circular means.

Zangerl, Scherzer and Haltmeier: Exact series reconstruction in photoacoustic tomography with
circular integrating detectors.

Notes
-----
With Ĝ the signals transformed along z, v_n the zeros of J₀(v·r₁) and ω = √(κ² + v_n²)::

    F̂(κ, r) = (2/r₁²) Σ a_n J₀(v_n r) / J₁(v_n r₁)²,    a_n = (2/π) ∫ Ĝ(κ, τ) K(τ) dτ

    hankel     (3.5)   r₁ = r_det   K = Re[exp(iωτ) / (ω H₀(v r_det))]
    lhospital  (3.1)   r₁ = r_det   K = τ sin(ωτ) v / (r_det ω² J₁(v r_det))
    series     (3.10)  r₁ = 2R      K = cos(ωτ) / (ω J₀(v r_det))

`quotient` (2.11) has the kernel of `series` in the Hankel transform F̂ = ∫ a(v) J₀(vr) v dv.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from napari_pai.model.acquisition import Acquisition
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.round import Round, Stack
from napari_pai.model.grid import Grid
from napari_pai.model.units import show
from napari_pai.numerics.bessel import hankel0
from napari_pai.numerics.cache import cached
from napari_pai.numerics.polar import radial_count, radial_nodes
from napari_pai.numerics.row_transform import dispersion
from napari_pai.planning.stack import StackTransform, each_angle

FORMULAS = ("hankel", "lhospital", "series", "quotient")
# Where J₀ falls below this share of its envelope, dividing by it is damped.
_DAMPING = 0.02


def stable_formulas(geometry: Round) -> tuple[str, ...]:
    """Those that the radii allow, the best first."""
    if geometry.detector_radius >= 2 * geometry.radius * (1 - 1e-9):
        return "hankel", "lhospital"
    return ("series",) if geometry.detector_radius < geometry.radius else ()


def choose_formula(formula: str | None, geometry: Round) -> str:
    """Return `formula`, or the best one, if the radii allow it."""
    circles, allowed = geometry.detector_radius, stable_formulas(geometry)
    if (chosen := formula or next(iter(allowed), "")) in (*allowed, "quotient"):
        return chosen
    unstable = "Between those, use the iterative method, or ask for the unstable quotient by name"
    cure = f"Use {' or '.join(allowed)}" if allowed else unstable
    raise InputError(
        f"{formula or 'No stable formula'} {'does not allow' if formula else 'allows'} a detector "
        f"radius of {show(circles, 'm')} on a radius of {show(geometry.radius, 'm')}: hankel and "
        f"lhospital need at least twice the radius, and series less than the radius. {cure}."
    )


@dataclass(frozen=True)
class MeansProblem:
    """Circular means on the (z, r) `grid`, with radial wavenumbers up to `limit`."""

    acquisition: Acquisition[Stack]
    grid: Grid
    limit: float
    formula: str

    @property
    def geometry(self) -> Stack:
        return self.acquisition.geometry

    @property
    def series_radius(self) -> float:
        return (
            2 * self.geometry.radius if self.formula == "series" else self.geometry.detector_radius
        )

    @property
    def quotient_reach(self) -> float:
        circles = self.geometry.detector_radius
        return self.acquisition.record.end + circles + 2 * self.geometry.radius

    @property
    def node_count(self) -> int:
        if self.formula == "quotient":
            return radial_count(self.limit, self.quotient_reach)
        return max(1, math.floor(self.limit * self.series_radius / math.pi + 0.25))


class _Tables:
    def __init__(self, problem: MeansProblem) -> None:
        record, circles = problem.acquisition.record, problem.geometry.detector_radius
        if problem.formula == "quotient":
            radial, weights = radial_nodes(problem.limit, problem.quotient_reach)
            weights = weights * radial
        else:
            zeros = scipy.special.jn_zeros(0, problem.node_count)
            radial = zeros / problem.series_radius
            weights = 2 / (problem.series_radius * scipy.special.j1(zeros)) ** 2
        self.stack = StackTransform(problem.acquisition, problem.grid)
        frequencies, cosines = dispersion(self.stack.wavenumbers, radial)
        self.time_factor = None
        # Each kernel times v, which keeps the numbers near 1 in single precision.
        if problem.formula == "hankel":
            kernel = cosines / hankel0(radial * circles)
        elif problem.formula == "lhospital":
            kernel = -1j * cosines**2 / scipy.special.j1(radial * circles)
            self.time_factor = (record.distances / circles).astype(record.dtype)
        else:
            kernel = cosines * _damped_inverse_j0(radial * circles)
        self.nodes = self.stack.rows.nodes(frequencies, kernel)
        waves = scipy.special.j0(radial[:, None] * problem.grid.coords[1])
        self.synthesis = ((2 / np.pi * weights / radial)[:, None] * waves).astype(record.dtype)


def _damped_inverse_j0(arguments: np.ndarray) -> np.ndarray:
    """1/J₀, exact except near the zeros, through which it passes in a straight line."""
    values = scipy.special.j0(arguments)
    envelope = np.sqrt(2 / np.pi / np.maximum(arguments, 2 / np.pi))
    return values / np.maximum(values**2, (_DAMPING * envelope) ** 2)


_tables = cached(_Tables)


def means_block(problem: MeansProblem, block: np.ndarray, part: slice) -> np.ndarray:
    """Take the signals of some angles to (angle, z, r)."""
    tables = _tables(problem)
    means = np.empty((part.stop - part.start, *problem.grid.shape), block.dtype)
    for out, signals in zip(means, each_angle(problem.acquisition, block), strict=True):
        weighted = signals if tables.time_factor is None else signals * tables.time_factor
        np.matmul(tables.stack(weighted, tables.nodes)[0], tables.synthesis, out=out)
    return means
