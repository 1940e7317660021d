"""Salehin and Abhayapala: Photoacoustic image reconstruction from a frequency-invariant source
localization perspective. 380 detectors at 20 dB, and the largest 60 and 120 coefficients."""

import numpy as np
from figures import arguments, error, panels, save
from matplotlib.figure import Figure
from scipy import special

import napari_pai as pai

MM, SPEED = 1e-3, 1500.0
RING = pai.Ring(50 * MM)
# Centres, as x + iy, and radii. The paper does not give its object.
DISCS = [((-5 + 3j) * MM, 3.5 * MM), ((5.5 + 4j) * MM, 2.5 * MM), ((1 - 6j) * MM, 2 * MM)]


def exact_spectra(detectors, frequencies):
    """A disc of radius a is heard at the distance d as (πa/2c)·J₁(ka)·H₀(kd)."""
    places = RING.radius * np.exp(2j * np.pi * np.arange(detectors) / detectors)
    k, spectra = 2 * np.pi * frequencies / SPEED, 0
    for center, radius in DISCS:
        phases = np.abs(places - center)[:, None] * k
        waves = special.j0(phases) + 1j * special.y0(phases)
        spectra = spectra + np.pi * radius / (2 * SPEED) * special.j1(k * radius) * waves
    return spectra


def noise_for(spectra, frequencies, decibels=20, averages=20):
    """The paper's signal power is the mean over the band, so uneven samples are weighted."""
    power = np.trapezoid(np.mean(np.abs(spectra) ** 2, axis=0), frequencies) / np.ptp(frequencies)
    level = np.sqrt(power / 10 ** (decibels / 10) / averages / 2)
    return np.random.default_rng(0).normal(0, level, (*spectra.shape, 2)) @ [1, 1j]


def draw_coefficients(coefficients, folder):
    figure = Figure((4.6, 3.4), dpi=90, layout="constrained")
    axes = figure.add_subplot(xlabel="index of the zero", ylabel="mode m", title="magnitude")
    modes, indices = coefficients.modes, np.arange(coefficients.values.shape[1]) + 1
    figure.colorbar(axes.pcolormesh(indices, modes, np.abs(coefficients.values)))
    save(figure, folder, "bessel-coefficients")


def main(folder, quick):
    detectors, top = (190, 1.5e6) if quick else (380, 3e6)
    band = {"support_radius": 15 * MM, "max_frequency": top}
    frequencies = pai.BesselCoefficients.needed_frequencies(RING, detectors, SPEED, **band)
    spectra = exact_spectra(detectors, frequencies)
    spectra = spectra + noise_for(spectra, frequencies)
    coefficients = pai.BesselCoefficients.from_spectra(spectra, frequencies, RING, SPEED, **band)
    draw_coefficients(coefficients, folder)

    grid = pai.Grid.centered((201, 201), 0.15 * MM)
    y, x = np.ix_(*grid.coords)
    images = {"truth": sum(np.abs(x + 1j * y - center) < radius for center, radius in DISCS)}
    for name, keep in (("largest 60", 60), ("largest 120", 120), ("all", None)):
        images[name] = coefficients.largest(keep).to_image(grid).data
    errors = {name: error(image, images["truth"]) for name, image in images.items()}
    save(panels(images, 4), folder, "bessel-images")

    sizes = np.abs(coefficients.values[np.isfinite(coefficients.frequencies)])
    found = {
        "errors": errors,
        "highest mode": np.abs(coefficients.modes[coefficients.values.any(axis=1)]).max(),
        "indices of mode 0": np.count_nonzero(coefficients.values[coefficients.modes == 0]),
        "coefficients": len(sizes),
        "share above a tenth of the largest": np.mean(sizes > sizes.max() / 10),
    }
    for name, value in {**errors, **found}.items():
        if name not in ("truth", "errors"):
            print(f"{'error with ' * (name in errors)}{name}: {value:.4g}")
    return found


if __name__ == "__main__":
    main(**arguments(__doc__))
