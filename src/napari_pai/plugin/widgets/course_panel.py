"""The regions' time courses, with a baseline to drag."""

from collections.abc import Callable
from typing import Any

import numpy as np

from napari_pai.io.formats.chart import Chart, Curve
from napari_pai.model.display import SATURATION
from napari_pai.plugin.text import plain
from napari_pai.plugin.widgets.chart_plot import ChartPlot
from napari_pai.plugin.widgets.fields import Menu
from napari_pai.plugin.widgets.parts import action, button_for, column, row
from napari_pai.workflow.oximetry import QUANTITY

# Until it is dragged, the baseline is this share of the series.
_BASELINE = 0.2


class CoursePanel:
    """`map_change` gets a quantity, an axis, the baseline on it, and whether to add a new map."""

    def __init__(self, map_change: Callable[[str, str, slice, bool], None]) -> None:
        self._map_change, self._along, self._label, self._x = map_change, "", "", np.zeros(0)
        self._rows: Any = None
        self._colours: dict[str, str] = {}
        self._ends: tuple[float, float] | None = None
        self.plot = ChartPlot("time course", 240, self._dragged)
        self.status = self.plot.status
        self.quantity = Menu(self._quantities, tooltip="What is plotted and mapped.")
        buttons = row(self.quantity, button_for(self.map_change), button_for(self.plot.export))
        self.body = column(self.plot, buttons, self.status, labels=False)
        self.quantity.changed.connect(self._draw)

    @property
    def baseline(self) -> slice:
        first, last = sorted(int(np.abs(self._x - end).argmin()) for end in self._ends or (0, 0))
        return slice(first, last + 1)

    def show(
        self, rows: Any, colours: dict[str, str], along: str, label: str, x: np.ndarray
    ) -> None:
        """`rows` has each region and quantity at every place `x` of the axis `along`."""
        # It is kept as times, which mean the same once frames have been rejected.
        if self._ends is None or label != self._label or self._ends[1] > x.max():
            self._ends = x[0], x[max(1, round(_BASELINE * len(x))) - 1]
        self._rows, self._colours, self._along, self._label, self._x = (
            rows,
            colours,
            along,
            label,
            x,
        )
        with self.quantity.changed.blocked():
            self.quantity.reset_choices()
        self._draw()

    @action("Map change", "Add each pixel's change from the baseline as a layer.")
    def map_change(self) -> None:
        self._map_change(self.quantity.value, self._along, self.baseline, True)

    def _quantities(self) -> list[tuple[str, str]]:
        names = () if self._rows is None else self._rows[QUANTITY].unique()[::-1]
        return [(plain(name), name) for name in names]

    def _snapped(self) -> tuple[float, float]:
        return self._x[self.baseline][0], self._x[self.baseline][-1]

    def _draw(self) -> None:
        name = self.quantity.value
        rows = self._rows[self._rows[QUANTITY] == name]
        unit = "" if name == SATURATION else rows["unit"].iloc[0]
        curves = [
            Curve(region, own.to_numpy(), self._colours[region])
            for region, own in rows.groupby("label", sort=False)["mean"]
        ]
        label = f"mean {name}" + f" ({unit})" * bool(unit)
        self.plot.plot(Chart(self._label, label, self._x, curves, self._snapped()))

    def _dragged(self, first: float, last: float) -> None:
        self._ends = first, last
        self.plot.set_baseline(self._snapped())
        self._map_change(self.quantity.value, self._along, self.baseline, False)
