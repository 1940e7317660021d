"""Everything that is done to a scan to make one image."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.scan import Scan, one_frame
from napari_pai.signals.display import for_display
from napari_pai.signals.preprocess import preprocess
from napari_pai.workflow.reconstruction import reconstruct
from napari_pai.workflow.source import adjusted

# Steps that turn off what `preprocess` would do unasked.
NOTHING_UNASKED = {"baseline": False, "mute_before": 0.0, "fill_channels": False}


@dataclass(frozen=True)
class Recipe:
    """Values are in SI units.

    Attributes
    ----------
    changes : mapping
        Facts that replace the scan's own: sound_speed, t0, waves or radius.
    steps : mapping or None
        The keywords of `preprocess`; None leaves it out.
    display : str
        The mode of `for_display`.
    frame : tuple of int or None
        The one frame to reconstruct, as an index into the leading axes.
    """

    changes: Mapping[str, Any] = field(default_factory=dict)
    steps: Mapping[str, Any] | None = None
    method: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)
    grid: Grid | None = None
    display: str = "pressure"
    frame: tuple[int, ...] | None = None

    def cleaned(self, scan: Scan) -> Scan:
        scan = adjusted(scan, self.changes)
        return scan if self.steps is None else preprocess(scan, **self.steps)

    def image(self, cleaned: Scan, **resources: Any) -> Image:
        """Reconstruct what `cleaned` returned. `resources` are keywords of `reconstruct`."""
        if self.frame is not None:
            cleaned = one_frame(cleaned, self.frame)
        image = reconstruct(cleaned, self.method, self.grid, **resources, **self.options)
        return for_display(image, self.display)
