"""The front door for cleaning."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
import scipy

from napari_pai.cleaning import filters
from napari_pai.cleaning.cleaning import (
    Cleaning,
    fault_doubts,
    fault_steps,
    plan_faults,
    step_done,
    with_shared_drift,
)
from napari_pai.cleaning.frames import at_mean_energy, averaged
from napari_pai.cleaning.steps import STEPS, unused_steps
from napari_pai.model.acquisition import acquisition_of
from napari_pai.model.arrays import MOST_CHUNKS, Array, is_lazy, working_dtype
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note, warn_of
from napari_pai.model.options import CleaningSteps
from napari_pai.model.scan import Scan
from napari_pai.model.settings import check_options
from napari_pai.model.units import show
from napari_pai.model.wording import in_python, keyword
from napari_pai.numerics.threads import core_count, use_threads
from napari_pai.signal_stats.traces import Frame, distinct_axes, frame_groups

_CACHED_SAMPLES = 2**19


def preprocess(
    scan: Scan,
    *,
    impulse_response: np.ndarray | None = None,
    pulse_energies: np.ndarray | None = None,
    **steps: Unpack[CleaningSteps],
) -> Scan:
    """Clean measured signals. Dask signals stay lazy.

    Channel offset, drift, the trigger spike and bad channels are removed where they are detected,
    and only where sound cannot explain them. Each wavelength is judged by itself.
    ``metadata.steps`` of the result lists what was done.

    Parameters
    ----------
    scan : Scan
    impulse_response : array, optional
        Deconvolve this response, sampled like the signals, instead of the file's.
    pulse_energies : array, optional
        Correct for these energies, one a frame, instead of the file's.
    **steps
        In SI units: `baseline`, `mute_before`, `mute_after`, `fill_channels`, `low_cut`,
        `high_cut`, `deconvolve`, `pulse_length`, `regularization`, `invert`, `correct_energy`
        and `average`. The reference in the docs describes each. One that has no effect gives an
        `InputWarning`.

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
    acquisition_of(scan)
    options = check_options("preprocess", STEPS, steps)
    notes = unused_steps(scan, steps, impulse_response is not None, pulse_energies is not None)
    with use_threads(core_count()):
        groups = {one: plan_faults(scan, frames, options) for one, frames in frame_groups(scan)}
    groups = with_shared_drift(groups)
    done = fault_steps(scan, list(groups.values()), options)
    notes += fault_doubts(scan, list(groups.values()), options)
    gain = _plan_filters(scan, options, impulse_response, done)
    done += [step_done("inverted", "invert")] if options["invert"] else []
    for group, cleaning in groups.items():
        window = cleaning.window
        if options["invert"]:
            window = -(np.ones(scan.signals.shape[-1]) if window is None else window)
        groups[group] = dataclasses.replace(cleaning, gain=gain, window=window)
    if done or notes:
        metadata = dataclasses.replace(scan.metadata, steps=(*scan.metadata.steps, *done))
        signals = _apply(scan, groups) if done else scan.signals
        scan = scan.replace(signals=signals, metadata=metadata.with_notes(notes))
    if options["correct_energy"] or pulse_energies is not None:
        scan = at_mean_energy(scan, pulse_energies)
    return averaged(scan) if options["average"] else scan


def _plan_filters(
    scan: Scan, options: dict[str, Any], response: Any, done: list[Note]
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
    if options["deconvolve"] or response is not None:
        response = np.asarray(
            scan.metadata.impulse_response if response is None else response, float
        )
        if response.squeeze().ndim > 1 or not response.any() or not np.isfinite(response).all():
            raise InputError(
                f"There is no usable impulse response. Leave {keyword('deconvolve')} off"
                f"{in_python(', or give impulse_response, one trace')}."
            )
        blurs.append(filters.response_spectrum(response.ravel(), length))
        done.append(step_done("deconvolved the impulse response", "deconvolve"))
    if options["pulse_length"]:
        blurs.append(filters.pulse_spectrum(frequencies, options["pulse_length"]))
        done.append(
            step_done(
                f"deconvolved a pulse of {show(options['pulse_length'], 's')}", "pulse_length"
            )
        )
    if blurs:
        gains.append(filters.wiener_gain(np.prod(blurs, axis=0), options["regularization"]))
    return np.prod(gains, axis=0) if gains else None


def _apply(scan: Scan, groups: dict[Frame, Cleaning]) -> Array:
    signals, leading, distinct = scan.signals, len(scan.leading_shape), distinct_axes(scan)
    dtype = working_dtype(signals)

    def clean(block: np.ndarray, threads: int, block_info: Any = None) -> np.ndarray:
        starts = (
            [low for low, _ in block_info[0]["array-location"]] if block_info else [0] * leading
        )
        block, cleaned = np.asarray(block), np.empty(block.shape, dtype)
        with use_threads(threads):
            for index in np.ndindex(block.shape[:leading]):
                group = np.multiply(np.add(index, starts[:leading]), distinct)
                groups[tuple(group.tolist())](block[index], cleaned[index])
        return cleaned

    if not is_lazy(signals):
        return clean(signals, core_count())
    is_filled = any(cleaning.filling for cleaning in groups.values())
    whole = range(leading if is_filled else signals.ndim - 1, signals.ndim)
    if any(signals.numblocks[axis] > 1 for axis in whole):
        signals = signals.rechunk(
            {axis: -1 if axis in whole else "auto" for axis in range(signals.ndim)}
        )
    if leading and (frames := signals.shape[0]) <= MOST_CHUNKS:
        # Few frames at a time stay in the processor's cache until they are reconstructed.
        few = max(1, _CACHED_SAMPLES * frames // signals.size)
        signals = signals.rechunk({0: min(few, signals.chunksize[0])}, method="tasks")
    threads = max(1, core_count() // signals.npartitions)
    return signals.map_blocks(clean, threads, meta=np.empty((0,) * signals.ndim, dtype))
