"""Three linked views of a volume, with a crosshair that can be dragged or placed by a click."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import Container
from qtpy.QtCore import QRectF
from qtpy.QtWidgets import QSizePolicy

from napari_pai.model.grid import Grid
from napari_pai.plugin.layers import MM

# By the axis that a view looks along: its row and column, and the axes that run down and across.
_VIEWS = {0: (0, 0, 1, 2), 1: (1, 0, 0, 2), 2: (0, 1, 1, 0)}
_CROSSHAIR = (80, 220, 255, 170)
_LEAST_HEIGHT = 250
# In pixels: the room for the axes, and between the views.
_LEFT, _BELOW, _GAP = 38, 32, 3


class OrthogonalViews(Container):
    """`moved` gets an axis of the grid and a place along it, in metres.

    napari-orthogonal-views would compute all of a lazy volume on the GUI thread.
    """

    def __init__(self, moved: Callable[[dict[int, float]], None]) -> None:
        super().__init__(labels=False, label="")
        self.margins = (0, 0, 0, 0)
        self._moved = moved
        self.canvas: Any = None
        self.pictures: dict[int, Any] = {}
        self.lines: dict[tuple[int, int], Any] = {}
        self._plots: dict[int, Any] = {}
        self._grid: Grid | None = None

    def draw(self, planes: Sequence[np.ndarray], grid: Grid, names: Sequence[str]) -> None:
        """Show the plane that lacks each axis of `grid` in turn. Bands lie along a first axis."""
        if self.canvas is None:
            self._build()
        sizes = np.multiply(grid.shape, grid.spacing) / MM
        corner = (np.array(grid.origin) - np.divide(grid.spacing, 2)) / MM
        for along, (*_, down, across) in _VIEWS.items():
            plane = planes[along] if down < across else planes[along].swapaxes(-1, -2)
            if plane.ndim == 3:
                plane = np.dstack([*plane, *np.zeros((3 - len(plane), *plane.shape[1:]))])
            # `colour` follows, and the last levels may be for another number of channels.
            self.pictures[along].setImage(
                np.nan_to_num(plane), autoLevels=False, levels=(0, 1), lut=None
            )
            self.pictures[along].setRect(
                QRectF(corner[across], corner[down], *sizes[[across, down]])
            )
        for (along, side), axis in {
            (0, "left"): 1,
            (1, "left"): 0,
            (1, "bottom"): 2,
            (2, "bottom"): 0,
        }.items():
            self._plots[along].setLabel(side, f"{names[axis]} (mm)")
        self._grid, self.visible = grid, True
        self._lay_out()
        self._fit()

    def _lay_out(self, *_: Any) -> None:
        """Rows and columns in proportion to the volume, though none is a sliver."""
        if self._grid is None:
            return
        sizes = np.multiply(self._grid.shape, self._grid.spacing)
        z, y, x = np.maximum(sizes, 0.45 * sizes[1:].max())
        width, height = self.canvas.width() - _LEFT - _GAP, self.canvas.height() - 2 * _BELOW - _GAP
        scale, layout = max(min(width / (x + z), height / (y + z)), 0), self.canvas.ci.layout
        layout.setColumnFixedWidth(0, _LEFT + max(width, 0) * x / (x + z))
        layout.setRowFixedHeight(0, _BELOW + scale * y)
        layout.setRowFixedHeight(1, _BELOW + scale * z)

    def _fit(self, *_: Any) -> None:
        """One scale for all three views, so that neighbours share the axis between them."""
        if self._grid is None:
            return
        sizes = np.multiply(self._grid.shape, self._grid.spacing) / MM
        middle = np.array(self._grid.center) / MM
        boxes = {along: plot.getViewBox() for along, plot in self._plots.items()}
        rooms = {along: np.maximum([box.height(), box.width()], 1) for along, box in boxes.items()}
        step = 1.02 * max((sizes[list(_VIEWS[n][2:])] / rooms[n]).max() for n in boxes)
        for along, box in boxes.items():
            y, x = middle[list(_VIEWS[along][2:]), None] + np.outer(
                rooms[along] * step, [-0.5, 0.5]
            )
            box.setRange(xRange=x, yRange=y, padding=0)

    def colour(self, limits: Sequence[float], table: np.ndarray) -> None:
        """`table` has RGBA rows from 0 to 1."""
        for picture in self.pictures.values():
            picture.setLevels(tuple(limits))
            picture.setLookupTable((255 * table).astype(np.uint8))

    def colour_bands(self, limits: Sequence[Sequence[float]]) -> None:
        """Red, green and blue, each between its own `limits`."""
        for picture in self.pictures.values():
            picture.setLevels(np.array([*limits, (0, 1)][:3], float))

    def mark(self, point: np.ndarray, caption: str) -> None:
        for (_, axis), line in self.lines.items():
            line.setValue(point[axis] / MM)
        if self.canvas is not None:
            self._caption.setText(caption)

    def _build(self) -> None:
        import pyqtgraph

        self.canvas = pyqtgraph.GraphicsLayoutWidget()
        self.canvas.setBackground(None)
        self.canvas.setMinimumHeight(_LEAST_HEIGHT)
        self.canvas.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.canvas.ci.setContentsMargins(0, 0, 0, 0)
        self.canvas.ci.setSpacing(_GAP)
        self.canvas.sigDeviceRangeChanged.connect(self._lay_out)
        for along, (row, column, down, across) in _VIEWS.items():
            plot = self._plots[along] = self.canvas.addPlot(row, column, enableMenu=False)
            plot.getViewBox().sigResized.connect(self._fit)
            plot.invertY()
            plot.hideButtons()
            plot.setMouseEnabled(False, False)
            plot.showAxis("left", column == 0)
            plot.getAxis("left").setWidth(_LEFT * (column == 0))
            plot.getAxis("bottom").setHeight(_BELOW)
            for side in ("left", "bottom"):
                plot.getAxis(side).enableAutoSIPrefix(False)
            self.pictures[along] = pyqtgraph.ImageItem(axisOrder="row-major")
            plot.addItem(self.pictures[along])
            for axis, angle in ((down, 0), (across, 90)):
                line = self.lines[along, axis] = pyqtgraph.InfiniteLine(0, angle, _CROSSHAIR, True)
                line.sigDragged.connect(partial(self._dragged, axis))
                plot.addItem(line, ignoreBounds=True)
        self._caption = self.canvas.addLabel("", 1, 1, size="8pt")
        self.canvas.scene().sigMouseClicked.connect(self._clicked)
        self.native.layout().addWidget(self.canvas)

    def _dragged(self, axis: int, line: Any) -> None:
        self._moved({axis: line.value() * MM})

    def _clicked(self, event: Any) -> None:
        for along, (*_, down, across) in _VIEWS.items():
            box = self._plots[along].getViewBox()
            if box.sceneBoundingRect().contains(event.scenePos()):
                place = box.mapSceneToView(event.scenePos())
                self._moved({down: place.y() * MM, across: place.x() * MM})
