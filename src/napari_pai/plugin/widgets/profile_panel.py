"""A line drawn on the image, the plot of its values, and the width of their peak."""

from collections.abc import Callable
from functools import partial
from typing import Any

from napari_pai.analysis.profiles import Profile, profile
from napari_pai.model.errors import InputError
from napari_pai.plugin.drawing import drawn_on, start_drawing
from napari_pai.plugin.layers import MM, frame_at, image_in
from napari_pai.plugin.text import plain
from napari_pai.plugin.widgets.parts import action, button_row, column
from napari_pai.plugin.widgets.plot import BLUE, ORANGE, Plot
from napari_pai.plugin.widgets.status import Status
from napari_pai.plugin.world.manager import manager_of


class ProfilePanel:
    def __init__(self, viewer: Any, chosen: Callable[[], Any]) -> None:
        self._viewer, self._chosen = viewer, chosen
        self.status, self.plot = Status(), Plot()
        buttons = button_row(self.draw, self.measure)
        self.body = column(buttons, self.plot, self.status, labels=False)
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
        curves: list[Any] = [(found.distances / MM, found.values, BLUE)]
        try:
            first, last, level = found.half_maximum()
        except InputError as error:
            self.status.fail(error)
        else:
            curves.append(([first / MM, last / MM], [level, level], ORANGE))
            self.status.say(f"FWHM: {(last - first) / MM:.3g} mm")
        unit = f"{plain(found.unit)} against " if found.unit else ""
        self.plot.draw(f"{unit}distance along the line (mm)", curves)
