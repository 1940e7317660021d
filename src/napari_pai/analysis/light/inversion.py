"""The absorption whose own fluence explains an image.

Notes
-----
The image is K μa Φ(μa), with one scale K for all wavelengths. μa ← image / (K Φ(μa)) is iterated,
after Cox, Arridge, Köstli and Beard (2006).

Alone, that amplifies an error of the model as fast as the light fades. So, as the light fades, the
absorption between the vessels that goes into Φ is drawn towards its mean in the well-lit tissue.
Vessels shade themselves at any depth.
"""

from typing import NamedTuple

import numpy as np
import scipy

from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.light import Light
from napari_pai.model.spectra import DEOXY, OXY, SAME_WAVELENGTH, absorption, published
from napari_pai.numerics.anderson import Anderson
from napari_pai.numerics.threads import in_parallel
from napari_pai.operators.light.diffusion import Diffusion

# With less than this share of the peak fluence, a pixel has no result and takes no part.
DARK = 0.01
# At this share of the peak fluence, the image and the mean count equally. It is high because a
# reconstruction's level errs by a fifth, which is as much as tissues differ.
_TRUSTED, _WELL_LIT = 0.7, 0.3
# In metres: vessels are narrower than the first, and the tissue is averaged over the second.
_WIDEST_VESSEL, _SMOOTHING = 2e-3, 1.5e-3
# Pigments may absorb more than blood, but past this many times it the model fails anyway.
_MOST_OF_BLOOD = 3
_USUAL_SATURATION, _USUAL_WATER = 0.75, 0.65
_MOST_STEPS, _CONVERGED = 30, 2e-3


class Solution(NamedTuple):
    """Each array has the wavelengths first. `nodes` and `shading` are `Diffusion`'s U and S."""

    absorption: np.ndarray
    scale: float
    nodes: np.ndarray
    shading: np.ndarray
    is_converged: bool


class Inversion:
    def __init__(self, body: np.ndarray, grid: Grid, light: Light, wavelengths: np.ndarray) -> None:
        self.model, self._light = Diffusion(body, grid, light, wavelengths), light
        self.to_blood, self._water, self._most = _blood_fit(wavelengths)

    def __call__(
        self, pressures: np.ndarray, start: Solution | None = None, scale: float | None = None
    ) -> Solution:
        """Without a `scale`, the light's blood fraction or the brightest vessels give it."""
        model, count = self.model, len(pressures)
        is_known = model.body & np.isfinite(pressures).all(axis=0)
        pressures = np.where(is_known, pressures, 0).astype(np.float32)
        pressures /= (peak := float(np.abs(pressures).max()) or 1.0)
        between = self._between_vessels(pressures.mean(axis=0))
        nodes = (
            start.nodes.copy()
            if start
            else np.array([self._in_usual_tissue(n) for n in range(count)])
        )
        shading = start.shading.copy() if start else np.ones_like(pressures)
        values, is_lit = np.empty_like(pressures), np.empty(pressures.shape, bool)

        def divide(part: slice) -> None:
            for n in range(part.start, part.stop):
                fluence = model.on_pixels(nodes[n]) / shading[n]
                least = DARK * fluence.max(where=model.body, initial=0)
                is_lit[n] = is_known & (fluence >= least)
                values[n] = pressures[n] / np.maximum(fluence, least)

        def update(part: slice) -> None:
            for n in range(part.start, part.stop):
                own = np.minimum(values[n] / np.float32(found), self._most)
                shading[n] = model.shading(n, np.maximum(own, 0))
                felt = self._regularised(model.per_volume(own / shading[n]), nodes[n], between)
                nodes[n] = model.solve(n, felt, nodes[n], _CONVERGED / 100)

        change, accelerated = np.inf, Anderson()
        for _ in range(_MOST_STEPS):
            in_parallel(divide, count, 1)
            light = nodes.mean(axis=0)
            found = scale / peak if scale else self._scale(values, light / light.max(), between)
            if change < _CONVERGED:
                break
            before = nodes.copy()
            in_parallel(update, count, 1)
            # On logarithms, which keep the light positive. The dark counts for little.
            floor = 1e-3 * DARK * before.max()
            old, new = np.log(before + floor), np.log(nodes + floor)
            weights = before / (before + 3 * DARK * before.max())
            change = np.max(np.abs(new - old) * weights)
            nodes[...] = np.exp(accelerated(old, new, weights)) * (before > 0)
        result = np.where(is_lit, values / np.float32(found), np.nan)
        return Solution(result, found * peak, nodes, shading, bool(change < _CONVERGED))

    def _in_usual_tissue(self, number: int) -> np.ndarray:
        return self.model.solve(number, np.full(self.model.volumes.shape, 10.0), None, 1e-4)

    def _between_vessels(self, pressure: np.ndarray) -> np.ndarray:
        """Each node's volume, less as it stands out from its surroundings."""
        model = self.model
        smooth = scipy.ndimage.gaussian_filter(
            model.filled(np.maximum(model.per_volume(pressure), 0)), 1
        )
        around = scipy.ndimage.grey_opening(
            smooth, np.ceil(_WIDEST_VESSEL / model.steps).astype(int)
        )
        contrasts = smooth / (2 * around.astype(float) + 1e-6 * smooth.max() + 1e-30)
        return model.volumes * (1 / (1 + contrasts**4) + 1e-6)

    def _regularised(
        self, values: np.ndarray, light: np.ndarray, between: np.ndarray
    ) -> np.ndarray:
        widths, squares = _SMOOTHING / self.model.steps, (light / light.max()) ** 2
        sums, weights = (
            scipy.ndimage.gaussian_filter(one, widths, truncate=3)
            for one in (values * between, between)
        )
        mean = max(np.average(values, weights=between * squares), 0)
        doubt = (1 - squares) * _TRUSTED**2 / (squares + _TRUSTED**2)
        drawn = values + doubt * (mean - sums / (weights + 1e-30))
        # Fading the dark nodes out keeps the iteration from flipping them in and out.
        return mean + np.clip(np.sqrt(squares) / DARK - 1.5, 0, 1) * (np.maximum(drawn, 0) - mean)

    def _scale(self, values: np.ndarray, light: np.ndarray, between: np.ndarray) -> float:
        blood, fraction = np.tensordot(self.to_blood, values, 1), self._light.blood_fraction
        if fraction:
            usual = np.average(self.model.per_volume(blood), weights=between * light**2)
            scale = usual / (fraction + _USUAL_WATER * (1 - fraction) * self._water)
        else:
            # A vessel in the dark counts only if none is better lit.
            trust = np.minimum(self.model.on_pixels(light) / _WELL_LIT, 1)
            smooth = (scipy.ndimage.gaussian_filter(blood, 0.7) * trust)[self.model.body]
            blood = blood[self.model.body]
            # The level of the brightest vessels is steadier than their peak, which noise raises.
            weights = np.clip(smooth / (smooth.max(initial=0) or 1) - 0.5, 0, None) ** 4
            scale = weights @ blood / (weights.sum() or 1)
        if not scale > 0:
            raise InputError(
                "The lit part of the body shows no blood, so the image's scale cannot be found. "
                "Check the body and the light, and that the image is positive."
            )
        return float(scale)


def _blood_fit(wavelengths: np.ndarray) -> tuple[np.ndarray, float, float]:
    """The weights that give a spectrum's share of blood, water's seeming share, and the most μa."""
    # The scale is found from the wavelengths at which blood's spectrum is known.
    is_known = wavelengths <= published(OXY).wavelengths[-1] + SAME_WAVELENGTH
    known = wavelengths[is_known] if is_known.any() else wavelengths
    pair, weights = np.array([absorption(name, known) for name in (OXY, DEOXY)]), 0 * wavelengths
    usual, swing = [_USUAL_SATURATION, 1 - _USUAL_SATURATION] @ pair, pair[0] - pair[1]
    # The saturation is held weakly to the usual one, so that a single wavelength will do.
    weights[is_known] = np.linalg.pinv(np.r_[np.c_[usual, swing], [[0, 0.02 * usual.mean()]]])[
        0, :-1
    ]
    water = published("water")
    known = np.clip(wavelengths, water.wavelengths[0], water.wavelengths[-1])
    return (
        weights.astype(np.float32),
        float(weights @ water.at(known)),
        _MOST_OF_BLOOD * float(pair.max()),
    )
