"""Haltmeier, Scherzer and Zangerl: A reconstruction algorithm for photoacoustic imaging based on
the nonuniform FFT. Table 1, time against error, 20% noise, and Shepp-Logan."""

import timeit
from functools import partial

import numpy as np
from figures import arguments, error, panels, save
from matplotlib.figure import Figure

import napari_pai as pai

TABLE = [("nearest", 1), ("nearest", 2), ("linear", 1), ("linear", 2), ("sinc", 2), ("nufft", 2)]
SHOWN = ["nearest 2", "linear 2", "backprojection", "nufft 2"]


def sample(name, every):
    """The sample in float64, with `every`-th detector and time step."""
    scan, truth = pai.sample(name)
    signals = scan.signals[::every, ::every].astype(float)
    return pai.Scan(
        signals, pai.Line(every * scan.geometry.pitch), scan.sampling_rate / every
    ), truth


def run(scan, name, grid=None):
    """The image by a method such as "linear 2", and its time once the tables are built."""
    window, _, oversampling = name.partition(" ")
    options = {"interpolation": window, "oversampling": float(oversampling or 2), "taper": 0.02}
    options["oversampling"] = None if window == "direct" else options["oversampling"]
    options = {"method": name} if name == "backprojection" else options
    work = partial(pai.reconstruct, scan, grid=grid, **options)
    return work().data, min(timeit.repeat(work, number=1, repeat=2))


def table_one(disc, folder):
    names = ["backprojection", "direct", *(f"{window} {factor}" for window, factor in TABLE)]
    runs = {name: run(disc, name) for name in names}
    errors = {name: error(image, runs["direct"][0]) for name, (image, _) in runs.items()}
    for name, (_, seconds) in runs.items():
        print(f"{name:<15} error against direct {errors[name]:<8.2g} {1e3 * seconds:.0f} ms")
    pictures = {name: image for name, (image, _) in runs.items()}
    save(panels(pictures, 4, (-0.4, 1)), folder, "planar-disc")
    return errors, runs["direct"][0]


def time_against_error(disc, direct, factors, folder):
    figure = Figure((5.5, 3.6), dpi=90, layout="constrained")
    axes = figure.add_subplot(xlabel="time (ms)", ylabel="error against the direct sum")
    errors = {}
    for window in ("nearest", "linear", "sinc", "nufft"):
        runs = [run(disc, f"{window} {c}") for c in factors if c > 1 or window != "nufft"]
        errors[window] = [error(image, direct) for image, _ in runs]
        axes.loglog([1e3 * seconds for _, seconds in runs], errors[window], "o-", label=window)
    axes.set_xticks([10, 20, 50, 100], ["10", "20", "50", "100"])
    axes.minorticks_off()
    axes.legend(title=f"oversampling up to {factors[-1]}")
    save(figure, folder, "planar-time")
    return errors


def with_noise(disc, folder):
    """The noise in each image, as a share of that in the signals."""
    level = 0.2 * disc.signals.max()
    noise = np.random.default_rng(0).normal(0, level, disc.signals.shape)
    images = {name: run(disc.replace(signals=disc.signals + noise), name)[0] for name in SHOWN}
    gains = {name: np.std(images[name] - run(disc, name)[0]) / level for name in SHOWN}
    print("Noise gain:", ", ".join(f"{name}: {gain:.2f}" for name, gain in gains.items()))
    save(panels(images, 4, (-0.4, 1)), folder, "planar-noise")
    return gains


def shepp_logan(scan, truth, folder):
    images = {name: run(scan, name, truth.grid)[0] for name in SHOWN}
    errors = {name: error(image, truth) for name, image in images.items()}
    print("Shepp-Logan:", ", ".join(f"{name}: {value:.2f}" for name, value in errors.items()))
    save(panels({"truth": truth, **images}, 5, (-0.2, 0.8)), folder, "planar-shepp-logan")
    return errors


def main(folder, quick):
    disc, _ = sample("disc", 2 if quick else 1)
    table, direct = table_one(disc, folder)
    factors = [1, 2, 4] if quick else [1, 2, 4, 8, 16, 32]
    return {
        "table": table,
        "oversampled": time_against_error(disc, direct, factors, folder),
        "noise": with_noise(disc, folder),
        "shepp-logan": shepp_logan(*sample("shepp-logan", 1), folder),
    }


if __name__ == "__main__":
    main(**arguments(__doc__))
