"""A file of tables: one as text, a workbook's sheets, or the groups of a TDMS file."""

import dataclasses
import itertools
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from napari_pai.io.columns.levels import in_one_unit
from napari_pai.io.columns.positions import names_places, places_in
from napari_pai.io.columns.signals import signals_in
from napari_pai.io.columns.table import Table, stated_numbers
from napari_pai.io.contents import ArraySource, Contents
from napari_pai.io.listing import family_of

_UNIT = re.compile(r"[\W_]*(?<![^\W_])\w{0,5}?(?:Pa|(?i:v|volts?))\W*$")


class Sheets(NamedTuple):
    format: str
    tables: Mapping[str, Table]
    facts: Mapping[str, ArraySource]


def contents_of(sheets: Sheets) -> Contents:
    """Tables of positions, and the facts, go with whichever of the others holds the signals."""
    format, tables, facts = sheets
    shared, signals = dict(facts), {}
    for name, table in tables.items():
        if len(tables) > 1 and names_places(table):
            shared |= places_in(table).as_variables(name)
        elif len(tables) > 1 and table.values.size < 16:
            # Settings side by side. Those one below another are among the `facts` already.
            pairs = zip(table.headings, table.values.flat, strict=False)
            shared |= stated_numbers(
                f"{key} = {value}" for key, value in pairs if len(table.values) == 1
            )
        else:
            signals[name] = table
    contents = Contents(format, shared)
    for family in dict.fromkeys(map(family_of, signals)):
        _share_unit([one for name, one in signals.items() if family_of(name) == family], contents)
    parts = {name: signals_in(table, format, name) for name, table in _joined(signals).items()}
    contents.add_parts(parts)
    return next(iter(parts.values())) if len(parts) == 1 else contents


def _share_unit(tables: list[Table], contents: Contents) -> None:
    """Tables with numbered names may be joined, here or as traces, so they need one unit."""
    if len(tables) < 2:
        return
    units = [[in_one_unit([text]).unit for text in table.headings] for table in tables]
    _, unit, notes = in_one_unit([one for row in units for one in row if one])
    contents.notes += notes
    for table, row in zip(tables, units, strict=True) if notes and unit else ():
        table.notes += notes
        for index, own in enumerate(row):
            if own and unit:
                table.values[:, index] *= in_one_unit([own, unit]).factors[0]
                table.headings[index] = f"{_UNIT.sub('', table.headings[index])} ({unit})"


def _joined(tables: dict[str, Table]) -> dict[str, Table]:
    """Like tables with numbered names are acquisitions, which follow one another."""
    kinds = {(family_of(name), one.values.shape, one.timing) for name, one in tables.items()}
    if len(tables) < 2 or len(kinds) > 1:
        return tables
    (name, first), *_, (last, _) = tables.items()
    trial = dataclasses.replace(first, values=first.values.copy())
    is_timed = first.timing or signals_in(trial, "").time_axis == 0
    if not is_timed or any(table.headings != first.headings for table in tables.values()):
        return tables
    for table in tables.values():
        table.require_whole()
    values = np.concatenate([table.values for table in tables.values()])
    joined = dataclasses.replace(first, values=values, segment=first.segment or len(first.values))
    units = zip(*(one.row_units for one in tables.values()), strict=False)
    joined.row_units = [list(itertools.chain(*cells)) for cells in units]
    joined.notes = list(dict.fromkeys(note for one in tables.values() for note in one.notes))
    return {f"{name} to {last}": dataclasses.replace(joined, row_names=[])}
