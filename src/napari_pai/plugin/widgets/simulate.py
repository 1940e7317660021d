"""The Simulate widget."""

import dataclasses
from functools import partial
from typing import Any

import napari.layers
import numpy as np
from magicgui.widgets import ComboBox

from napari_pai.model.deferred import Progress
from napari_pai.model.geometry.table import GEOMETRY, GEOMETRY_SETTINGS, REGULAR
from napari_pai.model.image import Image
from napari_pai.model.tissue import TISSUE_SETTINGS, Tissue, with_settings
from napari_pai.plugin import view
from napari_pai.plugin.layers import LayerData, grid_of, image_layer_data, placement
from napari_pai.plugin.outlines import is_labels, outline_in
from napari_pai.plugin.scan_layers import scan_layer_data
from napari_pai.plugin.widgets.base import Panel
from napari_pai.plugin.widgets.fields import Form
from napari_pai.plugin.widgets.parts import Fold, action, button_for, column
from napari_pai.plugin.widgets.tissue_panel import USUAL_SPEED
from napari_pai.plugin.world.layer_visibility import own_units
from napari_pai.plugin.world.spaces import is_signals
from napari_pai.simulation.samples import SAMPLES, phantom_image
from napari_pai.simulation.simulate import SETTINGS
from napari_pai.workflow.simulating import simulate
from napari_pai.workflow.staging import DETECTORS, PIXEL_SIZE, placed, scanner_around

_USUAL = ("center_frequency", "bandwidth", "noise", "seed")


class SimulateWidget(Panel):
    """Makes a scan of a phantom, an image layer or painted labels."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.layer = self.layer_choice("object", _is_object, blank="a phantom")
        self.layer.tooltip = "An image, or labels whose numbers are the pressure."
        self.phantom = ComboBox(choices=list(SAMPLES), name="phantom", tooltip="A sample's object.")
        geometry = dataclasses.replace(GEOMETRY, default="ring")
        self.scanner = Form([PIXEL_SIZE, geometry, *GEOMETRY_SETTINGS, DETECTORS])
        self.acquisition = Form(
            [s for s in SETTINGS if s.name in _USUAL], {"center_frequency": "all"}
        )
        self.timing = Form([setting for setting in SETTINGS if setting.name not in _USUAL])
        self.outline = self.layer_choice("tissue", is_labels, blank="none")
        self.outline.tooltip = "Labels over a body that has another sound speed, and attenuation."
        usual = {"tissue_speed": USUAL_SPEED, "attenuation": 0.0, "attenuation_power": 1.0}
        self.tissue = Form(
            dataclasses.replace(s, default=usual[s.name]) for s in TISSUE_SETTINGS[1:]
        )
        self.run_button = button_for(self.simulate)
        forms = (
            self.scanner,
            self.acquisition,
            Fold("Timing, waves and elements", self.timing),
            Fold("Tissue", column(column(self.outline), self.tissue, labels=False)),
        )
        self.lay_out(column(self.layer, self.phantom), *forms, self.run_button, self.status)
        for widget in (self.layer, self.outline, self.scanner.fields["geometry"].widget):
            widget.changed.connect(self._arrange)
        if (active := self.viewer.layers.selection.active) in self.layer.choices:
            self.layer.value = active
        self._arrange()

    @action("Simulate", "Add the signals as a layer.")
    def simulate(self) -> None:
        layer, overrides = self.layer.value, {"geometry": "ring", **self.scanner.values()}
        pixel = PIXEL_SIZE.check(overrides.pop("pixel_size", None))
        source = (
            self.phantom.value if layer is None else _image(layer, pixel, overrides["geometry"])
        )
        options = self.acquisition.values() | self.timing.values()
        if self.outline.value is not None:
            ndim = len(REGULAR[overrides["geometry"]].detector_axes) + 1
            tissue = Tissue(*outline_in(self.outline.value, ndim), USUAL_SPEED)
            options["tissue"] = with_settings(tissue, self.tissue.values())
        work = partial(_simulate, source, overrides, options)
        self.status.run("Simulating", work, partial(self._add, layer))

    def _arrange(self) -> None:
        kind, layer = REGULAR[self.scanner.fields["geometry"].value], self.layer.value
        in_pixels = ["pixel_size"] if layer is not None and _metres(layer) is None else []
        self.scanner.use_only([*in_pixels, "geometry", *kind.arguments(), "detectors"])
        is_2d = len(kind.detector_axes) == 1
        self.timing.use_only(name for name in self.timing.fields if is_2d or name != "waves")
        self.phantom.visible = layer is None
        self.tissue.visible = self.outline.value is not None

    def _add(self, layer: Any, made: tuple[Image, LayerData]) -> None:
        viewer, (image, signals) = self.viewer, made
        scan = signals[1]["metadata"]["scan"]
        if layer is None:
            layer = view.add(viewer, image_layer_data(image, image.data))
        elif _metres(layer) is None:
            # In pixels, it would lie elsewhere than its image and take the unit off the scale bar.
            for name, value in placement(image.grid, layer.ndim).items():
                setattr(layer, name, value)
        layer.metadata.setdefault("image", image)  # A reconstruction keeps its settings.
        layer.metadata["truth_of"] = scan.metadata.name
        view.add(viewer, signals)
        self.status.say(f"Signals of shape {scan.signals.shape} on a {scan.geometry}.")
        self._arrange()
        view.dock(viewer, "Reconstruct")


def _simulate(
    source: Image | str, overrides: dict[str, Any], options: dict[str, Any], progress: Progress
) -> tuple[Image, LayerData]:
    image = phantom_image(source) if isinstance(source, str) else source
    scanner = scanner_around(image.grid, overrides)
    return image, scan_layer_data(simulate(image, *scanner, progress=progress, **options))


def _is_object(layer: Any) -> bool:
    is_array = isinstance(layer, napari.layers.Image | napari.layers.Labels)
    return is_array and not is_signals(layer)


def _metres(layer: Any) -> float | None:
    """The size of the layer's unit, if that is a length."""
    one = 1.0 * own_units(layer)[-1]
    return float(one.m_as("m")) if one.check("[length]") else None


def _image(layer: Any, pixel: float, kind: str) -> Image:
    values = layer.data[0] if layer.multiscale else layer.data
    if getattr(layer, "rgb", False):
        values = values[..., :3].mean(axis=-1)
    # Painting may go on while the waves are computed.
    values = values.copy() if isinstance(values, np.ndarray) else values
    image = placed(values, pixel, kind, layer.name)
    if (unit := _metres(layer)) is None:
        return image
    ndim, known = image.grid.ndim, layer.metadata.get("image")
    grid = grid_of(layer, image.grid.shape, unit)
    if isinstance(known, Image) and (known.data.shape, known.grid.ndim) == (values.shape, ndim):
        return dataclasses.replace(known, data=values, grid=grid, name=layer.name)
    return Image(values, grid, name=layer.name)
