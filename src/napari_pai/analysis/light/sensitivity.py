"""How far a region's saturation depends on what the light model had to assume."""

import functools
from dataclasses import dataclass

import numpy as np

from napari_pai.analysis.light.inversion import Inversion
from napari_pai.analysis.regions import Regions, on_grid
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.light import REDUCED_SCATTERING, SCATTERING_POWER, Light
from napari_pai.model.settings import Setting
from napari_pai.model.spectra import SAME_WAVELENGTH
from napari_pai.numerics.threads import core_count, use_threads

# The setting that holds a `LightModel`, and the column that it gives a table.
LIGHT_MODEL, SENSITIVITY = "light_model", "light_sensitivity"
# Soft tissues' scattering, and the blood that sets the scale, are commonly off by this factor.
USUAL_FACTOR = 1.4
# The power of their scattering is commonly off by this.
_USUAL_POWER = 0.3


@dataclass(frozen=True, eq=False, repr=False)
class LightModel:
    """The `pressures` are one frame's, or the mean of a few. Files keep only its text."""

    pressures: np.ndarray
    body: np.ndarray
    grid: Grid
    light: Light
    wavelengths: np.ndarray
    scale: float

    def __repr__(self) -> str:
        return "diffusion with a transport correction"

    @functools.cached_property
    def _absorptions(self) -> list[np.ndarray]:
        """As assumed; with scattering and scale at the ends of their ranges; with other powers."""
        own, ends, found = self.light, (1 / USUAL_FACTOR, USUAL_FACTOR), []
        variants = [
            (own, [1.0]),
            *((_with(own, REDUCED_SCATTERING, end * own.reduced_scattering), ends) for end in ends),
            *(
                (_with(own, SCATTERING_POWER, own.scattering_power + way * _USUAL_POWER), [1.0])
                for way in (-1, 1)
            ),
        ]
        with use_threads(core_count()):
            for light, scales in variants:
                inversion = Inversion(self.body, self.grid, light, self.wavelengths)
                found += [
                    inversion(self.pressures, None, self.scale * one).absorption for one in scales
                ]
        return found

    def sensitivities(
        self, regions: Regions, grid: Grid, used: np.ndarray, unmixing: np.ndarray
    ) -> np.ndarray:
        """For each region on `grid`, the most that its saturation moves.

        `unmixing` takes a spectrum at the `used` wavelengths to HbO2 and Hb.
        """
        picks = (np.abs(self.wavelengths[:, None] - used) < SAME_WAVELENGTH).any(axis=1)
        if picks.sum() != len(used):
            return np.full(len(regions.names), np.nan)
        sums = np.zeros((len(self._absorptions), picks.sum(), len(regions.names) + 1))
        for layer in regions.layers:
            first = layer[(0,) * (layer.ndim - grid.ndim)]
            numbers = on_grid(Image(first, grid), self.grid).ravel()
            for total, values in zip(sums, self._absorptions, strict=True):
                known = np.where(np.isfinite(values[picks]).all(axis=0), values[picks], 0)
                total += [np.bincount(numbers, one.ravel(), sums.shape[-1]) for one in known]
        oxy, deoxy = np.moveaxis(unmixing @ sums[..., 1:], 1, 0)
        saturations = oxy / np.where(oxy + deoxy > 0, oxy + deoxy, np.nan)
        return np.fmax.reduce(np.abs(saturations[1:] - saturations[0]))


def _with(light: Light, setting: Setting, value: float) -> Light:
    return light.replace(**{setting.name: np.clip(value, setting.minimum, setting.maximum)})
