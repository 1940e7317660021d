"""What the user is told of the faults that were found in some frames."""

from collections.abc import Mapping, Sequence
from typing import Any

from napari_pai.cleaning.faults import Faults
from napari_pai.model.acquisition import acquisition_of
from napari_pai.model.notes import Note
from napari_pai.model.scan import Scan
from napari_pai.model.units import rough, show
from napari_pai.model.wording import keyword
from napari_pai.signal_stats.spike import water_path

# Under a probe, objects begin at about this depth.
_SKIN = 1.2e-3


def step_done(text: str, setting: str, asked: Any = True) -> Note:
    return Note(text, "automatic" if asked is None else "requested", setting)


def fault_steps(scan: Scan, frames: Sequence[Faults], options: Mapping[str, Any]) -> list[Note]:
    """The most that is done to any of the `frames`."""
    done = []

    def tell(setting: str, text: str, affected: Sequence[Any]) -> None:
        where = " in some frames" if len(affected) < len(frames) else ""
        done.append(step_done(text + where, setting, options[setting]))

    if degrees := [
        one.baseline.degree for one in frames if one.baseline and one.baseline.degree >= 0
    ]:
        drift = f" and drift (degree {max(degrees)})" if max(degrees) else ""
        tell("baseline", f"removed offset{drift}", degrees)
    if firsts := [one.first for one in frames if one.first]:
        what = "the trigger spike, " if options["mute_before"] is None else ""
        tell("mute_before", f"muted {what}before {_time(scan, max(firsts))}", firsts)
    end = scan.t0 + scan.signals.shape[-1] / scan.sampling_rate
    if options["mute_after"] is not None and options["mute_after"] < end:
        tell("mute_after", f"muted after {show(options['mute_after'], 's')}", frames)
    if filled := [one.bad for one in frames if one.bad]:
        bad = sorted(set().union(*filled))
        listed = ", ".join(map(str, bad[:12])) + (", …" if len(bad) > 12 else "")
        tell("fill_channels", f"filled {len(bad)} dead or noisy channels ({listed})", filled)
    return done


def fault_warnings(scan: Scan, frames: Sequence[Faults], options: Mapping[str, Any]) -> list[Note]:
    """Where the evidence was weak."""
    notes, baselines = [], [one.baseline for one in frames if one.baseline]
    if any(one.is_uncertain for one in baselines) and not options["low_cut"]:
        text = (
            "The drift cannot be told from the slow part of the sound, so wide objects may be too "
            f"bright or faint. Record for longer, or give a {keyword('low_cut')} to remove both."
        )
        notes.append(Note(text, "limit", "low_cut"))
    acquisition, muted = acquisition_of(scan), max(one.first for one in frames)
    depth = acquisition.record.start + muted * acquisition.record.step
    is_probe = muted and options["mute_before"] is None and water_path(acquisition)[0] < depth
    if is_probe and depth > _SKIN:
        text = (
            f"The trigger spike lasts so long that all within {rough(depth, 'm')} of the detectors "
            f"is muted with it. Give a shorter {keyword('mute_before')} to look there."
        )
        notes.append(Note(text, "limit", "mute_before"))
    if any(one.is_touching for one in baselines):
        text = (
            "The signals start high and fade, as from tissue on the detectors, so that is kept. If "
            f"it is the amplifier's, turn {keyword('baseline')} on."
        )
        notes.append(Note(text, "likely", "baseline"))
    if onsets := [one.kept_burst for one in frames if one.kept_burst is not None]:
        text = (
            f"All channels receive a pulse at once, from {_time(scan, min(onsets))}. It may be "
            "sound, as from a flat layer, so it is kept. If it is the trigger's, give "
            f"{keyword('mute_before')}."
        )
        notes.append(Note(text, "convention", "mute_before"))
    return notes


def _time(scan: Scan, sample: float) -> str:
    return show(scan.t0 + sample / scan.sampling_rate, "s")
