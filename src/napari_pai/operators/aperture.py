"""The link between one axis of pixels and one row of detectors, through their wavenumbers."""

import math

import numpy as np

from napari_pai.numerics.axis import DetectorAxis
from napari_pai.numerics.time_axis import TimeAxis


class Aperture:
    """`count` detectors `pitch` apart, and pixels at `coords` from their middle.

    Each receives sound from as far as `reach` to its side; by default, as far as the record allows.
    Detectors that are sparser than the object's detail are every few of a finer row, so that they
    alias as real ones do. `from_pixels` and `to_detectors` run forwards; the others are adjoints.

    Attributes
    ----------
    is_shown : ndarray
        Which of `wavenumbers` the pixels can hold.
    """

    def __init__(
        self,
        count: int,
        pitch: float,
        coords: np.ndarray,
        pixel: float,
        record: TimeAxis,
        *,
        real: bool = True,
        reach: float | None = None,
    ) -> None:
        self._finer = math.ceil(pitch / max(pixel, record.step) - 1e-6)
        self._count, step = (count - 1) * self._finer + 1, pitch / self._finer
        reach = record.end if reach is None else reach
        self._axis = DetectorAxis(self._count, step, reach, coords, record.dtype, real=real)
        self._factor = pixel / step
        self.wavenumbers = self._axis.wavenumbers
        self.is_shown = np.abs(self.wavenumbers) * pixel <= np.pi * (1 + 1e-9)

    def from_pixels(self, values: np.ndarray, axis: int) -> np.ndarray:
        return self._axis.back.adjoint(values * self._factor, axis)

    def to_detectors(self, spectrum: np.ndarray, axis: int) -> np.ndarray:
        return self._axis.forward_adjoint(spectrum, axis)[self._every(axis)]

    def from_detectors(self, signals: np.ndarray, axis: int) -> np.ndarray:
        if self._finer == 1:
            return self._axis.forward(signals, axis)
        row = np.zeros(
            (*signals.shape[:axis], self._count, *signals.shape[axis + 1 :]), signals.dtype
        )
        row[self._every(axis)] = signals
        return self._axis.forward(row, axis)

    def to_pixels(self, spectrum: np.ndarray, axis: int) -> np.ndarray:
        return self._axis.back(spectrum, axis) * self._factor

    def _every(self, axis: int) -> tuple[slice, ...]:
        return (*[slice(None)] * axis, slice(None, None, self._finer))
