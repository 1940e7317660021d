"""A table of numbers, with the words round it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from napari_pai.model.errors import InputError
from napari_pai.model.notes import Note

# A comma is decimal unless it is also the separator, or could be grouping thousands.
_FACT = re.compile(
    r"(?<!\w)([^\W\d][\w ]{0,60}?) *(?:[(\[]([\w/°]+)[)\]])?\"? *(?P<mark>:?[,;\t]|[=:])[\s\"]*"
    r"(?:CH\d:)?([-+]?\d+(?:\.\d*|(?<=\d),\d+)?(?:[eE][-+]?\d+)?)(?![\d.:])[ \t;,]*"
    r"((?:[^\W\d][\w/]*|°)(?!\w| *[=:]))?"
)


_GROUPED = re.compile(r"[=:] *[1-9]\d{0,2}(?:(?:[ ']\d{3})+|(?:[,.]\d{3}){2,})(?![\d,.])")


class Unread(NamedTuple):
    heading: str
    refusal: str
    is_empty: bool = False


@dataclass
class Table:
    """Rows of `values`.

    Attributes
    ----------
    headings, row_names : list of str
        One for each column or row, with its unit; or none at all.
    names : list of str
        The `headings` without what a row of units adds.
    row_units : list of list of str
        The columns of text that give a unit for each row.
    unread : list of Unread
        The columns that are left out, though they may have been meant to hold numbers.
    preamble : list of str
        The lines above.
    timing : (start, step) in seconds, or None
        Where the format states them apart from any time column.
    segment : int or None
        The rows of one acquisition, where several follow one another.
    """

    values: np.ndarray
    headings: list[str] = field(default_factory=list)
    row_names: list[str] = field(default_factory=list)
    preamble: list[str] = field(default_factory=list)
    timing: tuple[float, float] | None = None
    segment: int | None = None
    notes: list[Note] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    row_units: list[list[str]] = field(default_factory=list)
    unread: list[Unread] = field(default_factory=list)

    def require_whole(self) -> None:
        """Where every column counts, leaving one out would shift the others."""
        if self.unread:
            raise InputError(self.unread[0].refusal)


def empty_channels(names: list[str]) -> list[Note]:
    """LabVIEW lists channels that were wired, but never given a sample."""
    listed = ", ".join(names[:4]) + ", ..." * (len(names) > 4)
    text = f"Channels without samples are left out: {listed}. If they are detectors, all later"
    return [Note(f"{text} ones are out of place; fill them with zeros.", "guess")] * bool(names)


def _ungrouped(line: str) -> str:
    """62 500 000 and 40,000,000 after a colon or an equals sign, as plain digits."""
    return _GROUPED.sub(lambda found: re.sub(r"(?<=\d)\D", "", found[0]), line)


def stated_numbers(lines: Iterable[str]) -> dict[str, np.ndarray]:
    """The numbers in lines such as "fs = 40 MHz", under names that end in their units."""
    found = {}
    for line in lines:
        for name, bracketed, mark, number, unit in _FACT.findall(_ungrouped(line[:1000])):
            if "," in number and (
                mark.endswith(",") or re.fullmatch(r"[1-9]\d{0,2},\d{3}", number)
            ):
                continue
            label = f"{name} {bracketed or unit.replace('°', 'deg')}".replace("/", "").strip()
            found[label] = np.array(float(number.replace(",", ".")))
    return found
