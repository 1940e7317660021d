"""From a seed to a scan: an array, a record, an object, a response and faults."""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from exact import MM, SPEED

import napari_pai as pai
from sweep.arrays import ARRAYS, Array, between
from sweep.objects import Layer, Round

FAULTS = ("noise", "offsets", "drift", "spike", "dead")
_MOST_SAMPLES = 3e6


@dataclass(frozen=True)
class Setup:
    """`scan` is what the user has. `ideal` is the sound alone, and no longer than needed."""

    name: str
    array: Array
    objects: list
    faults: set
    scan: pai.Scan
    ideal: pai.Scan
    strengths: np.ndarray
    noise: float

    @property
    def is_well_sampled(self):
        """Whether neighbours are half a wave apart, for waves down to 1% of the strongest."""
        geometry, k = self.array.right, 3 / min(one.width for one in self.objects)
        if any(k * pitch > math.pi for pitch in geometry.pitches):
            return False
        if not geometry.array_radius:
            return True
        reach = max(np.linalg.norm(one.center) + one.radius + 3 * one.width for one in self.objects)
        reach = min(reach, geometry.array_radius)
        if self.array.name == "bowl":
            return k * reach * math.sqrt(math.tau / self.array.shape[0]) < math.pi
        return k * reach * abs(geometry.angle_step or math.tau / self.array.shape[-1]) < math.pi


def setup(seed, number):
    random = np.random.default_rng([seed, number])
    array = ARRAYS[number % len(ARRAYS)](random)
    length = random.choice(["usual", "short", "long"], p=[0.6, 0.2, 0.2])
    early = random.choice([0, 0, random.uniform(0, 0.3), random.uniform(0.3, 1.5)])
    travel = array.reach * {"usual": 1.1, "short": 0.7, "long": 10}[length]
    # Rates that would make the scan too large to try many are lowered, down to 10 MHz.
    coarsest = travel * (1 + early) * math.prod(array.shape) / _MOST_SAMPLES
    step = min(max(SPEED / between(random, 10e6, 125e6), coarsest), SPEED / 10e6, array.scale / 25)
    samples = min(math.ceil(travel / step), int(2 * _MOST_SAMPLES / math.prod(array.shape)))
    kind, objects = _objects(random, array, step)
    is_layered = any(isinstance(one, Layer) for one in objects)
    ndim = array.right.ndim
    waves = "3d" if ndim == 3 or (not is_layered and random.random() < 0.5) else "2d"
    positions, form = array.positions, random.choice(["type", "positions", "jittered"])
    if form == "jittered":
        positions = positions + random.normal(0, random.uniform(1e-6, 1e-5), positions.shape)
    before = int(early * samples)

    def recorded(places):
        sound = sum(
            one.signals(places, step, samples, waves) / one.height(ndim == 2 and waves == "3d")
            for one in objects
        )
        return np.pad(sound.astype("f4"), [*[(0, 0)] * (sound.ndim - 1), (before, 0)])

    timing = {"sampling_rate": SPEED / step, "t0": -before * step / SPEED, "waves": waves}
    ideal = pai.Scan(recorded(array.positions), array.right, **timing)
    sound = recorded(positions) if form == "jittered" else ideal.signals
    ideal = ideal.replace(
        signals=ideal.signals[..., before:][..., : int(2 * array.reach / step)], t0=0
    )
    strengths = np.ones(1)
    if ndim == 2 and random.random() < 0.25:
        strengths = random.permutation([1, between(random, 0.05, 0.7)])
    faults = (
        {fault for fault in FAULTS if random.random() < 0.45} if random.random() < 0.7 else set()
    )
    if (responses := _responses(seed, number, objects, step, math.prod(array.shape))) is not None:
        traces = scipy.signal.fftconvolve(sound.reshape(-1, sound.shape[-1]), responses, axes=1)
        sound, faults = traces[:, : sound.shape[-1]].reshape(sound.shape), faults | {"response"}
    peak = float(np.abs(sound).max())
    noise = peak * strengths.min() * between(random, 0.002, 0.03) * ("noise" in faults)
    signals = np.multiply.outer(strengths, sound.reshape(-1, sound.shape[-1])).astype("f4")
    signals = _spoiled(random, signals, faults, peak, timing) + _noise(random, signals.shape, noise)
    geometry = array.told
    if form == "type":
        signals = signals.reshape(len(strengths), *sound.shape)
    else:
        rows = np.arange(signals.shape[1])
        rows = random.permutation(rows) if random.random() < 0.5 else rows
        geometry, signals = pai.Points(positions.reshape(-1, ndim)[rows]), signals[:, rows]
        responses = responses[rows] if responses is not None and len(responses) > 1 else responses
    coordinates = {"wavelength": 700e-9 + 100e-9 * np.arange(len(strengths))}
    name = (
        f"{array.name} {tuple(map(int, array.shape))} by {form}, field {array.scale / MM:.1f} mm, "
        f"{SPEED / step / 1e6:.0f} MHz, {length} record, {before} early, {waves}, {kind} of "
        f"{objects[0].width / MM:.2f} mm, {len(strengths)} wavelengths, faults {sorted(faults)}"
    )
    scan = pai.Scan(signals, geometry, **timing, coordinates=coordinates)
    scan = scan if responses is None else scan.replace(detector=pai.Detector(responses, 0.0))
    return Setup(name, array, objects, faults, scan, ideal, strengths, noise)


def _objects(random, array, step):
    finest = array.scale / (100 if array.right.ndim == 2 else 25)
    width = max(2 * step, between(random, finest, array.scale / 10))
    kinds = ["central point", "far point", "points", "points", "body", "body and point"]
    kind = random.choice(kinds + ["layer", "layer and point"] * (not array.right.array_radius))
    objects = []
    if "body" in kind:
        radius = array.scale * random.uniform(0.3, 0.6)
        objects.append(Round(array.spot(random.uniform(0, 0.3)), width, radius))
    if "layer" in kind:
        normal, depth = array.right.normal, max(random.uniform(0.5, 3) * MM, 4 * width)
        objects.append(Layer(normal * min(depth, max(array.scale, 0.5 * MM)), width, normal))
    shares = {"central point": [0.02], "points": random.uniform(0.1, 1, 4)}
    for share in shares.get(kind, [1.0] * ("point" in kind)):
        point = Round(array.spot(share), width)
        if all(one.gap(point.center) > 6 * width for one in objects):
            objects.append(point)
    return kind, objects


def _responses(seed, number, objects, step, count):
    """For one set-up in five: a causal band of either sign, for all elements or for each.

    Bodies and layers need their longest waves, so for those the band lets a third of all through.
    """
    random = np.random.default_rng([seed, number, 1])
    if random.random() > 0.2:
        return None
    high = random.uniform(1.5, 3) * step / (math.pi * objects[0].width)
    are_points = all(isinstance(one, Round) and not one.radius for one in objects)
    band = scipy.signal.butter(2, (high / (30 if are_points else 6), high), "band", output="sos")
    pulse = np.eye(1, int(200 / high), random.integers(4))[0]
    response = random.choice([-1, 1]) * (
        scipy.signal.sosfilt(band, pulse) + pulse / 3 * (not are_points)
    )
    return (response * random.uniform(0.8, 1.2, (random.choice([1, count]), 1))).astype("f4")


def _noise(random, shape, level):
    return random.standard_normal(shape, "f4") * np.float32(level) if level else 0


def _spoiled(random, signals, faults, peak, timing):
    count, samples = signals.shape[1:]
    added = np.zeros((count, samples))

    def each_channel(size):
        """All channels share some of a fault, and in most scanners they also differ."""
        spread = random.choice([0, 0.3, 1], p=[0.25, 0.35, 0.4])
        return size * (random.choice([-1, 1]) + spread * random.standard_normal((count, 1)))

    if "offsets" in faults:
        added += each_channel(peak * between(random, 0.03, 10))
    if "drift" in faults:
        share = np.linspace(0, 1, samples)
        added += each_channel(peak * between(random, 0.03, 1)) * (
            share + random.random() * share**2
        )
    if "spike" in faults:
        times = (timing["t0"] + np.arange(samples) / timing["sampling_rate"]) * 1e6
        length = max(between(random, 0.03, 0.08), 1e6 / timing["sampling_rate"])
        since = np.maximum(times - random.uniform(0, 0.1), 0) / length
        burst = np.exp(-since) * np.sin(since * random.uniform(1, 2.5))
        gains = 1 + 0.1 * random.standard_normal((count, 1))
        added += (
            peak * between(random, 1, 10) * random.choice([-1, 1]) * gains * burst / burst.max()
        )
    if "dead" in faults:
        signals[:, random.choice(count, max(1, count // 50), replace=False)] = 0
    return signals + added.astype("f4")
