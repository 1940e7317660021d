"""The focus that has been found for each scan, which all panels share."""

import weakref
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from napari.utils.events import EventEmitter

from napari_pai.plugin.provenance import Origin


@dataclass(frozen=True)
class Tuning:
    """`changes` are as in a `Recipe`. `band` has those cut-offs that differ from the layer's."""

    changes: Mapping[str, Any] = field(default_factory=dict)
    band: Mapping[str, float | None] = field(default_factory=dict)


retuned = EventEmitter(type_name="retuned")
_tunings: weakref.WeakKeyDictionary[Any, Tuning] = weakref.WeakKeyDictionary()


def tuning_of(origin: Origin) -> Tuning:
    return _tunings.get(origin.opened, Tuning())


def retune(origin: Origin, tuning: Tuning) -> None:
    if tuning != tuning_of(origin):
        _tunings[origin.opened] = tuning
        retuned()
