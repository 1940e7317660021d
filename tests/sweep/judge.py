"""Whether one press gave the image that an expert would have."""

import warnings
from dataclasses import dataclass

import numpy as np
from exact import points

import napari_pai as pai
from sweep.objects import Round

LEAST_HEIGHT = 0.9
# A ghost counts if it is this much brighter than an expert's worst, as a share of the objects.
GHOST = 0.1


@dataclass(frozen=True)
class Verdict:
    """What is wrong with the image, if anything, and the warnings that came with it."""

    problems: list
    warnings: list
    image: pai.Image

    @property
    def names_a_cure(self):
        return any(note.setting for note in self.warnings)


def judge(setup):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        image = pai.reconstruct(pai.preprocess(setup.scan))
    notes = [one.message.args[0] for one in caught if one.category is pai.InputWarning]
    frames = np.asarray(image.data) / setup.strengths.reshape(-1, *[1] * image.grid.ndim)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pai.InputWarning)
        problems = list(dict.fromkeys(_problems(setup, frames, image.grid)))
    return Verdict(problems, notes, image)


def _problems(setup, frames, grid):
    by_hand = _by_hand(setup.ideal)
    heights = {
        method: np.array([_expert_height(setup.ideal, method, one) for one in setup.objects])
        for method in by_hand
    }
    best = np.max(list(heights.values()), axis=0)
    low, high = np.array(grid.bounds[::-1]).T
    for one, wanted in zip(setup.objects, best, strict=True):
        ends = one.center - 0.9 * one.radius, one.center + 0.9 * one.radius
        if (ends[0] < low).any() or (ends[1] > high).any():
            yield f"an object at {np.round(one.center * 1e3, 1)} mm is outside the field"
            return
        for frame in frames:
            if (height := _height(frame, grid, one)) < LEAST_HEIGHT * wanted:
                yield f"an object is {height:.2f} high, not {wanted:.2f}"
    places, margin = points(grid), 2 * max(grid.spacing)
    empty = np.all([one.gap(places) > 4 * one.width + margin for one in setup.objects], axis=0)
    ours = _extremes(frames[:, empty]) / best.max()
    if ours.max() <= GHOST:
        return
    hiss = np.random.default_rng(0).standard_normal(setup.ideal.signals.shape, "f4")
    hiss *= setup.noise / setup.strengths.min()
    noisy = setup.ideal.replace(signals=setup.ideal.signals + hiss)
    sharp = [m for m in by_hand if (heights[m] >= LEAST_HEIGHT * best).all()] or by_hand
    theirs = np.array([_extremes(pai.reconstruct(noisy, m, grid).data[empty]) for m in sharp])
    # A limited view leaves dark lobes that differ from method to method. They are no objects.
    bars = np.array([theirs[:, 0].min(), theirs[:, 1].max()]) / best.max()
    for name, found, bar in zip(("ghost", "shadow"), ours, bars, strict=True):
        if found > bar + GHOST:
            yield f"a {name} is {found:.2f} strong, not {bar:.2f}"


def _extremes(values):
    return np.array([values.max(initial=0), -values.min(initial=0)])


def _by_hand(scan):
    """The direct methods that an expert would try."""
    geometry = scan.geometry
    if isinstance(geometry, pai.Line | pai.Plane):
        return ["planar-fourier", "backprojection"]
    if isinstance(geometry, pai.Sphere) or getattr(geometry, "side", None) == "outside":
        return ["backprojection"]
    return ["fourier-hankel", "backprojection"]


def _expert_height(scan, method, one):
    """On fine pixels around the object. Streaks that add to it do not raise the bar."""
    ndim = scan.geometry.ndim
    grid = pai.Grid.centered(
        [9 if one.radius else 19] * ndim, one.radius / 8 or one.width / 1.5, tuple(one.center[::-1])
    )
    found = _height(np.asarray(pai.reconstruct(scan, method, grid).data), grid, one)
    is_ball_seen_through = one.radius and ndim == 2 and scan.waves == "3d"
    if not is_ball_seen_through:
        return min(found, 1.0)
    chords = np.sqrt(1 - (1 + one.gap(points(grid)) / one.radius) ** 2)
    return min(found, _height(chords, grid, one))


def _height(values, grid, one):
    """A body's mean about its middle, a layer's peak, and a point's peak over its surroundings.

    What a limited view leaves around a body differs from method to method, and is judged apart.
    """

    def within(reach):
        near = [
            np.flatnonzero(np.abs(axis - at) <= max(reach, step / 2) * 1.001)
            for axis, at, step in zip(grid.coords, one.center[::-1], grid.spacing, strict=True)
        ]
        return values[np.ix_(*near)]

    if one.radius:
        return float(within(one.radius / 2).mean())
    around = np.median(within(6 * one.width)) if isinstance(one, Round) else 0
    return float(within(one.width).max() - around)
