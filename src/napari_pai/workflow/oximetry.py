"""Everything that is done to an image of several wavelengths, for the viewer and the command."""

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_pai.analysis.measuring import measure
from napari_pai.analysis.saturation import has_haemoglobins, with_blood
from napari_pai.analysis.unmixing import unmix_quietly
from napari_pai.model.axes import CHROMOPHORE
from napari_pai.model.deferred import Progress
from napari_pai.model.display import SATURATION
from napari_pai.model.image import Image
from napari_pai.model.scan import Scan, energy_spread
from napari_pai.model.spectra import DEOXY, OXY
from napari_pai.workflow.recipe import NOTHING_UNASKED, Recipe

if TYPE_CHECKING:
    import pandas as pd

QUANTITY = "quantity"


@dataclass(frozen=True)
class Unmixing:
    """The arguments of `unmix`, where `chromophores` has names and paths, and the `threshold`."""

    chromophores: tuple[str, ...] = (OXY, DEOXY)
    wavelengths: tuple[float, ...] | None = None
    nonnegative: bool = False
    threshold: float | None = None

    def of(self, image: Image) -> Image:
        return unmix_quietly(image, self.chromophores, self.wavelengths, self.nonnegative)


def with_energies(recipe: Recipe, scan: Scan) -> Recipe:
    """Spectra need the pulse energies, so those that are known are corrected for unless refused."""
    steps = NOTHING_UNASKED if recipe.steps is None else recipe.steps
    if "correct_energy" in steps or not energy_spread(scan):
        return recipe
    return dataclasses.replace(recipe, steps={**steps, "correct_energy": True})


def measure_blood(
    unmixed: Image, labels: Any, threshold: float | None = None, *, progress: Progress | None = None
) -> "pd.DataFrame":
    """Apply `measure` to every chromophore, total haemoglobin and saturation, in one pass.

    Parameters
    ----------
    unmixed : Image
        From `unmix`. Without both haemoglobins, only its chromophores are measured.
    labels
        As for `measure`.
    threshold : float, optional
        As for `oxygen_saturation`.
    progress : callable, optional
        As for `reconstruct`.

    Returns
    -------
    pandas.DataFrame
        As from `measure`, with a column `quantity` in place of `chromophore`, and its `unit`.

    Examples
    --------
    >>> unmixed = pai.unmix(pai.sample("oximetry")[1])
    >>> pai.measure_blood(unmixed, np.ones(unmixed.grid.shape, int)).quantity.tolist()
    ['HbO2', 'Hb', 'HbT', 'sO2']
    """
    has_blood = isinstance(unmixed, Image) and has_haemoglobins(unmixed)
    table = measure(
        with_blood(unmixed, threshold) if has_blood else unmixed, labels, progress=progress
    )
    table = table.rename(columns={CHROMOPHORE: QUANTITY})
    is_share = table[QUANTITY] == SATURATION if QUANTITY in table else False
    return table.assign(unit=np.where(is_share, "", unmixed.unit))
