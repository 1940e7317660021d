"""Rings and spheres, as a Fourier-Bessel series. `basis` has the paper and the formulas."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from napari_pai.execution.report import Report
from napari_pai.execution.stage import Stage
from napari_pai.methods.fourier_bessel.basis import Expansion, basis_of
from napari_pai.methods.method import Method
from napari_pai.model.acquisition import Acquisition
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.ring import Ring
from napari_pai.model.geometry.sphere import Sphere
from napari_pai.model.grid import Grid
from napari_pai.model.notes import no_effect
from napari_pai.model.settings import Setting
from napari_pai.model.units import show
from napari_pai.model.wording import keyword
from napari_pai.numerics.cache import cached
from napari_pai.numerics.harmonics import degree_bound
from napari_pai.numerics.row_transform import Nodes, RowTransform
from napari_pai.numerics.time_axis import TimeAxis
from napari_pai.numerics.time_transform import as_2d_waves, tail_spectrum
from napari_pai.planning.ring_slice import band_limit
from napari_pai.signal_stats.stats import SignalStats

SETTINGS = (
    Setting(
        "support_radius",
        float,
        "A radius around the centre that contains the whole object. Default: the radius on which "
        "the detectors lie.",
        unit="m",
        minimum=0,
        maximum=100,
    ),
    Setting(
        "min_frequency",
        float,
        "Lowest frequency used.",
        default=0.0,
        unit="Hz",
        minimum=0,
        maximum=1e12,
    ),
    Setting(
        "max_frequency",
        float,
        "Highest frequency used. Default: the highest that both the recording and the pixels can "
        "represent.",
        unit="Hz",
        minimum=0,
        maximum=1e12,
    ),
    Setting(
        "keep",
        int,
        "Use only this many of the largest coefficients. Default: all.",
        minimum=1,
        title="coefficients kept",
    ),
)


def coverage_gap(geometry: Ring | Sphere, count: int) -> str | None:
    """Say so if the detectors leave part of the circle or sphere open."""
    opening = geometry.opening((count,))
    return opening and f"fourier-bessel needs a full {geometry.kind}, and {opening}."


def expansion_for(
    geometry: Ring | Sphere,
    count: int,
    sound_speed: float,
    limit: float,
    dtype: np.dtype,
    support_radius: float | None,
    min_frequency: float,
    max_frequency: float | None,
) -> Expansion:
    """Check the settings, and choose the basis functions with wavenumbers up to `limit`."""
    support = geometry.radius if support_radius is None else support_radius
    if not 0 < support <= geometry.radius * 1.001:
        raise InputError(
            f"{keyword('support_radius')} is {show(support, 'm')}. Give one above zero and within "
            f"the detectors' radius of {show(geometry.radius, 'm')}."
        )
    per_hertz = math.tau / sound_speed
    low = min_frequency * per_hertz
    high = limit if max_frequency is None else min(limit, max_frequency * per_hertz)
    if high <= low or high * support < math.pi:
        raise InputError(
            f"No Bessel zero lies between {show(low / per_hertz, 'Hz')} and "
            f"{show(high / per_hertz, 'Hz')}. Widen the band, or use smaller pixels."
        )
    return Expansion(geometry, count, support, low, high, dtype)


def band_of(expansion: Expansion, sound_speed: float) -> dict[str, float]:
    """The settings that give `expansion`."""
    hertz = sound_speed / math.tau
    band = {"min_frequency": expansion.low * hertz, "max_frequency": expansion.high * hertz}
    return {"support_radius": expansion.support, **band}


def expansion_of_scan(
    acquisition: Acquisition[Ring | Sphere], grid: Grid, **band: float | None
) -> Expansion:
    record, (count,) = acquisition.record, acquisition.detector_shape
    across = band_limit(grid, acquisition.geometry.radius)
    finest = max(across, math.pi / grid.spacing[0] if grid.shape[0] > 1 else 0)
    limit = min(record.nyquist, finest)
    facts = (acquisition.geometry, count, acquisition.sound_speed, limit, record.dtype)
    return expansion_for(
        *facts, band["support_radius"], band["min_frequency"] or 0, band["max_frequency"]
    )


@cached
def _readers(expansion: Expansion, record: TimeAxis) -> tuple[RowTransform, Nodes, np.ndarray]:
    basis, rows = basis_of(expansion), RowTransform(record)
    wavenumbers = np.nan_to_num(basis.wavenumbers, nan=expansion.high)
    tails = (basis.factors * tail_spectrum(record, wavenumbers)).real
    return rows, rows.nodes(wavenumbers, basis.factors), tails


def analyse(
    acquisition: Acquisition[Ring | Sphere], expansion: Expansion, signals: np.ndarray
) -> np.ndarray:
    """Take (detector, time) to the coefficients of `basis_of(expansion)`."""
    basis, record = basis_of(expansion), acquisition.record
    if acquisition.is_thin:
        signals = as_2d_waves(signals, record)
    modes = basis.modes_of(signals)
    rows, nodes, tails = _readers(expansion, record)
    (coefficients,) = rows(modes, nodes, node_rows=basis.degrees)
    if expansion.geometry.ndim == 2:  # As in `TailedTransform`.
        coefficients -= (modes @ record.weights)[:, None] * tails
    return coefficients


def _coefficients(
    acquisition: Acquisition[Ring | Sphere],
    expansion: Expansion,
    keep: int | None,
    report: Report,
    signals: np.ndarray,
    _: slice,
) -> np.ndarray:
    """The kept coefficients, padded to the shape that was promised before the basis was built."""
    basis = basis_of(expansion)
    found = basis.keep_largest(analyse(acquisition, expansion, signals), keep)
    spare = no_effect("keep", f"here: the band has only {basis.size} coefficients")
    report.add(
        {"keep": min(keep or basis.size, basis.size)}, [spare] if (keep or 0) > basis.size else []
    )
    padded = np.zeros(_most_coefficients(expansion), found.dtype)
    padded[: len(found), : found.shape[1]] = found
    return padded


def _most_coefficients(expansion: Expansion) -> tuple[int, int]:
    size = int(expansion.high * expansion.support)
    if expansion.geometry.ndim == 2:
        return min(size, expansion.count) + 1, int(size / math.pi) + 2
    degree = degree_bound(expansion.count, size)
    return (degree + 1) * (degree + 2) // 2, int(size / math.pi) + 2


def _series(expansion: Expansion, grid: Grid, padded: np.ndarray, part: slice) -> np.ndarray:
    basis = basis_of(expansion)
    return basis.image(padded[: len(basis.orders), : len(basis.factors.T)], grid, part)


def decide(
    acquisition: Acquisition[Ring | Sphere],
    grid: Grid,
    stats: SignalStats,
    given: Mapping[str, Any],
) -> dict[str, float]:
    return band_of(expansion_of_scan(acquisition, grid, **given), acquisition.sound_speed)


def stages(
    acquisition: Acquisition[Ring | Sphere], grid: Grid, keep: int | None, **band: float | None
) -> list[Stage]:
    expansion, record = expansion_of_scan(acquisition, grid, **band), acquisition.record
    shape = _most_coefficients(expansion)
    if grid.ndim == 2:
        fitting, summing = 100 * math.prod(shape), 800 * math.prod(shape) + 60 * grid.size
    else:
        fitting = 48 * shape[0] * (expansion.count + 2 * shape[0])
        summing = 400 * shape[0] * shape[1] + 2000 * math.prod(grid.shape[1:])
    highest, notes = band_of(expansion, acquisition.sound_speed)["max_frequency"], []
    if (band["max_frequency"] or 0) > highest * (1 + 1e-9):
        reason = f"above the {show(highest, 'Hz')} that the record and the pixels hold"
        notes.append(no_effect("max_frequency", reason))
    # The basis, which may take seconds to build, gives the true count when the work is done.
    report = Report({"keep": keep or 2 * math.prod(shape)}, notes)
    analysis = partial(_coefficients, acquisition, expansion, keep, report)
    return [
        Stage(
            "Finding coefficients",
            analysis,
            shape,
            record.complex_dtype,
            working_bytes=fitting,
            report=report,
        ),
        Stage(
            "Summing the series",
            partial(_series, expansion, grid),
            grid.shape,
            record.dtype,
            working_bytes=summing,
            axis_out=None if grid.ndim == 2 else 0,
            most=8,
        ),
    ]


METHOD = Method(
    "fourier-bessel",
    "Fourier-Bessel",
    "A series expansion for a full ring or sphere, computed from the frequencies at the zeros of "
    "Bessel functions.",
    geometries=(Ring, Sphere),
    settings=SETTINGS,
    stages=stages,
    decide=decide,
    blurs_volumes=True,
    looks_outward=False,
    objection=lambda acquisition: coverage_gap(acquisition.geometry, acquisition.detector_shape[0]),
)
