"""The work behind Open scan. It runs off the GUI thread, and touches no layer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from napari_pai.io.contents import Contents
from napari_pai.io.infer.draft import Draft
from napari_pai.io.read import open_contents, read_draft
from napari_pai.model.arrays import Array
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.table import GEOMETRY, GEOMETRY_SETTINGS
from napari_pai.planning.field import checked_field
from napari_pai.planning.placement import place
from napari_pai.plugin.layers import LayerData
from napari_pai.plugin.scan_layers import Origin, scan_layer_data
from napari_pai.workflow.source import Source

_RAW = ("dtype", "raw_shape", "offset")
_MOST_LISTED = 200


@dataclass(frozen=True)
class Inspection:
    """What is known with the answers so far. Without a `draft` there is a `problem`."""

    variables: dict[str, tuple[int, ...]] = field(default_factory=dict)
    draft: Draft | None = None
    problem: InputError | None = None


class Candidate:
    """A file, or the `data` of a layer called `path`, that may become a scan."""

    def __init__(self, path: Path, data: Array | None = None) -> None:
        self.path, self._data = path, data
        self._contents: tuple[Any, Contents] | None = None

    def inspect(self, answers: Mapping[str, Any]) -> Inspection:
        try:
            contents = self._open(answers)
        except InputError as error:
            return Inspection(problem=error)
        shapes = {name: one.shape for name, one in contents.variables.items() if len(one.shape) > 1}
        largest = sorted(shapes, key=lambda name: -math.prod(shapes[name]))[:_MOST_LISTED]
        variables = {name: shapes[name] for name in largest if math.prod(shapes[name]) > 3}
        try:
            return Inspection(variables, read_draft(self.path, answers, contents))
        except InputError as error:
            problem = error
        # The signals can still be shown while their geometry is half filled in.
        left_out = {"positions", *(setting.name for setting in (GEOMETRY, *GEOMETRY_SETTINGS))}
        try:
            fewer = {name: value for name, value in answers.items() if name not in left_out}
            return Inspection(variables, read_draft(self.path, fewer, contents), problem)
        except InputError:
            return Inspection(variables, problem=problem)

    def layer_data(self, answers: Mapping[str, Any]) -> LayerData:
        scan = read_draft(self.path, answers, self._open(answers)).to_scan()
        checked_field(place(scan), None)
        if self._data is None:
            return scan_layer_data(scan, Origin(scan, Source(str(self.path), dict(answers))))
        return scan_layer_data(scan)

    def _open(self, answers: Mapping[str, Any]) -> Contents:
        if self._data is not None:
            return Contents("layer", {"data": self._data}, signals="data")
        key = [answers.get(name) for name in _RAW]
        if self._contents is None or self._contents[0] != key:
            self._contents = key, open_contents(self.path, answers)
        return self._contents[1]
