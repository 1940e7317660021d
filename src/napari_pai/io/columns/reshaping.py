"""Bringing tables of other forms to the usual one, before their columns are looked at."""

import dataclasses
import re

import numpy as np

from napari_pai.io.columns.headings import as_quantities, heading_of
from napari_pai.io.columns.ramps import even_ramp
from napari_pai.io.columns.table import Table
from napari_pai.model.notes import Note
from napari_pai.model.unit_names import size_of

_TIME_UNIT = re.compile(r"(?i)\b(?:time|horizontal|x|h)[ _-]?units?\W+([^\W\d]+)")
_SHORTEST_TRACE = 8
_NARROW = 8


def in_usual_form(table: Table) -> Table:
    if not table.headings:
        return without_column_numbers(table)
    return _by_detector(_with_time_unit(_without_corner(table)))


def without_column_numbers(table: Table) -> Table:
    """pandas heads nameless columns 0,1. That is no row if it breaks the first column's steps."""
    values = table.values
    if table.headings or not 1 < values.shape[1] <= 4 or len(values) < _SHORTEST_TRACE:
        return table
    is_numbers = (values[0] == np.arange(values.shape[1])).all() and values[1, 1] != 1
    ramp = even_ramp(values[1:, 0]) if is_numbers else None
    if ramp is None or abs(ramp.start / ramp.step - 1) < 0.5:
        return table
    note = Note("The first row numbers the columns.", "inferred")
    return dataclasses.replace(table, values=values[1:], notes=[*table.notes, note])


def _without_corner(table: Table) -> Table:
    """Above a row of numbers, the first heading may name that row, the column below, or both."""
    corner, *others = table.headings
    found = as_quantities(others) if len(others) > 3 else None
    if found is None or found[1] or (along := even_ramp(found[0])) is None:
        return table
    halves = [half.strip() for half in re.split(r"[\\/]", corner)]
    is_double = len(halves) == 2 and all(heading_of(half).role for half in halves)
    column, row = halves if is_double else (corner, "")
    down = even_ramp(table.values[:, 0])
    # Numbers that go up in ones count detectors, and the longer run of others is then the time.
    counts_rows = down is not None and down.step == 1 and along.step != 1
    if heading_of(column).role == "time" and counts_rows and len(others) > len(table.values):
        column, row = row, column
    return dataclasses.replace(
        table, headings=[column, *(f"{one} {row}".strip() for one in others)]
    )


def _with_time_unit(table: Table) -> Table:
    """The preamble may have it, as in "Horizontal Units,ms", or a column of units."""
    units = [unit for line in table.preamble for unit in _TIME_UNIT.findall(line[:200])]
    units += [cells[0] for cells in table.row_units if size_of(cells[0], "s")]
    if not units or not size_of(units[0], "s"):
        return table

    def completed(text: str) -> str:
        heading = heading_of(text)
        return f"{text} ({units[0]})" if heading.role == "time" and not heading.unit else text

    return dataclasses.replace(table, headings=list(map(completed, table.headings)))


def _by_detector(table: Table) -> Table:
    """A long table has a row for each sample of each detector. Make each detector a segment."""
    if len(table.headings) > _NARROW or table.segment:
        return table
    headings = list(map(heading_of, table.headings))
    for index, heading in enumerate(headings):
        if heading.role not in ("channel", "detector", "angle") or heading.is_numbered:
            continue
        keys = table.values[:, index]
        counts = np.unique(keys, return_counts=True)[1]
        if len(counts) > 1 and counts.min() == counts.max() >= _SHORTEST_TRACE:
            is_kept = heading.role == "angle"
            kept = [n for n in range(len(headings)) if n != index or is_kept]
            # Angles that come one after another keep their order, as a detector's number does not.
            is_grouped = is_kept and np.count_nonzero(np.diff(keys)) < len(counts)
            order = np.arange(len(keys)) if is_grouped else np.argsort(keys, kind="stable")
            return dataclasses.replace(
                table,
                values=table.values[np.ix_(order, np.array(kept))],
                headings=[table.headings[n] for n in kept],
                row_names=[],
                row_units=[[units[n] for n in order] for units in table.row_units],
                segment=int(counts[0]),
            )
    return table
