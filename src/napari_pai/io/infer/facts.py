"""A scan's timing and sound speed: as given, as its format says, or as its variables suggest."""

from collections.abc import Iterator
from typing import Any

from napari_pai.io import names
from napari_pai.io.contents import Clock, Contents, Facts, Overrides, assumption
from napari_pai.io.infer.finder import Finder
from napari_pai.io.infer.speed_map import SpeedMap
from napari_pai.model.errors import positive
from napari_pai.model.notes import Note
from napari_pai.model.scan import SCAN_SETTINGS, SOUND_SPEED, WAVES, assumed_waves
from napari_pai.model.tissue import FROM_MAP
from napari_pai.model.units import show
from napari_pai.model.wording import keyword


def find_facts(
    contents: Contents,
    own: Facts,
    overrides: Overrides,
    finder: Finder,
    shape: tuple[int, ...],
    speed_map: SpeedMap | None = None,
) -> tuple[dict[str, Any], dict[str, Clock]]:
    given = {s.name: overrides.get(s.name) for s in SCAN_SETTINGS}
    facts = {name: own.get(name) if value is None else value for name, value in given.items()}
    stated = {} if facts["sampling_rate"] is not None else finder.stated_rates()
    rate = facts["sampling_rate"] or next(iter(stated.values()), None)
    clocks = finder.clocks(shape, rate and positive("sampling_rate", rate), contents.clocks)
    if facts["sampling_rate"] is None:
        facts["sampling_rate"] = finder.sampling_rate(stated, clocks)
    if facts["t0"] is None:
        facts["t0"] = _start(own, finder, clocks, facts["sampling_rate"])
    if facts["sound_speed"] is None:
        facts["sound_speed"] = finder.sound_speed()
    if speed_map and overrides.get("tissue") != FROM_MAP:
        facts["sound_speed"] = _beside_a_map(speed_map, facts["sound_speed"], finder)
    return facts, clocks


def _start(
    own: Facts, finder: Finder, clocks: dict[str, Clock], rate: float | None
) -> float | None:
    late = own.get("first_sample") or finder.first_sample()
    if late and rate:
        text = f"The record starts {late:g} samples after the pulse, which gives {keyword('t0')}."
        finder.note(text, "inferred", "t0")
        return float(f"{late / positive('sampling_rate', rate):.12g}")
    if (start := finder.t0(clocks)) is None:
        cure = f"If it is the time of the first sample, give it as {keyword('t0')}."
        finder.mention(names.DELAYS, cure)
    return start


def _beside_a_map(found: SpeedMap, known: float | None, finder: Finder) -> float:
    name, speeds = found.name, found.speeds
    low, high, mean = float(speeds.min()), float(speeds.max()), float(f"{speeds.mean():.9g}")
    if found.is_uniform:
        if known is None:
            text = f"{keyword('sound_speed')} is {show(mean, 'm/s')}, from the uniform map {name}."
            finder.note(text, "inferred", "sound_speed")
        return known or mean
    text = f"{name} is a map of sound speeds, from {low:.5g} to {show(high, 'm/s')}"
    if known is None:
        text = f"{text}; its mean, {show(mean, 'm/s')}, is used."
        finder.notes.append(assumption(text, "sound_speed"))
    else:
        finder.note(f"{text}, and is not used: one speed is.", "unused", "sound_speed")
    return mean if known is None else known


def defaults(facts: Facts) -> Iterator[Note]:
    """Notes on the facts that neither the file nor the user gave."""
    if facts["sound_speed"] is None:
        text = f"The file gives no sound speed, so {show(SOUND_SPEED.default, 'm/s')} is assumed."
        yield assumption(text, "sound_speed")
    if facts["waves"] is None:
        yield assumed_waves(WAVES.default)
    if facts["t0"] is None:
        text = f"The record is taken to start at the laser pulse. Give {keyword('t0')} if not."
        yield Note(text, "convention", "t0")
