"""Zangerl, Scherzer and Haltmeier: Exact series reconstruction in photoacoustic tomography with
circular integrating detectors. Five spheres by both formulas, with and without 10% noise."""

import numpy as np
from figures import arguments, error, panels, save
from scipy import ndimage

import napari_pai as pai


def true_means(truth, axis_x, radii):
    """The means of `truth` over circles around (`axis_x`, 0), as (z, r)."""
    circles = axis_x + radii[:, None] * np.exp(2j * np.pi * np.arange(720) / 720)
    origin, pixel = truth.grid.origin[-1], truth.grid.spacing[-1]
    places = (np.array([circles.imag, circles.real]) - origin) / pixel
    return np.array([ndimage.map_coordinates(one, places, order=1).mean(1) for one in truth.data])


def main(folder, quick):
    scan, truth = pai.sample("five-spheres")
    scan = scan.replace(signals=scan.signals[:: 2 if quick else 1])
    noise = np.random.default_rng(0).standard_normal(scan.signals.shape, np.float32)
    noisy = scan.replace(signals=scan.signals + 0.1 * scan.signals.max() * noise)
    means, volumes = {}, {"truth": truth.data}
    for formula in ("lhospital", "hankel"):
        for name, signals in ((formula, scan), (f"{formula}, noisy", noisy)):
            stage_one = pai.circular_means(signals, formula)
            means[name] = stage_one.data[0]
            volumes[name] = pai.invert_circular_means(stage_one).data
    means = {"truth": true_means(truth, scan.geometry.radius, stage_one.grid.coords[1]), **means}
    errors = {
        name: (error(means[name], means["truth"]), error(volumes[name], truth)) for name in means
    }
    for name, (of_means, of_volume) in list(errors.items())[1:]:
        print(f"{name:<17} error of the means {of_means:.2f}, of the volume {of_volume:.2f}")
    peak = means["truth"].max()
    save(panels(means, 5, (-0.3 * peak, 1.1 * peak), (2.0, 2.7)), folder, "circular-means")
    sections = {name: volume[len(volume) // 2] for name, volume in volumes.items()}
    save(panels(sections, 5, size=(2.0, 2.2)), folder, "circular-slices")
    return errors


if __name__ == "__main__":
    main(**arguments(__doc__))
