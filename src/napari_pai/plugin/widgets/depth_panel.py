"""The range of depths that Inspect's projections take in."""

from collections.abc import Callable

from magicgui.widgets import Label, PushButton

from napari_pai.analysis.depth import depth_axis, depth_range
from napari_pai.model.image import Image
from napari_pai.model.settings import Setting
from napari_pai.plugin.widgets.fields import Field
from napari_pai.plugin.widgets.parts import row

_HELP = "Projections take in only these depths, from the detectors or from a flattened skin."


class DepthPanel:
    """It shows only for a volume with an axis of depth. An empty end is the volume's own."""

    def __init__(self, flatten: PushButton, on_edit: Callable[[], None]) -> None:
        self.ends = [Field(Setting("depth", float, _HELP, unit="m")) for _ in range(2)]
        first, last = (end.widget for end in self.ends)
        self.flatten_button = flatten
        self.body = row(flatten, Label(value="depth (mm)"), first, Label(value="to"), last)
        self.body.visible = False
        self._on_edit, self._is_flattened = on_edit, False
        for end in self.ends:
            end.widget.native.editingFinished.connect(self._typed)

    def follow(self, image: Image | None) -> None:
        """The range is kept for the next volume, if its depths count from the same place."""
        is_volume = image is not None and image.grid.ndim == 3
        self.body.visible = has_depth = bool(image and is_volume and depth_axis(image))
        if image is None or not is_volume:
            return
        is_flattened = bool(image.settings.get("flattened"))
        for end, own in zip(self.ends, depth_range(image) if has_depth else (0, 0), strict=True):
            end.hint(round(own, 6))
            if not has_depth or is_flattened != self._is_flattened:
                end.value = None
        self._is_flattened, self.flatten_button.enabled = is_flattened, not is_flattened

    def value(self) -> tuple[float | None, float | None]:
        return self.ends[0].value, self.ends[1].value

    def _typed(self) -> None:
        """Qt also says that editing has finished when a box only loses the focus."""
        if any(end.widget.native.isModified() for end in self.ends):
            for end in self.ends:
                end.widget.native.setModified(False)
            self._on_edit()
