"""The light that falls on a body, and how the body scatters it."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from napari_pai.model.errors import InputError, finite, positive
from napari_pai.model.settings import Setting
from napari_pai.model.units import show
from napari_pai.model.wording import in_python, keyword

REDUCED_SCATTERING = Setting(
    "reduced_scattering",
    float,
    "The body's reduced scattering coefficient at 800 nm.",
    default=1e3,
    unit="1/m",
    minimum=50,
    maximum=2e4,
)
SCATTERING_POWER = Setting(
    "scattering_power",
    float,
    "Scattering falls as this power of the wavelength.",
    default=1.2,
    minimum=0,
    maximum=4,
)
BLOOD_FRACTION = Setting(
    "blood_fraction",
    float,
    "The fraction of blood in the tissue between the vessels, which sets the scale of the "
    "absorption. Default: the brightest vessels are taken to be whole blood.",
    minimum=1e-4,
    maximum=1,
)
LIGHT_SETTINGS = (REDUCED_SCATTERING, SCATTERING_POWER, BLOOD_FRACTION)


@dataclass(frozen=True)
class Beam:
    """A collimated beam of even brightness: a band in 2D, and a cylinder in 3D.

    Parameters
    ----------
    start : sequence of float
        A point on the beam's middle, ([z,] y, x) in metres. It may lie outside the grid.
    direction : sequence of float
        Where the light goes, in the same order, and of any length.
    width : float
        In metres. In 3D it is the diameter.

    Examples
    --------
    >>> pai.Beam(start=(0, 0), direction=(2, 0), width=0.03).direction
    (1.0, 0.0)
    """

    start: Sequence[float]
    direction: Sequence[float]
    width: float

    def __post_init__(self) -> None:
        start, direction = (_vector(name, getattr(self, name)) for name in ("start", "direction"))
        if len(start) != len(direction) or not direction.any():
            raise InputError(
                f"The beam's direction is {self.direction!r}. Give as many numbers as its start "
                "has, and not all zero."
            )
        # Dividing a unit vector again could change its last bit, and so a stored beam.
        length = np.linalg.norm(direction)
        direction = direction if abs(length - 1) < 1e-12 else direction / length
        object.__setattr__(self, "start", tuple(start.tolist()))
        object.__setattr__(self, "direction", tuple(direction.tolist()))
        object.__setattr__(self, "width", positive("width", self.width))

    def __str__(self) -> str:
        start = ", ".join(show(value, "m") for value in self.start)
        along = ", ".join(f"{value:.2g}" for value in self.direction)
        return f"a beam of {show(self.width, 'm')} from ({start}) along ({along})"


@dataclass(frozen=True)
class Light:
    """Where the light comes from, and how the body scatters it. Immutable.

    Parameters
    ----------
    beams : Beam or sequence of Beam, optional
        They are equally bright. Without any, light converges on the body's middle from all round.
    reduced_scattering : float
        In 1/m at 800 nm, the same throughout the body.
    scattering_power : float
        Scattering falls as this power of the wavelength.
    blood_fraction : float, optional
        The share of blood in the tissue between the vessels, which sets the scale for
        `correct_fluence`. Without it, the brightest vessels are taken to be whole blood.

    Examples
    --------
    >>> print(pai.Light(reduced_scattering=800))
    light from all round, and a reduced scattering of 0.8 /mm at 800 nm with a power of 1.2
    """

    beams: Beam | Sequence[Beam] | None = None
    reduced_scattering: float = 1e3
    scattering_power: float = 1.2
    blood_fraction: float | None = None

    def __post_init__(self) -> None:
        given = self.beams
        beams = (
            tuple(given) if isinstance(given, list | tuple) else () if given is None else (given,)
        )
        if not all(isinstance(beam, Beam) for beam in beams):
            raise InputError(f"beams is {given!r}. Give a list of Beam(start, direction, width).")
        object.__setattr__(self, "beams", beams or None)
        if 0 < finite("reduced_scattering", self.reduced_scattering) < REDUCED_SCATTERING.minimum:
            raise InputError(
                f"{keyword('reduced_scattering')} is {show(self.reduced_scattering, '1/m')}, and "
                f"tissue has about 1 /mm. Check its unit{in_python('; Python takes 1/m')}."
            )
        for setting in LIGHT_SETTINGS:
            object.__setattr__(self, setting.name, setting.check(getattr(self, setting.name)))

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some arguments changed.

        Examples
        --------
        >>> pai.Light().replace(scattering_power=1.5).scattering_power
        1.5
        """
        return dataclasses.replace(self, **changes)

    def __str__(self) -> str:
        source = " and ".join(map(str, beams_of(self))) or "light from all round"
        return (
            f"{source}, and a reduced scattering of {show(self.reduced_scattering, '1/m')} at 800 "
            f"nm with a power of {self.scattering_power:g}"
        )


def beams_of(light: Light) -> tuple[Beam, ...]:
    return light.beams if isinstance(light.beams, tuple) else ()


def scattering_at(light: Light, wavelengths: np.ndarray) -> np.ndarray:
    return light.reduced_scattering * (wavelengths / 800e-9) ** -light.scattering_power


def _vector(name: str, given: Any) -> np.ndarray:
    if np.shape(np.asarray(given, object)) not in ((2,), (3,)):
        raise InputError(f"The beam's {name} is {given!r}. Give ([z,] y, x), in the image's order.")
    return np.array([finite(name, value) for value in given])
