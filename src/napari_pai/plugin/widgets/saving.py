"""The Save, Export figure and Export movie buttons."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from napari_pai.analysis.figures import write_figure, write_movie
from napari_pai.io.table import suffixes
from napari_pai.io.write import write
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.plugin.band_layers import whole_in
from napari_pai.plugin.on_screen import on_screen
from napari_pai.plugin.provenance import made_of, scan_behind
from napari_pai.plugin.widgets.destination import FIGURES, Destination
from napari_pai.plugin.widgets.parts import action, button_for, button_row, column, row
from napari_pai.plugin.widgets.status import Status
from napari_pai.plugin.world.spaces import COMPANION

_RESULTS = {
    "OME-TIFF, for Fiji (*.ome.tif)": ".ome.tif",
    "NIfTI, for 3D Slicer and ITK-SNAP (*.nii.gz *.nii)": ".nii.gz",
    "OME-Zarr, for large volumes (*.zarr)": ".zarr",
    "MATLAB (*.mat)": ".mat",
    "HDF5 (*.h5)": ".h5",
}
_MOVIES = {"GIF (*.gif)": ".gif", "MP4 (*.mp4)": ".mp4"}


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

    @action(
        "Export figure…", "Draw what is in view, with axes in mm, a scale bar and a colour bar."
    )
    def export(self) -> None:
        image, frame, look = on_screen(self._viewer, self._current())
        image, look = self._part(image), look | self._look()
        if path := self._ask("Export figure", image, FIGURES):
            self._run(path, partial(write_figure, image, path, frame=frame, **look))

    @action("Export movie…", "Draw that figure for each frame, with its time.")
    def export_movie(self) -> None:
        image, frame, look = on_screen(self._viewer, self._current())
        if frame is None:
            raise InputError(f"{image.name} is a single image. Press Export figure instead.")
        image, look = self._part(image), look | self._look()
        if path := self._ask("Export movie", image, _MOVIES):
            self._run(path, partial(write_movie, image, path, **look))

    def offer_movie(self) -> None:
        self.buttons.append(button_for(self.export_movie))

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

    def _run(self, path: Path, work: Callable[..., None]) -> None:
        self.status.run(
            "Saving",
            lambda progress: work(progress=progress),
            lambda _: self.status.say(f"Saved {path.name}."),
        )
