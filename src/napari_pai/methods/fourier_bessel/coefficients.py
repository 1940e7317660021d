"""Fourier-Bessel coefficients as data."""

import math
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import scipy

from napari_pai.execution.memory import require_memory
from napari_pai.execution.stage import as_working
from napari_pai.methods import fourier_bessel
from napari_pai.methods.fourier_bessel.basis import Basis, basis_of
from napari_pai.methods.table import choose
from napari_pai.model.errors import InputError, positive
from napari_pai.model.geometry import Ring
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.points import Sphere
from napari_pai.model.scan import Scan, acquisition_of
from napari_pai.model.settings import check_options
from napari_pai.model.units import show
from napari_pai.numerics.threads import core_count, use_threads
from napari_pai.planning.field import checked_grid

if TYPE_CHECKING:
    import napari.layers


class BesselCoefficients:
    """An object's Fourier-Bessel coefficients. Make them with `from_scan` or `from_spectra`.

    On a ring they multiply J_m(kr)·exp(imφ), and on a sphere j_n(kr)·Y_nm, with k·support_radius
    a zero of that Bessel function. Both makers take the options of the method `fourier-bessel`.

    Attributes
    ----------
    values : ndarray
        Complex, as (mode, index of the zero). Zero outside the band.
    modes : ndarray
        The m of each row, or on a sphere its (n, m).
    frequencies : ndarray
        The frequency in Hz that each value comes from; NaN outside the band.
    """

    def __init__(self, basis: Basis, half: np.ndarray, sound_speed: float, name: str) -> None:
        self._basis, self._half, self._sound_speed, self._name = basis, half, sound_speed, name
        rows = np.concatenate([np.arange(len(half)), np.flatnonzero(basis.orders > 0)])
        orders = basis.orders[rows] * np.where(np.arange(len(rows)) < len(half), 1, -1)
        is_ring = isinstance(basis.expansion.geometry, Ring)
        ranking = np.argsort(orders) if is_ring else np.lexsort([orders, basis.degrees[rows]])
        rows, orders = rows[ranking], orders[ranking, None]
        self.values = np.where(orders < 0, (1 - 2 * (orders % 2)) * half[rows].conj(), half[rows])
        self.modes = orders[:, 0] if is_ring else np.column_stack([basis.degrees[rows], orders])
        self.frequencies = basis.wavenumbers[basis.degrees[rows]] * sound_speed / math.tau

    @classmethod
    def from_scan(cls, scan: Scan, grid: Grid | None = None, **options: Any) -> Self:
        """Find the coefficients of one frame, up to the detail that `grid` can show."""
        band = check_options("fourier-bessel", choose("fourier-bessel", scan).settings, options)
        if math.prod(scan.leading_shape) > 1:
            raise InputError("The scan has several frames. Give one: scan.replace(signals=...).")
        keep, acquisition = band.pop("keep"), acquisition_of(scan)
        expansion = fourier_bessel.expansion_of_scan(acquisition, checked_grid(scan, grid), **band)
        signals = as_working(scan.signals, expansion.dtype).reshape(scan.signals.shape[-2:])
        with use_threads(core_count()):
            half = fourier_bessel.analyse(acquisition, expansion, signals)
        basis = basis_of(expansion)
        return cls(basis, basis.keep_largest(half, keep), scan.sound_speed, scan.metadata.name)

    @classmethod
    def from_spectra(
        cls,
        spectra: np.ndarray,
        frequencies: np.ndarray,
        geometry: Ring | Sphere,
        sound_speed: float = 1500.0,
        **options: Any,
    ) -> Self:
        """Find the coefficients from frequency samples, as the paper does.

        Parameters
        ----------
        spectra : ndarray
            ∫ p(t)·exp(+2πift) dt, as (detector, frequency); NumPy's FFT gives its conjugate. A
            ring's are those of 2D waves.
        frequencies : ndarray
            In Hz, ascending. Those of `needed_frequencies` are used as they are; others must be
            close enough to interpolate between.
        """
        spectra, frequencies = np.asarray(spectra, complex), np.asarray(frequencies, float)
        if spectra.ndim != 2 or spectra.shape[1:] != frequencies.shape or len(frequencies) < 2:
            raise InputError(
                f"spectra has the shape {spectra.shape} and frequencies {frequencies.shape}. Give "
                "(detector, frequency), with at least two frequencies."
            )
        if not (np.isfinite(spectra).all() and (np.diff(frequencies) > 0).all()):
            raise InputError("Give finite spectra, at frequencies that ascend without repeats.")
        keep = options.pop("keep", None)
        options["max_frequency"] = options.get("max_frequency") or frequencies[-1] * (1 + 1e-9)
        basis = _basis(geometry, len(spectra), sound_speed, options)
        given = frequencies * math.tau / sound_speed
        # Without the delay to the centre, the spectra vary slowly enough for splines.
        slow = spectra * sound_speed * np.exp(-1j * given * geometry.radius)
        parts = np.stack([basis.modes_of(slow.real), basis.modes_of(slow.imag)], axis=1)
        half = np.zeros((len(parts), len(basis.factors.T)), np.complex128)
        for degree, wavenumbers in enumerate(basis.wavenumbers):
            rows, used = basis.degrees == degree, np.isfinite(wavenumbers)
            wanted = wavenumbers[used]
            _require_near(wanted, given, basis.expansion.support, sound_speed)
            spline = scipy.interpolate.make_interp_spline(
                given, parts[rows], min(3, len(given) - 1), axis=2
            )
            real, imaginary = spline(wanted).swapaxes(0, 1)
            factors = basis.factors[degree, used] * np.exp(1j * wanted * geometry.radius)
            half[np.ix_(rows, used)] = factors.real * real - factors.imag * imaginary
        return cls(basis, half, sound_speed, "spectra").largest(keep)

    @staticmethod
    def needed_frequencies(
        geometry: Ring | Sphere, detectors: int, sound_speed: float = 1500.0, **options: Any
    ) -> np.ndarray:
        """The frequencies in Hz of the Bessel zeros up to `max_frequency`, ascending."""
        wavenumbers = _basis(geometry, detectors, sound_speed, options).wavenumbers
        return np.unique(wavenumbers[np.isfinite(wavenumbers)]) * sound_speed / math.tau

    def largest(self, keep: int | None) -> Self:
        """Keep at most `keep` of the largest. m and −m count as two, and stay together."""
        keep = check_options("largest", fourier_bessel.SETTINGS, {"keep": keep})["keep"]
        half = self._basis.keep_largest(self._half, keep)
        return type(self)(self._basis, half, self._sound_speed, self._name)

    def to_image(self, grid: Grid) -> Image:
        """Sum the series on `grid`."""
        expansion = self._basis.expansion
        if not isinstance(grid, Grid) or grid.ndim != expansion.geometry.ndim:
            raise InputError(f"grid is {grid!r}. Give a {expansion.geometry.ndim}D Grid.")
        require_memory(60 * grid.size, f"A result of {grid}", "Use fewer pixels.")
        with use_threads(core_count()):
            data = self._basis.image(self._half, grid)
        settings = {"method": "fourier-bessel", "support_radius": expansion.support}
        return Image(data, grid, settings, name=f"{self._name} fourier-bessel")

    def magnitudes(self) -> Image:
        """A picture of |values|, mode against index, placed to the left of the support."""
        expansion, shape = self._basis.expansion, self.values.shape
        (x, y, *_), radius = expansion.geometry.center, expansion.support
        spacing = [2 * radius / size for size in shape]
        grid = Grid.centered(shape, spacing, (y, x - 2.1 * radius))
        return Image(
            np.abs(self.values), grid, axes=("mode", "index"), name=f"{self._name} coefficients"
        )

    def to_layer(self, **layer_options: Any) -> "napari.layers.Image":
        """Make a napari layer of the magnitudes, mode against index."""
        return self.magnitudes().to_layer(**layer_options)


def _basis(geometry: Any, count: int, sound_speed: float, options: dict[str, Any]) -> Basis:
    if not isinstance(geometry, Ring | Sphere):
        raise InputError(f"geometry is {geometry!r}. Give a Ring or a Sphere.")
    geometry.check_shape((count,))
    if gap := fourier_bessel.coverage_gap(geometry, count):
        raise InputError(f"{gap} Reconstruct its time signals by backprojection.")
    band = check_options("fourier-bessel", fourier_bessel.SETTINGS[:-1], options)
    if band["max_frequency"] is None:
        raise InputError("The band has no end. Give max_frequency.")
    speed = positive("sound_speed", sound_speed)
    return basis_of(
        fourier_bessel.expansion_for(geometry, count, speed, math.inf, np.dtype(float), **band)
    )


def _require_near(wanted: np.ndarray, given: np.ndarray, support: float, speed: float) -> None:
    gaps = np.abs(wanted[:, None] - given).min(axis=1) * support
    if (gaps > 0.6).any():
        missed = wanted[gaps.argmax()] * speed / math.tau
        raise InputError(
            f"No sample lies near {show(missed, 'Hz')}, a Bessel zero in the band. Sample at "
            "needed_frequencies, or narrow the band."
        )
