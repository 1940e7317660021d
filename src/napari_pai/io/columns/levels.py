"""Bringing traces to one unit. An instrument gives each in the unit that suits its range."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_pai.io.columns.headings import heading_of
from napari_pai.model.notes import Note

_PREFIXES = {"p": 1e-12, "n": 1e-9, "µ": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6}
# Here case matters: mPa and MPa are both met, and PA is no pressure.
_PASCALS = re.compile(r"(?<![^\W_])([µmkM]?)Pa(?![^\W_])")


class Levels(NamedTuple):
    """What each trace is multiplied by, and the `unit` that all then have, if all have one."""

    factors: np.ndarray
    unit: str | None
    notes: list[Note]


def in_one_unit(labels: Sequence[str]) -> Levels:
    """`labels` are headings, or bare units. The smallest unit is taken."""
    levels = [_level(label) for label in labels]
    known = sorted({level for level in levels if level})
    if len(known) < 2 or len({base for _, base in known}) > 1:
        text = "Some traces are in volts and others in pascals, and they are used as they are."
        unit = _name(*known[0]) if len(known) == 1 and all(levels) else None
        return Levels(np.ones(len(labels)), unit, [Note(text, "guess")] * (len(known) > 1))
    factors = np.round([level[0] / known[0][0] if level else 1 for level in levels])
    unit = _name(*known[0])
    notes = [Note(f"The traces' units differ, and all are converted to {unit}.", "inferred")]
    if not all(levels):
        text = f"{labels[levels.index(None)] or 'A trace'} has no known unit, and is assumed to be"
        notes.append(Note(f"{text} in {unit}. If it is not, state its unit.", "guess"))
    return Levels(factors, unit, notes)


def _level(label: str) -> tuple[float, str] | None:
    if found := _PASCALS.search(re.sub("[uμ]Pa", "µPa", label)):
        return _PREFIXES[found[1]], "Pa"
    return (size, "V") if (size := heading_of(label).size("V")) else None


def _name(size: float, base: str) -> str:
    return next(prefix for prefix, one in _PREFIXES.items() if one == size) + base
