"""Signals together with the facts needed to reconstruct them."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from napari_pai.model.arrays import Array, is_lazy, require_finite, working_dtype
from napari_pai.model.errors import InputError, finite, positive
from napari_pai.model.geometry import Geometry
from napari_pai.model.grid import Grid
from napari_pai.model.settings import Setting
from napari_pai.numerics.record import Record

_INSPECTED = 2**20

SAMPLING_RATE = Setting(
    "sampling_rate", float, "Time samples a second.", unit="Hz", minimum=0, maximum=1e12
)
SOUND_SPEED = Setting(
    "sound_speed",
    float,
    "Speed of sound, the same everywhere.",
    default=1500.0,
    unit="m/s",
    minimum=0,
    maximum=1e5,
)
T0 = Setting(
    "t0",
    float,
    "Time of the first sample after the laser pulse.",
    default=0.0,
    unit="s",
    minimum=-1,
    maximum=1,
)
WAVES = Setting(
    "waves",
    str,
    "What a line or ring heard: 3d for point detectors and a thin object, as in most scanners; "
    "2d for tall objects, line detectors and 2D simulations.",
    default="2d",
    choices=("2d", "3d"),
)
SCAN_SETTINGS = (SAMPLING_RATE, SOUND_SPEED, T0, WAVES)


@dataclass(frozen=True)
class Metadata:
    """What is known about a scan beyond what the formulas need.

    Attributes
    ----------
    name : str
        Names the layers made from the scan.
    leading_axes : tuple of str
        Names of the axes before the detector axes, such as ("frame", "wavelength").
    image_axes : tuple of str
        The file's names for the image's ([z,] y, x), where they are others.
    wavelengths : tuple of float
        Laser wavelengths in metres.
    grid : Grid or None
        The field of view that the file suggests; it becomes the default grid.
    impulse_response : tuple of float
        The detectors' measured response, at the signals' sampling rate.
    pulse_energies : tuple of float
        The laser's energy for each frame, with the leading axes flattened.
    notes : tuple of str
        What was assumed or decided in reading the scan.
    steps : tuple of str
        What `preprocess` has done to the signals.
    """

    name: str = "scan"
    leading_axes: tuple[str, ...] = ()
    image_axes: tuple[str, ...] = ()
    wavelengths: tuple[float, ...] = ()
    grid: Grid | None = None
    impulse_response: tuple[float, ...] = field(default=(), repr=False)
    pulse_energies: tuple[float, ...] = field(default=(), repr=False)
    notes: tuple[str, ...] = ()
    steps: tuple[str, ...] = ()


@dataclass(frozen=True)
class Acquisition:
    """One frame of a scan without its samples: the key under which tables are cached."""

    geometry: Geometry
    detector_shape: tuple[int, ...]
    record: Record
    sound_speed: float
    waves: str

    @property
    def positions(self) -> np.ndarray:
        """A row of (x, y[, z]) for each detector."""
        return self.geometry.locate(self.detector_shape).reshape(-1, self.geometry.ndim)

    def count(self, axis: str) -> int:
        return self.detector_shape[self.geometry.detector_axes.index(axis)]


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """Photoacoustic signals and how they were recorded. Immutable.

    Parameters
    ----------
    signals : NumPy or dask array
        Pressure, with the geometry's detector axes and then time last. Leading axes, such as
        frame and wavelength, pass through to the image. The array is shared, not copied.
    geometry : Geometry
        Where the detectors are.
    sampling_rate : float
        In Hz.
    sound_speed : float
        In m/s.
    t0 : float
        Time of the first sample after the laser pulse, in seconds.
    waves : {"2d", "3d"}
        "3d" says that a line or ring of point detectors heard a thin object. The image is then
        the object's integral across the imaging plane. Volumes always hear 3D waves.
    metadata : Metadata
        Names, wavelengths, notes and the cleaning done so far.
    """

    signals: Array
    geometry: Geometry
    sampling_rate: float
    sound_speed: float = 1500.0
    t0: float = 0.0
    waves: str = "2d"
    metadata: Metadata = field(default=Metadata(), kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.geometry, Geometry):
            raise InputError(
                f"geometry is {self.geometry!r}. Give one such as Ring(radius) or Line(pitch)."
            )
        checked = {
            "signals": _checked_signals(self.signals, self.geometry),
            "sampling_rate": positive("sampling_rate", self.sampling_rate),
            "sound_speed": positive("sound_speed", self.sound_speed),
            "t0": finite("t0", self.t0),
            "waves": WAVES.check(self.waves),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed, as in ``scan.replace(sound_speed=1480)``."""
        return dataclasses.replace(self, **changes)

    @property
    def leading_shape(self) -> tuple[int, ...]:
        """The shape of the axes that come before the detector axes."""
        return tuple(self.signals.shape[: -1 - len(self.geometry.detector_axes)])

    def __repr__(self) -> str:
        return (
            f"Scan({self.signals.dtype} {self.signals.shape}, {self.geometry}, "
            f"sampling_rate={self.sampling_rate:g}, sound_speed={self.sound_speed:g}, "
            f"t0={self.t0:g}, waves={self.waves!r})"
        )


def acquisition_of(scan: Scan) -> Acquisition:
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


def facts_of(scan: Scan) -> dict[str, Any]:
    """What an image records about the scan that made it."""
    facts = {setting.name: getattr(scan, setting.name) for setting in SCAN_SETTINGS}
    return {"geometry": scan.geometry, **facts, "preprocessing": scan.metadata.steps}


def leading_names(scan: Scan) -> tuple[str, ...]:
    """Name the leading axes, also where the metadata does not."""
    count = len(scan.leading_shape)
    if len(scan.metadata.leading_axes) == count:
        return scan.metadata.leading_axes
    return ("frame", *(f"axis {index}" for index in range(1, count)))[:count]


def image_axes(scan: Scan) -> tuple[str, ...]:
    """Name every axis of the scan's image."""
    count, named = scan.geometry.ndim, scan.metadata.image_axes
    return (*leading_names(scan), *(named if len(named) == count else "zyx"[-count:]))


def one_frame(scan: Scan, index: tuple[int, ...]) -> Scan:
    leading = scan.leading_shape
    if len(index) != len(leading) or any(
        at >= size for at, size in zip(index, leading, strict=True)
    ):
        raise InputError(
            f"There is no frame {index} among leading axes of shape {leading}. Give an index for "
            "each, counting from 0."
        )
    return scan.replace(signals=scan.signals[index])


def some_traces(scan: Scan) -> np.ndarray:
    """The first frame that is not blank; of a large volume, some traces from all over it."""
    count = math.prod(scan.leading_shape)
    for number in sorted({0, min(1, count - 1), count // 2, count - 1}):
        traces = _traces_of(scan, np.unravel_index(number, scan.leading_shape or 1))
        if (traces != traces[:, :1]).any():
            break
    return traces


def _traces_of(scan: Scan, index: tuple[Any, ...]) -> np.ndarray:
    frame = scan.signals[tuple(map(int, index[: len(scan.leading_shape)]))]
    if frame.ndim == 3 and frame.size > _INSPECTED:
        is_stack = scan.geometry.detector_axes == ("z", "angle")
        frame = frame.swapaxes(0, 1) if is_stack else frame
        rows = min(len(frame), max(4, _INSPECTED // frame[0].size))
        frame = frame[:: len(frame) // rows, :: max(1, rows * frame[0].size // _INSPECTED)]
    values = frame.compute(scheduler="synchronous") if is_lazy(frame) else np.asarray(frame)
    return values.reshape(-1, values.shape[-1])


def _checked_signals(signals: Any, geometry: Geometry) -> Array:
    on_disk = is_lazy(signals) or isinstance(signals, np.memmap)
    if np.ma.is_masked(signals):
        raise InputError("The signals have masked samples. Fill them first: signals.filled(0).")
    if not is_lazy(signals):
        try:
            signals = (signals if on_disk else np.asarray(signals)).view()
        except ValueError:
            raise InputError("The traces differ in length. Pad them to one length.") from None
        signals.flags.writeable = False
    if signals.dtype.kind not in "fiu":
        raise InputError(f"The signals are of type {signals.dtype}. Give real pressure samples.")
    if np.isnan(signals.shape).any():
        raise InputError("The signals' shape is unknown. Call compute_chunk_sizes() on them.")
    axes = (*geometry.detector_axes, "time")
    if signals.ndim < len(axes) or signals.shape[-1] < 4 or 0 in signals.shape:
        raise InputError(
            f"Signals of shape {signals.shape} do not fit a {geometry.kind}. Give them the axes "
            f"({', '.join(axes)}), with at least 4 time samples. "
            "A file that lists its detectors in one row can be read with their positions."
        )
    geometry.check_shape(tuple(signals.shape[-len(axes) : -1]))
    if not on_disk:
        require_finite(signals, whole=True)
    return signals
