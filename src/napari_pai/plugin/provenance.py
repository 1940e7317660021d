"""Where a layer came from."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from napari_pai.model.scan import Scan
from napari_pai.workflow.recipe import Recipe
from napari_pai.workflow.source import Source


@dataclass(frozen=True)
class Origin:
    """How a layer's scan came about: the `raw` one, cleaned by `steps` if there are any.

    `source` is where `raw` was read from, or a Python expression for it. If the layer's samples
    have been replaced, `raw` has the new ones and `unedited` is what was opened.
    """

    raw: Scan
    source: Source | str
    steps: Mapping[str, Any] | None = None
    unedited: Scan | None = None

    @property
    def opened(self) -> Scan:
        """The one object that all layers of a scan have in common."""
        return self.unedited or self.raw


@dataclass(frozen=True)
class Made:
    """How a result came about. A crop or a projection of it `is_derived`."""

    origin: Origin
    recipe: Recipe
    is_derived: bool = False

    @property
    def derived(self) -> "Made":
        return dataclasses.replace(self, is_derived=True)

    def is_by(self, recipe: Recipe) -> bool:
        """Whether `recipe` would give the same values, on whatever grid and frame."""
        return self.recipe == dataclasses.replace(
            recipe, grid=self.recipe.grid, frame=self.recipe.frame
        )


def made_of(layer: Any) -> Made | None:
    made = layer.metadata.get("made") if layer is not None else None
    return made if isinstance(made, Made) else None


def scan_behind(layer: Any) -> Scan | None:
    """The scan, as it was opened, that a layer shows or was made from."""
    made = made_of(layer)
    origin = made.origin if made else layer.metadata.get("origin")
    return origin.opened if isinstance(origin, Origin) else layer.metadata.get("scan")
