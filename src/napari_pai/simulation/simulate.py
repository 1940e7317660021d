"""From an object to the scan that some detectors would record."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from napari_pai.execution.memory import require_memory
from napari_pai.execution.run import loaded
from napari_pai.model.arrays import working_dtype
from napari_pai.model.errors import InputError, one_per_axis, positive
from napari_pai.model.geometry import CircleStack, Flat, Geometry, Round
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image, Progress
from napari_pai.model.scan import SAMPLING_RATE, SOUND_SPEED, T0, WAVES, Acquisition, Metadata, Scan
from napari_pai.model.settings import Setting, check_options
from napari_pai.numerics.record import Record
from napari_pai.numerics.threads import core_count, use_threads
from napari_pai.simulation.forward import MODELLED, waves_of
from napari_pai.simulation.samples import phantom_image

SETTINGS = (
    dataclasses.replace(SAMPLING_RATE, help="Time samples a second. Default: one a pixel."),
    Setting("samples", int, "Samples in a trace. Default: until all has arrived.", minimum=4),
    SOUND_SPEED,
    T0,
    WAVES,
    Setting(
        "center_frequency",
        float,
        "Where the detectors' Gaussian response peaks. Default: they hear everything.",
        unit="Hz",
        minimum=0,
        maximum=1e12,
    ),
    Setting(
        "bandwidth",
        float,
        "That response's full width at half maximum, as a share of its center_frequency.",
        default=0.7,
        minimum=0.01,
        maximum=10,
        unless=("center_frequency", None),
    ),
    Setting(
        "noise", float, "White noise, as a share of the signals' peak.", 0.0, minimum=0, maximum=100
    ),
    Setting("seed", int, "Fixes the noise.", default=0, minimum=0, unless=("noise", 0.0)),
)
_MOST_DETECTORS = {2: 1024, 3: 192}


def simulate(
    source: Image | str,
    geometry: Geometry,
    detectors: int | Sequence[int] | None = None,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> Scan:
    """Compute the scan that `geometry` would record of an object.

    Parameters
    ----------
    source : Image or str
        The initial pressure, in the geometry's coordinates, or the name of a sample's phantom.
        Leading axes pass through. Its grid becomes the scan's default one.
    geometry : Line, Plane, Ring, Cylinder or CircleStack
    detectors : int or sequence of int, optional
        How many along each of the geometry's axes. The default is enough for the object.
    progress : callable, optional
        As for `reconstruct`.
    **options
        In SI units: `sampling_rate` (default: a sample a pixel), `samples`, `sound_speed`, `t0`,
        `waves`, `center_frequency`, `bandwidth`, `noise` and `seed`.

    Examples
    --------
    >>> scan = simulate("two-cylinders", Ring(0.02), 64, noise=0.05)  # doctest: +SKIP
    """
    image = phantom_image(source) if isinstance(source, str) else source
    if not isinstance(image, Image) or not isinstance(geometry, MODELLED):
        raise InputError(
            "Give an Image(data, grid) or a phantom's name, and then a Line, Plane, Ring, Cylinder "
            "or CircleStack."
        )
    if image.grid.ndim != geometry.ndim:
        raise InputError(
            f"The object is {image.grid.ndim}D and a {geometry.kind} hears {geometry.ndim}D. "
            "Choose another geometry."
        )
    if "bandwidth" in options and not options.get("center_frequency"):
        raise InputError("bandwidth is a share of center_frequency. Give that too.")
    options = check_options("simulate", SETTINGS, options)
    values, grid = loaded(image, progress), image.grid
    if values.dtype.kind not in "fiub" or not np.isfinite(values).all():
        raise InputError("The object has values that are not real, finite numbers. Replace them.")
    speed = positive("sound_speed", options["sound_speed"])
    rate = options["sampling_rate"] or speed / min(grid.spacing)
    acquisition = _acquisition(geometry, grid, detectors, rate, working_dtype(values), options)
    record, leading = acquisition.record, values.shape[: -grid.ndim]
    shape = (*leading, *acquisition.detector_shape, record.samples)
    require_memory(
        6 * math.prod(shape) * record.dtype.itemsize, f"A scan of {shape}", "Check the units."
    )
    signals = np.empty(shape, record.dtype)
    with use_threads(core_count()):
        waves = waves_of(acquisition, grid)
        for number, frame in enumerate(np.ndindex(leading)):
            if progress:
                progress("Simulating", number, math.prod(leading))
            signals[frame] = waves(values[frame].astype(record.dtype))
        if options["center_frequency"]:
            signals = _band_limited(
                signals, rate, options["center_frequency"], options["bandwidth"]
            )
    if options["noise"]:
        noise = np.random.default_rng(options["seed"]).standard_normal(shape, record.dtype)
        signals += options["noise"] * np.abs(signals).max() * noise
    metadata = Metadata(f"{image.name} simulated", image.axes[: -grid.ndim], grid=grid)
    return Scan(signals, geometry, rate, speed, options["t0"], options["waves"], metadata=metadata)


def _acquisition(
    geometry: Geometry,
    grid: Grid,
    detectors: Any,
    rate: float,
    dtype: np.dtype,
    options: dict[str, Any],
) -> Acquisition:
    speed, axes = options["sound_speed"], geometry.detector_axes
    wanted = _enough_detectors(geometry, grid) if detectors is None else detectors
    counts = [
        positive("detectors", count) for count in one_per_axis("detectors", wanted, len(axes))
    ]
    if not all(count.is_integer() for count in counts) or math.prod(counts) > 2**24:
        raise InputError(
            f"detectors is {detectors!r}. Give whole numbers, up to 16 million in all."
        )
    shape = tuple(map(int, counts))
    geometry.check_shape(shape)
    start, step = speed * options["t0"], speed / rate
    positions = geometry.locate(shape).reshape(-1, 1, geometry.ndim)
    furthest = np.linalg.norm(
        np.abs(positions - np.array(grid.bounds[::-1]).T).max(axis=1), axis=1
    ).max()
    furthest += geometry.detector_radius if isinstance(geometry, CircleStack) else 0.0
    samples = options["samples"] or max(math.ceil((1.05 * furthest - start) / step) + 4, 4)
    record = Record(samples, start, step, dtype)
    if record.end <= 0:
        raise InputError("The record ends before the laser pulse. Check t0; Python takes seconds.")
    return Acquisition(geometry, shape, record, speed, options["waves"])


def _enough_detectors(geometry: Geometry, grid: Grid) -> list[int]:
    """Rows twice as long as the object is wide, and angles by the sampling rule."""
    assert isinstance(geometry, Flat | Round)
    reaches = np.abs(np.array(grid.bounds).T - geometry.center[::-1]).max(axis=0)
    counts = {}
    for axis, reach in zip("zyx"[-grid.ndim :], reaches, strict=True):
        if axis in geometry.detector_axes:
            pitches = (
                geometry.pitches
                if isinstance(geometry, Flat)
                else [getattr(geometry, "pitch", 0)] * 2
            )
            counts[axis] = 4 * reach / pitches[geometry.detector_axes.index(axis)]
    if isinstance(geometry, Round):
        if geometry.angle_step and geometry.angles is None:
            raise InputError("An arc ends where its detectors do. Give their number as detectors.")
        counts["angle"] = (
            math.tau * min(reaches[-2:].max(), geometry.radius) / min(grid.spacing[-2:])
        )
    rounded = {
        axis: int(np.clip(count, 8, _MOST_DETECTORS[grid.ndim])) for axis, count in counts.items()
    }
    if isinstance(geometry, Round) and geometry.angles is not None:
        rounded["angle"] = len(geometry.angles)
    return [rounded[axis] for axis in geometry.detector_axes]


def _band_limited(signals: np.ndarray, rate: float, center: float, share: float) -> np.ndarray:
    if center > rate / 2:
        raise InputError("center_frequency is above half the sampling_rate. Sample faster.")
    length = scipy.fft.next_fast_len(2 * signals.shape[-1], real=True)
    offsets = (scipy.fft.rfftfreq(length, 1 / rate) - center) / (share * center / 2)
    gain = np.exp2(-(offsets**2)).astype(signals.dtype)
    return scipy.fft.irfft(scipy.fft.rfft(signals, length) * gain, length)[
        ..., : signals.shape[-1]
    ].copy()
