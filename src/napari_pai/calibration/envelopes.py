"""Quick complex images of one size of detail. Their magnitude ignores the detectors' phase."""

import dataclasses
import math

import numpy as np
import scipy

from napari_pai.calibration.traces import Subarray
from napari_pai.cleaning.preprocess import preprocess_quietly
from napari_pai.model.acquisition import Acquisition
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.geometry.points import Points
from napari_pai.model.grid import Grid
from napari_pai.model.scan import Scan
from napari_pai.model.wording import keyword

_MOST_DETECTORS = 768
_SAMPLES_A_WIDTH = 3


class Envelopes(Subarray):
    """Of a `scan` of one frame, raw or cleaned, in the file's axes.

    Attributes
    ----------
    width : float or None
        The σ of the finest objects; None if there is only noise.
    """

    def __init__(self, scan: Scan) -> None:
        if not scan.geometry.has_point_detectors:
            raise InputError(
                f"A {scan.geometry.kind} has no point detectors, which a tissue needs. Leave "
                f"{keyword('tissue')} out."
            )
        super().__init__(preprocess_quietly(scan, {}), _MOST_DETECTORS)
        record, band = self.acquisition.record, self.stats.band
        self.width = max(band.width, record.step) if band else None
        self._length = 2 * scipy.fft.next_fast_len(record.samples, real=True)
        traces = self.traces * np.sqrt(np.maximum(record.distances, 0) / record.end)
        self._spectra = scipy.fft.rfft(traces.astype(np.float32), self._length)

    def of_detail(self, width: float) -> "Detail":
        """What differs from its blur by a Gaussian of σ = `width`."""
        record = self.acquisition.record
        turns = math.tau * scipy.fft.rfftfreq(self._length) * width / record.step
        length = math.ceil(_SAMPLES_A_WIDTH * self._length * record.step / width)
        length = scipy.fft.next_fast_len(length)
        spectra = self._spectra * (turns**2 * np.exp(-(turns**2) / 2)).astype(np.float32)
        traces = scipy.fft.ifft(spectra, length, norm="forward") / self._length
        stride = self._length / length
        return Detail(traces[:, : int(record.samples / stride)], stride)


@dataclasses.dataclass(frozen=True, eq=False)
class Detail:
    """Analytic `traces`, sampled every `stride` of the record's samples."""

    traces: np.ndarray
    stride: float

    def image(
        self, acquisition: Acquisition[Geometry], grid: Grid, gains: np.ndarray | None = None
    ) -> np.ndarray:
        """The sum over the detectors, along straight rays through any tissue, times `gains`."""
        traces, record = self.traces, acquisition.record
        if gains is not None:
            used = np.flatnonzero(gains)
            traces, points = (
                traces[used] * gains[used, None].astype("f4"),
                acquisition.positions[used],
            )
            acquisition = dataclasses.replace(
                acquisition, geometry=Points(points), detector_shape=used.shape
            )
        sums = acquisition.delayed_sums(grid, slice(None), record.start, self.stride * record.step)
        return sums.plain(traces.real) + 1j * sums.plain(traces.imag)
