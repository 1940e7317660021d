"""A line drawn on the image, the plot of its values, and the width of their peak."""

from collections.abc import Callable
from functools import partial
from typing import Any

from napari_pai.analysis.profiles import Profile, profile
from napari_pai.io.formats.chart import Chart, Curve
from napari_pai.model.errors import InputError
from napari_pai.plugin.drawing import drawn_on, start_drawing
from napari_pai.plugin.layers import MM, frame_at, image_in
from napari_pai.plugin.widgets.chart_plot import ChartPlot
from napari_pai.plugin.widgets.parts import action, button_row, column
from napari_pai.plugin.widgets.plot import BLUE
from napari_pai.plugin.widgets.status import Status
from napari_pai.plugin.world.manager import manager_of


class ProfilePanel:
    def __init__(self, viewer: Any, chosen: Callable[[], Any]) -> None:
        self._viewer, self._chosen = viewer, chosen
        self.status, self.plot = Status(), ChartPlot("profile", 140)
        buttons = button_row(self.draw, self.measure, self.plot.export)
        self.body = column(buttons, self.plot, self.status, self.plot.status, labels=False)
        self._frame: tuple[int, ...] | None = None

    def clear(self) -> None:
        self.status.clear()
        self.plot.visible, self._frame = False, None

    @action("Draw line", "Then drag across an object.")
    def draw(self) -> None:
        self.clear()
        shapes = start_drawing(self._viewer, self._chosen(), "line")
        shapes.events.data.connect(self._drawn)
        self.status.say("Drag across an object in the viewer.")

    @action("Measure", "Plot the selected line of any Shapes layer.")
    def measure(self) -> None:
        self.plot.visible = False
        image, manager = image_in(layer := self._chosen()), manager_of(self._viewer)
        manager.show(layer)
        start, end = drawn_on(self._viewer, layer, "line")
        self._frame = manager.index_of(layer)[: -image.grid.ndim]
        work = partial(profile, frame_at(image, self._frame), start, end)
        self.status.cancel(reason="")
        self.status.run("Measuring", lambda report: work(progress=report), self._show, layer)

    def follow_frame(self, *_: Any) -> None:
        """Measure again when a slider has brought another frame."""
        index = self._frame and manager_of(self._viewer).index_of(self._chosen())
        if index and self._frame and index[: len(self._frame)] != self._frame:
            self.follow_data()

    def follow_data(self) -> None:
        if self._frame is not None and self._chosen().visible:
            self.measure()

    def _drawn(self, event: Any) -> None:
        if event.action in ("added", "changed"):
            self.measure()

    def _show(self, found: Profile) -> None:
        level = None
        try:
            first, last, height = found.half_maximum()
        except InputError as error:
            self.status.fail(error)
        else:
            level = f"FWHM: {(last - first) / MM:.3g} mm", first / MM, last / MM, height
            self.status.say(level[0])
        label, curve = (
            "value" + f" ({found.unit})" * bool(found.unit),
            Curve("", found.values, BLUE),
        )
        self.plot.plot(Chart("distance (mm)", label, found.distances / MM, [curve], level=level))
