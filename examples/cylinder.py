"""Xu, Xu and Wang: Exact frequency-domain reconstruction for thermoacoustic tomography II:
cylindrical geometry. Two cylinders in noise, and aliasing with and without the filter."""

import numpy as np
from figures import arguments, error, panels, save

import napari_pai as pai

MM = 1e-3


def depth_inside(grid):
    """How far each pixel lies inside the nearer cylinder; negative outside."""
    y, x = np.ix_(*grid.coords)
    return 2 * MM - np.minimum(np.hypot(x, y), np.hypot(x - 5 * MM, y))


def widths(image):
    """The width at half height of the central cylinder, along y and x, in mm."""
    near = [np.abs(axis) < 2.5 * MM for axis in image.grid.coords]
    through = [np.abs(axis) < 0.25 * MM for axis in image.grid.coords]
    along_y = image.data[np.ix_(near[0], through[1])].mean(axis=1)
    along_x = image.data[np.ix_(through[0], near[1])].mean(axis=0)
    return [np.sum(line > 0.5) * image.grid.spacing[0] / MM for line in (along_y, along_x)]


def in_noise(scan, grid, folder):
    """The paper does not define its SNR of 1, so the noise is set by the RMS and by the peak."""
    noise = np.random.default_rng(0).standard_normal(scan.signals.shape)
    levels = {"no noise": 0, "noise = RMS": scan.signals.std(), "noise = peak": scan.signals.max()}
    images, found, depth = {}, {}, depth_inside(grid)
    for name, level in levels.items():
        image = pai.reconstruct(scan.replace(signals=scan.signals + level * noise), grid=grid)
        height = image.data[depth > 0.8 * MM].mean()
        snr = height / image.data[depth < -1.5 * MM].std()
        images[name], found[name] = image, {"height": height, "snr": snr, "widths": widths(image)}
        along_y, along_x = found[name]["widths"]
        print(f"{name:<13} height {height:.2f}, {along_y:.1f} x {along_x:.1f} mm, SNR {snr:.3g}")
    save(panels(images, 3, (-0.5, 1.5)), folder, "cylinder-noise")
    return found


def aliasing(pixel, folder):
    """Points up to 10 mm from the centre, which need 2kρ = 168 views at 2 MHz.

    Aliasing is what changes when the views are turned by half a step.
    """
    grid = pai.Grid.centered([round(24 * MM / pixel) + 1] * 2, pixel)
    y, x = np.ix_(*grid.coords)
    centers = MM * np.array([0, -5j, 10 * np.exp(0.7j)])
    points = sum(np.exp(-(np.abs((x + 1j * y - at) / (0.4 * MM)) ** 2)) for at in centers)
    scan = pai.simulate(pai.Image(points, grid), pai.Ring(30 * MM), 384, sampling_rate=4e6)
    images, found = {}, {}
    for anti_alias in (False, True):
        for views in (192, 96, 48):
            pair = []
            for first in (0, 192 // views):
                ring = pai.Ring(30 * MM, start_angle=2 * np.pi * first / 384)
                few = scan.replace(signals=scan.signals[first :: 384 // views], geometry=ring)
                pair.append(pai.reconstruct(few, anti_alias=anti_alias).data)
            name = f"{views} views{', filtered' if anti_alias else ''}"
            images[name] = pair[0] / pair[0].max()
            found[views, anti_alias] = {"aliasing": error(*pair), "peak": pair[0].max()}
            print(f"{name:<20} aliasing {error(*pair):<8.1g} peak {pair[0].max():.2f}")
    save(panels(images, 3, (-0.15, 0.4)), folder, "cylinder-aliasing")
    return found


def main(folder, quick):
    scan, truth = pai.sample("two-cylinders")
    pixel = (0.2 if quick else 0.1) * MM
    return {"noise": in_noise(scan, truth.grid, folder), "views": aliasing(pixel, folder)}


if __name__ == "__main__":
    main(**arguments(__doc__))
