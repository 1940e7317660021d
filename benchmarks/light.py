"""Light: bodies that Monte Carlo transport lights, and the time of the correction"""

import statistics
import warnings

import numpy as np
from photons import MM, random_body, stored_body, through_an_arc

import napari_pai as pai
from benchmarks.harness import DATA, duration, heading, row
from benchmarks.motion import seconds

# Nothing was tuned on these.
SEEDS = range(200, 208)


def accuracy():
    heading(
        "body", "fluence", "linear", "corrected", "worst", "spread", "least light", "from signals"
    )
    stored = {path.stem: stored_body(path) for path in sorted(DATA.glob("light/*.npz"))}
    for name in (*stored, *SEEDS):
        body = stored.get(name) or random_body(name)
        fluence = pai.fluence(body.image(body.absorption), body.light, body.body)
        corrected = pai.correct_fluence(body.pressure, body.light, body.body)
        errors, measured = body.saturation_errors(corrected), ""
        if not body.light.beams:
            image = pai.reconstruct(through_an_arc(body), "iterative", body.grid)
            measured = (
                f"{body.saturation_errors(pai.correct_fluence(image, body.light)).mean():.3f}"
            )
        light = body.fluence.mean(axis=0)
        least = min(light[body.labels == n].mean() for n in range(1, 9)) / light.max()
        linear = body.saturation_errors(body.pressure).mean()
        row(
            f"{'arm' if body.light.beams else 'mouse'} {name}" if name in SEEDS else name,
            f"{body.fluence_error(fluence.data):.0%}",
            *(f"{one:.3f}" for one in (linear, errors.mean(), errors.max())),
            f"{body.spread(corrected):.2f}",
            f"{least:.1%}",
            measured,
        )


def lit_disc(size, pixel):
    """With vessels at several depths, at six wavelengths."""
    grid, wavelengths = pai.Grid.centered((size, size), pixel), np.linspace(700e-9, 900e-9, 6)
    (y, x), radius = np.ix_(*grid.coords), 0.43 * size * pixel
    body = np.hypot(y, x) < radius
    blood = 0.025 * body + sum(
        np.hypot(y - radius + depth * MM, x - depth * MM / 2) < 0.5 * MM for depth in (2, 4, 6, 8)
    )
    spectrum = 0.7 * pai.absorption("HbO2", wavelengths) + 0.3 * pai.absorption("Hb", wavelengths)
    facts = {"axes": ("wavelength", "y", "x"), "coordinates": {"wavelength": wavelengths}}
    absorption = pai.Image(spectrum[:, None, None] * blood, grid, **facts)
    return pai.Image(
        absorption.data * pai.fluence(absorption, pai.Light(), body).data, grid, **facts
    )


def speed():
    small, arc = lit_disc(333, 0.075 * MM), pai.Ring(40 * MM, -np.pi / 4, 1.5 * np.pi / 255)
    scan = pai.simulate(small, arc, 256, sampling_rate=40e6, noise=0.01)
    finer, wider = lit_disc(1053, 0.075 * MM * 333 / 1053), lit_disc(1053, 0.075 * MM)
    series = pai.Image(
        [small.data * (1 + n / 200) for n in range(10)],
        small.grid,
        axes=("frame", *small.axes),
        coordinates=small.coordinates,
    )
    works = {
        "`correct_fluence`, 6 x 333²": lambda: pai.correct_fluence(small, pai.Light()),
        "`iterative`, the same": lambda: pai.reconstruct(scan, "iterative", small.grid),
        "Ten times the pixels, finer": lambda: pai.correct_fluence(finer, pai.Light()),
        "Ten times the pixels, on a wider body": lambda: pai.correct_fluence(wider, pai.Light()),
        "Ten frames": lambda: pai.correct_fluence(series, pai.Light()),
    }
    times = np.array([[seconds(work) for work in works.values()] for _ in range(3)])
    heading("work", "time", "over the first")
    for name, own in zip(works, times.T, strict=True):
        row(name, duration(statistics.median(own)), f"{statistics.median(own / times[:, 0]):.1f}")


def main():
    warnings.simplefilter("ignore", pai.InputWarning)
    speed()
    print()
    accuracy()
