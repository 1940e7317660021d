"""A simulated scanner: its settings, its record and its noise."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_pai.execution.memory import require_memory
from napari_pai.model.detector import DETECTOR_SETTINGS, IDEAL, Detector
from napari_pai.model.errors import CHECK_UNITS, InputError, one_per_axis, positive
from napari_pai.model.geometry.base import Geometry, distance_range
from napari_pai.model.grid import Grid
from napari_pai.model.notes import Note, no_effect
from napari_pai.model.scan import SAMPLING_RATE, SOUND_SPEED, T0, WAVES, WAVES_IN_A_VOLUME, Scan
from napari_pai.model.settings import Setting
from napari_pai.model.tissue import Tissue, speed_range
from napari_pai.model.wording import keyword

SETTINGS = (
    dataclasses.replace(
        SAMPLING_RATE,
        help="Number of time samples per second. Default: sound travels one pixel per sample.",
    ),
    Setting(
        "samples",
        int,
        "Number of samples in each trace. Default: enough for all the sound to arrive.",
        minimum=4,
    ),
    SOUND_SPEED,
    T0,
    WAVES,
    *DETECTOR_SETTINGS,
    Setting(
        "noise",
        float,
        "The level of white noise to add, as a fraction of the signals' peak.",
        default=0.0,
        minimum=0,
        maximum=100,
    ),
    Setting(
        "seed",
        int,
        "The seed of the random noise. The same seed gives the same noise.",
        default=0,
        minimum=0,
        unless=("noise", 0.0),
        title="noise seed",
    ),
)


def blank_scan(
    geometry: Geometry,
    grid: Grid,
    detectors: Any,
    dtype: np.dtype,
    options: Mapping[str, Any],
    tissue: Tissue | None,
    detector: Detector | None,
) -> Scan:
    """One silent frame of a scan of an object on `grid`, in the file's coordinates."""
    rate = options["sampling_rate"] or options["sound_speed"] / min(grid.spacing)
    if ((detector or IDEAL).center_frequency or 0) > rate / 2:
        raise InputError(
            f"{keyword('center_frequency')} is above half the sampling rate. Sample faster."
        )
    speed, axes = options["sound_speed"], geometry.detector_axes
    counts = [
        positive("detectors", count) for count in one_per_axis("detectors", detectors, len(axes))
    ]
    if not all(count.is_integer() for count in counts) or math.prod(counts) > 2**24:
        raise InputError(
            f"{keyword('detectors')} is {detectors!r}. Give whole numbers, up to 16 million."
        )
    shape = tuple(map(int, counts))
    geometry.check_shape(shape)
    start, step = speed * options["t0"], speed / rate
    furthest = distance_range(geometry.rows(shape), np.array(grid.bounds[::-1]).T)[1].max()
    face = detector or IDEAL
    furthest += (
        geometry.detector_radius + (face.width or face.aperture or face.focal_length or 0) / 2
    )
    furthest = max(furthest, face.focal_length or 0)
    if isinstance(tissue, Tissue):
        furthest *= max(1, speed / speed_range(tissue)[0])
    samples = options["samples"] or max(math.ceil((1.05 * furthest - start) / step) + 4, 4)
    if start + step * (samples - 1) <= 0:
        raise InputError(f"The record ends before the laser pulse. {CHECK_UNITS}")
    shape = (*shape, samples)
    require_memory(6 * math.prod(shape) * dtype.itemsize, f"A scan of {shape}", "Check the units.")
    silence = np.broadcast_to(np.zeros((), dtype), shape)
    t0, waves = options["t0"], options["waves"]
    return Scan(silence, geometry, rate, speed, t0, waves, tissue=tissue, detector=detector)


def with_noise(signals: np.ndarray, options: Mapping[str, Any]) -> np.ndarray:
    if options["noise"]:
        noise = np.random.default_rng(options["seed"]).standard_normal(signals.shape, signals.dtype)
        signals += options["noise"] * np.abs(signals).max() * noise
    return signals


def unused_options(given: Mapping[str, Any], geometry: Geometry) -> list[Note]:
    notes = []
    if given.get("seed") is not None and not given.get("noise"):
        notes.append(no_effect("seed", f"without {keyword('noise')}"))
    if given.get("waves") == "2d" and geometry.ndim == 3:
        notes.append(WAVES_IN_A_VOLUME)
    return notes
