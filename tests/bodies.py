"""A seeded population of bodies in a coupling, heard by scanners with the faults of real ones."""

from dataclasses import dataclass

import numpy as np
import scipy
from exact import MM, points

import napari_pai as pai

PIXEL = 0.125 * MM
ARRAYS = ("ring", "arc", "line", "tilted line", "short arc", "convex")


@dataclass(frozen=True)
class Body:
    """`scan` lacks its `tissue`."""

    about: str
    scan: pai.Scan
    tissue: pai.Tissue

    def overlap(self, found):
        """With the true outline; under a probe, in the width where the vessels lie."""
        grid = self.tissue.grid
        places = (points(grid)[..., ::-1] - found.grid.origin) / found.grid.spacing
        mask = scipy.ndimage.map_coordinates(
            found.mask, np.moveaxis(places, -1, 0), order=0, mode="nearest"
        )
        columns = abs(grid.coords[1]) < (7 * MM if self.tissue.mask[-1].any() else np.inf)
        return (mask & self.tissue.mask)[:, columns].sum() / (mask | self.tissue.mask)[
            :, columns
        ].sum()


def is_right(one, found):
    """The outline is within about 0.3 mm, and the speed moves an echo 10 mm deep by 0.15 mm."""
    return one.overlap(found) > 0.88 and abs(found.sound_speed / one.tissue.sound_speed - 1) < 0.015


def _closed(random):
    grid = pai.Grid.centered((161, 171), PIXEL)
    middle, radius = random.uniform(-1, 1, 2) * MM, random.uniform(5, 7) * MM
    sizes = random.uniform(0, [0.15, 0.07, 0.03]) * (random.random() > 0.15)
    turns = random.uniform(0, 7, 3)

    def depth(places):
        spokes = (places - middle * sizes.any()) @ [1, 1j]
        waves = np.cos(np.angle(spokes)[..., None] * [2, 3, 4] + turns) @ sizes
        return radius * (1 + waves) - abs(spokes)

    return grid, depth, random.uniform(-7, 7, (300, 2)) * MM


def _skin(random):
    grid = pai.Grid((137, 209), PIXEL, (0, -13 * MM))
    top, slope = random.uniform(3, 5) * MM, random.uniform(-0.1, 0.1)
    bend = random.uniform(-0.004, 0.012) / MM * (random.random() > 0.2)

    def depth(places):
        x, y = np.moveaxis(places, -1, 0)
        return y - top - (slope * x + bend * x**2) * bool(bend)

    return grid, depth, random.uniform((-6, 5), (6, 15), (300, 2)) * MM


def _geometry(array, random):
    if array in ("ring", "arc"):
        degrees = 360 if array == "ring" else random.uniform(225, 290)
        return pai.Ring(
            random.uniform(12, 15) * MM, random.uniform(0, 6), np.radians(degrees) / 256
        ), 256
    if array == "short arc":
        return pai.Ring(16 * MM, -2.62, 2.1 / 159, center=(0, 10 * MM)), 160
    if array == "convex":
        return pai.Ring(
            50 * MM, np.pi / 2 - 0.25, 0.5 / 127, center=(0, -50 * MM), side="outside"
        ), 128
    tilt = 0.08 * (array == "tilted line")
    rotation = [[np.cos(tilt), -np.sin(tilt)], [np.sin(tilt), np.cos(tilt)]] if tilt else None
    return pai.Line(0.2 * MM, rotation=rotation, center=(0, -10 * MM * tilt)), 128


def _with_faults(scan, random):
    """Ringing detectors, a wire in the water, crosstalk, and noise."""
    signals, faults = np.array(scan.signals), []
    travel = np.arange(signals.shape[1]) * scan.sound_speed / scan.sampling_rate
    peak = np.abs(signals).max()
    if random.random() < 0.4:
        positions = scan.geometry.rows(signals.shape[:1])
        wire = 0.93 * positions[len(positions) // 3] + 0.07 * positions.mean(axis=0) + [0, MM]
        distances = np.linalg.norm(positions - wire, axis=1)[:, None]
        signals += (
            0.6
            * peak
            * np.exp(-(((travel - distances) / (0.25 * MM)) ** 2))
            * np.sqrt(MM / distances)
        )
        faults.append("wire")
    if random.random() < 0.3:
        signals += 0.4 * peak * np.exp(-(((travel - 1.3 * MM) / (0.2 * MM)) ** 2))
        faults.append("crosstalk")
    if random.random() < 0.5:
        lags = travel[:40] / (0.7 * MM)
        response = np.cos(2 * np.pi * lags) * np.exp(-lags / 0.5)
        signals = scipy.signal.lfilter(response - response.mean() * np.exp(-lags) * 6, 1, signals)
        # A scanner's delay is set so that such a pulse comes on time.
        scan = scan.replace(t0=-0.17 * MM / scan.sound_speed)
        faults.append("ringing")
    noise = random.choice([0.003, 0.02, 0.06])
    signals += noise * np.abs(signals).max() * random.standard_normal(signals.shape)
    return scan.replace(signals=signals.astype(np.float32)), [*faults, f"{noise:.1%} noise"]


def body(seed, has_body=True):
    """Without `has_body`, only the vessels are there, in the coupling."""
    random, array = np.random.default_rng(seed), ARRAYS[seed % len(ARRAYS)]
    grid, depth, candidates = (_closed if array in ("ring", "arc") else _skin)(random)
    vessels = []
    for place in candidates[depth(candidates) > 1.5 * MM]:
        if len(vessels) < 9 and all(np.linalg.norm(place - one) > 2.2 * MM for one in vessels):
            vessels.append(place)
    places, coupling = points(grid), random.uniform(1440, 1510)
    depths, speed = depth(places), coupling * random.choice([0.965, 1.03, 1.05, 1.08])
    if random.random() < 0.6:
        values = random.uniform(0.15, 0.6) * np.exp(-(((depths - 0.3 * MM) / (0.2 * MM)) ** 2) / 2)
    else:
        values = 0.4 * scipy.special.ndtr(depths / (0.15 * MM)) * np.exp(-abs(depths) / (2 * MM))
    values *= has_body * scipy.special.ndtr((12 * MM - abs(places[..., 0])) / (0.4 * MM))
    for place in vessels:
        spread = np.linalg.norm(places - place, axis=-1) / (random.uniform(0.17, 0.3) * MM)
        values += random.uniform(0.5, 1) * np.exp(-(spread**2) / 2)
    tissue, waves = pai.Tissue(grid, (depths > 0) & has_body, speed), random.choice(["2d", "3d"])
    scan = pai.simulate(
        pai.Image(values.astype(np.float32), grid),
        *_geometry(array, random),
        tissue=tissue,
        sound_speed=coupling,
        sampling_rate=15e6,
        waves=str(waves),
    )
    scan, faults = _with_faults(scan.replace(tissue=None, metadata=pai.Metadata()), random)
    about = f"{array}, {speed:.0f} in {coupling:.0f} m/s, {waves}, {', '.join(faults)}"
    return Body(about, scan, tissue)
