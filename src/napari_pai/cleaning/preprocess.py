"""The front door for cleaning."""

import dataclasses
import math
import operator
from collections.abc import Mapping
from functools import reduce
from typing import Any, Unpack

import numpy as np
import scipy

from napari_pai.cleaning.fault_notes import fault_steps, fault_warnings, step_done
from napari_pai.cleaning.faults import FITTED_CHANNELS, Faults, FrameCleaner
from napari_pai.cleaning.frames import at_mean_energy, averaged
from napari_pai.cleaning.raster import is_raster, with_lines_aligned
from napari_pai.cleaning.steps import STEPS, unused_steps
from napari_pai.execution.stage import as_working
from napari_pai.model.acquisition import acquisition_of, frequency_response
from napari_pai.model.arrays import MOST_CHUNKS, Array, is_lazy, working_dtype
from napari_pai.model.detector import DECONVOLVED, file_detector, normalised_detector
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note, no_effect, warn_of
from napari_pai.model.options import CleaningSteps
from napari_pai.model.scan import Scan
from napari_pai.model.settings import check_options
from napari_pai.model.units import show
from napari_pai.model.wording import in_python, keyword
from napari_pai.numerics import filters
from napari_pai.numerics.threads import core_count, use_threads
from napari_pai.signal_stats.sampling import (
    READ_WHOLE,
    in_memory,
    sample_frames,
    sample_traces,
)

_CACHED_SAMPLES = 2**19
_LARGEST_FILLED_FRAME = 2**26


def preprocess(
    scan: Scan,
    *,
    impulse_response: np.ndarray | None = None,
    pulse_energies: np.ndarray | None = None,
    **steps: Unpack[CleaningSteps],
) -> Scan:
    """Clean measured signals. Dask signals stay lazy.

    Channel offset, drift, the trigger spike and bad channels are removed where they are detected,
    and only where sound cannot explain them. They are measured in every frame. So is the jitter
    between a raster's lines, whose serpentine order and lag are also undone.
    ``metadata.steps`` of the result lists what was done; for a long dask series, in some frames.

    Parameters
    ----------
    scan : Scan
    impulse_response : array, optional
        Deconvolve this response instead of the scan's: one trace, or a row for each detector,
        sampled like the signals. It is normalised, and its largest sample is time zero.
    pulse_energies : array, optional
        Correct for these energies, one a frame, instead of the file's.
    **steps
        In SI units: `baseline`, `mute_before`, `mute_after`, `fill_channels`, `serpentine`,
        `line_lag`, `align_lines`, `low_cut`, `high_cut`, `deconvolve`, `pulse_length`,
        `regularization`, `invert`, `correct_energy` and `average`. The reference in the docs
        describes each. One that has no effect gives an `InputWarning`.

    Returns
    -------
    Scan

    Examples
    --------
    >>> scan, truth = pai.sample("two-cylinders")
    >>> (step,) = pai.preprocess(scan.replace(signals=scan.signals + 3)).metadata.steps
    >>> step.kind, step.setting
    ('automatic', 'baseline')
    """
    cleaned = preprocess_quietly(scan, steps, impulse_response, pulse_energies)
    warn_of(note for note in cleaned.metadata.notes if note not in scan.metadata.notes)
    return cleaned


def preprocess_quietly(
    scan: Scan,
    steps: Mapping[str, Any],
    impulse_response: np.ndarray | None = None,
    pulse_energies: np.ndarray | None = None,
) -> Scan:
    """`preprocess` for callers that show the notes themselves."""
    acquisition, options = acquisition_of(scan), check_options("preprocess", STEPS, steps)
    notes = unused_steps(scan, steps, impulse_response is not None, pulse_energies is not None)
    filtering: list[Note] = []
    response = _response_to_undo(scan, options, impulse_response, notes)
    gain = _plan_filters(scan, options, response, filtering)
    cleaner = FrameCleaner(acquisition, options, *_kept_samples(scan, options), gain)
    with use_threads(core_count()):
        signals, found = (_clean_lazily if is_lazy(scan.signals) else _clean_now)(scan, cleaner)
    done = [*fault_steps(scan, found, options), *filtering]
    done += [step_done("inverted", "invert")] if options["invert"] else []
    notes += fault_warnings(scan, found, options)
    if is_unseen := len(found) < math.prod(scan.leading_shape) and cleaner.is_automatic:
        text = (
            f"{len(found)} images' signals were checked for faults in advance. The others are "
            "checked and cleaned when they are read."
        )
        notes.append(Note(text, "automatic", "baseline"))
    if done or notes:
        metadata = dataclasses.replace(scan.metadata, steps=(*scan.metadata.steps, *done))
        signals = signals if done or is_unseen else scan.signals
        detector = scan.detector if response is None else acquisition.detector.without_response()
        scan = scan.replace(signals=signals, metadata=metadata.with_notes(notes), detector=detector)
    if is_raster(scan):
        with use_threads(core_count()):
            scan = with_lines_aligned(scan, options)
    if options["correct_energy"] or pulse_energies is not None:
        scan = at_mean_energy(scan, pulse_energies)
    return averaged(scan) if options["average"] else scan


def _kept_samples(scan: Scan, options: Mapping[str, Any]) -> tuple[float, float]:
    """The first and last sample that the user does not mute."""
    samples, rate, after = scan.signals.shape[-1], scan.sampling_rate, options["mute_after"]
    first = max(0.0, (options["mute_before"] - scan.t0) * rate) if options["mute_before"] else 0.0
    last = math.inf if after is None else (after - scan.t0) * rate
    if min(last, samples) - first < 4:
        covers = f"{show(scan.t0, 's')} to {show(scan.t0 + samples / rate, 's')}"
        raise InputError(
            f"Muting leaves nothing of the record, which covers {covers}. Check "
            f"{keyword('mute_before')} and {keyword('mute_after')}"
            f"{in_python('; Python takes seconds')}."
        )
    return first, last


def _response_to_undo(
    scan: Scan, options: Mapping[str, Any], given: Any, notes: list[Note]
) -> np.ndarray | None:
    """Its spectrum, with a row for each detector if they differ."""
    if given is not None:
        scan = scan.replace(
            detector=normalised_detector(np.squeeze(given) if np.size(given) > 1 else given)
        )
    elif not options["deconvolve"]:
        return None
    elif not (scan.detector and scan.detector.has_response):
        if DECONVOLVED in scan.metadata.steps:
            notes.append(no_effect("deconvolve", "on signals that have been deconvolved"))
            return None
        if (own := file_detector(scan.metadata)) is None:
            raise InputError(
                f"There is no usable impulse response. Leave {keyword('deconvolve')} off"
                f"{in_python(', or give impulse_response')}."
            )
        scan = scan.replace(detector=own)
    spectrum = frequency_response(acquisition_of(scan))
    return spectrum if spectrum.ndim == 1 else spectrum.reshape(-1, spectrum.shape[-1])


def _plan_filters(
    scan: Scan, options: dict[str, Any], response: np.ndarray | None, done: list[Note]
) -> np.ndarray | None:
    samples, low, high = scan.signals.shape[-1], options["low_cut"], options["high_cut"]
    length = filters.padded_length(samples)
    frequencies = scipy.fft.rfftfreq(length, 1 / scan.sampling_rate)
    gains, blurs = [], []
    if low or high:
        if (low or 0) >= min(high or math.inf, frequencies[-1]) or 0 < (high or 0) < frequencies[2]:
            raise InputError(
                f"The band leaves nothing of the {show(frequencies[2], 'Hz')} to "
                f"{show(frequencies[-1], 'Hz')} that the record holds. Check "
                f"{keyword('low_cut')} and {keyword('high_cut')}{in_python('; Python takes Hz')}."
            )
        gains.append(filters.band_gain(frequencies, low, high))
        text = f"kept {show(low or 0, 'Hz')} to {show(high or frequencies[-1], 'Hz')}"
        done.append(step_done(text, "high_cut" if high else "low_cut"))
    if response is not None:
        peak = math.sqrt(filters.mean_power(response).max()) or 1.0
        blurs.append(response / peak)
        gains.append(np.full(len(frequencies), 1 / peak))
        done.append(step_done(DECONVOLVED, "deconvolve"))
    if options["pulse_length"]:
        blurs.append(filters.pulse_spectrum(frequencies, options["pulse_length"]))
        done.append(
            step_done(
                f"deconvolved a pulse of {show(options['pulse_length'], 's')}", "pulse_length"
            )
        )
    if blurs:
        gains.append(filters.wiener_gain(reduce(np.multiply, blurs), options["regularization"]))
    return reduce(np.multiply, gains) if gains else None


def _clean_now(scan: Scan, cleaner: FrameCleaner) -> tuple[np.ndarray, list[Faults]]:
    cleaned = np.empty(scan.signals.shape, cleaner.acquisition.record.dtype)
    frames = np.ndindex(scan.leading_shape)
    return cleaned, [cleaner(scan.signals[frame], cleaned[frame]) for frame in frames]


def _clean_lazily(scan: Scan, cleaner: FrameCleaner) -> tuple[Array, list[Faults]]:
    """The lazy signals, and the faults of the frames that are looked at in advance."""
    signals, leading, dtype = scan.signals, len(scan.leading_shape), working_dtype(scan.signals)
    size = math.prod(signals.shape[leading:])
    if size > _LARGEST_FILLED_FRAME and cleaner.fills_channels and scan.geometry.ndim == 3:
        raise InputError("This volume is too large to search for bad channels. Leave that off.")
    # A volume is cleaned block by block, so the faults of each one must be known beforehand.
    is_split = (
        scan.geometry.ndim == 3
        and not cleaner.fills_channels
        and (cleaner.gain is None or cleaner.gain.ndim == 1)
        and (size > READ_WHOLE or not leading)
    )
    if is_split:
        known = {
            frame: cleaner.measure(as_working(sample_traces(scan, FITTED_CHANNELS, frame), dtype))
            for frame in np.ndindex(scan.leading_shape)
        }
    else:
        out = np.empty(signals.shape[leading:], dtype)
        known = {frame: cleaner(in_memory(signals[frame]), out) for frame in sample_frames(scan)}
    whole = range(signals.ndim - 1 if is_split else leading, signals.ndim)
    if any(signals.numblocks[axis] > 1 for axis in whole):
        signals = signals.rechunk(
            {axis: -1 if axis in whole else "auto" for axis in range(signals.ndim)}
        )
    if leading and (frames := signals.shape[0]) <= MOST_CHUNKS:
        # Few frames at a time stay in the processor's cache until they are reconstructed.
        few = max(1, _CACHED_SAMPLES * frames // signals.size)
        signals = signals.rechunk({0: min(few, signals.chunksize[0])}, method="tasks")
    threads = max(1, core_count() // signals.npartitions)

    def clean(block: np.ndarray, block_info: Any = None) -> np.ndarray:
        starts = [low for low, _ in block_info[0]["array-location"][:leading]]
        block, cleaned = np.asarray(block), np.empty(block.shape, dtype)
        with use_threads(threads):
            for index in np.ndindex(block.shape[:leading]):
                frame = tuple(map(operator.add, index, starts))
                cleaner(block[index], cleaned[index], known.get(frame))
        return cleaned

    meta = np.empty((0,) * signals.ndim, dtype)
    return signals.map_blocks(clean, meta=meta), list(known.values())
