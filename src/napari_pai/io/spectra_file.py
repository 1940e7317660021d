"""A user's spectra as a table: wavelengths, and then a column for each absorber."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.io.columns.headings import WAVELENGTH, heading_of
from napari_pai.io.damage import reading
from napari_pai.io.table import format_of
from napari_pai.model.errors import InputError
from napari_pai.model.spectra import Spectrum, measured
from napari_pai.model.unit_names import size_of

_NO_LENGTH = re.compile(r"(?i)wave ?n|wellenz|[cm]m\W*[1¹]|1 ?/ ?[cm]m|\bev\b|hz\b|[åÅ]|angstr")
_COUNTER = re.compile(r"(?i)\W*(|index|unnamed.*|row|no|nr|id)\W*")


def read_spectra(path: Path) -> list[Spectrum]:
    """Without a unit in their heading, the wavelengths' own size tells nm from µm and m."""
    entry = format_of(path)
    with reading(path):
        path.stat()
        if entry is None or entry.read_tables is None:
            raise InputError(f"{path.name} is no table. Give the spectra as CSV, or in a workbook.")
        tables = list(entry.read_tables(path).tables.values())
    if len(tables) != 1:
        raise InputError(f"{path.name} has {len(tables)} sheets of numbers. Keep the spectra's.")
    (table := tables[0]).require_whole()
    values, headings = table.values, [text.strip() for text in table.headings]
    if not headings and (values[0] == np.arange(values.shape[1])).all():
        values = values[1:]  # pandas heads nameless columns 0,1.
    if not len(values) or values.shape[1] < 2:
        raise InputError(
            f"{path.name} has no two columns. Give wavelengths, and a column for each spectrum."
        )
    named = [number for number, text in enumerate(headings) if WAVELENGTH.search(text)]
    if len(named) > 1:
        raise InputError(f"{path.name} has {len(named)} columns of wavelengths. Share one.")
    first = named[0] if named else 0
    heading, usual = headings[first] if headings else "", float(np.median(values[:, first]))
    if _NO_LENGTH.search(heading):
        raise InputError(f"{path.name} has {heading!r} for its wavelengths. Give them in nm.")
    size: Any = heading_of(heading).size("m")
    stated = [[size_of(cell, "m") for cell in cells] for cells in table.row_units]
    size = size or next(filter(all, stated), 1e-9 if usual > 20 else 1e-6 if usual > 0.02 else 1.0)
    others = [
        number
        for number in range(values.shape[1])
        if number != first and not (number < first and _COUNTER.fullmatch(headings[number]))
    ]
    stems = [path.stem] if len(others) == 1 else [f"{path.stem} {n}" for n in others]
    given = table.names or headings
    names = [(given[n] if given else "") or stem for n, stem in zip(others, stems, strict=True)]
    try:
        return [
            measured(name, values[:, first] * size, values[:, number])
            for name, number in zip(names, others, strict=True)
        ]
    except InputError as error:
        raise InputError(f"{path.name}: {error.message.marked}") from None
