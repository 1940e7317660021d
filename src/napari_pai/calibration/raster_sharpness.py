"""Focus for a scanned, focused detector: the sharpness of a patch of its image.

The score is the kurtosis of the envelope, which neither the detector's phase nor the image's scale
can change. A wrong focal length, delay or sound speed defocuses all depths alike, so one patch
tells it.
"""

import dataclasses
import math
from typing import cast

import numpy as np
import scipy

from napari_pai.calibration.search import Score, Search, Trial
from napari_pai.execution.eager import run_frame
from napari_pai.execution.memory import Budget
from napari_pai.execution.stage import as_working
from napari_pai.methods import planar_fourier
from napari_pai.model.acquisition import Acquisition, acquisition_of
from napari_pai.model.detector import Detector
from napari_pai.model.geometry.flat import Flat
from napari_pai.model.scan import Scan
from napari_pai.planning.decisions import as_frequency
from napari_pai.planning.pixel_band import FADED_AT
from napari_pai.signal_stats.sampling import in_memory
from napari_pai.signal_stats.stats import SignalStats

# The patch's positions along each axis, in an image and in a volume.
_PATCH = {2: 512, 3: 64}
# Detail wider than this many steps is a layer, which looks the same at any focus.
_LAYER = 8


class RasterSharpness(Score):
    most_trials = 40

    def __init__(self, search: Search) -> None:
        scan, own = search.scan, search.scan.detector
        self._aperture = own and own.aperture
        start = search.trial((search.low + search.high) / 2)
        stats = SignalStats.of(scan.replace(detector=self._detector(start)))
        highest = math.pi * scan.sampling_rate / scan.sound_speed
        top = min(FADED_AT * stats.band.holding(0.9), highest) if stats.band else highest
        self._cutoff, self._pixel = as_frequency(top, acquisition_of(scan)), math.pi / top
        self._scan = _patch(scan, stats.detectors())
        cap = acquisition_of(self._scan.replace(detector=self._detector(start))).cap
        assert cap is not None
        # The depth of focus, over which the waves at the cone's edge fall half a period behind.
        self.width = self._pixel / (1 - math.cos(cap.half_angle)) / scan.sound_speed
        self.distance = start.focal_length or 0.0

    def __call__(self, trial: Trial) -> float:
        changes = {"sound_speed": trial.sound_speed, "t0": trial.t0}
        scan = self._scan.replace(**changes, detector=self._detector(trial))
        acquisition = cast("Acquisition[Flat]", acquisition_of(scan))
        record = acquisition.record
        # Pixels that move with the samples keep the objects' places between them.
        pixel = self._pixel * trial.sound_speed / self._scan.sound_speed
        rows = dataclasses.replace(record, samples=int(record.samples * record.step / pixel) + 1)
        grid = scan.geometry.default_field(
            acquisition.detector_shape, dataclasses.replace(rows, step=pixel)
        )
        stages = planar_fourier.stages(acquisition, grid, "nufft", 1.25, 0.0, self._cutoff, 0.0)
        image = run_frame(stages, scan.signals, Budget.for_stages(stages, None))
        spectra = scipy.fft.rfft(image, length := scipy.fft.next_fast_len(len(image)), axis=0)
        energy = np.abs(scipy.fft.ifft(spectra, length, axis=0)).ravel().astype(float) ** 2
        return float(energy @ energy / (energy.sum() ** 2 or 1))

    def noise(self, height: float) -> float:
        return 0.04 * height

    def _detector(self, trial: Trial) -> Detector:
        assert trial.focal_length is not None
        aperture = min(self._aperture or trial.focal_length, 2 * trial.focal_length)
        return Detector(focal_length=trial.focal_length, aperture=aperture)


def _patch(scan: Scan, loudest: np.ndarray) -> Scan:
    """Round as many of the `loudest` detectors as it can hold, and without any layer's sound."""
    size = _PATCH[scan.geometry.ndim]
    is_near = np.abs(loudest[:, :, None] - loudest[:, None]).max(axis=0) < size / 4
    middle = loudest[:, np.argmax(is_near.sum(axis=1))]
    firsts = np.clip(
        middle - size // 2, 0, np.maximum(np.subtract(scan.signals.shape[:-1], size), 0)
    )
    part = in_memory(scan.signals[tuple(slice(first, first + size) for first in firsts)])
    part = as_working(part, np.dtype(np.float32))
    part = part - scipy.ndimage.gaussian_filter(part, [_LAYER] * len(firsts) + [0], mode="nearest")
    return scan.replace(signals=part / (np.abs(part).max() or 1))
