"""The body of the sample "gas-challenge", which breathes oxygen and does not lie still."""

import numpy as np
import scipy

from napari_pai.model.grid import Grid
from napari_pai.model.spectra import DEOXY, OXY, absorption

_MM = 1e-3
WAVELENGTHS, TIMES = (750e-9, 850e-9), 5.0 * np.arange(48)
# Each has x, y and a radius in mm, a share of blood, its saturation on air, and the rise on oxygen.
_BODY = 0, 0, 6.4, 0.08, 0.68, 0.05
_ORGANS = (-1.3, -2.4, 2, 0.22, 0.72, 0.12), (3.2, 0.3, 1.2, 0.26, 0.62, 0)
_VEIN, _ARTERY = (-0.5, 2, 0.3, 1, 0.55, 0.1), (0.4, 2.1, 0.3, 1, 0.95, 0.03)


def pressures(grid: Grid) -> np.ndarray:
    """(frame, wavelength, y, x).

    The body drifts by 0.7 mm. On one pulse in twelve, a breath lifts it by 1 mm and stretches it.
    """
    (y, x), heights = np.ix_(*grid.coords), _heights()
    result = np.empty((*heights.shape[:2], *grid.shape), np.float32)
    for pulse, index in enumerate(np.ndindex(heights.shape[:2])):
        drift, breath = 0.7 * _MM * pulse / heights[..., 0].size, pulse % 12 == 7
        at = (y - 0.6 * drift + breath * _MM) / (1 + 0.05 * breath), x - 0.8 * drift
        result[index] = np.tensordot(heights[index], _parts(*at), 1)
    return result


def _discs() -> np.ndarray:
    # The golden angle spreads the small vessels evenly, in a band under the skin.
    numbers = np.arange(14)
    places = (4.9 + 0.07 * numbers) * np.exp(2.4j * numbers)
    small = [
        (at.real, at.imag, 0.14 + 0.04 * (n % 3), 0.8, *(_VEIN if n % 2 else _ARTERY)[4:])
        for n, at in zip(numbers, places, strict=True)
    ]
    return np.array([_BODY, *_ORGANS, _VEIN, _ARTERY, *small])


def _parts(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The share of each pixel that each disc fills. The others displace the body's own tissue."""
    at_x, at_y, radii = (_discs().T[:3, :, None, None] * _MM).astype(np.float32)
    distances = np.sqrt((x.astype(np.float32) - at_x) ** 2 + (y.astype(np.float32) - at_y) ** 2)
    parts = 0.5 + 0.5 * np.tanh((radii - distances) / (0.12 * _MM))
    parts[0] *= 1 - np.minimum(parts[1:].sum(axis=0), 1)
    return parts


def _heights() -> np.ndarray:
    """(frame, wavelength, disc). Oxygen is given from 60 s on."""
    blood, on_air, rise = _discs().T[3:]
    saturation = on_air + np.outer(scipy.special.expit((TIMES - 95) / 8), rise)[:, None]
    oxy, deoxy = (absorption(name, WAVELENGTHS)[:, None] for name in (OXY, DEOXY))
    return blood * (saturation * oxy + (1 - saturation) * deoxy) / absorption(OXY, 800e-9)
