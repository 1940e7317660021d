"""Detector positions in a file of their own."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.io.columns.positions import Places, names_places, places_in
from napari_pai.io.columns.table import Table
from napari_pai.io.contents import Contents, load
from napari_pai.io.damage import reading
from napari_pai.io.infer.finder import Finder
from napari_pai.io.infer.variables import listed_variables
from napari_pai.io.opening import open_file
from napari_pai.io.table import format_of
from napari_pai.model.errors import InputError


def places_from(given: Any) -> Places:
    """`given` is a path, or rows of x, y[, z] in metres."""
    if not isinstance(given, str | Path):
        try:
            return Places(np.asarray(given, float))
        except (TypeError, ValueError):
            raise InputError("positions is no table. Give rows of x, y[, z], or a path.") from None
    path, entry = Path(given), format_of(Path(given))
    with reading(path):
        if entry is None or entry.read_tables is None:
            return _among_variables(open_file(path, {}))
        tables = entry.read_tables(path).tables
        named = [table for table in tables.values() if names_places(table)]
        if len(tables) > 1 and len(named) != 1:
            raise InputError(
                f"The positions could be in {', '.join(tables)} of {path.name}. Head the columns "
                "of just one x, y and z."
            )
        return places_in((named or list(tables.values()))[0])


def _among_variables(contents: Contents) -> Places:
    if contents.facts.get("positions") is not None:
        return Places(contents.facts["positions"])
    if found := Finder(contents.variables).positions(None):
        return Places(*found)
    tables = [
        source
        for source in contents.variables.values()
        if len(source.shape) == 2 and min(source.shape) in (2, 3, 4) and source.dtype.kind != "c"
    ]
    if len(tables) != 1:
        raise InputError(
            f"The positions file has {listed_variables(contents.variables)}. Give one with a "
            "single table of x, y[, z]."
        )
    return places_in(Table(load(tables[0])))
