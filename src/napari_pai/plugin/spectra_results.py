"""The work behind Spectra. It runs off the GUI thread, and touches no layer."""

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from napari_pai.analysis.measuring import measure
from napari_pai.analysis.regions import REGION
from napari_pai.analysis.saturation import has_haemoglobins, oxygen_saturation, total_haemoglobin
from napari_pai.analysis.stacking import STACKED_AXIS
from napari_pai.analysis.unmixing import fitted_spectra, picked, unmixing_residual, wavelengths_of
from napari_pai.execution.memory import available_memory
from napari_pai.execution.run import as_lazy, loaded
from napari_pai.model.axes import WAVELENGTH
from napari_pai.model.deferred import Progress
from napari_pai.model.image import Image
from napari_pai.model.notes import Note
from napari_pai.model.scan import Scan, energy_spread
from napari_pai.numerics.least_squares import solved
from napari_pai.plugin.layers import Shown
from napari_pai.plugin.provenance import Made
from napari_pai.workflow.oximetry import Unmixing, measure_blood, with_energies
from napari_pai.workflow.script import (
    as_command,
    as_python,
    spectra_flags,
    spectra_python,
    with_command,
)
from napari_pai.workflow.source import Source

if TYPE_CHECKING:
    import pandas as pd

# A lazy series up to this size is computed at once, so that sliders and regions are quick.
_AT_ONCE_BYTES = 64 * 2**20


@dataclass(frozen=True)
class Unmixed:
    """The `image` as it was unmixed, how, and the results that get layers, by their roles."""

    image: Image
    made: Made | None
    unmixing: Unmixing
    shown: dict[str, Shown]

    @property
    def amounts(self) -> Image:
        return self.shown["amounts"].image

    def script(self, regions: str | None = None) -> str:
        facts, made = (self.unmixing, "saturation" in self.shown, regions), self.made
        if made is None or made.is_derived:
            first = f"import napari_pai as pai\n\nimage = viewer.layers[{self.image.name!r}]"
            return f"{first}.metadata['image']\n{spectra_python(*facts)}\n"
        source, recipe = made.origin.source, made.recipe
        python = f"{as_python(source, recipe)}\n{spectra_python(*facts)}"
        if not isinstance(source, Source):
            return f"{python}\n"
        if "pulse_energy_spread" in self.image.settings:
            steps = {**(recipe.steps or {}), "correct_energy": False}
            recipe = dataclasses.replace(recipe, steps=steps)
        output = f"{source.name}-spectra.ome.tif"
        return with_command(python, as_command(source, recipe, output, spectra_flags(*facts)))


def unmixed(
    image: Image,
    made: Made | None,
    unmixing: Unmixing,
    corrects: bool,
    frame: dict[str, int],
    progress: Progress,
) -> Unmixed:
    """`frame` is the one in view, which sets the contrast."""
    unmixing.of(image)  # Refuses what it must before any long work.
    if corrects and made and "pulse_energy_spread" in image.settings:
        image, made = _at_mean_energy(image, made)
    is_volume = image.grid.ndim == 3 and 8 * image.data.nbytes < available_memory()
    if is_volume or image.data.nbytes <= _AT_ONCE_BYTES:
        image = dataclasses.replace(image, data=loaded(image, progress))
    amounts = unmixing.of(image)
    images = {"residual": unmixing_residual(image, amounts), "amounts": amounts}
    if has_haemoglobins(amounts):
        images["anatomy"] = total_haemoglobin(amounts)
        images["saturation"] = oxygen_saturation(amounts, unmixing.threshold)
    used, spectra = fitted_spectra(amounts)
    if len(used) == spectra.shape[1] and not unmixing.nonnegative:
        del images["residual"]  # It would be all rounding.
    return Unmixed(image, made, unmixing, {k: _shown(v, frame) for k, v in images.items()})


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
    if scan.leading_shape != image.data.shape[: -image.grid.ndim] or not energy_spread(scan):
        return image, made
    energies = np.reshape(
        scan.metadata.pulse_energies, (*scan.leading_shape, *[1] * image.grid.ndim)
    )
    factors = (energies.mean() / energies).astype(image.data.dtype)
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
    return measure_blood(result.amounts, masks, result.unmixing.threshold, progress=progress)


def spectrum_of(
    result: Unmixed, mask: np.ndarray, frame: dict[str, int], progress: Progress
) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
    """A region's mean at each wavelength, and the fit to it at those that were used."""
    image = result.image
    others = {
        name: frame.get(name, 0) for name in image.axes[: -image.grid.ndim] if name != WAVELENGTH
    }
    means = measure(image.select(**others), {"": mask}, progress=progress)["mean"].to_numpy()
    listed, (used, spectra) = wavelengths_of(image), fitted_spectra(result.amounts)
    values = means[picked(listed, np.unique(used).tolist())]
    fit = spectra @ solved(spectra, values[None, :, None], result.unmixing.nonnegative).ravel()
    return tuple((x[np.argsort(x)], y[np.argsort(x)]) for x, y in ((listed, means), (used, fit)))
