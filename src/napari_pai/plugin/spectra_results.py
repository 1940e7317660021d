"""The work behind Spectra. It runs off the GUI thread, and touches no layer."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from napari_pai.analysis.across import derived_settings
from napari_pai.analysis.measuring import measure
from napari_pai.analysis.regions import REGION
from napari_pai.analysis.saturation import has_haemoglobins, oxygen_saturation, total_haemoglobin
from napari_pai.analysis.series.averaging import change_from_baseline
from napari_pai.analysis.series.motion import CORRECT_MOTION
from napari_pai.analysis.series.tracking import frame_axis, spread_pulses
from napari_pai.analysis.stacking import STACKED_AXIS
from napari_pai.analysis.unmixing import fitted_spectra, picked, unmixing_residual, wavelengths_of
from napari_pai.execution.holding import held, is_held
from napari_pai.execution.memory import available_memory
from napari_pai.execution.run import as_lazy, loaded
from napari_pai.model.arrays import is_lazy
from napari_pai.model.axes import CHROMOPHORE, FRAME, KEPT_FRAMES, WAVELENGTH
from napari_pai.model.deferred import Progress
from napari_pai.model.display import SATURATION, brightness_limits, change_limits, saturation_limits
from napari_pai.model.image import Image, settings_with
from napari_pai.model.notes import Note
from napari_pai.model.scan import Scan, energy_spread
from napari_pai.model.tissue import Tissue
from napari_pai.numerics.least_squares import solved
from napari_pai.plugin.layers import Shown
from napari_pai.plugin.light_results import Lighting
from napari_pai.plugin.motion_results import motion_notes
from napari_pai.plugin.provenance import Made
from napari_pai.workflow.oximetry import Unmixing, measure_blood, with_energies
from napari_pai.workflow.script import (
    Change,
    as_command,
    as_python,
    light_script,
    spectra_flags,
    spectra_python,
    with_command,
)
from napari_pai.workflow.source import Source

if TYPE_CHECKING:
    import pandas as pd

# A lazy series up to this size is computed at once, so that sliders and regions are quick.
_AT_ONCE_BYTES = 64 * 2**20
_SAMPLED_FRAMES = 12


@dataclass
class Unmixed:
    """The `image` as it was unmixed, how, and the results that get layers, by their roles.

    `source` is the image that was given, and `again` does the same to it once more. `pressure` is
    `image` before any `lighting` was corrected for.
    """

    source: Image
    again: Callable[..., "Unmixed"]
    image: Image
    made: Made | None
    unmixing: Unmixing
    shown: dict[str, Shown]
    limits: dict[str, tuple[float, float]]
    pressure: Image
    lighting: Lighting | None

    def hold(self, progress: Progress) -> None:
        """Compute a long series once, so that no later region or map reconstructs it."""
        if not is_held(self.image):
            vars(self).update(vars(self.again(progress, holds=True)))

    @property
    def motion(self) -> list[Note]:
        """The warning that the series moves, if it does."""
        notes = self.amounts.notes if KEPT_FRAMES not in self.image.settings else ()
        return [note for note in notes if note.setting == CORRECT_MOTION.name]

    @property
    def amounts(self) -> Image:
        return self.shown["amounts"].image

    def script(
        self, regions: str | None = None, change: Change | None = None, body: str | None = None
    ) -> str:
        """`regions` and `body` are the files that those were saved as."""
        facts, made = (self.unmixing, "saturation" in self.shown, regions), self.made
        steps_after, flags = spectra_python(*facts, change), spectra_flags(*facts)
        if self.lighting:
            # Only a script that makes the scan can name its tissue.
            light, given = self.lighting
            given = given.mask if isinstance(given, Tissue) and made and made.is_derived else given
            code, words = light_script(light, given, body)
            steps_after, flags = f"{code}\n{steps_after}", words + flags
        if made is None or made.is_derived:
            first = f"import napari_pai as pai\n\nimage = viewer.layers[{self.pressure.name!r}]"
            return f"{first}.metadata['image']\n{steps_after}\n"
        source, recipe = made.origin.source, made.recipe
        python = f"{as_python(source, recipe)}\n{steps_after}"
        if not isinstance(source, Source):
            return f"{python}\n"
        if "pulse_energy_spread" in self.image.settings:
            steps = {**(recipe.steps or {}), "correct_energy": False}
            recipe = dataclasses.replace(recipe, steps=steps)
        output = f"{source.name}-spectra.ome.tif"
        if change and change[0] == SATURATION and FRAME in change[1]:
            # The command counts the scan's frames, with the rejected ones.
            frames = self.image.settings.get(KEPT_FRAMES) or range(change[1][FRAME].stop)
            frames = frames[change[1][FRAME]]
            flags += ["--change-from", f"{frames[0]},{frames[-1]}"]
        return with_command(python, as_command(source, recipe, output, flags))


def unmixed(
    image: Image,
    made: Made | None,
    unmixing: Unmixing,
    corrects: bool,
    lighting: Lighting | None,
    frame: dict[str, int],
    progress: Progress,
    holds: bool = False,
) -> Unmixed:
    """`frame` is the one in view, which sets the contrast."""
    unmixing.of(image)  # Refuses what it must before any long work.
    again = partial(unmixed, image, made, unmixing, corrects, lighting, frame)
    holds = holds or lighting is not None
    # A sweep may be made anew for its pulse energies, so it is computed only after that.
    source = image = image if STACKED_AXIS in image.settings else _computed(image, holds, progress)
    if corrects and made and "pulse_energy_spread" in image.settings:
        image, made = _at_mean_energy(image, made)
    pressure = _computed(image, holds, progress)
    amounts = unmixing.of(image := lighting.of(pressure, progress) if lighting else pressure)
    if is_lazy(image.data):
        settings = derived_settings(amounts, {}, motion_notes(pressure, progress))
        amounts = dataclasses.replace(amounts, settings=settings)
    images = {"residual": unmixing_residual(image, amounts), "amounts": amounts}
    if has_haemoglobins(amounts):
        images["anatomy"] = total_haemoglobin(amounts)
        images["saturation"] = oxygen_saturation(amounts, unmixing.threshold)
    used, spectra = fitted_spectra(amounts)
    if len(used) == spectra.shape[1] and not unmixing.nonnegative:
        del images["residual"]  # It would be all rounding.
    shown = {role: _shown(one, frame) for role, one in images.items()}
    limits = {}
    if "saturation" in shown:
        # Of a series that is yet to be reconstructed, only the frame in view.
        blood, values = (
            some_values(images[role]) if is_held(image) else shown[role].values
            for role in ("anatomy", "saturation")
        )
        limits["anatomy"] = brightness_limits(blood, values)
        limits["saturation"] = saturation_limits(values, blood)
    return Unmixed(source, again, image, made, unmixing, shown, limits, pressure, lighting)


def _computed(image: Image, holds: bool, progress: Progress) -> Image:
    is_volume = image.grid.ndim == 3 and 8 * image.data.nbytes < available_memory()
    if is_volume or image.data.nbytes <= _AT_ONCE_BYTES:
        return dataclasses.replace(image, data=loaded(image, progress))
    return held(image, progress) if holds else image


def change_of(
    result: Unmixed, quantity: str, baseline: dict[str, slice], progress: Progress
) -> tuple[Shown, tuple[float, float]]:
    """With contrast limits that suit the whole series."""
    result.hold(progress)
    if quantity in result.amounts.coordinates[CHROMOPHORE]:
        number = result.amounts.coordinates[CHROMOPHORE].index(quantity)
        image = result.amounts.select(**{CHROMOPHORE: number})
        image = dataclasses.replace(image, name=f"{result.image.name} {quantity}")
    else:
        image = result.shown["saturation" if quantity == SATURATION else "anatomy"].image
    # Held, since each lazy frame would average the whole baseline again.
    change = held(change_from_baseline(image, **baseline), progress)
    blood = some_values(result.shown["anatomy"].image) if quantity == SATURATION else None
    values = some_values(change)
    return Shown(change, values[0]), change_limits(values, blood)


def some_values(image: Image) -> np.ndarray:
    """Of a few frames spread through a series."""
    shape = image.data.shape[: -image.grid.ndim]
    count = max(1, min(_SAMPLED_FRAMES, _AT_ONCE_BYTES // (8 * image.grid.size)))
    numbers = spread_pulses(np.arange(math.prod(shape)), count)
    return np.array([np.asarray(image.data[np.unravel_index(n, shape)]) for n in numbers])


def _shown(image: Image, frame: dict[str, int]) -> Shown:
    index = tuple(frame.get(name, 0) for name in image.axes[: -image.grid.ndim])
    if image.grid.ndim == 2 or isinstance(image.data, np.ndarray):
        return Shown(image, np.asarray(image.data[index]))
    middle = image.grid.shape[0] // 2
    return Shown(image, np.asarray(image.data[(*index, middle)]), middle)


def _at_mean_energy(image: Image, made: Made) -> tuple[Image, Made]:
    """Images are linear in their signals, so there is no need to reconstruct again."""
    scan: Scan = made.origin.raw
    if STACKED_AXIS in image.settings and not made.is_derived:
        # Its slices may each mix several pulses, so this one is made again.
        recipe = with_energies(made.recipe, scan)
        again = recipe.image(recipe.cleaned(scan.replace(signals=as_lazy(scan.signals))))
        return dataclasses.replace(again, name=image.name), dataclasses.replace(made, recipe=recipe)
    if not energy_spread(scan):
        return image, made
    energies = np.reshape(scan.metadata.pulse_energies, scan.leading_shape)
    factors, axis = energies.mean() / energies, frame_axis(image)
    if made.recipe.correct_motion and axis is not None:
        factors = factors.take(image.settings[KEPT_FRAMES], axis)
    if factors.shape != image.data.shape[: -image.grid.ndim]:
        return image, made
    factors = factors.reshape(*factors.shape, *[1] * image.grid.ndim).astype(image.data.dtype)
    step = Note("corrected for pulse energy", "requested", "correct_energy")
    settings = dict(image.settings, preprocessing=(*image.settings["preprocessing"], step))
    del settings["pulse_energy_spread"]
    scaled = dataclasses.replace(image, data=image.data * factors, settings=settings)
    return scaled, dataclasses.replace(made, recipe=with_energies(made.recipe, scan))


def masks_image(masks: dict[str, np.ndarray], like: Image) -> Image:
    axes = (REGION, *like.axes[-like.grid.ndim :])
    values = np.array(list(masks.values()), np.uint8)
    return Image(values, like.grid, axes=axes, name="regions", coordinates={REGION: list(masks)})


def table_of(result: Unmixed, masks: dict[str, np.ndarray], progress: Progress) -> "pd.DataFrame":
    result.hold(progress)
    # The panel tells of motion itself, so `measure` is not to look for it and warn as well.
    settings = settings_with(result.amounts, {KEPT_FRAMES: ()})
    amounts = dataclasses.replace(result.amounts, settings=settings)
    return measure_blood(amounts, masks, result.unmixing.threshold, progress=progress)


def spectrum_of(
    result: Unmixed, mask: np.ndarray, frame: dict[str, int], _: Progress
) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
    """A region's mean at each wavelength, and the fit to it at those that were used.

    After a fluence correction, the mean before it follows, scaled to the same size.
    """
    image = result.image
    others = {
        name: frame.get(name, 0) for name in image.axes[: -image.grid.ndim] if name != WAVELENGTH
    }

    def mean_of(one: Image) -> np.ndarray:
        # One frame is quick, and its progress would replace the table's message for good.
        return measure(one.select(**others), {"": mask})["mean"].to_numpy()

    means = mean_of(image)
    listed, (used, spectra) = wavelengths_of(image), fitted_spectra(result.amounts)
    values = means[picked(listed, np.unique(used).tolist())]
    fit = spectra @ solved(spectra, values[None, :, None], result.unmixing.nonnegative).ravel()
    curves = [(listed, means), (used, fit)]
    if result.lighting:
        # Of the same pixels: the correction leaves some blank.
        blanked = np.where(np.isnan(image.data), np.nan, result.pressure.data)
        before = mean_of(dataclasses.replace(result.pressure, data=blanked))
        curves.append((listed, before * means.mean() / before.mean()))
    return tuple((x[np.argsort(x)], y[np.argsort(x)]) for x, y in curves)
