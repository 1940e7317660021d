"""Facts about a scan besides its signals and geometry, such as its name and wavelengths."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

from napari_pai.model.grid import Grid
from napari_pai.model.notes import Note, as_notes
from napari_pai.model.units import ARBITRARY


@dataclass(frozen=True)
class Metadata:
    """Facts about a scan besides its signals and geometry, such as its name and wavelengths.

    Parameters
    ----------
    name : str
        Names the layers made from the scan.
    leading_axes : tuple of str
        Names of the axes before the detector axes, such as ("frame", "wavelength").
    image_axes : tuple of str
        The file's names for the image's ([z,] y, x), where they are others.
    wavelengths : tuple of float
        Laser wavelengths in metres.
    grid : Grid or None
        The field of view that the file suggests; it becomes the default grid.
    impulse_response : tuple of float
        A file's measured response, at the signals' sampling rate. It feeds the scan's `detector`.
    pulse_energies : tuple of float
        The laser's energy for each frame, with the leading axes flattened.
    notes : tuple of Note
        What was assumed or decided in reading the scan. Plain strings become remarks.
    steps : tuple of Note
        What `preprocess` has done to the signals.
    unit : str
        The signals' unit, such as "Pa" or "V". The image's follows from it.
    sources : tuple of str
        The files that the scan was read from, which `write` will not destroy. They are not saved.

    Examples
    --------
    >>> metadata = pai.Metadata(leading_axes=("wavelength",), wavelengths=(700e-9, 850e-9))
    >>> pai.Scan(np.zeros((2, 64, 500)), pai.Ring(0.02), 20e6, metadata=metadata).coordinates
    {'wavelength': (7e-07, 8.5e-07)}
    """

    name: str = "scan"
    leading_axes: tuple[str, ...] = ()
    image_axes: tuple[str, ...] = ()
    wavelengths: tuple[float, ...] = ()
    grid: Grid | None = None
    impulse_response: tuple[float, ...] = field(default=(), repr=False)
    pulse_energies: tuple[float, ...] = field(default=(), repr=False)
    notes: tuple[Note, ...] = ()
    steps: tuple[Note, ...] = ()
    unit: str = field(default=ARBITRARY, kw_only=True)
    sources: tuple[str, ...] = field(default=(), kw_only=True, compare=False, repr=False)

    def __post_init__(self) -> None:
        for name in ("notes", "steps"):
            object.__setattr__(self, name, as_notes(getattr(self, name)))

    def with_notes(self, notes: Iterable[Note]) -> Self:
        return dataclasses.replace(self, notes=tuple(dict.fromkeys((*self.notes, *notes))))
