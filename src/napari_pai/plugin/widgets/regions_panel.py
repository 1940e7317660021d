"""Regions of an unmixed image: their spectra, their course over time, and their table."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import LineEdit, Table
from qtpy.QtWidgets import QFileDialog, QStyledItemDelegate

from napari_pai.analysis.light.sensitivity import SENSITIVITY
from napari_pai.io.region_table import as_shown, check_table_target
from napari_pai.io.write import write
from napari_pai.model.axes import CHROMOPHORE, FRAME
from napari_pai.model.errors import InputError
from napari_pai.plugin import spectra_results
from napari_pai.plugin.drawing import start_drawing
from napari_pai.plugin.motion_results import time_axis
from napari_pai.plugin.region_layers import (
    NAMES,
    colours_in,
    follow_drawing,
    has_regions,
    regions_in,
    write_names,
)
from napari_pai.plugin.spectra_results import Unmixed
from napari_pai.plugin.text import plain, with_labels
from napari_pai.plugin.widgets.base import Panel
from napari_pai.plugin.widgets.course_panel import CoursePanel
from napari_pai.plugin.widgets.fields import Menu
from napari_pai.plugin.widgets.parts import Fold, action, button_row, column, row
from napari_pai.plugin.widgets.plot import GREY, ORANGE, Plot
from napari_pai.plugin.widgets.status import Status
from napari_pai.plugin.world.manager import manager_of
from napari_pai.workflow.oximetry import QUANTITY


class RegionsPanel:
    """`result` gives what is measured, and `top` its layer. `measured` is called after each table.

    Attributes
    ----------
    saved_as : str or None
        The file that holds the regions of the table, once that has been saved.
    """

    def __init__(
        self,
        panel: Panel,
        result: Callable[[], Unmixed | None],
        top: Callable[[], Any],
        course: CoursePanel,
        measured: Callable[[], None],
    ) -> None:
        self._viewer, self._result, self._top = panel.viewer, result, top
        self._regions: dict[int, tuple[str, np.ndarray]] = {}
        self._frame: dict[str, int] = {}
        self.found: Any = None
        self.saved_as: str | None = None
        self._colours: dict[str, str] = {}
        self._after = measured
        self._plotted: dict[str, int] | None = None
        self.status, self.spectrum, self.course = Status(), Plot(150), course
        self.spectrum_fold = Fold("Spectrum and fit", self.spectrum)
        self.layer = panel.layer_choice("regions", has_regions)
        self.layer.tooltip = "Any labels or shapes layer."
        self.region = Menu(lambda: [(plain(name), n) for n, (name, _) in self._regions.items()])
        self.name = LineEdit(tooltip="Type a name for this region.")
        self.name.native.setPlaceholderText("rename")
        self.table = Table()
        self.table.read_only = True
        # magicgui's would pad the numbers with false zeros.
        self.table.native.setItemDelegate(QStyledItemDelegate(self.table.native))
        self.table.native.setStyleSheet("font-size: 8pt;")
        self._outcome = column(
            row(self.region, self.name), course.body, self.table, self.spectrum_fold, labels=False
        )
        buttons = button_row(self.draw, self.measure, self.save)
        self.body = column(column(self.layer), buttons, self.status, self._outcome, labels=False)
        self._outcome.visible = False
        self.region.changed.connect(self._plot)
        self.spectrum_fold.heading.changed.connect(self._plot)
        self.name.native.editingFinished.connect(self._rename)
        panel.watch(manager_of(self._viewer).moved, self._moved)

    @action("Draw", "Then outline regions on the image.")
    def draw(self) -> None:
        self._current()
        shapes = start_drawing(self._viewer, self._top(), "polygon_lasso")
        shapes.events.data.connect(self._drawn)
        self.layer.choose(shapes)
        self.status.say("Drag round each region in the viewer.")

    @action("Measure", "Measure the regions as they are.")
    def measure(self) -> None:
        result = self._current()
        # Not `forget`: its cancelling would waste what a running job has reconstructed.
        self.found = self.saved_as = None
        self._outcome.visible = False
        regions = regions_in(self._viewer, self.layer.value, result.image.grid)
        work = partial(spectra_results.table_of, result, dict(regions.values()))
        colours = colours_in(self.layer.value, regions)
        self.status.run("Measuring", work, partial(self._measured, regions, colours))

    def bring_to_front(self) -> None:
        """New results are opaque, and would cover the regions."""
        if (layer := self.layer.value) is not None:
            self._viewer.layers.move(self._viewer.layers.index(layer), len(self._viewer.layers))

    def forget(self) -> bool:
        """Drop the table, which is of another result. Says whether there was one."""
        had_table, self.found, self.saved_as = self.found is not None, None, None
        self._outcome.visible = False
        self.status.clear()
        return had_table

    @action("Save table…", "Every region in every frame, as CSV.")
    def save(self) -> None:
        if self.found is None:
            raise InputError("There is no table. Draw regions, or press Measure.")
        text, _ = QFileDialog.getSaveFileName(self.body.native, "Save table", "table.csv", "*.csv")
        if text:
            path = Path(text if Path(text).suffix else f"{text}.csv")
            check_table_target(path)
            beside, masks = path.with_suffix(".regions.ome.tif"), dict(self._regions.values())
            write(spectra_results.masks_image(masks, self._current().image), beside)
            write(self.found, path)
            self.saved_as = str(beside)
            self.status.say(f"Saved {path.name}, and its regions as {beside.name}.")

    def _current(self) -> Unmixed:
        if (result := self._result()) is None or self._top() is None:
            raise InputError("There is nothing to measure. Press Unmix first.")
        return result

    def _drawn(self, event: Any) -> None:
        if event.action in ("added", "changed", "removed"):
            follow_drawing(event.source, event)
            self.measure()

    def _rename(self) -> None:
        if (name := self.name.value.strip()) and self.layer.value is not None:
            self.layer.value.metadata.setdefault(NAMES, {})[self.region.value] = name
            self.name.value = ""
            self.measure()

    def _measured(
        self, regions: dict[int, tuple[str, np.ndarray]], colours: list[str], table: Any
    ) -> None:
        is_new, result = regions.keys() != self._regions.keys(), self._current()
        self._regions, self.found, self._outcome.visible = regions, table, True
        self._colours = dict(zip(dict(regions.values()), colours, strict=True))
        with self.region.changed.blocked():
            self.region.reset_choices()
            self.region.value = max(regions) if is_new else self.region.value
        self.status.say(" ".join(map(with_labels, result.motion)), is_error=bool(result.motion))
        if (layer := self.layer.value) is not None and "drawn" in layer.metadata:
            write_names(layer)
        self._plotted = None
        self._plot()
        if self.course.body.native.isHidden() and not self.spectrum_fold.is_open:
            self.spectrum_fold.heading.native.click()  # With no time course, there is room.
        self._after()

    def _in_view(self) -> dict[str, int]:
        image, index = self._current().amounts, manager_of(self._viewer).index_of(self._top())
        names = self._top().metadata["image"].axes[: -image.grid.ndim]
        return {name: at for name, at in zip(names, index, strict=False) if name != CHROMOPHORE}

    def _moved(self, *_: Any) -> None:
        if self.found is not None and self._top() is not None and self._in_view() != self._frame:
            self._plot()

    def _plot(self) -> None:
        if self.found is None or self.region.value is None or self._top() is None:
            return
        result, self._frame = self._current(), self._in_view()
        self._fill_table(result)
        self._plot_course(result)
        if self.spectrum_fold.is_open:
            mask = self._regions[self.region.value][1]
            work = partial(spectra_results.spectrum_of, result, mask, self._frame)
            self.status.run(None, work, self._plot_spectrum)

    def _rows(self, result: Unmixed, along: str | None = None) -> Any:
        """Those of the frame in view, and of all the others `along` one axis."""
        is_kept = np.ones(len(self.found), bool)
        axes = result.amounts.axes[: -result.amounts.grid.ndim]
        sizes = dict(zip(axes, result.amounts.data.shape, strict=False))
        shape = (sizes | {CHROMOPHORE: self.found[QUANTITY].nunique()}).values()
        places = np.indices((len(self._regions), *shape)).reshape(len(shape) + 1, -1)[1:]
        for name, at in zip(axes, places, strict=True):
            is_kept &= at == self._frame[name] if name in self._frame and name != along else True
        return self.found[is_kept]

    def _fill_table(self, result: Unmixed) -> None:
        rows = as_shown(self._rows(result))
        size = next(name for name in rows if name.startswith("size"))
        means = rows.pivot(index="label", columns=QUANTITY, values="mean")
        means = means.loc[rows["label"].unique(), rows[QUANTITY].unique()[::-1]]
        if SENSITIVITY in rows:
            moves = rows.groupby("label")[SENSITIVITY].max().round(3)
            means.insert(1, SENSITIVITY.replace("_", "\n"), moves)
        means[size] = rows.groupby("label")[size].max()
        self.table.value = {
            "data": [[f"{value:.3g}" for value in line] for line in means.to_numpy()],
            "index": list(map(plain, means.index)),
            "columns": [plain(name).replace(" (", "\n(") for name in means.columns],
        }
        table = self.table.native
        table.resizeColumnsToContents()
        table.resizeRowsToContents()
        height = table.horizontalHeader().sizeHint().height() + table.rowHeight(0) * min(
            len(means), 4
        )
        table.setFixedHeight(height + table.horizontalScrollBar().sizeHint().height() + 4)

    def _plot_course(self, result: Unmixed) -> None:
        sizes = dict(zip(result.amounts.axes, result.amounts.data.shape, strict=True))
        along = next((name for name in (FRAME, *self._frame) if sizes.get(name, 1) > 1), None)
        self.course.body.visible = along is not None
        if along is None:
            return
        others = {name: at for name, at in self._frame.items() if name != along}
        label, x = time_axis(result.amounts, along)
        if others != self._plotted:  # Otherwise only the cursor moves.
            self.course.show(self._rows(result, along), self._colours, along, label, x)
            self._plotted = others
        self.course.plot.mark(x[self._frame[along]])

    def _plot_spectrum(self, found: tuple[tuple[np.ndarray, np.ndarray], ...]) -> None:
        (listed, means), (used, fit), *before = found
        label = "mean and its fit against wavelength (nm)"
        label = "wavelength (nm); grey is uncorrected, scaled" if before else label
        curves = [*((1e9 * x, y, GREY) for x, y in before), (1e9 * used, fit, ORANGE)]
        self.spectrum.draw(label, curves, dots=(1e9 * listed, means))
