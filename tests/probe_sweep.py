"""A linear probe that is moved over equal vessels, under light that fades with depth."""

import h5py
import numpy as np
import tifffile
from exact import MM, Blob, record

import napari_pai as pai

PROBE, ELEMENTS = pai.Line(0.3 * MM), 96
DEPTHS = np.array([4, 9, 14, 19, 25, 30]) * MM
ACROSS = np.array([-6, 5, -2, 7, -7, 2]) * MM
FADING = 8 * MM


def vessel_signals(across=ACROSS, depths=DEPTHS, heights=None, samples=360, probe=PROBE):
    heights = np.exp(-np.abs(depths) / FADING) if heights is None else heights
    positions, (travel, timing) = probe.locate((ELEMENTS,)), record(samples, 0.1 * MM)
    blobs = [Blob((x, y), 0.25 * MM, h) for x, y, h in zip(across, depths, heights, strict=True)]
    return sum(blob.sheet_waves(positions, travel) for blob in blobs).astype("f4"), timing


def sweep(places, noise=0.001):
    """Each vessel runs obliquely, by 0.2 mm along x for each mm of the sweep."""
    frames, timings = zip(*(vessel_signals(ACROSS + 0.2 * z) for z in places), strict=True)
    signals = np.array(frames)
    signals += noise * signals.max() * np.random.default_rng(0).standard_normal(signals.shape)
    return pai.Scan(signals, PROBE, waves="3d", **timings[0])


def write_ipasc(path, scan, places, along=1):
    """The probe lies along x and looks along z, as the standard has it."""
    poses, positions = np.zeros((len(places), 6)), np.zeros((ELEMENTS, 3))
    poses[:, along], positions[:, 0] = places, PROBE.locate((ELEMENTS,))[:, 0]
    with h5py.File(path, "w") as file:
        file["binary_time_series_data"] = scan.signals.transpose(1, 2, 0)[:, :, None]
        file["meta_data/ad_sampling_rate"] = scan.sampling_rate
        file["meta_data/speed_of_sound"] = scan.sound_speed
        file["meta_data/measurement_spatial_poses"] = poses
        file["meta_data_device/detectors/detector_position"] = positions


def write_b_mode(path, pixel=0.12 * MM):
    """Speckle with a dark lumen at each vessel, as Fiji saves it."""
    grid = pai.Grid.centered((290, 240), pixel, (289 * pixel / 2, 0))
    y, x = np.ix_(*grid.coords)
    lumen = np.min([np.hypot(y - d, x - a) for d, a in zip(DEPTHS, ACROSS, strict=True)], 0)
    echoes = np.random.default_rng(1).rayleigh(1, grid.shape) * np.where(lumen < 1.2 * MM, 0.1, 1)
    echoes *= 1 + 4 * np.exp(-(((y - 1.5 * MM) / (0.4 * MM)) ** 2))
    greys = np.clip(25 * echoes, 0, 255).astype("u1")
    resolution = (MM / pixel,) * 2
    tifffile.imwrite(path, greys, imagej=True, resolution=resolution, metadata={"unit": "mm"})
