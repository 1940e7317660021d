"""What a detector element does to the sound that reaches it."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import scipy

from napari_pai.model.cap import APERTURE, FOCAL_LENGTH, Cap, checked_focus
from napari_pai.model.errors import InputError, finite, positive
from napari_pai.model.geometry.row import ELEMENT_WIDTH
from napari_pai.model.metadata import Metadata
from napari_pai.model.notes import Note
from napari_pai.model.settings import Setting
from napari_pai.model.units import show
from napari_pai.model.wording import keyword
from napari_pai.numerics.filters import mean_power

CENTER_FREQUENCY = Setting(
    "center_frequency",
    float,
    "The frequency at which the detectors' Gaussian response peaks. Default: they pass every "
    "frequency.",
    unit="Hz",
    minimum=0,
    maximum=1e12,
    title="centre frequency",
)
BANDWIDTH = Setting(
    "bandwidth",
    float,
    "The full width at half maximum of the detectors' Gaussian response, as a fraction of its "
    "centre frequency.",
    default=0.7,
    minimum=0.01,
    maximum=10,
    unless=("center_frequency", None),
)
CORRECT_DETECTOR = Setting(
    "correct_detector",
    bool,
    "Undo the response, width and focus of the scan's detector, as far as the noise allows.",
    default=True,
    title="undo the detector",
)
BEAD_DIAMETER = Setting(
    "bead_diameter",
    float,
    "If the scan is of one small bead, its diameter. The whole response is then found.",
    unit="m",
    minimum=0,
)
DETECTOR_SETTINGS = (ELEMENT_WIDTH, CENTER_FREQUENCY, BANDWIDTH, FOCAL_LENGTH, APERTURE)
RESPONSE_SETTINGS = (
    Setting(
        "impulse_response",
        str,
        "A file with the detectors' impulse response, as one trace or a trace for each. "
        "FILE:VARIABLE chooses among several.",
    ),
    Setting(
        "response_t0",
        float,
        "The time of the impulse response's first sample: 0 if it is causal. Default: the time in "
        "its file, or else its largest sample is time zero.",
        unit="s",
        minimum=-1,
        maximum=1,
        title="response start",
    ),
    Setting(
        "response_rate",
        float,
        "The impulse response's sampling rate. Default: the rate in its file, or else the scan's.",
        unit="Hz",
        minimum=0,
        maximum=1e12,
    ),
)
# Stored scans of every release have this among their steps, the first with no setting beside it.
DECONVOLVED = "deconvolved the impulse response"
_NO_RESPONSE = {"impulse_response": None, "response_t0": None, "response_rate": None}
RESPONSE_NAMES = (*_NO_RESPONSE, "center_frequency", "bandwidth")
FOCUS_NAMES = ("focal_length", "aperture")


@dataclass(frozen=True, eq=False, repr=False)
class Detector:
    """The frequency response, width and focus of the detector's elements. Immutable.

    Parameters
    ----------
    impulse_response : array, optional
        (time,) for all elements, or (detector, time) with the detector axes flattened. It keeps its
        gain and sign: at the scan's rate, signals are ``np.convolve(pressure, impulse_response)``.
    response_t0 : float, optional
        The time of its first sample in seconds, 0 if it is causal. By default its largest sample
        is time zero.
    response_rate : float, optional
        Its sampling rate in Hz, by default the scan's. Resampling keeps the frequency response.
    center_frequency : float, optional
        In place of an impulse response: the peak, in Hz, of a zero-phase Gaussian band of gain 1.
    bandwidth : float, optional
        That band's FWHM as a fraction of `center_frequency`. The default is 0.7.
    width : float, optional
        In metres, of flat elements along a line or round a ring or cylinder.
    focal_length : float, optional
        In metres, of a focused detector that is scanned along a line or over a plane. The positions
        are those of its apex, from which depth counts.
    aperture : float, optional
        Its diameter in metres, at most twice `focal_length`. The default is `focal_length`, with a
        warning.
    confidence : float, optional
        From 0 to 1, of a response that `find_detector` has found.

    Examples
    --------
    >>> detector = pai.Detector(center_frequency=5e6, width=1e-3)
    >>> pai.Scan(np.zeros((64, 500)), pai.Ring(0.02), 20e6, detector=detector).detector.bandwidth
    0.7
    """

    impulse_response: np.ndarray | None = None
    response_t0: float | None = None
    response_rate: float | None = None
    center_frequency: float | None = None
    bandwidth: float | None = None
    width: float | None = None
    focal_length: float | None = None
    aperture: float | None = None
    confidence: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        center = CENTER_FREQUENCY.check(self.center_frequency) or None
        if self.bandwidth is not None and not center:
            raise InputError(
                f"{keyword('bandwidth')} is a fraction of {keyword('center_frequency')}. "
                "Give that too."
            )
        checked = {
            "center_frequency": center,
            "bandwidth": center and BANDWIDTH.check(self.bandwidth),
            "width": dataclasses.replace(ELEMENT_WIDTH, name="width").check(self.width) or None,
        }
        checked |= checked_focus(self.focal_length, self.aperture, checked["width"])
        if self.impulse_response is not None:
            if center:
                raise InputError(
                    f"{keyword('impulse_response')} and {keyword('center_frequency')} both "
                    "describe the band. Give only one."
                )
            checked["impulse_response"] = _checked_response(self.impulse_response)
        for name, check in (("response_t0", finite), ("response_rate", positive)):
            if (value := getattr(self, name)) is not None:
                if self.impulse_response is None:
                    raise InputError(
                        f"{keyword(name)} describes {keyword('impulse_response')}. Give that too."
                    )
                checked[name] = check(name, value)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed.

        Examples
        --------
        >>> pai.Detector(width=1e-3).replace(width=2e-3)
        Detector(width=0.002)
        """
        is_another = changes.keys() & {*_NO_RESPONSE, "center_frequency"}
        return dataclasses.replace(self, **({"confidence": None} if is_another else {}) | changes)

    @property
    def has_response(self) -> bool:
        """Whether it filters the signals in time."""
        return self.impulse_response is not None or self.center_frequency is not None

    def without_response(self) -> "Detector | None":
        """The detector of signals whose response has been undone."""
        left = self.replace(**dict.fromkeys(RESPONSE_NAMES))
        return None if left == IDEAL else left

    @property
    def _cap(self) -> Cap | None:
        focus = self.focal_length
        return Cap(focus, self.aperture or focus) if focus else None

    def spectrum(self, rate: float, length: int) -> np.ndarray:
        """The complex gain on ``rfftfreq(length, 1 / rate)``, with a row for each response."""
        frequencies = np.fft.rfftfreq(length, 1 / rate)
        if self.center_frequency and self.bandwidth:
            offsets = (frequencies / self.center_frequency - 1) / (self.bandwidth / 2)
            return np.exp2(-(offsets**2)).astype(complex)
        if (response := self.impulse_response) is None:
            return np.ones(len(frequencies), complex)
        own_rate, start = self.response_rate or rate, self.response_t0
        if start is None:
            # One time zero for all elements keeps the delays between them.
            start = -int(np.argmax(np.sum(np.atleast_2d(response) ** 2, axis=0))) / own_rate
        lags = (start + np.arange(response.shape[-1]) / own_rate) * rate
        response = response * (np.abs(lags) < length / 2 - 0.25)  # Longer lags would wrap round.
        if math.isclose(own_rate, rate) and response.shape[-1] <= length:
            spectrum = scipy.fft.rfft(response, length)
        else:
            band, count = [0, frequencies[-1]], len(frequencies)
            spectrum = scipy.signal.zoom_fft(response, band, count, fs=own_rate, endpoint=True)
            spectrum *= frequencies <= own_rate / 2 * (1 + 1e-9)
        return spectrum * np.exp(-2j * np.pi * frequencies * start)

    @property
    def notes(self) -> tuple[Note, ...]:
        notes = []
        if self.impulse_response is not None and self.response_t0 is None:
            text = "The impulse response's largest sample is taken as time zero."
            cure = f"Give {keyword('response_t0')} to change that."
            notes.append(Note(f"{text} {cure}", "convention", "response_t0"))
        if self.focal_length and not self.aperture:
            text = (
                "The detector is taken to be as wide as its focal length. That sets the image's "
                f"scale and how oblique its waves may be. Give the {keyword('aperture')}."
            )
            notes.append(Note(text, "guess", "aperture"))
        return tuple(notes)

    def _arguments(self) -> dict[str, Any]:
        return {one.name: getattr(self, one.name) for one in dataclasses.fields(self)}

    @cached_property
    def _key(self) -> tuple[Any, ...]:
        response, *others, _confidence = self._arguments().values()
        return (response is not None and (response.shape, response.tobytes()), *others)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Detector) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Detector, **self._arguments()), ()

    def __repr__(self) -> str:
        given = [
            f"{name}={f'<{value.shape} array>' if np.ndim(value) else value}"
            for name, value in self._arguments().items()
            if value is not None
        ]
        return f"Detector({', '.join(given)})"

    def __str__(self) -> str:
        parts = []
        if self.impulse_response is not None:
            parts.append(f"impulse response of shape {self.impulse_response.shape}")
        if self.center_frequency:
            parts.append(f"{show(self.center_frequency, 'Hz')}, {self.bandwidth:.0%} bandwidth")
        if self.width:
            parts.append(f"{show(self.width, 'm')} wide")
        if self.focal_length:
            parts.append(f"focused at {show(self.focal_length, 'm')}")
        if self.aperture:
            parts.append(f"aperture {show(self.aperture, 'm')}")
        return ", ".join(parts) or "ideal"


IDEAL = Detector()


def detector_changes(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `Detector.replace` by which each setting that is given replaces its part.

    A width, focal length or centre frequency of 0 removes that. A response is an array, or another
    `Detector`.
    """
    changes: dict[str, Any] = {}
    if (width := overrides.get("element_width")) is not None:
        changes["width"] = ELEMENT_WIDTH.check(width)
    changes |= {name: overrides[name] for name in FOCUS_NAMES if overrides.get(name) is not None}
    changes |= {"aperture": None} if changes.get("focal_length") == 0 else {}
    if (center := overrides.get("center_frequency")) is not None:
        changes |= {**_NO_RESPONSE, "center_frequency": center}
        changes |= {} if center else {"bandwidth": None}
    if (response := overrides.get("impulse_response")) is not None:
        other = response if isinstance(response, Detector) else Detector(response)
        changes |= {name: getattr(other, name) for name in (*RESPONSE_NAMES, "confidence")}
        changes |= {"center_frequency": center} if center else {}  # For `Detector` to refuse.
    for name in ("response_t0", "response_rate", *(["bandwidth"] if center != 0 else [])):
        if overrides.get(name) is not None:
            changes[name] = overrides[name]
    return changes


def superseded(overrides: Mapping[str, Any]) -> tuple[str, ...]:
    """The settings of an earlier response that do not carry over to the one in `overrides`."""
    if overrides.get("impulse_response") is not None:
        return RESPONSE_NAMES
    return () if overrides.get("center_frequency") is None else tuple(_NO_RESPONSE)


def overridden_detector(detector: Detector | None, overrides: Mapping[str, Any]) -> Detector | None:
    if not (changes := detector_changes(overrides)):
        return detector
    changed = (detector or IDEAL).replace(**changes)
    return None if changed == IDEAL else changed


def normalised_detector(response: Any) -> Detector:
    """For a `response` whose gain and time zero are unknown: its spectrum gets a peak of 1."""
    response = _checked_response(response)
    length = scipy.fft.next_fast_len(8 * response.shape[-1] + 256, real=True)
    return Detector(response / math.sqrt(mean_power(scipy.fft.rfft(response, length)).max()))


def file_detector(metadata: Metadata) -> Detector | None:
    """That of the response in a scan's `metadata`, unless it is unusable or undone already."""
    if DECONVOLVED in metadata.steps or not np.size(metadata.impulse_response):
        return None
    try:
        return normalised_detector(np.ravel(metadata.impulse_response))
    except InputError:  # `preprocess` says so, if it is asked to deconvolve.
        return None


def detector_after(
    detector: Detector | None, before: Metadata, changes: Mapping[str, Any]
) -> Detector | None:
    """Among a scan's `changes`, None switches a file's response off, and a new one replaces it."""
    metadata = changes.get("metadata", before)
    if "detector" in changes:
        return changes["detector"] or (file_detector(metadata) and IDEAL)
    response, earlier = metadata.impulse_response, before.impulse_response
    if response is earlier or np.array_equal(response, earlier):
        return detector
    own, new = detector or IDEAL, file_detector(metadata)
    return with_faces_of(own, new) if new else own.without_response()


def with_faces_of(shaped: Detector, response: Detector) -> Detector:
    """`response` with the width and focus of `shaped`."""
    return response.replace(**{name: getattr(shaped, name) for name in ("width", *FOCUS_NAMES)})


def check_detector(detector: Any, count: int) -> None:
    """Refuse what cannot be the detector of a scan with `count` elements."""
    if not isinstance(detector, Detector):
        raise InputError(
            f"detector is a {type(detector).__name__}. Give one such as Detector(width=1e-3)."
        )
    response = detector.impulse_response
    if response is not None and response.ndim == 2 and len(response) != count:
        raise InputError(
            f"impulse_response has the shape {response.shape}, and the scan has {count} detectors. "
            "Give one trace for all, or a row for each."
        )
    if (
        response is not None
        and response.shape[1:] == (1,)
        and np.median(abs(response)) < abs(response).max() / 20
    ):
        raise InputError(
            f"impulse_response has the shape {response.shape}, which is one sample for each "
            "detector, but looks like one trace. Give that as (time,), with ravel()."
        )


def _checked_response(given: Any) -> np.ndarray:
    cure = "Give real numbers, as (time,) or (detector, time)."
    try:
        response = np.asarray(given)
    except ValueError:
        raise InputError(f"The rows of impulse_response differ in length. {cure}") from None
    if response.dtype.kind not in "fiu":
        raise InputError(f"impulse_response is of type {response.dtype}. {cure}")
    if response.ndim not in (1, 2) or not response.size:
        raise InputError(f"impulse_response has the shape {response.shape}. {cure}")
    if not np.isfinite(response).all() or not response.any():
        raise InputError("impulse_response is all zero, or not finite. Check how it was loaded.")
    response = np.array(response[0] if response.shape[:-1] == (1,) else response, float)
    response.flags.writeable = False
    return response
