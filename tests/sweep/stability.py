"""How far the default image moves when the signals change a little."""

import warnings

import numpy as np

import napari_pai as pai

# A change of the image that a reader would notice, as a share of its peak.
NOTICEABLE = 0.05


def small_changes(signals):
    """Noise of a thousandth of the weakest frame's range, padding, and a shorter record."""
    random, samples = np.random.default_rng(signals.size), signals.shape[-1]
    swing = np.median(np.ptp(signals, axis=-1).reshape(len(signals), -1), axis=1).min()
    noise = 1e-3 * swing * random.standard_normal(signals.shape, "f4")
    padding = [(0, 0)] * (signals.ndim - 1) + [(0, random.choice([1, samples // 10]))]
    return {
        "noise": lambda values: values + noise,
        "padding": lambda values: np.pad(values, padding),
        "a shorter record": lambda values: values[..., : -max(1, samples // 500)],
    }


def jumps(setup, image):
    """The small changes to the signals that move a pixel of their default `image` noticeably.

    What noise or a cut does by itself, with the cleaning and all decisions held fixed, is no jump.
    """
    scan, grid, found = setup.scan, image.grid, []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pai.InputWarning)
        for name, change in small_changes(scan.signals).items():
            changed = pai.preprocess(scan.replace(signals=change(scan.signals)))
            after = pai.reconstruct(changed, grid=grid)
            if (moved := _largest_difference(after, image)) > NOTICEABLE and name != "padding":
                plan = pai.make_plan(cleaned := pai.preprocess(scan), grid=grid)
                held = cleaned.replace(signals=change(cleaned.signals))
                held = pai.reconstruct(held, plan.method, grid, **plan.settings)
                moved = _largest_difference(after, held)
            found += [f"{name} moves it by {moved:.0%}"] if moved > NOTICEABLE else []
    return found


def _largest_difference(image, reference):
    """Over the peak, in the frame where that is worst."""
    values, wanted = (np.reshape(one.data, (-1, one.grid.size)) for one in (image, reference))
    return float(np.max(np.abs(values - wanted).max(axis=1) / np.abs(wanted).max(axis=1)))
