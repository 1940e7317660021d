"""What a table's time column or row says about sampling."""

import numpy as np

from napari_pai.io.columns.margins import Margin
from napari_pai.io.columns.ramps import Ramp, even_ramp, rate_of, rounded_ramp
from napari_pai.io.columns.table import Table
from napari_pai.io.contents import Clock, Contents, assumption
from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note
from napari_pai.model.units import show
from napari_pai.model.wording import keyword

# Sound is sampled far faster than this. Slower times are those of laser shots.
SLOWEST_STEP = 1e-4
# An unnamed ramp with steps below this can only be seconds.
_SURELY_SECONDS = 1e-5
# A rate that is off by this share moves the end of a usual record by a few samples.
_MOST_UNCERTAINTY = 2e-3


def take_timing(
    start: float, step: float, uncertainty: float, source: str, contents: Contents
) -> None:
    contents.facts["sampling_rate"] = rate_of(step, uncertainty)
    contents.facts["t0"] = float(f"{start:.12g}")
    text = f"{source} gives the sampling rate and {keyword('t0')}."
    contents.note(text, "inferred", "sampling_rate")


def read_times(margins: list[Margin], kind: str, contents: Contents) -> bool:
    """Take the timing from the time and unnamed margins. Return whether time runs along them."""
    named = [margin for margin in margins if margin.role == "time"]
    ramps = [_ramp(margin, kind, "t0" in contents.facts) for margin in named]
    _require_one_clock(named, ramps)
    if named and ramps[0]:
        return _read_named(named[0], ramps[0], kind, contents)
    for margin in margins:
        ramp = margin.role == "ramp" and (even_ramp(margin.values) or rounded_ramp(margin.values))
        if not ramp:
            continue
        if 0 < ramp.step < _SURELY_SECONDS:
            return _read_named(margin, ramp, kind, contents)
        text = f"A {kind} that goes in steps of {ramp.step:.4g} is no signal."
        contents.note(text, "inferred")
        if ramp.step > 0 and abs(ramp.step - 1) > 1e-6:
            length = len(margin.values)
            contents.clocks.append(Clock(f"the first {kind}", length, ramp.start, ramp.step))
    return bool(named)


def _ramp(margin: Margin, kind: str, is_timed: bool) -> Ramp | None:
    """None for times that say nothing: all rounded to one value, or those of shots."""
    times = margin.values
    ramp = even_ramp(times) or rounded_ramp(times)
    if ramp and ramp.step > 0:
        return ramp
    if is_timed or times.min() == times.max():
        return None
    steps = np.diff(times)
    if steps.min() * (margin.heading.size("s") or 0) > SLOWEST_STEP:
        return Ramp(float(times[0]), float(steps.mean()), 1.0)
    odd = int(np.argmax(np.nan_to_num(np.abs(steps - np.nanmedian([0, *steps])), nan=np.inf)))
    raise InputError(
        f"The time {kind} does not rise evenly: {times[odd + 1]:g} follows {times[odd]:g}. "
        "Correct that, or resample the signals in time."
    )


def _require_one_clock(margins: list[Margin], ramps: list[Ramp | None]) -> None:
    """Channels that each have a time column must agree to within a sample from end to end."""
    ends = {
        number: np.array([ramp.start, ramp.start + ramp.step * len(margin.values), ramp.step])
        * (margin.heading.size("s") or margins[0].heading.size("s") or 1)
        for number, (margin, ramp) in enumerate(zip(margins, ramps, strict=True), 1)
        if ramp
    }
    first = next(iter(ends.values()), np.zeros(3))
    if odd := next((n for n, one in ends.items() if np.abs(one - first).max() > first[2]), None):
        raise InputError(
            f"Time column {odd}, {margins[odd - 1].heading.text!r}, differs from the first by "
            "more than a sample. Export all channels on one time base."
        )


def take_stated_step(table: Table, start: float | None, step: float | None) -> None:
    """From a waveform's header, where a step of 1 s stands for none."""
    if step and 1e-15 < step < SLOWEST_STEP:
        table.timing = start or 0.0, step
    elif step and step >= SLOWEST_STEP and step != 1:
        text = (
            f"The file's sampling rate of {1 / step:.5g} Hz is too low for sound, and is not used."
        )
        table.notes.append(Note(text, "unused", "sampling_rate"))


def _read_named(margin: Margin, ramp: Ramp, kind: str, contents: Contents) -> bool:
    size, source = margin.heading.size("s"), f"the time {kind}"
    if ramp.step * (size or 0) > SLOWEST_STEP:
        text = f"{source.capitalize()} goes in steps of {ramp.step * (size or 0):.3g} s, too slow"
        contents.note(f"{text} for sound, and is left out.", "inferred")
        return False
    if ramp.uncertainty > _MOST_UNCERTAINTY and not even_ramp(margin.values):
        if "t0" not in contents.facts:
            _warn_of_rounding(margin.values[0] * (size or 1), source, contents)
    elif size:
        take_timing(
            ramp.start * size, ramp.step * size, ramp.uncertainty, source.capitalize(), contents
        )
    elif "t0" not in contents.facts:
        unit = margin.heading.unit
        clock = Clock(
            source, len(margin.values), ramp.start, ramp.step, ramp.uncertainty, True, unit
        )
        contents.clocks.append(clock)
    return True


def _warn_of_rounding(start: float, source: str, contents: Contents) -> None:
    text = f"{source.capitalize()} has too few digits to give"
    contents.note(f"{text} the sampling rate.", "guess", "sampling_rate")
    if start:
        contents.facts["t0"] = float(start)
        text = f"{text} the exact start, and {show(start, 's')} is assumed."
        contents.notes.append(assumption(text, "t0"))


def restart_period(times: np.ndarray) -> int | None:
    """The length of one acquisition, where the times start again for each."""
    falls = np.flatnonzero(times[1:] < times[:-1]) + 1
    if not len(falls) or falls[0] < 8:
        return None
    return (
        int(falls[0]) if np.array_equal(falls, np.arange(falls[0], len(times), falls[0])) else None
    )
