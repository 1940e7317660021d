"""The front door for cleaning."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import scipy

from napari_pai.execution.stage import as_working
from napari_pai.model.acquisition import acquisition_of
from napari_pai.model.arrays import Array, is_lazy, working_dtype
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note, warn_of
from napari_pai.model.options import CleaningSteps
from napari_pai.model.scan import Scan
from napari_pai.model.settings import check_options
from napari_pai.model.units import show
from napari_pai.model.wording import in_python, keyword
from napari_pai.numerics.threads import core_count, in_parallel, use_threads
from napari_pai.signals import filters
from napari_pai.signals.baseline import baseline_degree, fit_baseline, has_baseline
from napari_pai.signals.channels import Filling, filling_for, find_bad_channels
from napari_pai.signals.frames import at_mean_energy, averaged
from napari_pai.signals.spike import spike_end
from napari_pai.signals.steps import STEPS, unused_steps
from napari_pai.signals.traces import some_traces

# Faults are looked for in about this many samples.
_INSPECTED = 2**20
_LARGEST_FILLED_FRAME = 2**26


@dataclass
class _Recipe:
    """What is done to each trace, in this order."""

    dtype: np.dtype
    start: int = 0
    degree: int | None = None
    window: np.ndarray | None = None
    gain: np.ndarray | None = None

    def __call__(self, signals: np.ndarray) -> np.ndarray:
        traces = signals.reshape(-1, signals.shape[-1])
        cleaned = np.empty(traces.shape, self.dtype)

        def clean(part: slice) -> None:
            block = as_working(traces[part], self.dtype)
            if self.degree is not None:
                block = block - fit_baseline(block, self.start, self.degree)
            if self.window is not None:
                block = block * self.window.astype(self.dtype)
            cleaned[part] = block if self.gain is None else filters.apply_gain(block, self.gain)

        in_parallel(clean, len(traces), max(1, 2**18 // traces.shape[1]))
        return cleaned.reshape(signals.shape)


def preprocess(
    scan: Scan,
    *,
    impulse_response: np.ndarray | None = None,
    pulse_energies: np.ndarray | None = None,
    **steps: Unpack[CleaningSteps],
) -> Scan:
    """Clean measured signals. Dask signals stay lazy.

    Channel offset, drift, the trigger spike and bad channels are removed where they are detected,
    and clean signals are left as they are. ``metadata.steps`` of the result lists what was done.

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
    done: list[Note] = []
    recipe = _Recipe(working_dtype(scan.signals))
    sample = as_working(some_traces(scan), recipe.dtype)
    _plan_faults(scan, sample, options, recipe, done)
    filling = _plan_filling(scan, sample, recipe, options["fill_channels"], done)
    _plan_filters(scan, options, impulse_response, recipe, done)
    if done or notes:
        metadata = dataclasses.replace(scan.metadata, steps=(*scan.metadata.steps, *done))
        signals = _apply(scan, recipe, filling) if done else scan.signals
        scan = scan.replace(signals=signals, metadata=metadata.with_notes(notes))
    if options["correct_energy"] or pulse_energies is not None:
        scan = at_mean_energy(scan, pulse_energies)
    return averaged(scan) if options["average"] else scan


def _done(text: str, setting: str, asked: Any = True) -> Note:
    return Note(text, "automatic" if asked is None else "requested", setting)


def _plan_faults(
    scan: Scan, sample: np.ndarray, options: dict[str, Any], recipe: _Recipe, done: list[Note]
) -> None:
    samples, rate = sample.shape[1], scan.sampling_rate
    sample = sample[:: max(1, sample.size // _INSPECTED)]
    first: float = 0
    if options["mute_before"] is None:
        # Under a line, a flat layer would be heard everywhere at once, at any time.
        radius = scan.geometry.array_radius if scan.geometry.has_point_detectors else 0.0
        first = spike_end(sample, -scan.t0 * rate, 0.4 * radius / scan.sound_speed * rate)
    elif options["mute_before"]:
        first = max(0.0, (options["mute_before"] - scan.t0) * rate)
    last = math.inf if options["mute_after"] is None else (options["mute_after"] - scan.t0) * rate
    if min(last, samples) - first < 4:
        covers = f"{show(scan.t0, 's')} to {show(scan.t0 + samples / rate, 's')}"
        raise InputError(
            f"Muting leaves nothing of the record, which covers {covers}. Check "
            f"{keyword('mute_before')} and {keyword('mute_after')}"
            f"{in_python('; Python takes seconds')}."
        )
    recipe.start = int(first)
    if options["baseline"] or (options["baseline"] is None and has_baseline(sample, recipe.start)):
        recipe.degree = baseline_degree(sample[:: max(1, len(sample) // 64)], recipe.start)
        drift = f" and drift (degree {recipe.degree})" if recipe.degree else ""
        done.append(_done(f"removed offset{drift}", "baseline", options["baseline"]))
    if first:
        what = "the trigger spike, " if options["mute_before"] is None else ""
        text = f"muted {what}before {show(scan.t0 + first / rate, 's')}"
        done.append(_done(text, "mute_before", options["mute_before"]))
    if last < samples:
        done.append(_done(f"muted after {show(options['mute_after'], 's')}", "mute_after"))
    if first or last < samples:
        recipe.window = filters.gate(samples, first or -math.inf, last)


def _plan_filling(
    scan: Scan, sample: np.ndarray, recipe: _Recipe, wanted: bool | None, done: list[Note]
) -> Filling | None:
    if wanted is False or (wanted is None and scan.geometry.ndim == 3):
        return None
    positions = acquisition_of(scan).positions
    if len(sample) != len(positions):
        if len(positions) * sample.shape[1] > _LARGEST_FILLED_FRAME:
            raise InputError("This volume is too large to search for bad channels. Leave that off.")
        sample = np.asarray(scan.signals[(0,) * len(scan.leading_shape)]).reshape(
            len(positions), -1
        )
    bad = find_bad_channels(recipe(sample)[:, recipe.start :], positions)
    if not len(bad):
        return None
    listed = ", ".join(map(str, bad[:12])) + (", …" if len(bad) > 12 else "")
    done.append(
        _done(f"filled {len(bad)} dead or noisy channels ({listed})", "fill_channels", wanted)
    )
    return filling_for(bad, positions)


def _plan_filters(
    scan: Scan, options: dict[str, Any], response: Any, recipe: _Recipe, done: list[Note]
) -> None:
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
        done.append(_done(text, "high_cut" if high else "low_cut"))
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
        done.append(_done("deconvolved the impulse response", "deconvolve"))
    if options["pulse_length"]:
        blurs.append(filters.pulse_spectrum(frequencies, options["pulse_length"]))
        done.append(
            _done(f"deconvolved a pulse of {show(options['pulse_length'], 's')}", "pulse_length")
        )
    if blurs:
        gains.append(filters.wiener_gain(np.prod(blurs, axis=0), options["regularization"]))
    if gains:
        recipe.gain = np.prod(gains, axis=0)
    if options["invert"]:
        recipe.window = -(np.ones(samples) if recipe.window is None else recipe.window)
        done.append(_done("inverted", "invert"))


def _apply(scan: Scan, recipe: _Recipe, filling: Filling | None) -> Array:
    signals, leading = scan.signals, len(scan.leading_shape)

    def clean(block: np.ndarray, threads: int) -> np.ndarray:
        with use_threads(threads):
            cleaned = recipe(np.asarray(block))
        if filling:
            filling.apply(cleaned.reshape(*block.shape[:leading], -1, block.shape[-1]))
        return cleaned

    if not is_lazy(signals):
        return clean(signals, core_count())
    whole = range(leading if filling else signals.ndim - 1, signals.ndim)
    if any(signals.numblocks[axis] > 1 for axis in whole):
        signals = signals.rechunk(
            {axis: -1 if axis in whole else "auto" for axis in range(signals.ndim)}
        )
    threads = max(1, core_count() // signals.npartitions)
    return signals.map_blocks(clean, threads, meta=np.empty((0,) * signals.ndim, recipe.dtype))
