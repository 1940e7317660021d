"""The objects of the samples."""

import math

import numpy as np
import scipy

from napari_pai.model.grid import Grid
from napari_pai.simulation.sources import Sources, picture

# Shepp and Logan's head with Toft's contrast: value, half-axes, centre, and tilt in degrees.
_HEAD = (
    (1.0, 0.69, 0.92, 0.0, 0.0, 0),
    (-0.8, 0.6624, 0.874, 0.0, -0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0.0, -18),
    (-0.2, 0.16, 0.41, -0.22, 0.0, 18),
    (0.1, 0.21, 0.25, 0.0, 0.35, 0),
    (0.1, 0.046, 0.046, 0.0, 0.1, 0),
    (0.1, 0.046, 0.046, 0.0, -0.1, 0),
    (0.1, 0.046, 0.023, -0.08, -0.605, 0),
    (0.1, 0.023, 0.023, 0.0, -0.606, 0),
    (0.1, 0.023, 0.046, 0.06, -0.605, 0),
)


def round_objects(rows: list[tuple[float, ...]], blur: float) -> list[Sources]:
    """Discs or balls of height 1, from rows of x, y[, z] and radius."""
    return [Sources(np.array([row[:-1]]), np.ones(1), blur, row[-1]) for row in rows]


def shepp_logan(center: tuple[float, float], size: float, blur: float) -> list[Sources]:
    """The head, `size` from its middle to the edge of its square, upright with y pointing down."""
    step, finer = 1.4 * blur, 4
    count = math.ceil(2 * size / step)
    axis = (np.arange(count * finer) - (count * finer - 1) / 2) * step / finer
    points = (axis - 1j * axis[:, None]) / size
    values = np.zeros(points.shape)
    for value, width, height, x, y, tilt in _HEAD:
        local = (points - complex(x, y)) * np.exp(-1j * math.radians(tilt))
        values += value * (np.hypot(local.real / width, local.imag / height) <= 1)
    values = values.reshape(count, finer, count, finer).mean(axis=(1, 3))
    filled = np.argwhere(np.abs(values) > 1e-9)
    centers = (filled[:, ::-1] - (count - 1) / 2) * step + center
    return [Sources(centers, values[tuple(filled.T)] * step**2 / (math.tau * blur**2), blur)]


def vessel_tree(
    center: tuple[float, ...],
    half_size: tuple[float, ...],
    widths: tuple[float, ...],
    twigs: int,
    seed: int,
) -> list[Sources]:
    """A tree of about unit height that fills an ellipse or ellipsoid.

    It grows towards `twigs` random points, each time from the nearest place that it has reached.
    A vessel takes a wider one of `widths` (ascending) the more of the tree it feeds.
    """
    random = np.random.default_rng(seed)
    half, step = np.array(half_size), 1.3 * widths[0]
    targets = random.normal(size=(twigs, len(half)))
    targets *= (
        half
        * random.random((twigs, 1)) ** (1 / len(half))
        / np.linalg.norm(targets, axis=1)[:, None]
    )
    longest = np.eye(len(half))[np.argmax(half)]
    places, headings, parents = [-0.95 * half * longest], [longest], [-1]
    for target in [0.7 * half * longest, *targets]:
        node = int(np.argmin(np.linalg.norm(np.array(places) - target, axis=1)))
        node = _ancestor(parents, node, int(0.5 * np.linalg.norm(places[node] - target) / step))
        bend = np.zeros(len(half))
        while (gap := np.linalg.norm(target - places[node])) > 6 * step:
            bend = 0.9 * bend + 0.035 * random.normal(size=len(half))
            heading = headings[node] + 0.3 * (target - places[node]) / gap + bend
            headings.append(heading / np.linalg.norm(heading))
            places.append(places[node] + step * headings[-1])
            parents.append(node)
            node = len(places) - 1
    fed = np.ones(len(places))
    for node in range(len(places) - 1, 0, -1):
        fed[parents[node]] += fed[node]
    levels = np.clip(np.log(fed / 12) / np.log(len(places) / 12) * len(widths), 0, len(widths) - 1)
    phantom = []
    for level, width in enumerate(widths):
        # Neighbouring widths share a source, so that vessels taper smoothly.
        shares = np.clip(1 - np.abs(levels - level), 0, 1) * (
            0.55 + 0.45 * levels / max(levels.max(), 1)
        )
        used = shares > 0
        heights = shares[used] * step / (width * math.sqrt(math.tau))
        phantom.append(Sources(np.array(places)[used] + center, heights, width))
    return phantom


def _ancestor(parents: list[int], node: int, steps: int) -> int:
    """Branching off a little upstream makes the forks sharp, as real ones are."""
    for _ in range(steps):
        node = max(parents[node], 0)
    return node


def body(
    grid: Grid, center: tuple[float, float], radius: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """A faint body round (x, y), with a brighter skin and vessels cut across; and where it is."""
    random, (y, x) = np.random.default_rng(seed), grid.coords
    places, pixel = x - center[0] + 1j * (y[:, None] - center[1]), min(grid.spacing)
    waves = zip((2, 3), (0.12, 0.04), random.uniform(0, math.tau, 2), strict=True)
    outline = radius * (
        1 + sum(size * np.cos(n * np.angle(places) + turn) for n, size, turn in waves)
    )
    depths = outline - np.abs(places)
    values = 0.25 * np.exp(-(((depths / pixel - 3) / 1.6) ** 2) / 2)
    values += 0.05 * scipy.special.ndtr((depths / pixel - 3) / 1.6)
    # The golden angle spreads the vessels evenly.
    for number in range(1, 15):
        place = 0.72 * radius * math.sqrt(number / 14) * np.exp(2.4j * number)
        width, height = pixel * random.choice([1.5, 2, 3]), random.uniform(0.6, 0.95)
        values += height * np.exp(-(np.abs((places - place) / width) ** 2) / 2)
    return values.astype(np.float32), depths > 0


def skin(grid: Grid, depth: float) -> np.ndarray:
    """A patchy layer of melanin at about that `depth`, tilted and curved, over two beds of vessels.

    The fine ones lie 0.25 mm under it, and the wide ones 0.65 mm.
    """
    z, y, x = np.ix_(*grid.coords)
    patches = scipy.ndimage.gaussian_filter(np.random.default_rng(0).normal(size=grid.shape[1:]), 3)
    below = z - (depth + 0.1 * x + 0.05 * y + 60 * (x**2 + y**2))
    values = 0.2 * scipy.special.ndtr(patches / patches.std() + 0.3) * np.exp(-(below**2) / 4.5e-10)
    flat = Grid(grid.shape[1:], grid.spacing[1:], grid.origin[1:])
    half = tuple(0.5 * np.ptp(flat.bounds, axis=1)[::-1])
    for under, width, twigs, seed in ((0.25e-3, 13e-6, 220, 1), (0.65e-3, 36e-6, 30, 4)):
        tree = picture(vessel_tree((0, 0), half, (width, 1.01 * width), twigs, seed), flat)
        values = values + np.minimum(tree, 1) * np.exp(-((below - under) ** 2) / (2 * width**2))
    return values.astype(np.float32)


def dome(distances: np.ndarray, radius: float) -> np.ndarray:
    """The planar paper's disc, (2/a)·√(a² − r²)."""
    return 2 / radius * np.sqrt(np.maximum(radius**2 - distances**2, 0))


def dome_waves(distances: np.ndarray, travel: np.ndarray, radius: float) -> np.ndarray:
    """The 2D waves of `dome`, as (distance, time), from section 5.1 of the planar paper."""
    squared = distances[:, None] ** 2 + 0j
    late, early = (np.sqrt((travel + edge) ** 2 - squared) for edge in (radius, -radius))
    ratio = (late + travel + radius) / (early + travel - radius)
    return (late - early - travel * np.log(ratio)).real / radius
