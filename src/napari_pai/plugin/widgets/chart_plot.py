"""A plot with a legend, which can be exported."""

import dataclasses
import html
from collections.abc import Callable
from typing import Any

from qtpy.QtCore import Qt

from napari_pai.io.formats.chart import BASELINE, REJECTED, Chart, write_chart
from napari_pai.model.errors import InputError
from napari_pai.plugin.widgets.destination import FIGURES, Destination
from napari_pai.plugin.widgets.parts import action, paragraph
from napari_pai.plugin.widgets.plot import GREY, ORANGE, Plot
from napari_pai.plugin.widgets.status import Status

_FORMATS = {**FIGURES, "The curves' values (*.csv)": ".csv"}


class ChartPlot(Plot):
    """`title` names its file. `dragged` gets the baseline's ends when the user lets go of it."""

    def __init__(
        self, title: str, height: int, dragged: Callable[[float, float], None] | None = None
    ) -> None:
        super().__init__(height)
        self._title, self._dragged = title, dragged
        self.chart: Chart | None = None
        self.band: Any = None
        self._cursor: Any = None
        # Above the plot and not in it, where it would cover the curves.
        self.legend, self.status = paragraph(), Status()
        self.legend.native.setTextFormat(Qt.TextFormat.RichText)
        self.append(self.legend)
        self.native.layout().setSpacing(0)
        self._destination = Destination(self.status)

    def plot(self, chart: Chart) -> None:
        import pyqtgraph

        self.chart = chart
        self.draw(html.escape(chart.x_label), [])
        axis = self.canvas.getAxis("left")
        if axis.autoSIPrefix:  # Only once and before the label, or 0.55 stays scaled to 550.
            axis.enableAutoSIPrefix(False)
        self.canvas.setLabel("left", html.escape(chart.y_label))
        keys = [("━", one.name, one.colour) for one in chart.curves if one.name]
        for one in chart.curves:
            # Qt is slow to draw a long line that is wider than a pixel.
            pen = pyqtgraph.mkPen(one.colour, width=2 if len(chart.x) < 500 else 1)
            self.canvas.plot(chart.x, one.values, pen=pen, connect="finite")
        if chart.level:
            _, first, last, height = chart.level
            self.canvas.plot([first, last], [height, height], pen=ORANGE)
        for x in chart.rejected:
            self.canvas.addLine(x=x, pen=pyqtgraph.mkPen(REJECTED, style=Qt.PenStyle.DotLine))
        if len(chart.rejected):
            keys.append(("┆", "rejected frame", REJECTED))
        if chart.baseline:
            ends = chart.x.min(), chart.x.max()
            self.band = pyqtgraph.LinearRegionItem(
                chart.baseline, brush=f"{BASELINE}40", pen=GREY, bounds=ends
            )
            self.band.sigRegionChangeFinished.connect(self._let_go)
            self.canvas.addItem(self.band)
            keys.append(("█", "baseline (drag it)", BASELINE))
        self._cursor = None
        self.legend.visible = bool(keys)
        self.legend.value = " &nbsp; ".join(
            f'<span style="color: {colour}">{sign}</span>&nbsp;{html.escape(name)}'
            for sign, name, colour in keys
        )

    def mark(self, x: float) -> None:
        """The frame in view."""
        self._cursor = self._cursor or self.canvas.addLine(x=x, pen=GREY)
        self._cursor.setValue(x)

    def set_baseline(self, ends: tuple[float, float]) -> None:
        assert self.chart is not None
        self.chart = dataclasses.replace(self.chart, baseline=ends)
        self.band.blockSignals(True)
        self.band.setRegion(ends)
        self.band.blockSignals(False)

    @action("Export plot…", "Save the plot as a figure, or its values as CSV.")
    def export(self) -> None:
        if (chart := self.chart) is None or self.native.isHidden():
            raise InputError(f"There is no {self._title} to export. Measure one first.")
        if path := self._destination.ask("Export plot", self._title, _FORMATS):
            said = f"Saved {path.name}."
            self.status.run(
                "Saving", lambda _: write_chart(chart, path), lambda _: self.status.say(said)
            )

    def _let_go(self) -> None:
        if self._dragged:
            self._dragged(*self.band.getRegion())
