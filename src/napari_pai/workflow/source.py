"""Where a scan comes from."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from napari_pai.io.gathering import scan_name
from napari_pai.io.read import read_draft
from napari_pai.io.response_file import with_response
from napari_pai.io.setup_file import FILE_SETTINGS, FRAME_INTERVAL, WAVELENGTHS
from napari_pai.io.tissue_file import overridden_tissue
from napari_pai.model.detector import superseded
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.table import build_geometry
from napari_pai.model.notes import still_standing
from napari_pai.model.scan import SCAN_SETTINGS, Scan
from napari_pai.model.tissue import FROM_MAP
from napari_pai.model.wording import keyword
from napari_pai.simulation.samples import sample

SAMPLE_PREFIX = "sample:"


@dataclass(frozen=True)
class Source:
    """A path, several, or ``sample:NAME``, with the overrides that complete it."""

    location: str | tuple[str, ...]
    overrides: Mapping[str, Any] = field(default_factory=dict)

    @property
    def words(self) -> tuple[str, ...]:
        return (self.location,) if isinstance(self.location, str) else self.location

    @property
    def paths(self) -> list[Path]:
        return list(map(Path, self.words))

    @property
    def name(self) -> str:
        return self.sample_name or scan_name(self.paths)

    @property
    def sample_name(self) -> str | None:
        is_sample = len(self.words) == 1 and self.words[0].startswith(SAMPLE_PREFIX)
        return self.words[0].removeprefix(SAMPLE_PREFIX) if is_sample else None

    def open(self, *, loads_small: bool = False) -> Scan:
        """`loads_small` spares a small file dask, which takes longer to import than the job."""
        if self.sample_name is None:
            return read_draft(self.paths, self.overrides, loads_small=loads_small).to_scan()
        of_files = (*FILE_SETTINGS, WAVELENGTHS, FRAME_INTERVAL)
        if unused := [s.name for s in of_files if self.overrides.get(s.name) is not None]:
            raise InputError(
                f"A sample is no file, so it takes no {keyword(unused[0])}. Leave that out."
            )
        if self.overrides.get("tissue") == FROM_MAP:
            raise InputError(f"A sample has no map of speeds. Leave {keyword('tissue')} out.")
        return adjusted(sample(self.sample_name)[0], self.overrides)


def adjusted(scan: Scan, changes: Mapping[str, Any]) -> Scan:
    """Give `scan` other facts, another tissue or detector, or other settings of its geometry."""
    facts = {s.name: changes[s.name] for s in SCAN_SETTINGS if changes.get(s.name) is not None}
    if (geometry := build_geometry(changes, scan.geometry)) is not scan.geometry:
        facts["geometry"] = geometry
    if (tissue := overridden_tissue(scan.tissue, changes)) is not scan.tissue:
        facts["tissue"] = tissue
    count = math.prod(scan.signals.shape[len(scan.leading_shape) : -1])
    detector, notes = with_response(scan.detector, changes, count, scan.sampling_rate)
    if detector is not scan.detector:
        given = [name for name, value in changes.items() if value is not None]
        kept = still_standing(scan.metadata.notes, [*facts, *given, *superseded(changes)])
        facts["metadata"] = dataclasses.replace(scan.metadata, notes=(*kept, *notes))
        facts["detector"] = detector
    return scan.replace(**facts) if facts else scan


def location_of(paths: Sequence[Path]) -> str | tuple[str, ...]:
    return str(paths[0]) if len(paths) == 1 else tuple(map(str, paths))
