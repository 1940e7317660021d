"""A user's spectra as a table: wavelengths, and then a column for each absorber."""

import re
from pathlib import Path

import numpy as np

from napari_pai.io.columns.headings import heading_of
from napari_pai.io.damage import reading
from napari_pai.io.table import format_of
from napari_pai.model.errors import InputError
from napari_pai.model.spectra import Spectrum, measured

_WAVELENGTH = re.compile(r"(?i)wave ?l|wellenl|longueur|lambda|λ|^\W*(wl|nm)\b")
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
    values, headings = tables[0].values, [text.strip() for text in tables[0].headings]
    if values.ndim != 2 or values.shape[1] < 2:
        raise InputError(
            f"{path.name} has no two columns. Give wavelengths, and a column for each spectrum."
        )
    named = [number for number, text in enumerate(headings) if _WAVELENGTH.search(text)]
    if len(named) > 1:
        raise InputError(f"{path.name} has {len(named)} columns of wavelengths. Share one.")
    first = named[0] if named else 0
    usual = float(np.median(values[:, first]))
    size = heading_of(headings[first]).size("m") if headings else None
    size = size or (1e-9 if usual > 20 else 1e-6 if usual > 0.02 else 1.0)
    others = [
        number
        for number in range(values.shape[1])
        if number != first and not (number < first and _COUNTER.fullmatch(headings[number]))
    ]
    stems = [path.stem] if len(others) == 1 else [f"{path.stem} {n}" for n in others]
    # Beside "nm", a lone name passes for a unit, and comes in brackets.
    headings = [re.sub(r"^\(([^()]*)\)$", r"\1", text) for text in headings]
    names = [
        (headings[n] if headings else "") or stem for n, stem in zip(others, stems, strict=True)
    ]
    try:
        return [
            measured(name, size * values[:, first], values[:, number])
            for name, number in zip(names, others, strict=True)
        ]
    except InputError as error:
        raise InputError(f"{path.name}: {error.message.marked}") from None
