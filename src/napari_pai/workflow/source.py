"""Where a scan comes from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from napari_pai.io.read import read_draft
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.table import build_geometry
from napari_pai.model.scan import SCAN_SETTINGS, Scan
from napari_pai.model.wording import keyword
from napari_pai.simulation.samples import sample

SAMPLE_PREFIX = "sample:"
_FILE_ONLY = ("variable", "time_axis", "detector_axis", "positions", "dtype", "raw_shape", "offset")


@dataclass(frozen=True)
class Source:
    """A file's path or ``sample:NAME``, with the answers that complete it, as in a set-up file."""

    location: str
    answers: Mapping[str, Any] = field(default_factory=dict)

    @property
    def sample_name(self) -> str | None:
        is_sample = self.location.startswith(SAMPLE_PREFIX)
        return self.location.removeprefix(SAMPLE_PREFIX) if is_sample else None

    def open(self) -> Scan:
        if self.sample_name is None:
            return read_draft(Path(self.location), self.answers).to_scan()
        if unused := [name for name in _FILE_ONLY if self.answers.get(name) is not None]:
            raise InputError(
                f"A sample is no file, so it takes no {keyword(unused[0])}. Leave that out."
            )
        return adjusted(sample(self.sample_name)[0], self.answers)


def adjusted(scan: Scan, changes: Mapping[str, Any]) -> Scan:
    """Give `scan` other facts, or its geometry other settings such as a radius."""
    facts = {s.name: changes[s.name] for s in SCAN_SETTINGS if changes.get(s.name) is not None}
    if (geometry := build_geometry(changes, scan.geometry)) is not scan.geometry:
        facts["geometry"] = geometry
    return scan.replace(**facts) if facts else scan
