"""Whether a scan's 2D images are slices of a volume, and how far apart."""

from collections.abc import Callable

from magicgui.widgets import CheckBox

from napari_pai.analysis.stacking import STACK_SLICES, has_positions, sweep_axis
from napari_pai.execution.run import as_lazy
from napari_pai.model.errors import InputError, positive
from napari_pai.plugin.provenance import Origin
from napari_pai.plugin.widgets.fields import Field
from napari_pai.plugin.widgets.parts import row
from napari_pai.workflow.recipe import Recipe, Sweep


class SweepPanel:
    """It shows only for a series of 2D images, and starts on if the file says where they lie."""

    def __init__(self) -> None:
        self.stacks = CheckBox(text="stack slices, step (mm)")
        self.stacks.tooltip = "The detectors moved between these images, so they make a volume."
        self.step = Field(STACK_SLICES)
        self.step.widget.tooltip = "How far the detectors moved from one image to the next."
        self.step.widget.native.editingFinished.connect(self._typed)
        self.body = row(self.stacks, self.step.widget)
        self.body.visible = False
        self._axis: str | None = None
        self._has_positions = False

    def on_edit(self, callback: Callable[[], None]) -> None:
        self.stacks.changed.connect(callback)
        self.step.widget.native.editingFinished.connect(callback)

    def fill_in(self, origin: Origin) -> None:
        scan = origin.raw
        if origin.steps and origin.steps.get("average"):  # That leaves fewer axes.
            scan = Recipe(steps=origin.steps).cleaned(scan.replace(signals=as_lazy(scan.signals)))
        self._axis = sweep_axis(scan.axes, scan.leading_shape) if scan.geometry.ndim == 2 else None
        self._has_positions = has_positions(scan.coordinates, self._axis)
        self.body.visible = self._axis is not None
        self.step.hint("from the file" if self._has_positions else "if the detectors moved")
        self.take(Sweep(self._axis) if self._axis and self._has_positions else None)

    def take(self, sweep: Sweep | None) -> None:
        self.step.value = sweep.spacing if sweep else None
        self.stacks.value = sweep is not None

    def value(self) -> Sweep | None:
        if self._axis is None or not self.stacks.value:
            return None
        if (step := self.step.value) is None and not self._has_positions:
            raise InputError(
                "The file does not say where its slices lie. Type the step between them in mm, "
                "beside “stack slices”."
            )
        return Sweep(self._axis, None if step is None else positive("The step", step))

    def _typed(self) -> None:
        """Whoever types a step means to stack."""
        if self.step.widget.native.isModified() and self.step.widget.value.strip():
            self.stacks.value = True
        self.step.widget.native.setModified(False)
