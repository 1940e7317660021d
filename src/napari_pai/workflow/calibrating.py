"""The front door for finding a detector's response."""

import numpy as np
import scipy

from napari_pai.calibration.bead import bead_response
from napari_pai.calibration.phase import Imager, Phase, phase_of
from napari_pai.cleaning.preprocess import preprocess_quietly
from napari_pai.execution.run import Resources
from napari_pai.model.acquisition import acquisition_of
from napari_pai.model.deferred import Progress
from napari_pai.model.detector import Detector
from napari_pai.model.errors import InputError, positive
from napari_pai.model.grid import Grid
from napari_pai.model.notes import Note, warn_of
from napari_pai.model.scan import Scan, one_frame
from napari_pai.model.units import rough
from napari_pai.model.wording import in_python, keyword
from napari_pai.numerics.filters import apply_gain, padded_length
from napari_pai.numerics.threads import core_count, use_threads
from napari_pai.planning.field import checked_field
from napari_pai.planning.fitting import fitted_grid
from napari_pai.planning.placement import place
from napari_pai.planning.side import with_side
from napari_pai.signal_stats.sampling import in_memory
from napari_pai.workflow.plan import apply_quietly
from napari_pai.workflow.planner import plan_for

_MOST_PIXELS = {2: 512**2, 3: 72**3}
# Below these confidences a result is warned of, and a phase is not used at all.
_TRUSTED, _USABLE = 0.5, 0.1


def find_detector(
    scan: Scan, bead_diameter: float | None = None, *, progress: Progress | None = None
) -> Detector:
    """Estimate the detector's phase, delay and polarity, or its whole response from a bead.

    The first frame is used, with the scan's sound speed and geometry taken as right. The result
    describes the signals as they are, so it replaces any response that the scan has.

    Parameters
    ----------
    scan : Scan
        Raw or cleaned. Under 225° of a ring, and on other arrays, it needs some points or vessels.
    bead_diameter : float, optional
        In metres, if the scan is of one small uniform ball; or with ``waves="2d"``, of a rod.
    progress : callable, optional
        As for `reconstruct`.

    Returns
    -------
    Detector
        With the scan's element width, and a `confidence`; under a half is an `InputWarning`.
        Without a bead its gain is 1 at every frequency, and with no evidence it changes nothing.
        From a bead its peak gain is 1.

    Examples
    --------
    >>> scan, truth = pai.sample("two-cylinders")
    >>> inverted = scan.replace(signals=-scan.signals)
    >>> calibrated = inverted.replace(detector=pai.find_detector(inverted))
    >>> round(float(pai.reconstruct(calibrated).data[100, 100]), 1)
    1.0
    """
    detector, notes = find_detector_quietly(scan, bead_diameter, progress)
    warn_of(notes)
    return detector


def find_detector_quietly(
    scan: Scan, bead_diameter: float | None, progress: Progress | None
) -> tuple[Detector, list[Note]]:
    """`find_detector` for callers that show the notes themselves. The first says what is found."""
    if acquisition_of(scan).cap:
        raise InputError(
            "A response can be found only for unfocused detectors. Give this one's "
            f"{keyword('impulse_response')}, or its {keyword('center_frequency')}."
        )
    width, given = place(scan).acquisition.detector.width, scan.replace(detector=None, tissue=None)
    frame = one_frame(given, (0,) * len(scan.leading_shape))
    frame = preprocess_quietly(frame.replace(signals=in_memory(frame.signals)), {})
    placement = with_side(place(frame), None)
    field = checked_field(placement, None).own
    own = placement.scan.replace(geometry=placement.acquisition.geometry)
    with use_threads(core_count()):
        if bead_diameter is not None:
            if (
                positive("bead_diameter", bead_diameter)
                > scan.geometry.size(own.signals.shape[:-1]) / 4
            ):
                raise InputError(
                    f"{keyword('bead_diameter')} is {rough(bead_diameter, 'm')}, which is no small "
                    f"bead for this array. Check its unit{in_python('; Python takes metres')}."
                )
            if not placement.stats.sounding:
                raise InputError("The signals hold only noise. Give a scan of the bead.")
            found, text = bead_response(own, bead_diameter, field), "The bead gives the response"
            if own.geometry.ndim == 2 and own.waves == "2d":
                text += f", taken as a rod since {keyword('waves')} is 2d"
            cure = (
                f"Scan the bead alone, and check {keyword('sound_speed')} and {keyword('waves')}."
            )
        else:
            report = progress or (lambda *_: None)
            phase = phase_of(own, field, _imager(placement.scan, report), report)
            found, text = _as_detector(own, phase)
            cure = "Compare the images with and without it, or calibrate on a bead."
    notes = [Note(f"{text}, with a confidence of {found.confidence:.2f}.", "inferred", "detector")]
    if (found.confidence or 0) < _TRUSTED:
        notes.append(Note(f"The detector's response is uncertain. {cure}", "limit", "detector"))
    return found.replace(width=width), notes


def _imager(scan: Scan, progress: Progress) -> Imager:
    """On the fitted grid, or on a sample of its places that is quick enough to make often."""
    fitted = fitted_grid(place(scan))
    stride = max(1.0, (fitted.size / _MOST_PIXELS[fitted.ndim]) ** (1 / fitted.ndim))
    shape, spacing = np.ceil(np.divide(fitted.shape, stride)), np.multiply(fitted.spacing, stride)
    grid = Grid.centered(shape.tolist(), tuple(spacing), fitted.center)
    plan = plan_for(scan, "auto", grid, {}, checks_order=False)

    def image(gain: np.ndarray) -> np.ndarray:
        filtered = scan.replace(signals=apply_gain(scan.signals.astype(np.float32), gain))
        return apply_quietly(plan, filtered, Resources(progress=progress)).data

    return image


def _as_detector(scan: Scan, phase: Phase | None) -> tuple[Detector, str]:
    if phase is None or phase.confidence < _USABLE:
        return Detector(np.ones(1), 0.0, confidence=0.0), "No phase shows in the signals"
    rate, length = scan.sampling_rate, padded_length(scan.signals.shape[-1])
    response = scipy.fft.irfft(phase.spectrum(scipy.fft.rfftfreq(length, 1 / rate)))
    detector = Detector(
        np.roll(response, length // 2)[1:],
        (1 - length // 2) / rate,
        rate,
        confidence=round(float(phase.confidence), 2),
    )
    low, high = (rough(one, "Hz") for one in phase.frequencies[[0, -1]])
    return detector, f"The detector's phase is found from {low} to {high}"
