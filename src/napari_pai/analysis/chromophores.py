"""The spectra that an image is unmixed into, from the many ways of naming them."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.io.spectra_file import read_spectra
from napari_pai.model.errors import InputError
from napari_pai.model.spectra import Spectrum, as_numbers, measured, published, usual_name

Chromophores = str | Path | Mapping[str, Any] | Iterable[Any]


def spectra_of(given: Chromophores, listed: np.ndarray, used: np.ndarray) -> list[Spectrum]:
    """Bare values stand at the image's `listed` wavelengths, or at those that are `used`."""
    spectra = list(_each(given, listed, used))
    names = [one.name for one in spectra]
    if not spectra:
        raise InputError("No chromophore is given. Name some, such as HbO2 and Hb.")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(
            f"{twice[0]} is among the chromophores twice. Leave one out, or rename it."
        )
    return spectra


def _each(given: Any, listed: np.ndarray, used: np.ndarray) -> Iterator[Spectrum]:
    if isinstance(given, Path) or (isinstance(given, str) and Path(given).suffix):
        yield from read_spectra(Path(given))
    elif isinstance(given, str):
        yield published(given)
    elif isinstance(given, Mapping):
        for name, values in given.items():
            yield _own(usual_name(str(name)) or str(name), values, listed, used)
    elif isinstance(given, Iterable):
        for number, item in enumerate(given, 1):
            if isinstance(item, str | Path | Mapping):
                yield from _each(item, listed, used)
            else:
                yield _own(f"chromophore {number}", item, listed, used)
    else:
        raise InputError(f"chromophores is {given!r}. Give names, a CSV file, or a dict of arrays.")


def _own(name: str, given: Any, listed: np.ndarray, used: np.ndarray) -> Spectrum:
    if given is None or isinstance(given, str):
        known = published(given or name)
        return Spectrum(name, known.wavelengths, known.values)
    values = as_numbers(name, given)
    if values.ndim == 2 and 2 in values.shape:
        return measured(name, *(values if len(values) == 2 else values.T))
    return measured(name, used if values.shape == used.shape else listed, values)
