"""The Save and Export figure buttons."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from napari_pai.analysis.figures import write_figure
from napari_pai.io.table import suffixes
from napari_pai.io.write import write
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.plugin.band_layers import band_limits, whole_in
from napari_pai.plugin.layers import frame_at
from napari_pai.plugin.provenance import made_of, scan_behind
from napari_pai.plugin.widgets.destination import FIGURES, Destination
from napari_pai.plugin.widgets.parts import action, button_row, column, row
from napari_pai.plugin.widgets.status import Status
from napari_pai.plugin.world.manager import manager_of
from napari_pai.plugin.world.spaces import COMPANION, UNDERNEATH

_RESULTS = {
    "OME-TIFF, for Fiji (*.ome.tif)": ".ome.tif",
    "NIfTI, for 3D Slicer and ITK-SNAP (*.nii.gz *.nii)": ".nii.gz",
    "OME-Zarr, for large volumes (*.zarr)": ".zarr",
    "MATLAB (*.mat)": ".mat",
    "HDF5 (*.h5)": ".h5",
}


class Saving:
    """Saves the layer that `chosen` returns. `look` adds to the keywords of `write_figure`, and
    `part` gives what is drawn of the image.

    It has a status of its own, so that other work neither waits for it nor cancels it.
    """

    def __init__(
        self,
        viewer: Any,
        chosen: Callable[[], Any],
        look: Callable[[], dict[str, Any]] = dict,
        part: Callable[[Image], Image] = lambda image: image,
    ) -> None:
        self._viewer, self._chosen, self._look, self._part = viewer, chosen, look, part
        self.status = Status()
        self._destination = Destination(self.status)
        self.buttons = button_row(self.save, self.export)
        self.top = row(self.buttons)
        self.top.native.layout().setStretch(0, 2)
        self.body = column(self.top, self.status, labels=False)

    @action("Save…", "Write the image with its scale and settings.")
    def save(self) -> None:
        image = whole_in(self._current())
        if path := self._ask("Save", image, _RESULTS):
            self._run(path, partial(write, image, path))

    @action("Export figure…", "Draw it with axes in mm, a scale bar and a colour bar.")
    def export(self) -> None:
        layer = self._current()
        whole = whole_in(layer)
        look: dict[str, Any] = {
            "contrast_limits": layer.contrast_limits,
            "colormap": _colours(layer),
        }
        if limits := band_limits(self._viewer, layer):
            look = {"contrast_limits": limits}
        if coloured := layer.metadata.get("depth_of"):
            whole, look = coloured[0], {"depth": coloured[1]}
        image = self._part(frame_at(whole, manager_of(self._viewer).index_of(layer), bool(limits)))
        if path := self._ask("Export figure", image, FIGURES):
            has_picture = any(
                UNDERNEATH in one.metadata and one.visible for one in self._viewer.layers
            )
            remark = " It lacks the ultrasound image: for both, use File > Save Screenshot."
            draw = partial(write_figure, image, path, **look, **self._look())
            self._run(path, draw, remark * has_picture)

    def forget(self) -> None:
        """Clear the message about an earlier image."""
        if not self.status.runner.is_busy:
            self.status.say("")

    def _current(self) -> Any:
        made = made_of(layer := self._chosen())
        for other in self._viewer.layers:
            live = made_of(other) if COMPANION in other.metadata and other.visible else None
            is_same_scan = made and scan_behind(other) is made.origin.opened
            if made and live and is_same_scan and not made.is_by(live.recipe):
                raise InputError(
                    "Only the live slice has the new values. Press Reconstruct to give them to the "
                    "whole volume, and then save."
                )
        return layer

    def _ask(self, title: str, image: Image, formats: dict[str, str]) -> Path | None:
        known = tuple(suffixes("write_image"))
        return self._destination.ask(title, image.name, formats, image.sources, known)

    def _run(self, path: Path, work: Callable[..., None], remark: str = "") -> None:
        self.status.run(
            "Saving",
            lambda progress: work(progress=progress),
            lambda _: self.status.say(f"Saved {path.name}.{remark}"),
        )


def _colours(layer: Any) -> str | None:
    """The layer's colours, if matplotlib knows them by that name."""
    import matplotlib

    return layer.colormap.name if layer.colormap.name in matplotlib.colormaps else None
