"""The work behind Open scan. It runs off the GUI thread, and touches no layer."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from napari_pai.io.contents import Contents
from napari_pai.io.infer.draft import Draft
from napari_pai.io.read import Opened, open_scan, read_draft
from napari_pai.model.arrays import Array
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.table import GEOMETRY, GEOMETRY_SETTINGS
from napari_pai.planning.field import checked_field
from napari_pai.planning.placement import place
from napari_pai.plugin.layers import LayerData
from napari_pai.plugin.provenance import Origin
from napari_pai.plugin.scan_layers import scan_layer_data
from napari_pai.workflow.source import Source, location_of

# The overrides that change what is read from the disk, and how several files are put together.
_OPENING = (
    "dtype",
    "raw_shape",
    "offset",
    "positions",
    "mask_order",
    "t0",
    "sampling_rate",
    "sound_speed",
)
_MOST_LISTED = 200


@dataclass(frozen=True)
class Inspection:
    """What is known with the overrides so far. Without a `draft` there is a `problem`."""

    variables: dict[str, tuple[int, ...]] = field(default_factory=dict)
    draft: Draft | None = None
    problem: InputError | None = None


class Candidate:
    """Files, or the `data` of a layer named by the one path, that may become a scan."""

    def __init__(self, paths: Sequence[Path], data: Array | None = None) -> None:
        self.paths, self._data = list(paths), data
        self.location = location_of(paths)
        self._opened: tuple[Any, Opened] | None = None

    def inspect(self, overrides: Mapping[str, Any]) -> Inspection:
        try:
            opened = self._open(overrides)
        except InputError as error:
            return Inspection(problem=error)
        found = opened.contents[0].variables
        shapes = {name: one.shape for name, one in found.items() if len(one.shape) > 1}
        largest = sorted(shapes, key=lambda name: -math.prod(shapes[name]))[:_MOST_LISTED]
        variables = {name: shapes[name] for name in largest if math.prod(shapes[name]) > 3}
        try:
            return Inspection(variables, read_draft(self.paths, overrides, opened))
        except InputError as error:
            problem = error
        # The signals can still be shown while their geometry is half filled in.
        left_out = {"positions", *(setting.name for setting in (GEOMETRY, *GEOMETRY_SETTINGS))}
        try:
            fewer = {name: value for name, value in overrides.items() if name not in left_out}
            return Inspection(variables, read_draft(self.paths, fewer, opened), problem)
        except InputError:
            return Inspection(variables, problem=problem)

    def layer_data(self, overrides: Mapping[str, Any]) -> LayerData:
        scan = read_draft(self.paths, overrides, self._open(overrides)).to_scan()
        checked_field(place(scan), None)
        if self._data is None:
            return scan_layer_data(scan, Origin(scan, Source(self.location, dict(overrides))))
        return scan_layer_data(scan)

    def _open(self, overrides: Mapping[str, Any]) -> Opened:
        if self._data is not None:
            return Opened([], [Contents("layer", {"data": self._data}, signals="data")], [])
        is_one_file = len(self.paths) == 1 and self.paths[0].is_file()
        key = [overrides.get(name) for name in _OPENING[: 5 if is_one_file else None]]
        if self._opened is None or self._opened[0] != key:
            self._opened = key, open_scan(self.paths, overrides)
        return self._opened[1]
