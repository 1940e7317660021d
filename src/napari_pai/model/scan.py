"""Signals together with the facts needed to reconstruct them."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from napari_pai.model.arrays import Array, is_lazy, require_finite
from napari_pai.model.axes import (
    FRAME,
    WAVELENGTH,
    Coordinates,
    Index,
    LeadingAxes,
    take,
    usual_names,
)
from napari_pai.model.detector import Detector, check_detector, detector_after, file_detector
from napari_pai.model.errors import InputError, finite, positive
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.metadata import Metadata
from napari_pai.model.notes import Note, no_effect, still_standing, warn_of
from napari_pai.model.reindexing import names_after
from napari_pai.model.settings import Setting
from napari_pai.model.tissue import SPEED_RANGE, Tissue
from napari_pai.model.wording import in_python, keyword

Waves = Literal["2d", "3d"]

SAMPLING_RATE = Setting(
    "sampling_rate", float, "Number of time samples per second.", unit="Hz", minimum=0, maximum=1e12
)
SOUND_SPEED = Setting(
    "sound_speed",
    float,
    "Speed of sound. If the scan has a tissue, this is the speed in the water or gel around it.",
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
    title="delay",
)
WAVES = Setting(
    "waves",
    str,
    "What a line or ring records: 3d for point detectors and a thin object, as in most scanners; "
    "2d for tall objects, line detectors and 2D simulations.",
    default="2d",
    choices=("2d", "3d"),
)
WAVES_IN_A_VOLUME = no_effect("waves", "on a volume, which always records 3D waves")
SCAN_SETTINGS = (SAMPLING_RATE, SOUND_SPEED, T0, WAVES)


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
        In m/s. Beside a `tissue`, that of the coupling round it.
    t0 : float
        Time of the first sample after the laser pulse, in seconds.
    waves : {"2d", "3d"}
        "3d" says that a line or ring of point detectors scanned a thin object. The image is then
        the object's integral across the imaging plane. Volumes always record 3D waves.
    metadata : Metadata
        Names, wavelengths, notes and the cleaning done so far.
    coordinates : mapping
        For each leading axis that has values, its name and those values: "wavelength" in metres,
        which ``metadata.wavelengths`` also gives, and "frame" in seconds.
    tissue : Tissue, optional
        Where sound has another speed, or is attenuated. A method that cannot honour it refuses.
    detector : Detector, optional
        The elements' response and width, which every method undoes. The default is ideal points,
        or the normalised ``metadata.impulse_response``.

    Examples
    --------
    >>> values = {"frame": [0.0, 0.1, 0.2], "wavelength": [700e-9, 850e-9]}
    >>> scan = pai.Scan(np.zeros((3, 2, 64, 500)), pai.Ring(0.02), 20e6, coordinates=values)
    >>> scan.axes
    ('frame', 'wavelength', 'angle', 'time')
    """

    signals: Array
    geometry: Geometry
    sampling_rate: float
    sound_speed: float = 1500.0
    t0: float = 0.0
    waves: Waves = "2d"
    metadata: Metadata = field(default=Metadata(), kw_only=True)
    coordinates: Coordinates = field(default_factory=dict, kw_only=True)
    tissue: Tissue | None = field(default=None, kw_only=True)
    detector: Detector | None = field(default=None, kw_only=True)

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
        _check_tissue(self)
        if self.detector is None:
            object.__setattr__(self, "detector", file_detector(self.metadata))
        else:
            detectors = self.signals.shape[len(self.leading_shape) : -1]
            check_detector(self.detector, math.prod(detectors))
        self._label(self.metadata, self.coordinates)

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed, as in ``scan.replace(sound_speed=1480)``.

        Guesses at what is now given leave the notes. To take frames or wavelengths, use `select`:
        signals with other frames lose their times and pulse energies, with an `InputWarning`.

        Examples
        --------
        >>> pai.Scan(np.zeros((64, 500)), pai.Ring(0.02), 20e6).replace(t0=2e-6).t0
        2e-06
        """
        detector = detector_after(self.detector, self.metadata, changes)
        new = dataclasses.replace(self, **{"coordinates": {}, **changes, "detector": detector})
        metadata, before = new.metadata, leading_axes(self)
        if "metadata" not in changes:
            metadata = dataclasses.replace(metadata, notes=still_standing(metadata.notes, changes))
        if "coordinates" not in changes:
            is_named = metadata.leading_axes or self.coordinates
            if "metadata" not in changes and is_named and new.leading_shape != before.shape:
                names, notes = names_after(before, self.signals, new.signals, new.leading_shape)
                metadata = dataclasses.replace(metadata, leading_axes=names).with_notes(notes)
            new._label(metadata, {})
            others = {name: v for name, v in self.coordinates.items() if name != WAVELENGTH}
            changes["coordinates"] = leading_axes(new).fitting(others)
        new._label(metadata, changes["coordinates"])
        if "metadata" not in changes and new.leading_shape != before.shape:
            lost = _lost_with_frames(self, new)
            if len(metadata.pulse_energies) != math.prod(new.leading_shape):
                new._label(dataclasses.replace(new.metadata, pulse_energies=()), new.coordinates)
            warn_of(lost)
        return new

    def select(self, **picks: int | slice | ArrayLike) -> Self:
        """Take an index, a slice, a list or a boolean mask of any leading axes, by name.

        An index removes its axis. Names, values and pulse energies follow, and nothing is read.

        Examples
        --------
        >>> values = {"frame": [0.0, 0.1, 0.2], "wavelength": [700e-9, 850e-9]}
        >>> scan = pai.Scan(np.zeros((3, 2, 64, 500)), pai.Ring(0.02), 20e6, coordinates=values)
        >>> scan.select(frame=0, wavelength=slice(1, None)).coordinates
        {'wavelength': (8.5e-07,)}
        """
        return self._at(leading_axes(self).index(picks))

    def _at(self, index: Index) -> Self:
        axes, energies = leading_axes(self), self.metadata.pulse_energies
        if len(energies) == math.prod(axes.shape):
            energies = tuple(take(np.reshape(energies, axes.shape), index).ravel().tolist())
        left = axes[index]
        # Wavelengths that fit no axis must not come to fit what is left of one.
        unlisted = () if WAVELENGTH in axes.names else self.metadata.wavelengths
        metadata = dataclasses.replace(
            self.metadata,
            leading_axes=left.names,
            wavelengths=axes.values_at(WAVELENGTH, index) or unlisted,
            pulse_energies=energies,
        )
        return self.replace(
            signals=take(self.signals, index), metadata=metadata, coordinates=left.coordinates
        )

    def _label(self, metadata: Metadata, coordinates: Coordinates) -> None:
        """Make the wavelengths among the coordinates and those in the metadata agree."""
        shape = self.leading_shape
        is_unnamed = len(metadata.leading_axes) != len(shape)
        if is_unnamed and isinstance(coordinates, Mapping) and len(coordinates) == len(shape):
            metadata = dataclasses.replace(
                metadata, leading_axes=tuple(coordinates) or metadata.leading_axes
            )
        elif is_unnamed and isinstance(coordinates, Mapping) and WAVELENGTH in coordinates:
            metadata = dataclasses.replace(metadata, wavelengths=coordinates[WAVELENGTH])
        axes = LeadingAxes(_names(metadata, shape), shape, coordinates)
        if WAVELENGTH in axes.coordinates:
            metadata = dataclasses.replace(metadata, wavelengths=axes.coordinates[WAVELENGTH])
        listed = axes.fitting({WAVELENGTH: np.ravel(metadata.wavelengths)})
        axes = dataclasses.replace(axes, coordinates={**listed, **axes.coordinates})
        object.__setattr__(self, "metadata", metadata)
        object.__setattr__(self, "coordinates", axes.coordinates)

    @property
    def axes(self) -> tuple[str, ...]:
        """A name for every axis of the signals."""
        return (*leading_names(self), *self.geometry.detector_axes, "time")

    @property
    def leading_shape(self) -> tuple[int, ...]:
        """The shape of the axes that come before the detector axes."""
        return tuple(self.signals.shape[: -1 - len(self.geometry.detector_axes)])

    def __repr__(self) -> str:
        return (
            f"Scan({self.signals.dtype} {self.signals.shape}, {self.geometry}, "
            f"sampling_rate={self.sampling_rate:g}, sound_speed={self.sound_speed:g}, "
            f"t0={self.t0:g}, waves={self.waves!r}"
            f"{'' if self.tissue is None else f', tissue={self.tissue!r}'}"
            f"{'' if self.detector is None else f', detector={self.detector!r}'})"
        )


def _lost_with_frames(old: Scan, new: Scan) -> list[Note]:
    lost = [
        f"{name} {'times' if name == FRAME else 'values'}"
        for name in old.coordinates
        if name in leading_names(new) and name not in new.coordinates
    ]
    if (
        len(old.metadata.pulse_energies)
        == math.prod(old.leading_shape)
        != math.prod(new.leading_shape)
    ):
        lost.append("pulse energies")
    text = (
        f"The new signals have other frames, so the scan loses its {' and '.join(lost)}. Take "
        "frames with select, which keeps those."
    )
    return [Note(text, "unused", "signals")] if lost else []


def assumed_waves(waves: Waves) -> Note:
    source = (
        "point detectors and a thin object" if waves == "3d" else "a tall object or a 2D simulation"
    )
    text = f"The waves are taken as {waves.upper()}, as from {source}."
    return Note(f"{text} Give {keyword('waves')} to change that.", "convention", "waves")


def facts_of(scan: Scan) -> dict[str, Any]:
    """What an image records about the scan that made it."""
    facts = {setting.name: getattr(scan, setting.name) for setting in SCAN_SETTINGS}
    metadata, notes = scan.metadata, scan.metadata.notes
    listed, names = np.size(metadata.wavelengths), leading_names(scan)
    if WAVELENGTH in scan.coordinates or (WAVELENGTH not in names and listed == 1):
        facts["wavelengths"] = tuple(np.ravel(metadata.wavelengths).tolist())
    elif WAVELENGTH in names and listed:
        text = (
            f"The scan lists {listed} wavelengths and has signals for "
            f"{scan.leading_shape[names.index(WAVELENGTH)]}, so the image names none."
        )
        notes += (
            Note(text + in_python(" Take wavelengths with select."), "unused", "wavelengths"),
        )
    if spread := energy_spread(scan):
        facts["pulse_energy_spread"] = spread
    if scan.tissue is not None:
        facts["tissue"], notes = str(scan.tissue), (*notes, *scan.tissue.notes)
    if scan.detector is not None:
        facts["detector"], notes = scan.detector, (*notes, *scan.detector.notes)
    facts["detector_shape"] = scan.signals.shape[len(names) : -1]
    return {"geometry": scan.geometry, **facts, "preprocessing": metadata.steps, "notes": notes}


def energy_spread(scan: Scan) -> float:
    """By what share the known, uncorrected energies of one frame's wavelengths differ at most."""
    energies, names = np.array(scan.metadata.pulse_energies, float), leading_names(scan)
    is_usable = energies.size == math.prod(scan.leading_shape) and (energies > 0).all()
    if WAVELENGTH not in names or not is_usable or not np.isfinite(energies).all():
        return 0.0
    energies, axis = energies.reshape(scan.leading_shape), names.index(WAVELENGTH)
    return float(np.max(energies.max(axis) / energies.min(axis)) - 1)


def leading_names(scan: Scan) -> tuple[str, ...]:
    """Name the leading axes, also where the metadata does not."""
    return _names(scan.metadata, scan.leading_shape)


def _names(metadata: Metadata, shape: tuple[int, ...]) -> tuple[str, ...]:
    if len(metadata.leading_axes) == len(shape):
        return tuple(metadata.leading_axes)
    return usual_names(shape, np.size(metadata.wavelengths))


def leading_axes(scan: Scan) -> LeadingAxes:
    return LeadingAxes(leading_names(scan), scan.leading_shape, scan.coordinates)


def image_axes(scan: Scan) -> tuple[str, ...]:
    """Name every axis of the scan's image."""
    count, named = scan.geometry.ndim, scan.metadata.image_axes
    return (*leading_names(scan), *(named if len(named) == count else "zyx"[-count:]))


def one_frame(scan: Scan, index: tuple[int, ...]) -> Scan:
    """`select` with an index for each leading axis, in their order."""
    leading = scan.leading_shape
    if len(index) != len(leading) or any(np.greater_equal(index, leading)):
        raise InputError(
            f"There is no frame {index} among leading axes of shape {leading}. Give an index for "
            "each, counting from 0."
        )
    return scan._at(index)


def _check_tissue(scan: Scan) -> None:
    if (tissue := scan.tissue) is None:
        return
    if not isinstance(tissue, Tissue):
        raise InputError(
            f"tissue is a {type(tissue).__name__}. Give Tissue(grid, mask, sound_speed), or what "
            "find_tissue returns."
        )
    if tissue.grid.ndim != scan.geometry.ndim:
        raise InputError(
            f"The tissue is {tissue.grid.ndim}D and a {scan.geometry.kind} scan makes a "
            f"{scan.geometry.ndim}D image. Outline it on such an image."
        )
    if not SPEED_RANGE[0] <= scan.sound_speed <= SPEED_RANGE[1]:
        raise InputError(
            f"{keyword('sound_speed')} is {scan.sound_speed:g} m/s, which cannot be that of the "
            "coupling round a tissue. Give it in m/s, such as 1490."
        )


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
            "If the file is one long list of traces, reshape it, or give the traces' positions."
        )
    geometry.check_shape(tuple(signals.shape[-len(axes) : -1]))
    if not on_disk:
        require_finite(signals, whole=True)
    return signals
