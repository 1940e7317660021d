"""Choosing the variable that holds the signals."""

import math
import re
from collections.abc import Mapping

from napari_pai.io.contents import MOST_SAMPLES, Contents, NeedsAnswer, Source, too_large
from napari_pai.model.errors import InputError
from napari_pai.model.settings import either
from napari_pai.model.wording import keyword

_NOT_SIGNALS = re.compile(
    r"(recon|image|img|truth|phantom|mask|response|irf|filter|gain|p0|initial_?pressure)", re.I
)


def signal_candidates(variables: Mapping[str, Source]) -> list[str]:
    """The variables that could be the signals, largest first."""
    tables = {
        name: math.prod(source.shape)
        for name, source in variables.items()
        if len(source.shape) >= 2 and sorted(source.shape)[-2] > 3 and max(source.shape) >= 16
    }
    likely = [name for name in tables if not _NOT_SIGNALS.search(name)] or list(tables)
    largest = max((tables[name] for name in likely), default=0)
    return sorted((n for n in likely if tables[n] * 16 > largest), key=lambda n: -tables[n])


def choose_variable(contents: Contents, wanted: str | None) -> str:
    variables = contents.variables
    candidates = [contents.signals] if contents.signals else signal_candidates(variables)
    if wanted is not None:
        spelt = str(wanted).replace(".", "/").strip("/")
        paths = {name: name.replace(".", "/") for name in variables}
        exact = [name for name, path in paths.items() if path == spelt]
        candidates = exact or [name for name, path in paths.items() if path.endswith(f"/{spelt}")]
        if not candidates:
            raise InputError(
                f"The file has no variable {wanted!r}. Choose {listed_variables(variables)}."
            )
    if not candidates:
        found = f"It has {listed_variables(variables)}" if variables else "It has no numbers at all"
        raise InputError(
            f"The file has no table of signals. {found}. Give one with detectors and time as axes."
            + "".join(f" {note}" for note in contents.notes)
        )
    if len(candidates) > 1:
        listed = listed_variables({name: variables[name] for name in candidates})
        raise NeedsAnswer(
            f"The signals could be {listed}. Give {keyword('variable')} to choose one."
        )
    source = variables[candidates[0]]
    if source.dtype.kind == "c":
        raise InputError(
            f"{candidates[0]} is complex. Save the real pressure, not a spectrum or IQ."
        )
    if len(source.shape) < 2 or 0 in source.shape:
        raise InputError(
            f"{candidates[0]} has the shape {source.shape}. Give signals with detectors and time."
        )
    if math.prod(source.shape) > MOST_SAMPLES:
        raise too_large(f"The size of {candidates[0]}, {source.shape},", MOST_SAMPLES)
    return candidates[0]


def listed_variables(variables: Mapping[str, Source]) -> str:
    largest = sorted(variables, key=lambda name: -math.prod(variables[name].shape))[:6]
    return either(f"{name} {variables[name].shape}" for name in largest) if largest else "none"
