"""Fourier-Bessel coefficients as data."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self, Unpack, cast

import numpy as np
import scipy

from napari_pai.execution.memory import require_memory
from napari_pai.execution.stage import as_working
from napari_pai.methods import fourier_bessel
from napari_pai.methods.fourier_bessel.basis import Basis, basis_of
from napari_pai.methods.table import choose
from napari_pai.model.acquisition import Acquisition
from napari_pai.model.errors import InputError, positive
from napari_pai.model.geometry.layout import DetectorMapping
from napari_pai.model.geometry.ring import Ring
from napari_pai.model.geometry.sphere import Sphere
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.options import FourierBesselOptions
from napari_pai.model.scan import Scan, facts_of, one_frame
from napari_pai.model.settings import check_options
from napari_pai.model.units import show, times_metres
from napari_pai.numerics.threads import core_count, use_threads
from napari_pai.planning.field import checked_field
from napari_pai.planning.placement import place

if TYPE_CHECKING:
    import napari.layers


@dataclass(frozen=True)
class _Provenance:
    """What an image of the coefficients is to say of where they came from."""

    name: str
    sound_speed: float
    facts: Mapping[str, Any] = field(default_factory=dict)
    unit: str = ""
    keep: int | None = None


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

    References
    ----------
    .. [1] Salehin and Abhayapala: Photoacoustic image reconstruction from a frequency-invariant
       source localization perspective.

    Examples
    --------
    >>> scan, truth = pai.sample("bessel-ring")
    >>> coefficients = pai.BesselCoefficients.from_scan(scan, support_radius=0.015)
    >>> coefficients.largest(120).to_image(truth.grid).settings["keep"]
    120
    """

    def __init__(self, basis: Basis, half: np.ndarray, source: _Provenance) -> None:
        self._basis, self._half, self._source = basis, half, source
        rows = np.concatenate([np.arange(len(half)), np.flatnonzero(basis.orders > 0)])
        orders = basis.orders[rows] * np.where(np.arange(len(rows)) < len(half), 1, -1)
        is_ring = basis.expansion.geometry.ndim == 2
        ranking = np.argsort(orders) if is_ring else np.lexsort([orders, basis.degrees[rows]])
        rows, orders = rows[ranking], orders[ranking, None]
        self.values = np.where(orders < 0, (1 - 2 * (orders % 2)) * half[rows].conj(), half[rows])
        self.modes = orders[:, 0] if is_ring else np.column_stack([basis.degrees[rows], orders])
        self.frequencies = basis.wavenumbers[basis.degrees[rows]] * source.sound_speed / math.tau

    @classmethod
    def from_scan(
        cls, scan: Scan, grid: Grid | None = None, **options: Unpack[FourierBesselOptions]
    ) -> Self:
        """Find the coefficients of one frame, up to the detail that `grid` can show.

        Parameters
        ----------
        scan : Scan
            One frame, of a full ring or sphere.
        grid : Grid, optional
            The default is that of `reconstruct`.
        **options
            `support_radius` in metres, `min_frequency` and `max_frequency` in Hz, and `keep`.
        """
        method, placement = choose("fourier-bessel", scan)
        band = check_options(method.name, fourier_bessel.SETTINGS, options)
        if math.prod(scan.leading_shape) > 1:
            raise InputError("The scan has several frames. Give one: scan.select(...).")
        keep, acquisition = (
            band.pop("keep"),
            cast(Acquisition[Ring | Sphere], placement.acquisition),
        )
        grid = checked_field(placement, grid).own
        expansion = fourier_bessel.expansion_of_scan(acquisition, grid, **band)
        scan = one_frame(placement.scan, (0,) * len(scan.leading_shape))
        with use_threads(core_count()):
            half = fourier_bessel.analyse(
                acquisition, expansion, as_working(scan.signals, expansion.dtype)
            )
        unit = times_metres(scan.metadata.unit) if acquisition.is_thin else scan.metadata.unit
        source = _Provenance(scan.metadata.name, scan.sound_speed, facts_of(scan), unit)
        return cls(basis_of(expansion), half, source).largest(keep)

    @classmethod
    def from_spectra(
        cls,
        spectra: np.ndarray,
        frequencies: np.ndarray,
        geometry: Ring | Sphere,
        sound_speed: float = 1500.0,
        **options: Unpack[FourierBesselOptions],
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
        geometry : Ring or Sphere
        sound_speed : float
            In m/s.
        **options
            As for `from_scan`.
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
        basis, layout = _basis(geometry, len(spectra), sound_speed, options)
        if layout:
            spectra = layout.arrange(spectra.real) + 1j * layout.arrange(spectra.imag)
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
        return cls(basis, half, _Provenance("spectra", sound_speed)).largest(keep)

    @staticmethod
    def needed_frequencies(
        geometry: Ring | Sphere,
        detectors: int,
        sound_speed: float = 1500.0,
        **options: Unpack[FourierBesselOptions],
    ) -> np.ndarray:
        """The frequencies in Hz of the Bessel zeros up to `max_frequency`, ascending."""
        wavenumbers = _basis(geometry, detectors, sound_speed, options)[0].wavenumbers
        return np.unique(wavenumbers[np.isfinite(wavenumbers)]) * sound_speed / math.tau

    def largest(self, keep: int | None) -> Self:
        """Keep up to `keep` of the largest. Modes m and −m count as two, and stay together."""
        keep = check_options("largest", fourier_bessel.SETTINGS, {"keep": keep})["keep"]
        half = self._basis.keep_largest(self._half, keep)
        fewest = min(filter(None, (keep, self._source.keep, self._basis.size)), default=None)
        return type(self)(self._basis, half, dataclasses.replace(self._source, keep=fewest))

    def to_image(self, grid: Grid) -> Image:
        """Sum the series on `grid`."""
        expansion = self._basis.expansion
        if not isinstance(grid, Grid) or grid.ndim != expansion.geometry.ndim:
            raise InputError(f"grid is {grid!r}. Give a {expansion.geometry.ndim}D Grid.")
        require_memory(60 * grid.size, f"A result of {grid}", "Use fewer pixels.")
        with use_threads(core_count()):
            data = self._basis.image(self._half, grid)
        source = self._source
        band = fourier_bessel.band_of(expansion, source.sound_speed)
        settings = {"method": "fourier-bessel", **band, "keep": source.keep, **source.facts}
        return Image(data, grid, settings, name=f"{source.name} fourier-bessel", unit=source.unit)

    def magnitudes(self) -> Image:
        """A picture of |values|, mode against index, placed to the left of the support."""
        expansion, shape = self._basis.expansion, self.values.shape
        (x, y, *_), radius = expansion.geometry.center, expansion.support
        spacing = [2 * radius / size for size in shape]
        grid = Grid.centered(shape, spacing, (y, x - 2.1 * radius))
        return Image(
            np.abs(self.values),
            grid,
            axes=("mode", "index"),
            name=f"{self._source.name} coefficients",
        )

    def to_layer(self, **layer_options: Any) -> "napari.layers.Image":
        """Make a napari layer of the magnitudes, mode against index."""
        return self.magnitudes().to_layer(**layer_options)


def _basis(
    geometry: Any, count: int, sound_speed: float, options: Mapping[str, Any]
) -> tuple[Basis, DetectorMapping | None]:
    if not isinstance(geometry, Ring | Sphere):
        raise InputError(f"geometry is {geometry!r}. Give a Ring or a Sphere.")
    # Spectra have no record, so a blank one stands in.
    placement = place(Scan(np.zeros((count, 4)), geometry, 1.0))
    geometry, (count,) = placement.acquisition.geometry, placement.acquisition.detector_shape
    if gap := fourier_bessel.coverage_gap(geometry, count):
        raise InputError(f"{gap} Reconstruct its time signals by backprojection.")
    band = check_options("fourier-bessel", fourier_bessel.SETTINGS[:-1], options)
    if band["max_frequency"] is None:
        raise InputError("The band has no end. Give max_frequency.")
    speed = positive("sound_speed", sound_speed)
    expansion = fourier_bessel.expansion_for(
        geometry, count, speed, math.inf, np.dtype(float), **band
    )
    return basis_of(expansion), placement.layout


def _require_near(wanted: np.ndarray, given: np.ndarray, support: float, speed: float) -> None:
    gaps = np.abs(wanted[:, None] - given).min(axis=1) * support
    if (gaps > 0.6).any():
        missed = wanted[gaps.argmax()] * speed / math.tau
        raise InputError(
            f"No sample lies near {show(missed, 'Hz')}, a Bessel zero in the band. Sample at "
            "needed_frequencies, or narrow the band."
        )
