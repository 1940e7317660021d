"""The controls for each method's own settings."""

from collections.abc import Callable, Iterable
from typing import Any

from napari_pai.methods.table import METHODS
from napari_pai.plugin.results import INTERMEDIATES
from napari_pai.plugin.widgets.fields import Form
from napari_pai.plugin.widgets.parts import button, column


class MethodPanel:
    """Shows the form of one of the methods `names` at a time."""

    def __init__(self, names: Iterable[str], show_intermediate: Callable[[], None]) -> None:
        self.forms = {name: Form(METHODS[name].settings) for name in names}
        self._shown = next(iter(self.forms))
        self.intermediate_button = button("Show", "Add this step as a layer.", show_intermediate)
        self.body = column(*self.forms.values(), self.intermediate_button, labels=False)
        self.show(self._shown)

    def show(self, name: str) -> None:
        self._shown = name
        for other, form in self.forms.items():
            form.visible = other == name and bool(form.fields)
        self.intermediate_button.visible = name in INTERMEDIATES
        if name in INTERMEDIATES:
            self.intermediate_button.text = f"Show {INTERMEDIATES[name][0]}"

    def on_edit(self, callback: Callable[[], None]) -> None:
        for form in self.forms.values():
            form.on_edit(callback)

    def values(self) -> dict[str, Any]:
        return self.forms[self._shown].values()
