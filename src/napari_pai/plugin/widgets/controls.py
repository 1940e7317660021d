"""The controls of the Reconstruct widget, and the recipe that they stand for."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from magicgui.widgets import CheckBox

from napari_pai.analysis.display import DISPLAY
from napari_pai.cleaning.bands import BANDS, edges_in
from napari_pai.methods.choice import offered_methods
from napari_pai.methods.table import METHODS
from napari_pai.model.acquisition import acquisition_of
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.scan import Scan
from napari_pai.planning.advice import advise
from napari_pai.planning.decisions import PLAN_SETTINGS, SIGNAL_SETTINGS
from napari_pai.planning.field import fitting_grid, named_grid, usual_grid
from napari_pai.planning.placement import place
from napari_pai.plugin.flag import Flag
from napari_pai.plugin.provenance import Origin
from napari_pai.plugin.text import name_of, with_labels
from napari_pai.plugin.tuning import Tuning, retune, tuning_of
from napari_pai.plugin.widgets.fields import Field, Form, Menu
from napari_pai.plugin.widgets.focus_panel import FocusPanel
from napari_pai.plugin.widgets.grid_panel import GridForm
from napari_pai.plugin.widgets.sweep_panel import SweepPanel
from napari_pai.workflow.grids import fit_grid
from napari_pai.workflow.recipe import NOTHING_UNASKED, Recipe
from napari_pai.workflow.source import adjusted


class Controls:
    """Offers those of the methods `names` that fit the scan, or a lone one in any case."""

    def __init__(self, focus: FocusPanel, names: Sequence[str]) -> None:
        self.focus, self.field, self._names = focus, GridForm(), list(names)
        self.forms = {
            name: Form(one for one in METHODS[name].settings if one not in PLAN_SETTINGS)
            for name in names
        }
        self.plan = Form(PLAN_SETTINGS)
        self.method, self.display = Menu(self._methods, name="method"), Field(DISPLAY)
        self.detector = focus.detector.options
        self.clean = CheckBox(value=True, text="clean signals")
        self.clean.tooltip = "Remove offset, drift, the trigger spike and bad channels, if found."
        self.sweep, self.bands = SweepPanel(), Field(BANDS, "edges, such as 10, 40, 120")
        self.method.changed.connect(self._show_method)
        self._fitted: tuple[object, Grid | None] | None = None
        self._origin: Origin | None = None
        self.filling = Flag()
        self._show_method()
        self._tissue_kind: tuple[bool, bool] | None = None
        focus.on_edit(self._follow_tissue)
        focus.on_edit(self.share_focus)

    def on_edit(self, callback: Callable[[], None]) -> None:
        """Call back for what the user changes, and not for what is filled in."""

        def edited() -> None:
            if not self.filling:
                callback()

        self.focus.on_edit(edited)
        for form in (self.field, *self.forms.values(), self.plan, self.detector):
            form.on_edit(edited)
        self.sweep.on_edit(edited)
        self.bands.widget.native.editingFinished.connect(edited)
        for widget in (self.method, self.display.widget, self.clean):
            widget.changed.connect(edited)

    def fill_in(self, origin: Origin | None) -> None:
        self._origin, self._tissue_kind = origin, None
        if origin is None:
            return
        scan = origin.raw
        with self.filling:
            self.focus.fill_in(scan, dict(origin.steps or {}))
            self.follow_tuning()
            self.field.fill_in(self._first_grid(origin) or usual_grid(place(scan)))
            self.clean.visible = origin.steps is None
            self.sweep.fill_in(origin)
            self.bands.value = None
            self._offer_methods(origin)

    def _offer_methods(self, origin: Origin, keeps_choice: bool = False) -> None:
        """Those that fit the scan with the tissue that is chosen. The first is that of "auto"."""
        scan = adjusted(origin.raw, self.focus.tissue.changes())
        acquisition = acquisition_of(scan)
        kind = acquisition.medium is not None, acquisition.is_lossy
        self.focus.parameter.reset_choices()
        if len(self.forms) == 1 or (keeps_choice and kind == self._tissue_kind):
            return
        was_automatic, self._tissue_kind = self.method.value == self._names[0], kind
        self._names = [method.name for method in offered_methods(scan)] or self._names
        self.method.reset_choices()
        if was_automatic or not keeps_choice:
            self.method.value = self._names[0]

    def _follow_tissue(self) -> None:
        if self._origin and not self.filling:
            with self.filling, suppress(InputError):  # Reconstructing tells of a bad value.
                self._offer_methods(self._origin, keeps_choice=True)

    def follow_tuning(self, *_: object) -> None:
        if self._origin is None:
            return
        with suppress(InputError):  # A bad value that was typed makes way.
            if tuning_of(self._origin) == self.focus.tuning():
                return
        with self.filling:
            self.focus.tune(tuning_of(self._origin))
            if self._tissue_kind is not None:
                self._offer_methods(self._origin, keeps_choice=True)

    def take(self, origin: Origin, recipe: Recipe) -> None:
        """Show what made a result."""
        steps = recipe.steps or {}
        with self.filling:
            self.focus.tune(
                Tuning(recipe.changes, {cut: steps.get(cut) for cut in self.focus.band()})
            )
            self._offer_methods(origin, keeps_choice=True)
            self.detector.fill(recipe.options)
            self.plan.fill(recipe.options)
            if recipe.method in self._names:
                self.method.value = recipe.method
                self.forms[recipe.method].fill(recipe.options)
            self.display.value = recipe.display
            self.sweep.take(recipe.sweep)
            self.bands.value = (
                ", ".join(f"{edge / 1e6:.14g}" for edge in recipe.bands or ()) or None
            )
            if origin.steps is None:
                self.clean.value = recipe.steps is not None and "baseline" not in steps
            self.field.fill({})
            if recipe.grid and recipe.grid != self.grid(origin):
                self.field.take(recipe.grid)
        self.share_focus()

    def recipe(self, origin: Origin, grid: Grid | None = None) -> Recipe:
        """What the controls ask for, but on `grid` if that is given."""
        changes, band = self.focus.changes(), self.focus.band()
        steps = None
        if origin.steps is not None or self.clean.value or any(band.values()):
            unasked = {} if self.clean.value else NOTHING_UNASKED
            own = unasked if origin.steps is None else origin.steps
            steps = {name: value for name, value in {**own, **band}.items() if value is not None}
        grid = grid or self.field.grid(self.scan(origin), self._first_grid(origin))
        forms = self.forms[self.method.value], self.plan, self.detector
        return Recipe(
            changes=changes,
            steps=steps,
            method=self.method.value,
            options={name: value for form in forms for name, value in form.values().items()},
            grid=grid,
            display=self.display.value,
            sweep=self.sweep.value(),
            bands=edges_in(self.bands.value) if self.bands.value else None,
            outline=self.focus.tissue.source(self.focus.without_tissue()),
            response=self.focus.detector.source((self.focus.own_changes(), steps)),
        )

    def scan(self, origin: Origin) -> Scan:
        """The raw scan with the facts that have been typed."""
        return adjusted(origin.raw, self.focus.changes())

    def grid(self, origin: Origin) -> Grid:
        scan = self.scan(origin)
        return fitting_grid(place(scan), self.field.grid(scan, self._first_grid(origin)))

    def _first_grid(self, origin: Origin) -> Grid | None:
        """The fitted grid, unless the file names a field. Reconstructing tells of a bad record."""
        key = origin.raw, self.focus.own_changes()
        if self._fitted is None or self._fitted[0] != key:
            scan, grid = self.scan(origin), None
            with suppress(InputError):
                grid = None if named_grid(place(scan)) else fit_grid(scan)
            self._fitted = key, grid
        return self._fitted[1]

    def advice(self, origin: Origin) -> str:
        scan = self.scan(origin)
        advice = advise(scan, self.grid(origin), self.focus.band()["high_cut"])
        lines = map(with_labels, [*advice, *scan.metadata.notes])
        return "\n\n".join([f"{scan.geometry}.".capitalize(), *lines])

    def _methods(self) -> list[tuple[str, str]]:
        return [(name_of(name), name) for name in self._names]

    def _show_method(self) -> None:
        if self.method.value is not None:
            method = METHODS[self.method.value]
            self.method.tooltip = method.summary
            self.plan.use_only(one.name for one in (*method.settings, *SIGNAL_SETTINGS))
            for name, form in self.forms.items():
                form.visible = name == self.method.value and bool(form.fields)

    def share_focus(self) -> None:
        if self._origin and not self.filling:
            with suppress(InputError):  # Reconstructing tells of a bad value.
                retune(self._origin, self.focus.tuning())
