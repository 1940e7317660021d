"""The Inspect widget."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import napari.layers

from napari_pai.analysis.boxes import crop, finer_grid
from napari_pai.analysis.depth import within_depths
from napari_pai.analysis.projection import depth_map, project
from napari_pai.analysis.stacking import STACKED_AXIS, slice_grid
from napari_pai.analysis.surface import flatten_quietly
from napari_pai.execution.planes import evaluated
from napari_pai.model.deferred import Progress
from napari_pai.model.display import CONTRAST, DEPTH_COLOURS
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.notes import Note
from napari_pai.model.places import spatial_axes
from napari_pai.plugin.band_layers import band_of, whole_in, with_other_bands
from napari_pai.plugin.layers import MM, Shown, image_in, ready_to_slice
from napari_pai.plugin.provenance import made_of
from napari_pai.plugin.results import in_memory
from napari_pai.plugin.text import with_labels
from napari_pai.plugin.widgets.base import LayerPanel
from napari_pai.plugin.widgets.box_panel import BoxPanel
from napari_pai.plugin.widgets.depth_panel import DepthPanel
from napari_pai.plugin.widgets.fields import Menu
from napari_pai.plugin.widgets.gain_panel import GainPanel
from napari_pai.plugin.widgets.jobs import Jobs
from napari_pai.plugin.widgets.parts import (
    Fold,
    action,
    button_for,
    column,
    row,
)
from napari_pai.plugin.widgets.profile_panel import ProfilePanel
from napari_pai.plugin.widgets.result_layers import PINNED, script_of
from napari_pai.plugin.widgets.saving import Saving
from napari_pai.plugin.widgets.ultrasound_panel import UltrasoundPanel
from napari_pai.plugin.widgets.views_panel import ViewsPanel
from napari_pai.plugin.world.manager import manager_of
from napari_pai.plugin.world.spaces import COMPANION, is_signals


class InspectWidget(LayerPanel):
    """Looks into, measures, crops and saves the chosen image."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        viewer = self.viewer
        self.layer = self.layer_choice("image", _is_picture)
        self._followed: Any = ()
        self._jobs = Jobs(viewer, self.status)
        self.depth = DepthPanel(button_for(self.flatten), self._depths_changed)
        self.views = ViewsPanel(viewer, lambda: self.is_in_front, self._within_depths)
        self.profile = ProfilePanel(viewer, self.chosen)
        self.box = BoxPanel(self, self.crop, self.refine)
        self.saving = Saving(viewer, self.chosen, self.views.figure_options, self.views.part_shown)
        self.saving.offer_movie()
        self.gain, self.ultrasound = GainPanel(self), UltrasoundPanel(self)
        parts = self.views, self.profile, self.profile.plot, self.saving, self.gain, self.ultrasound
        self.statuses += [part.status for part in parts]
        self.folds = {
            "Gain": Fold("Depth gain", self.gain.body),
            "Ultrasound": Fold("Ultrasound underneath", self.ultrasound.body),
        }
        self.axis = Menu(self._axes, tooltip="The axis to look along.")
        self._projecting = row(self.axis, *map(button_for, (self.project, self.colour_by_depth)))
        self.lay_out(
            column(self.layer),
            self.views.body,
            self.depth.body,
            self._projecting,
            self.profile.body,
            Fold("Crop, or reconstruct a box finer", self.box.body),
            *self.folds.values(),
            self.status,
            self.saving.body,
            growing=self.views.body,
        )
        self.watch(viewer.layers.events, self._layer_event)
        self.watch(manager_of(viewer).moved, self._point_moved)
        self.start()

    def came_to_front(self) -> None:
        self.views.refresh()

    def load(self, layer: Any) -> None:
        self._jobs.results.load(layer)

    @action("Flatten skin", "Add the volume with its skin level, so that depth counts from there.")
    def flatten(self) -> None:
        self._derive("Flattening", whole_in(self.chosen()), _flattened, self._add_flat)

    @action("Project", "Add the maximum as a layer.")
    def project(self) -> None:
        image = self._within_depths(whole_in(self.chosen()))
        self._derive("Projecting", image, partial(_projections, self.axis.value, False), self._add)

    @action("Colour by depth", "Add the maximum, coloured by where it lies.")
    def colour_by_depth(self) -> None:
        # Colour cannot also tell the bands apart, so this takes the chosen one.
        image = self._within_depths(image_in(self.chosen()))
        self._derive(
            "Projecting", image, partial(_projections, self.axis.value, True), self._add_depth
        )

    @action("Crop", "Add the pixels in the box as a layer.")
    def crop(self) -> None:
        self._derive(
            "Cropping", whole_in(self.chosen()), partial(_cropped, self.box.corners()), self._add
        )

    @action("Reconstruct finer", "Reconstruct the box again from the signals.")
    def refine(self) -> None:
        image, made = image_in(layer := self.chosen()), made_of(layer)
        if made is None or image.grid.ndim != made.origin.raw.geometry.ndim + (
            STACKED_AXIS in image.settings
        ):
            raise InputError(
                f"{layer.name} is not what a Reconstruct panel made, so its signals are "
                "unknown. Open the scan, press Reconstruct, and choose that result."
            )
        if image.settings.get("flattened"):
            raise InputError(
                f"{layer.name} is flattened, so a box in it is none in the scan. Choose the volume "
                "that it was made from."
            )
        grid = finer_grid(slice_grid(crop(image, *self.box.corners())), self.box.factor.value)
        if (overview := self._jobs.results.latest(made.origin)) is not None:
            overview.metadata[PINNED] = True
        layer.metadata[PINNED] = True
        recipe = dataclasses.replace(made.recipe, grid=grid, examines=True, depth_gain=None)
        self._jobs.reconstruct(made.origin, recipe, about=layer)

    def _derive(
        self,
        label: str,
        image: Image,
        work: Callable[[Image, Progress], Any],
        done: Callable[..., None],
    ) -> None:
        layer = self.chosen()
        self.status.run(label, partial(work, image), partial(done, layer, image), layer)

    def _add(self, source: Any, image: Image, results: list[Shown], **looks: Any) -> Any:
        made, manager = made_of(source), manager_of(self.viewer)
        frame = manager.index_of(source)[: -image.grid.ndim]
        looks.setdefault("colormap", source.colormap)
        layer = self._jobs.results.add(results[0], made and made.derived, **looks)
        manager.move_to(layer, (*frame, *manager.index_of(layer)[len(frame) :]))
        self.status.say(f"{layer.name}: {results[0].image.grid}.")
        return layer

    def _add_flat(self, source: Any, volume: Image, found: tuple[Shown, list[Note]]) -> None:
        (flat, notes), made, metadata = found, made_of(source), {}
        if made and not made.is_derived:
            recipe = dataclasses.replace(made.recipe, flatten=True)
            metadata["script"] = script_of(dataclasses.replace(made, recipe=recipe), flat.image)
        self._add(source, volume, [flat], metadata=metadata)
        self.views.mode.value = "maxima"
        done = "The skin is level, at depth 0. Measure lengths and angles in the original."
        self.status.say(" ".join(map(with_labels, notes)) or done, is_error=bool(notes))

    def _within_depths(self, image: Image) -> Image:
        return within_depths(image, self.depth.value())

    def _depths_changed(self) -> None:
        """Whoever types a range means to see its projections."""
        self.views.mode.value = "maxima"
        self.views.follow(self.views.layer)

    def _add_depth(self, source: Any, volume: Image, results: list[Shown]) -> None:
        """The depth gives the hue and has the legend, and the maximum over it the brightness."""
        (name,) = set(spatial_axes(volume)) - set(spatial_axes(results[0].image))
        ends = volume.grid.bounds[spatial_axes(volume).index(name)]
        about = {"depth_of": (volume, name)}
        limits = ends[0] / MM, max(ends[1], ends[0] + min(volume.grid.spacing)) / MM
        looks = {"colormap": DEPTH_COLOURS, "contrast_limits": limits, "metadata": about}
        self._add(source, volume, results[1:], **looks).colorbar.visible = True
        looks = {"colormap": "gray", "blending": "multiplicative", "metadata": about}
        self._add(source, volume, results, **looks)
        which = f" of one band, {source.name}" if band_of(source) else ""
        self.status.say(f"Brightness is the maximum{which}, and colour its {name} in mm.")

    def _axes(self) -> list[tuple[str, str]]:
        image = self.layer.value and self.layer.value.metadata.get("image")
        names = spatial_axes(image) if isinstance(image, Image) else "zyx"
        return [(f"along {name}", name) for name in names]

    def _preferred(self) -> list[Any]:
        return [*super()._preferred(), self._followed, manager_of(self.viewer).subject]

    def _layer_changed(self) -> None:
        if (layer := self.layer.value) is self._followed:
            return
        self._followed, image = layer, None
        self.profile.clear()
        self.saving.forget()
        if self.status.has_error:
            self.status.say("")
        with self.status.catching():
            self.box.fill_in(image := image_in(layer))
        self._projecting.visible = is_volume = image is not None and image.grid.ndim == 3
        self.axis.reset_choices()
        self.depth.follow(image)
        self.views.follow(layer if is_volume else None)
        self.gain.follow(layer)
        self.ultrasound.follow(layer)

    def _layer_event(self, event: Any) -> None:
        own = with_other_bands(self.viewer, self._followed or None)
        if not any(source is layer for source in event.sources for layer in own):
            return
        if event.type == "data":
            self.views.follow(self.views.layer)
            self.profile.follow_data()
        elif event.type in ("contrast_limits", "colormap", "gamma"):
            self.views.recolour()

    def _point_moved(self, *_: Any) -> None:
        if any(layer is self._followed for layer in self.viewer.layers):
            self.views.refresh()
            self.profile.follow_frame()


def _is_picture(layer: Any) -> bool:
    is_image = isinstance(layer, napari.layers.Image)
    return is_image and not is_signals(layer) and COMPANION not in layer.metadata


def _projections(axis: str, with_depth: bool, volume: Image, progress: Progress) -> list[Shown]:
    """The maximum, and the depth in mm, in memory: each of their slices would cost a whole pass."""
    flat = [project(volume, axis), *([depth_map(volume, axis)] if with_depth else [])]
    arrays = evaluated(volume, [one.data for one in flat], "Projecting", progress)
    settings = {name: value for name, value in flat[0].settings.items() if name != CONTRAST}
    images = [dataclasses.replace(flat[0], data=arrays[0], settings=settings)]
    if with_depth:
        in_mm = {"data": arrays[1] / MM, "unit": "mm", "name": f"{flat[1].name} (mm)"}
        images.append(dataclasses.replace(flat[1], **in_mm))
    return [ready_to_slice(image, progress) for image in images]


def _flattened(volume: Image, progress: Progress) -> tuple[Shown, list[Note]]:
    """In memory, since each slice of the result draws on every slice of `volume`."""
    flat, notes = flatten_quietly(in_memory(volume, progress).image)
    return ready_to_slice(flat, progress), notes


def _cropped(corners: Any, image: Image, progress: Progress) -> list[Shown]:
    return [ready_to_slice(crop(image, *corners), progress)]
