"""The controls for the field of view."""

import dataclasses
import re
from collections.abc import Callable

from napari_pai.model.grid import Grid
from napari_pai.model.scan import Scan
from napari_pai.model.settings import Setting, whole_numbers
from napari_pai.plugin.layers import MM
from napari_pai.plugin.widgets.fields import Form, typed
from napari_pai.plugin.widgets.parts import button, column, row
from napari_pai.workflow.grids import grid_from

_EACH = "One value, or one for each of [z,] y, x with spaces between."
_SETTINGS = (
    Setting("pixels", str, f"The number of pixels. {_EACH}"),
    Setting("pixel_size", str, f"Alone, it keeps the field of view. {_EACH}", unit="m"),
    Setting("center", str, f"The middle of the image. {_EACH}", unit="m", title="centre"),
)


class GridPanel:
    """Empty boxes show the grid that the viewer starts from, in grey."""

    def __init__(self, draw_detectors: Callable[[], None], zoom: Callable[[], None]) -> None:
        self.form = Form(_SETTINGS)
        self.detectors_button = button(
            "Show detectors",
            "Draw the detectors, the first in orange, and the field.",
            draw_detectors,
        )
        self.zoom_button = button(
            "Zoom to rectangle",
            "Reconstruct a rectangle of a Shapes layer, with finer pixels.",
            zoom,
        )
        self.body = column(self.form, row(self.detectors_button, self.zoom_button), labels=False)

    def fill_in(self, usual: Grid) -> None:
        self.form.fill({})
        lengths = [
            [round(value / MM, 4) + 0 for value in each] for each in (usual.spacing, usual.center)
        ]
        for field, values in zip(self.form.fields.values(), (usual.shape, *lengths), strict=True):
            field.widget.native.setPlaceholderText("  ".join(f"{value:g}" for value in values))

    def take(self, grid: Grid) -> None:
        lengths = ([f"{value / MM:.12g}" for value in each] for each in (grid.spacing, grid.center))
        texts = map(" ".join, (map(str, grid.shape), *lengths))
        self.form.fill(dict(zip(self.form.fields, texts, strict=True)))

    def grid(self, scan: Scan, usual: Grid | None) -> Grid | None:
        texts = self.form.values()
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
