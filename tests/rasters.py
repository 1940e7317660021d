"""Rasters over a layer, and the faults of a scanning stage."""

import caps
import numpy as np
import scipy

import napari_pai as pai

PITCH, RATE, SPEED = 0.3e-3, 40e6, 1500.0
LARGE_BALL, SMALL_BALL = (3.15e-3, 0.0, -0.12e-3), (2.85e-3, 0.06e-3, 0.14e-3)


def layer_scan(seed, shape=(41, 47), roughness=1e-5):
    """A tilted, curved and patchy layer over three points, by a directional 7 MHz detector."""
    rng = np.random.default_rng(seed)
    times = np.arange(500) / RATE
    y, x = np.ix_(*((np.arange(n) - (n - 1) / 2) * PITCH for n in shape))

    def pulse(distance):
        return scipy.signal.gausspulse(times - distance[..., None] / SPEED, 7e6, 0.7)

    tilt, bend = rng.uniform(-0.04, 0.04, 2), rng.uniform(-3, 3)
    depth = (
        5e-3 + tilt[0] * y + tilt[1] * x + bend * (x**2 + y**2) + rng.normal(0, roughness, shape)
    )
    patches = scipy.ndimage.gaussian_filter(rng.normal(size=shape), 2.5)
    signals = 10 * np.exp(0.3 * patches / patches.std())[..., None] * pulse(depth)
    for at_y, at_x, below in rng.uniform((-4e-3, -4e-3, 8e-3), (4e-3, 4e-3, 14e-3), (3, 3)):
        aside = np.hypot(y - at_y, x - at_x)
        signals += np.exp(-((aside / below / 0.12) ** 2))[..., None] * pulse(np.hypot(aside, below))
    return pai.Scan(signals.astype("f4"), pai.Plane(PITCH), RATE, SPEED)


def as_recorded(scan, is_serpentine=False, lag=0.0, jitter=0.0, seed=0):
    """`lag` is in steps, and `jitter` is a standard deviation in samples."""
    delays = np.random.default_rng(seed).normal(0, jitter, len(scan.signals))
    lines = []
    for number, (line, delay) in enumerate(zip(scan.signals, delays - delays.mean(), strict=True)):
        if lag or delay:
            shift = lag * (0.5 - number % 2), delay
            line = scipy.ndimage.shift(line, shift, order=5, mode="reflect")
        lines.append(line[::-1] if is_serpentine and number % 2 else line)
    return scan.replace(signals=np.array(lines))


def skin_volume(seed, shape=(130, 61, 83), voxel=1e-5):
    """A tilted, curved, patchy skin over a brighter vessel at one depth; and the skin's index."""
    rng = np.random.default_rng(seed)
    z, y, x = np.ogrid[: shape[0], : shape[1], : shape[2]]
    v, u = y / shape[1] - 0.5, x / shape[2] - 0.5
    tilts, bends = rng.uniform(-25, 25, 2), rng.uniform(-40, 40, 2)
    skin = 45 + tilts[0] * v + tilts[1] * u + bends[0] * u**2 + bends[1] * v**2
    skin = skin + rng.uniform(0, 4) * np.sin(rng.uniform(4, 10) * u + 4 * v + rng.uniform(0, 6))
    patches = scipy.ndimage.gaussian_filter(rng.normal(size=shape[1:]), rng.uniform(2, 5))
    melanin = scipy.special.ndtr(4 * (patches / patches.std() + rng.uniform(-0.1, 0.8)))
    aside = y - rng.uniform(15, 45) - rng.uniform(-0.2, 0.2) * (x - 40)
    data = melanin * np.exp(-((z - skin) ** 2) / 5)
    size = rng.uniform(2, 6)
    data += rng.uniform(2, 8) * np.exp(-((z - skin - 35) ** 2 + aside**2) / (2 * size**2))
    if seed % 2:  # As through a band-limited detector.
        data = -4 * scipy.ndimage.gaussian_filter1d(data, 1.5, axis=0, order=2)
    data += rng.choice([0, 0.02, 0.06]) * rng.normal(size=shape)
    return pai.Image(data.astype("f4"), pai.Grid(shape, voxel, (2e-3, -1e-4, 3e-4))), skin[0]


def two_balls():
    """A large ball and a small one, under a detector that is focused at 3 mm."""
    balls = [(caps.gaussian(40e-6), LARGE_BALL), (caps.gaussian(9e-6), SMALL_BALL)]
    return caps.raster_scan(balls, (25, 33), pitch=20e-6, rate=200e6, first=2.4e-3, samples=160)
