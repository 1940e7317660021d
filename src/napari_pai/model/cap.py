"""The face of a focused detector: a spherical cap, or with 2D waves an arc."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from napari_pai.model.errors import InputError
from napari_pai.model.settings import Setting
from napari_pai.model.units import show
from napari_pai.model.wording import keyword
from napari_pai.numerics.time_axis import complex_of, phasor

FOCAL_LENGTH = Setting(
    "focal_length",
    float,
    "The distance from the centre of a focused, scanned detector's face to its focus. Default: "
    "the detector is not focused.",
    unit="m",
    minimum=0,
    maximum=100,
)
APERTURE = Setting(
    "aperture",
    float,
    "The diameter of a focused detector. Default: its focal length.",
    unit="m",
    minimum=0,
    maximum=100,
)
# Beyond this angle from the axis, a cone's width is no longer worth following.
_WIDEST = math.radians(60)


@dataclass(frozen=True)
class Cap:
    """Its apex is at depth 0, and its focus at `focal_length`."""

    focal_length: float
    aperture: float

    @property
    def half_angle(self) -> float:
        """Of the cone of waves that it receives."""
        return math.asin(min(self.aperture / (2 * self.focal_length), 1))

    @property
    def height(self) -> float:
        """The depth of its rim."""
        return self.focal_length * (1 - math.cos(self.half_angle))

    def reach(self, *depths: float) -> float:
        """The cone's largest radius at these depths."""
        furthest = max(abs(depth - self.focal_length) for depth in depths)
        return furthest * math.tan(min(self.half_angle, _WIDEST))

    def plane_wave_mean(
        self, along: np.ndarray, across: np.ndarray, ndim: int, dtype: np.dtype
    ) -> np.ndarray:
        """(κ, v): the mean of exp(i(κx + vz)) over the face, by Gauss-Legendre quadrature."""
        radius, angle = self.focal_length, self.half_angle
        turns = radius * angle * (along.max() + across.max() * math.sin(angle))
        nodes, weights = scipy.special.roots_legendre(math.ceil(0.3 * turns) + 12)
        angles = angle * (nodes + 1) / 2
        phases = np.outer(along, radius * np.sin(angles))
        weights = weights * np.sin(angles) if ndim == 3 else weights
        rings = (scipy.special.j0 if ndim == 3 else np.cos)(phases) * (weights / weights.sum())
        heights = phasor(np.outer(radius * (1 - np.cos(angles)), across), dtype)
        return (rings.astype(dtype) @ heights.view(dtype)).view(complex_of(dtype))

    def inverse_gain(self, ndim: int) -> tuple[complex, float]:
        """The c and n by which c·kⁿ undoes the mean over the face, within the cone.

        By stationary phase, the face is a point at its focus that integrates over time: once for
        a cap, and half as much for an arc.
        """
        if ndim == 3:
            return -1j * self.height, 1.0
        return 2 * self.half_angle * (self.focal_length / (2j * math.pi)) ** 0.5, 0.5


def checked_focus(focal_length: Any, aperture: Any, width: Any) -> dict[str, float | None]:
    focal_length = FOCAL_LENGTH.check(focal_length) or None
    aperture, focus, size = APERTURE.check(aperture), keyword("focal_length"), keyword("aperture")
    if aperture and not focal_length:
        raise InputError(f"{size} is the diameter of a focused detector. Give {focus} too.")
    if focal_length and aperture is not None and not 0 < aperture <= 2 * focal_length:
        raise InputError(
            f"{size} is {show(aperture, 'm')}, and a cap with a {focus} of "
            f"{show(focal_length, 'm')} is from 0 to {show(2 * focal_length, 'm')} wide. Check "
            "both, and their units."
        )
    if focal_length and width:
        raise InputError(
            f"{keyword('element_width')} is for flat elements, and {focus} for a curved one. Give "
            f"a focused detector's size as {size}."
        )
    return {"focal_length": focal_length, "aperture": aperture or None}
