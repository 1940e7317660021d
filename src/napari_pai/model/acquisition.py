"""A scan as the methods know it before they see its samples."""

import math
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from napari_pai.model.arrays import working_dtype
from napari_pai.model.cap import Cap
from napari_pai.model.detector import IDEAL, Detector
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.grid import Grid
from napari_pai.model.medium import Medium, Rays
from napari_pai.model.scan import Scan
from napari_pai.model.units import show
from napari_pai.model.wording import in_python, keyword
from napari_pai.numerics.cache import cached
from napari_pai.numerics.delayed_sums import DelayedSums
from napari_pai.numerics.filters import padded_length
from napari_pai.numerics.time_axis import TimeAxis

_Kind = TypeVar("_Kind", bound=Geometry, covariant=True)
ATTENUATION_LEVELS = 8
# A record may be gated to one side of the focus, but only by this factor.
_NEAR_RECORD = 1.1


@dataclass(frozen=True)
class Acquisition(Generic[_Kind]):
    """One frame of a scan without its samples: the key under which tables are cached."""

    geometry: _Kind
    detector_shape: tuple[int, ...]
    record: TimeAxis
    sound_speed: float
    waves: str
    medium: Medium | None = None
    detector: Detector = IDEAL

    @property
    def positions(self) -> np.ndarray:
        """A row of (x, y[, z]) for each detector."""
        return self.geometry.rows(self.detector_shape)

    @property
    def is_thin(self) -> bool:
        """Whether a line or ring records 3D waves, so that its image is an integral across it."""
        return self.geometry.ndim == 2 and self.waves == "3d"

    @property
    def cap(self) -> Cap | None:
        """The face of a focused detector."""
        return self.detector._cap

    @property
    def is_lossy(self) -> bool:
        return self.medium is not None and self.medium.tissue.attenuation > 0

    def tissue_lengths(self, grid: Grid) -> np.ndarray:
        """The ways through the tissue between which its attenuation is interpolated."""
        assert self.medium is not None
        widest = self.medium.widest(grid, self.positions)
        return np.linspace(0, min(widest, 1.2 * self.record.end), ATTENUATION_LEVELS)

    def transmission(self, lengths: np.ndarray, wavenumbers: np.ndarray) -> np.ndarray:
        """(length, wavenumber): the share of a wave that is left after such a way."""
        assert self.medium is not None
        nepers = self.medium.attenuation(wavenumbers * self.sound_speed / math.tau)
        return np.exp(-np.minimum(lengths[:, None] * nepers, 30))

    def rays(self, grid: Grid) -> Rays | None:
        """From the detectors through the tissue to `grid`, if there is a tissue."""
        return Rays(self.medium, self.positions, grid, self.record.step) if self.medium else None

    def delayed_sums(self, grid: Grid, part: slice, start: float, step: float) -> DelayedSums:
        """For that `part` of the grid's first axis, and tables `step` apart from `start`."""
        coords, rays = (grid.coords[0][part], *grid.coords[1:]), self.rays(grid)
        paths = rays.to(part, self.sound_speed) if rays else None
        return DelayedSums(start, step, self.positions, coords, self.record.dtype, paths)

    def count(self, axis: str) -> int:
        return self.detector_shape[self.geometry.detector_axes.index(axis)]


@cached
def frequency_response(acquisition: Acquisition[Geometry]) -> np.ndarray:
    """The detector's, as ([detector axes,] frequency) for `numerics.filters`."""
    record = acquisition.record
    rate, length = acquisition.sound_speed / record.step, padded_length(record.samples)
    spectrum = acquisition.detector.spectrum(rate, length)
    shape = acquisition.detector_shape if spectrum.ndim > 1 else ()
    return spectrum.astype(record.complex_dtype).reshape(*shape, -1)


def require_focusable(acquisition: Acquisition[Geometry]) -> None:
    """Refuse a focus that no model has, or that lies outside the record."""
    if (cap := acquisition.cap) is None:
        return
    geometry, record, name = acquisition.geometry, acquisition.record, keyword("focal_length")
    if not geometry.pitches or geometry.depth_direction is None:
        raise InputError(
            f"{name} is for a detector that is scanned in even steps along a line or over a plane, "
            f"and this is a {geometry.kind} scan. Leave it out."
        )
    if acquisition.medium:
        raise InputError(f"No model has both a focus and a tissue. Leave {keyword('tissue')} out.")
    if not record.start / _NEAR_RECORD <= cap.focal_length <= record.end * _NEAR_RECORD:
        raise InputError(
            f"{name} is {show(cap.focal_length, 'm')}, and the record covers "
            f"{show(record.start, 'm')} to {show(record.end, 'm')} of travel, so it does not hold "
            f"the focus. Check the unit{in_python(' (Python takes metres)')}, and {keyword('t0')}: "
            "time counts from the laser pulse, not from the focus."
        )


def acquisition_of(scan: Scan) -> Acquisition[Geometry]:
    if not isinstance(scan, Scan):
        raise InputError(
            f"Expected a Scan, not {type(scan).__name__}. Make one with read(path) or "
            "Scan(signals, geometry, sampling_rate)."
        )
    speed, shape = scan.sound_speed, scan.signals.shape
    dtype = working_dtype(scan.signals)
    record = TimeAxis(shape[-1], speed * scan.t0, speed / scan.sampling_rate, dtype)
    detectors = tuple(shape[len(scan.leading_shape) : -1])
    medium = Medium(scan.tissue) if scan.tissue is not None and scan.tissue.mask.any() else None
    detector = scan.detector or IDEAL
    return Acquisition(scan.geometry, detectors, record, speed, scan.waves, medium, detector)
