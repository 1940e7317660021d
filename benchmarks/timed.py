"""Time one program on one scan, in a process of its own, and print the figures as JSON.

It runs in the peers' environment too, so it imports nothing of ours at the top.
"""

import importlib.util
import json
import pickle
import statistics
import sys
import threading
import time
from pathlib import Path

import numpy as np
import psutil


def ours(facts, method="auto", cleans=False):
    import napari_pai as pai

    geometry, fields, grid = pickle.loads(facts["objects"])
    # A file's own field is what the user gets who chooses nothing.
    grid = None if grid == fields["metadata"].grid else grid

    def run(signals, speed):
        scan = pai.Scan(signals, geometry, sound_speed=speed, **fields)
        return pai.reconstruct(pai.preprocess(scan) if cleans else scan, method, grid).data

    return run


def our_job(facts):
    return ours(facts, cleans=True)


def our_plan(facts):
    """The plan is made in the first run, and serves all later ones."""
    import napari_pai as pai

    geometry, fields, _ = pickle.loads(facts["objects"])
    plans = []

    def run(signals, speed):
        scan = pai.Scan(signals, geometry, sound_speed=speed, **fields)
        if not plans:
            plans.append(pai.make_plan(scan, clean=True))
        return plans[0].apply(scan).data

    return run


def our_iterative_job(facts):
    return ours(facts, "iterative", cleans=True)


def delay_and_sum(facts):
    return ours(facts, "delay-and-sum")


def fft(facts):
    import scipy.fft

    return lambda signals, _: scipy.fft.irfftn(scipy.fft.rfftn(signals), signals.shape)


def volume_fft(facts):
    from scipy.fft import irfftn, rfftn

    volume = np.random.default_rng(0).random(facts["shape"], np.float32)
    return lambda *_: irfftn(rfftn(volume, workers=2), volume.shape, workers=2)


def open_kwave():
    """Let its modules be imported. The package itself would download solver binaries."""
    package = importlib.util.module_from_spec(importlib.util.find_spec("kwave"))
    package.__version__ = "0"
    sys.modules["kwave"] = package


def kwave(facts):
    open_kwave()
    from kwave.kspaceLineRecon import kspaceLineRecon
    from kwave.kspacePlaneRecon import kspacePlaneRecon

    def run(signals, speed):
        recon = kspaceLineRecon if signals.ndim == 2 else kspacePlaneRecon
        pitches = [facts["pixel"]] * (signals.ndim - 1)
        return recon(
            np.moveaxis(signals, -1, 0), *pitches, 1 / facts["rate"], speed, interp="linear"
        )

    return run


def patato(facts):
    from patato.recon.backprojection_reference import ReferenceBackprojection

    pixels = (*facts["shape"][::-1], 1)
    field = tuple((count - 1) * facts["pixel"] for count in pixels)
    positions = np.pad(facts["positions"], [(0, 0), (0, 1)])
    method = ReferenceBackprojection(field, pixels)

    def run(signals, speed):
        image = method.reconstruct(signals, facts["rate"], positions, pixels, field, speed)
        return np.asarray(image.block_until_ready())[..., 0, :, :]

    return run


def patato_job(facts):
    """Its default cleaning without upsampling, less the wrapping of arrays in xarray."""
    from patato import PreProcessor

    cleaner, reconstruct = PreProcessor(time_factor=1, detector_factor=1), patato(facts)
    positions = np.array(facts["positions"])

    def run(signals, speed):
        if cleaner.filter is None:
            cleaner.pre_compute_filter(signals.shape[-1], facts["rate"], facts["response"])
        return reconstruct(cleaner._run(signals, positions, np.ones(()))[0], speed)

    return run


def patato_model(facts):
    """Ten LSQR steps on a stored matrix with the response. The first run builds the matrix."""
    from patato.recon.model_based.model_based import ModelBasedReconstruction

    pixels = (*facts["shape"][::-1], 1)
    field = tuple((count - 1) * facts["pixel"] for count in pixels)
    positions, methods = np.pad(facts["positions"], [(0, 0), (0, 1)]), []

    def run(signals, speed):
        if not methods:
            model = {"geometry": positions, "fs": facts["rate"], "nt": signals.shape[-1]}
            model |= {"c": speed, "irf_model": np.array(facts["response"])}
            methods.append(ModelBasedReconstruction(pixels, field, kwargs_model=model))
        centred = (signals - signals.mean(axis=-1, keepdims=True)).astype(np.float32)
        return methods[0].reconstruct(centred[None], facts["rate"], positions, pixels, field)

    return run


class PeakMemory:
    """Watches how far the process grows beyond its present size."""

    def __init__(self):
        self._process, self._stop = psutil.Process(), threading.Event()
        self._start = self._peak = self._process.memory_info().rss
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self):
        while not self._stop.wait(0.005):
            self._peak = max(self._peak, self._process.memory_info().rss)

    def stop(self):
        self._stop.set()
        return self._peak - self._start


def load_facts(folder):
    return pickle.loads(Path(folder, "facts.pickle").read_bytes())


def changed(signals, rng):
    """Counts get a new last bit, as from the next laser pulse."""
    if signals.dtype.kind == "f":
        return signals * np.float32(1.001)
    return signals ^ rng.integers(0, 2, signals.shape, signals.dtype)


def main(program, folder, speed_step):
    facts, rng = load_facts(folder), np.random.default_rng(0)
    signals, run = np.load(Path(folder, "signals.npy")), globals()[program](facts)
    memory, started = PeakMemory(), time.perf_counter()
    image = run(signals, facts["speed"])
    figures = {"cold": time.perf_counter() - started, "memory": memory.stop()}
    times = []
    while len(times) < 3 or sum(times) < 5:
        signals = changed(signals, rng)
        started = time.perf_counter()
        run(signals, facts["speed"] + float(speed_step) * (len(times) + 1))
        times.append(time.perf_counter() - started)
    figures["warm"] = statistics.median(times)
    if "fft" not in program and Path(folder, "truth.npy").exists():
        truth = np.load(Path(folder, "truth.npy"))
        if program in ("patato", "patato_job", "delay_and_sum"):  # Their values are not pressure.
            image = image * np.vdot(image, truth) / np.vdot(image, image)
        figures["error"] = float(np.linalg.norm(image - truth) / np.linalg.norm(truth))
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
