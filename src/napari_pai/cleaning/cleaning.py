"""What is done to one frame, and how that follows from its faults and the options."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pai.cleaning import filters
from napari_pai.cleaning.baseline import Baseline
from napari_pai.cleaning.baseline_choice import simplest_baseline
from napari_pai.cleaning.channels import Filling, filling_for, find_bad_channels
from napari_pai.cleaning.slow_faults import SlowLevels
from napari_pai.cleaning.spike import first_burst, water_path
from napari_pai.execution.stage import as_working
from napari_pai.model.acquisition import acquisition_of
from napari_pai.model.arrays import require_finite
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note
from napari_pai.model.scan import Scan
from napari_pai.model.units import rough, show
from napari_pai.model.wording import in_python, keyword
from napari_pai.numerics.threads import in_parallel
from napari_pai.signal_stats.traces import INSPECTED, Frame, in_memory, is_blank, traces_of

# What all channels share shows in this many of them, or up to twice as many.
_COMPARED = 48
# Under a probe, objects begin at about this depth.
_SKIN = 1.2e-3
_LARGEST_FILLED_FRAME = 2**26


@dataclass(frozen=True, eq=False)
class Cleaning:
    """What is done to each trace, in this order, and then to the frame.

    Samples before `first` and after `last` are muted. `kept_burst` is where all channels heard
    something at once that may be sound, and so was left. `is_silence_brief` says that
    little of the record shows the baseline by itself.
    """

    dtype: np.dtype
    baseline: Baseline | None = None
    first: float = 0
    last: float = math.inf
    window: np.ndarray | None = None
    gain: np.ndarray | None = None
    filling: Filling | None = None
    kept_burst: int | None = None
    is_drift_unsure: bool = False
    is_touching: bool = False
    is_silence_brief: bool = False

    def __call__(self, frame: np.ndarray, out: np.ndarray) -> None:
        """Clean (..., time) into the contiguous `out`. Only a whole frame can be filled."""
        traces, cleaned = (one.reshape(-1, frame.shape[-1]) for one in (frame, out))
        window = np.ones(frame.shape[-1]) if self.window is None else self.window
        window = window.astype(self.dtype)

        def clean(part: slice) -> None:
            block = cleaned[part]
            block[:] = traces[part]
            if traces.dtype.kind == "f":
                require_finite(block)
            if self.baseline:
                self.baseline.remove(block, window)
            elif self.window is not None:
                block *= window
            if self.gain is not None:
                block[:] = filters.apply_gain(block, self.gain)

        in_parallel(clean, len(traces), max(1, 2**19 // traces.shape[1]))
        if self.filling:
            self.filling.apply(cleaned)


def plan_faults(scan: Scan, frames: list[Frame], options: dict[str, Any]) -> Cleaning:
    """The cleaning that the first of `frames` which is not blank needs."""
    acquisition = acquisition_of(scan)
    dtype, samples, rate = acquisition.record.dtype, scan.signals.shape[-1], scan.sampling_rate
    for frame in frames:
        traces, rows = traces_of(scan, frame)
        if not is_blank(traces):
            break
    traces = as_working(traces, dtype)
    some = np.s_[:: max(1, traces.size // INSPECTED)]
    few = np.s_[:: max(1, len(traces) // _COMPARED)]
    first: float = 0
    edge, kept_burst, recovery = max(2.0, samples / 200), None, 0
    if options["mute_before"]:
        first = max(0.0, (options["mute_before"] - scan.t0) * rate)
    elif options["mute_before"] is None and (burst := first_burst(traces[few], acquisition)):
        first, kept_burst = (burst.end, None) if burst.is_spike else (0, burst.onset)
        # What is left of a spike is too faint to mute, but would pass for sound.
        recovery = min(burst.end - burst.onset, (samples - burst.end) // 8) * burst.is_spike
    last = math.inf if options["mute_after"] is None else (options["mute_after"] - scan.t0) * rate
    if min(last, samples) - first < 4:
        covers = f"{show(scan.t0, 's')} to {show(scan.t0 + samples / rate, 's')}"
        raise InputError(
            f"Muting leaves nothing of the record, which covers {covers}. Check "
            f"{keyword('mute_before')} and {keyword('mute_after')}"
            f"{in_python('; Python takes seconds')}."
        )
    baseline, window, is_unsure, is_touching, is_brief = None, None, False, False, False
    if options["baseline"] is not False:
        gate = int(first) if options["mute_before"] else 0
        positions, start = acquisition.positions[rows], int(first) + recovery
        levels = SlowLevels(
            traces[few], positions[few], acquisition, gate, start, may_touch=not options["baseline"]
        )
        is_touching, is_brief = levels.is_touching(levels.head), not levels.is_silence_long
        if (
            options["baseline"]
            or levels.has_fault
            or SlowLevels(traces[some], positions[some], acquisition, gate, start).has_lone_offset
        ):
            baseline, is_unsure = simplest_baseline(levels)
    if first or last < samples:
        # A spike has died away by its end, so a longer fade would only take sound.
        edges = edge if options["mute_before"] else 2.0, edge
        window = filters.gate(samples, first or -math.inf, last, edges)
    cleaning = Cleaning(
        dtype,
        baseline,
        first,
        last,
        window,
        kept_burst=kept_burst,
        is_drift_unsure=is_unsure,
        is_touching=is_touching,
        is_silence_brief=is_brief,
    )
    if options["fill_channels"] or (options["fill_channels"] is None and scan.geometry.ndim == 2):
        return dataclasses.replace(cleaning, filling=_filling(scan, frame, traces, cleaning))
    return cleaning


def with_shared_drift(groups: dict[Frame, Cleaning]) -> dict[Frame, Cleaning]:
    """A drift is the amplifier's, so one wavelength's outweighs another's brief silent start.

    Their images would otherwise differ by an offset that looks like absorption.
    """
    fitted = [one.baseline for one in groups.values() if one.baseline]
    degree = max((one.degree for one in fitted if one.basis == "record"), default=0)

    def shared(cleaning: Cleaning) -> Cleaning:
        own = cleaning.baseline
        if not (degree and own and own.basis == "start" and cleaning.is_silence_brief):
            return cleaning
        return dataclasses.replace(cleaning, baseline=Baseline(own.start, own.start, degree))

    return {group: shared(cleaning) for group, cleaning in groups.items()}


def _filling(scan: Scan, frame: Frame, traces: np.ndarray, cleaning: Cleaning) -> Filling | None:
    positions = acquisition_of(scan).positions
    if scan.signals[frame].ndim == 3:
        if len(positions) * traces.shape[1] > _LARGEST_FILLED_FRAME:
            raise InputError("This volume is too large to search for bad channels. Leave that off.")
        traces = in_memory(scan.signals[frame]).reshape(len(positions), -1)
    cleaning(traces, cleaned := np.empty(traces.shape, cleaning.dtype))
    bad = find_bad_channels(cleaned[:, int(cleaning.first) :], positions)
    return filling_for(bad, positions) if len(bad) else None


def step_done(text: str, setting: str, asked: Any = True) -> Note:
    return Note(text, "automatic" if asked is None else "requested", setting)


def fault_steps(scan: Scan, cleanings: list[Cleaning], options: dict[str, Any]) -> list[Note]:
    """The most that any of the frames' `cleanings` does."""
    done = []

    def tell(setting: str, text: str, affected: list[Any]) -> None:
        where = " in some frames" if len(affected) < len(cleanings) else ""
        done.append(step_done(text + where, setting, options[setting]))

    if degrees := [one.baseline.degree for one in cleanings if one.baseline]:
        drift = f" and drift (degree {max(degrees)})" if max(degrees) else ""
        tell("baseline", f"removed offset{drift}", degrees)
    if firsts := [one.first for one in cleanings if one.first]:
        what = "the trigger spike, " if options["mute_before"] is None else ""
        tell("mute_before", f"muted {what}before {_time(scan, max(firsts))}", firsts)
    if cleanings[0].last < scan.signals.shape[-1]:
        tell("mute_after", f"muted after {show(options['mute_after'], 's')}", cleanings)
    if fillings := [one.filling.bad for one in cleanings if one.filling]:
        bad = np.unique(np.concatenate(fillings))
        listed = ", ".join(map(str, bad[:12])) + (", …" if len(bad) > 12 else "")
        tell("fill_channels", f"filled {len(bad)} dead or noisy channels ({listed})", fillings)
    return done


def fault_doubts(scan: Scan, cleanings: list[Cleaning], options: dict[str, Any]) -> list[Note]:
    """Where the evidence was weak."""
    notes = []
    if any(one.is_drift_unsure for one in cleanings) and not options["low_cut"]:
        text = (
            "The drift cannot be told from the slow part of the sound, so wide objects may be too "
            f"bright or faint. Record for longer, or give a {keyword('low_cut')} to remove both."
        )
        notes.append(Note(text, "limit", "low_cut"))
    acquisition, muted = acquisition_of(scan), max(one.first for one in cleanings)
    depth = acquisition.record.start + muted * acquisition.record.step
    is_probe = muted and options["mute_before"] is None and water_path(acquisition)[0] < depth
    if is_probe and depth > _SKIN:
        text = (
            f"The trigger spike lasts so long that all within {rough(depth, 'm')} of the detectors "
            f"is muted with it. Give a shorter {keyword('mute_before')} to look there."
        )
        notes.append(Note(text, "limit", "mute_before"))
    if any(one.is_touching for one in cleanings):
        text = (
            "The signals start high and fade, as from tissue on the detectors, so that is kept. If "
            f"it is the amplifier's, turn {keyword('baseline')} on."
        )
        notes.append(Note(text, "likely", "baseline"))
    onsets = [one.kept_burst for one in cleanings if one.kept_burst is not None]
    if not onsets:
        return notes
    text = (
        f"All channels hear a pulse at once, from {_time(scan, min(onsets))}. It may be sound, as "
        f"from a flat layer, so it is kept. If it is the trigger's, give {keyword('mute_before')}."
    )
    return [*notes, Note(text, "convention", "mute_before")]


def _time(scan: Scan, sample: float) -> str:
    return show(scan.t0 + sample / scan.sampling_rate, "s")
