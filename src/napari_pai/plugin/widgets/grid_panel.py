"""The controls for the field of view."""

import dataclasses
import re

from napari_pai.model.grid import Grid
from napari_pai.model.scan import Scan
from napari_pai.model.settings import Setting, whole_numbers
from napari_pai.plugin.layers import MM
from napari_pai.plugin.widgets.fields import Form, typed
from napari_pai.workflow.grids import grid_from

_EACH = "One value, or one for each of [z,] y, x with spaces between."
_SETTINGS = (
    Setting("pixels", str, f"The number of pixels. {_EACH}"),
    Setting("pixel_size", str, f"Alone, it keeps the field of view. {_EACH}", unit="m"),
    Setting("center", str, f"The middle of the image. {_EACH}", unit="m", title="centre"),
)


class GridForm(Form):
    """Empty boxes show the grid that the viewer starts from, in grey."""

    def __init__(self) -> None:
        super().__init__(_SETTINGS)

    def fill_in(self, usual: Grid) -> None:
        self.fill({})
        lengths = [
            [round(value / MM, 4) + 0 for value in each] for each in (usual.spacing, usual.center)
        ]
        for field, values in zip(self.fields.values(), (usual.shape, *lengths), strict=True):
            field.hint("  ".join(f"{value:g}" for value in values))

    def take(self, grid: Grid) -> None:
        lengths = ([f"{value / MM:.12g}" for value in each] for each in (grid.spacing, grid.center))
        texts = map(" ".join, (map(str, grid.shape), *lengths))
        self.fill(dict(zip(self.fields, texts, strict=True)))

    def grid(self, scan: Scan, usual: Grid | None) -> Grid | None:
        texts = self.values()
        shape = whole_numbers("pixels", texts["pixels"]) if "pixels" in texts else None
        spacing, center = (_lengths(setting, texts.get(setting.name)) for setting in _SETTINGS[1:])
        return grid_from(scan, shape, spacing, center, usual=usual)


def _lengths(setting: Setting, text: str | None) -> list[float] | None:
    if text is None:
        return None
    length = dataclasses.replace(setting, kind=float)
    # A comma between digits is a decimal one, unless there are points too.
    between = r"[,;\s]+(?![^\W\d])" if "." in text else r"(?:,?\s+|;\s*)(?![^\W\d])"
    return [typed(length, item) for item in re.split(between, text.strip(" ,;")) if item]
