"""The names of files that belong together, and the order that their numbers give."""

import collections
import functools
import glob
import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.model.notes import Note

# A point is decimal only in a number that has just one, unlike a date or a time of day.
_UNSIGNED = r"(?:(?<![\d.])\d{1,18}[.p]\d{1,18}(?!\d|\.\d)|\d{1,18})"
_NUMBER = re.compile(rf"((?:(?<![^\W_])-)?{_UNSIGNED})")
# Where a hyphen follows one of these, or a unit follows the number, it may be a minus.
_AXIS = re.compile(r"(?<![a-z-])(pos_?)?[xyz](_?pos)?$")
_PLACE = re.compile(r"(?<![a-z])([xyz]|pos|position|offset|angle|theta|phi|deg|rot)$")
_UNIT = re.compile(r"([mcuµ]m|deg)(?![a-z])|°")
# The last such mark in a run of numbers, so that a date before them keeps its own.
_STAND_IN = re.compile(r"(?<=\d)[_,](?=\d+(?![_,]?\d))")


def is_clutter(path: Path) -> bool:
    """Whether an operating system or a spreadsheet left this file for its own use."""
    name = path.name.lower()
    return name.startswith(("._", "~$", ".~lock")) or name in (
        ".ds_store",
        "thumbs.db",
        "desktop.ini",
    )


def expanded(word: str) -> list[str]:
    """The files that a wildcard stands for, since Windows' shells pass it on as it is."""
    if not re.search(r"[*?]", word) or glob.glob(glob.escape(word)):  # noqa: PTH207
        return [word]
    # Brackets are far more often part of a name than a pattern.
    found = glob.glob(word.replace("[", "[[]"), recursive=True)  # noqa: PTH207
    kept = [Path(name) for name in found if not is_clutter(Path(name))]
    return list(map(str, in_natural_order(kept))) or [word]


def family_of(name: str) -> str:
    """What is left of `name` without its numbers."""
    return re.sub(r"(?<=\d)p(?=\d)|[\W_]|\d", "", name.lower())


def is_numbered(path: Path) -> bool:
    """Whether its extension is a number, as in scan.001."""
    return path.suffix[1:].isdecimal()


def numbers_in(paths: Sequence[Path]) -> list[list[str | float]]:
    """Each path as text and numbers by turns.

    An underscore or comma is a decimal point only where that alone puts the numbers in even steps.
    """
    names = _names(paths)
    plain = _split(names)[0]
    if (pointed := tuple(_STAND_IN.sub(".", name) for name in names)) == names:
        return plain
    decimal = _split(pointed)[0]
    if len(counters := _changing(decimal)) != 1 or not _mostly_even(counters[0]):
        return plain
    axes = _changing(plain)
    is_raster = _raster(axes) and all(len(set(np.diff(np.unique(one)))) == 1 for one in axes)
    is_alike = sorted(range(len(names)), key=plain.__getitem__) == list(np.argsort(counters[0]))
    return plain if is_raster or is_alike else decimal


def _mostly_even(values: Sequence[float]) -> bool:
    steps = collections.Counter(np.diff(np.sort(values)).round(6))
    return len(values) > 3 and 0 not in steps and max(steps.values()) > 0.75 * steps.total()


def _names(paths: Sequence[Path]) -> tuple[str, ...]:
    names = (str(path).removesuffix("" if is_numbered(path) else path.suffix) for path in paths)
    return tuple(re.sub(r"(?<=[a-z])(?=[XYZ][-+\d])", "_", name).lower() for name in names)


@functools.lru_cache(maxsize=4)  # One reading asks about the same names many times.
def _split(names: tuple[str, ...]) -> tuple[list[list[str | float]], list[Note]]:
    """The parts of `names`, and what was assumed about their hyphens.

    A hyphen after a letter is a minus where some names have it and others do not. Where all have
    it, it is one after x, y or z, unless the numbers are a count from 0 or 1.
    """
    parts: list[list[Any]] = [_NUMBER.split(name) for name in names]
    places = collections.defaultdict(list)
    for one in parts:
        for n in range(1, len(one), 2):
            has_hyphen = one[n - 1].endswith("-") and one[n - 1][-2:-1].isalpha()
            one[n - 1] = one[n - 1][:-1] if has_hyphen else one[n - 1].removesuffix("+")
            one[n] = float(one[n].replace("p", "."))
            places[tuple(one[:n:2])].append((one, has_hyphen))
    negative, doubtful, are_minus, has_signs, has_zero = [], [], True, False, False
    for texts, found in places.items():
        n, hyphens = 2 * len(texts) - 1, {has_hyphen for _, has_hyphen in found}
        values, after = sorted({one[n] for one, _ in found}), found[0][0][n + 1]
        is_axis = bool(_AXIS.search(texts[-1])) and not after.startswith("-")
        if hyphens != {True}:
            negative += [(one, n) for one, has_hyphen in found if has_hyphen]
            has_signs |= is_axis and len(values) > 1
        elif len(values) > 1 and (is_axis or _PLACE.search(texts[-1]) or _UNIT.match(after)):
            has_zero |= values[0] <= 0
            doubtful += [(one, n, is_axis) for one, _ in found]
            are_minus &= not is_axis or values != list(range(1, len(values) + 1))
    notes = []
    if doubtful and not has_zero:
        signed = [(one, n) for one, n, is_axis in doubtful if is_axis and (are_minus or has_signs)]
        negative += signed
        meaning, cure = ("a minus", "x_40") if signed else ("no minus", "x_-40")
        text = f"The hyphen before the number in names like {Path(names[0]).name} is assumed to be"
        text += f" {meaning}. Otherwise the order is reversed: rename the files like {cure}."
        notes.append(Note(text, "guess"))
    for one, n in negative:
        one[n] = -one[n]
    return parts, notes


def in_natural_order(paths: Sequence[Path]) -> list[Path]:
    """2 before 10, -20 before -10, and 2.25 before 2.5."""
    ordered = [path for _, path in sorted(zip(numbers_in(paths), paths, strict=True))]
    # Beside a date or a pulse energy, the number that counts in even steps gives the order.
    counting = [values for values in _counters(ordered) if _counts(values)]
    return (
        [path for _, path in sorted(zip(counting[0], ordered, strict=True))]
        if counting
        else ordered
    )


def _counts(values: Sequence[float]) -> bool:
    steps = {round(later - earlier, 6) for earlier, later in itertools.pairwise(sorted(values))}
    return len(values) > 3 and len(steps) == 1 and 0 not in steps


def _counters(paths: Sequence[Path]) -> list[tuple[float, ...]]:
    """The numbers that change from name to name, each as a sequence over `paths`."""
    return _changing(numbers_in(paths))


def _changing(names: list[list[str | float]]) -> list[tuple[float, ...]]:
    numbers = [[float(part) for part in parts[1::2]] for parts in names]
    if len(set(map(len, numbers))) > 1:
        return []
    return [values for values in zip(*numbers, strict=True) if len(set(values)) > 1]


def raster_of(paths: Sequence[Path]) -> tuple[int, ...]:
    """The rows and columns, if the names hold two numbers in all their combinations."""
    return _raster(_counters(paths))


def _raster(counters: list[tuple[float, ...]]) -> tuple[int, ...]:
    shape = tuple(len(set(values)) for values in counters)
    return shape if len(shape) == 2 and shape[0] * shape[1] == len(counters[0]) else ()


def angles_of(paths: Sequence[Path]) -> np.ndarray | None:
    """The one number that changes, if the names call it an angle."""
    counters = _counters(paths)
    is_angle = re.search(r"(?i)angle|deg|theta|°", paths[0].stem)
    return np.array(counters[0]) if is_angle and len(counters) == 1 else None


def numbering_notes(paths: Sequence[Path]) -> list[Note]:
    return [*_split(_names(paths))[1], *_gap_notes(paths)]


def _gap_notes(paths: Sequence[Path]) -> list[Note]:
    """Point out a gap in even numbering: a missing trace shifts every later detector."""
    counters = _counters(paths)
    if len(paths) < 4:
        return []
    sizes = [len(parts) for parts in numbers_in(paths)]
    usual_size = collections.Counter(sizes).most_common(1)[0][0]
    if stray := [p for p, size in zip(paths, sizes, strict=True) if size > usual_size > 1]:
        text = f"{stray[0].name} has a number more in its name than the others, and is assumed to"
        return [Note(f"{text} belong. If it is a copy, all later files are out of place.", "guess")]
    orders = {tuple(np.argsort(values)) for values in counters if _counts(values)}
    if len(counters) > 1 and not raster_of(paths) and len(orders) != 1:
        text = "Several numbers change from name to name, and the first is assumed to give the"
        return [Note(f"{text} order. If it does not, rename the files.", "guess")]
    if len(counters) != 1:
        return []
    steps = [round(later - earlier, 6) for earlier, later in itertools.pairwise(counters[0])]
    usual, count = collections.Counter(steps).most_common(1)[0]
    # Rounded angles, such as 0, 2, 4, 5, 7, step by less than twice the usual.
    odd = [n for n, step in enumerate(steps) if not 0 < step < 1.9 * usual]
    if not odd or 2 * count < len(steps):
        return []
    earlier, later = paths[odd[0]].name, paths[odd[0] + 1].name
    text = (
        f"The numbers go in steps of {usual:g}, but {later} follows {earlier}. If a file is "
        "missing or extra, all later ones are out of place."
    )
    return [Note(text, "guess")]
