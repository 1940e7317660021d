"""A small plot of curves."""

from collections.abc import Sequence
from typing import Any

from magicgui.widgets import Container
from numpy.typing import ArrayLike

GREY, BLUE, ORANGE = "#8a8f98", "#3fa7ff", "#ffa033"


class Plot(Container):
    """Hidden, and pyqtgraph not loaded, until there is something to draw."""

    def __init__(self, height: int = 140) -> None:
        super().__init__(labels=False, label="")
        self.margins = (0, 0, 0, 0)
        self.canvas: Any = None
        self._height, self.visible = height, False

    def draw(
        self,
        label: str,
        curves: Sequence[tuple[ArrayLike, ArrayLike, str]],
        mark: float | None = None,
        heights: tuple[float, float] | None = None,
        dots: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> None:
        """Draw each (x, y, colour) and any `dots`, with `label` below and a line at x = `mark`."""
        import pyqtgraph

        if self.canvas is None:
            self.canvas = pyqtgraph.PlotWidget(background=None, enableMenu=False)
            self.canvas.setFixedHeight(self._height)
            self.canvas.getPlotItem().layout.setContentsMargins(1, 6, 1, 6)
            self.canvas.getAxis("bottom").enableAutoSIPrefix(False)
            self.native.layout().addWidget(self.canvas)
        self.canvas.clear()
        self.canvas.setLabel("bottom", label)
        for x, y, colour in curves:
            self.canvas.plot(x, y, pen=colour, connect="finite")
        if dots is not None:
            self.canvas.plot(*dots, pen=None, symbolSize=6, symbolPen=None, symbolBrush=BLUE)
        if mark is not None:
            self.canvas.addLine(x=mark, pen=ORANGE)
        self.canvas.enableAutoRange()
        if heights:
            self.canvas.setYRange(*heights)
        self.visible = True
