"""A scan as the methods know it before they see its samples."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from napari_pai.model.arrays import working_dtype
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.scan import Scan
from napari_pai.numerics.record import Record

_Kind = TypeVar("_Kind", bound=Geometry, covariant=True)


@dataclass(frozen=True)
class Acquisition(Generic[_Kind]):
    """One frame of a scan without its samples: the key under which tables are cached."""

    geometry: _Kind
    detector_shape: tuple[int, ...]
    record: Record
    sound_speed: float
    waves: str

    @property
    def positions(self) -> np.ndarray:
        """A row of (x, y[, z]) for each detector."""
        return self.geometry.rows(self.detector_shape)

    @property
    def is_thin(self) -> bool:
        """Whether a line or ring heard 3D waves, so that its image is an integral across it."""
        return self.geometry.ndim == 2 and self.waves == "3d"

    def count(self, axis: str) -> int:
        return self.detector_shape[self.geometry.detector_axes.index(axis)]


def acquisition_of(scan: Scan) -> Acquisition[Geometry]:
    if not isinstance(scan, Scan):
        raise InputError(
            f"Expected a Scan, not {type(scan).__name__}. Make one with read(path) or "
            "Scan(signals, geometry, sampling_rate)."
        )
    speed, shape = scan.sound_speed, scan.signals.shape
    dtype = working_dtype(scan.signals)
    record = Record(shape[-1], speed * scan.t0, speed / scan.sampling_rate, dtype)
    detectors = tuple(shape[len(scan.leading_shape) : -1])
    return Acquisition(scan.geometry, detectors, record, speed, scan.waves)
