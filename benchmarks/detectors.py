"""Real detectors: undoing their response, fitting through it, and finding it"""

import statistics
import time
import warnings

import numpy as np
import organs
from exact import error
from organs import butterworth, correlation, phase_of

import napari_pai as pai
from benchmarks.harness import heading, row

SEEDS = range(5)
BAND = butterworth(1e6, 6e6, 40e6)
ARRAYS = {
    "270° arc": (organs.arc, BAND),
    "The same, a response for each element": (organs.arc, organs.for_each(256, 1e6, 6e6, 40e6)),
    "Line": (organs.line, BAND),
    "Bowl": (organs.bowl, butterworth(0.3e6, 1.8e6, 12e6)),
    "Circle stack": (organs.stack, butterworth(0.3e6, 1.8e6, 7.5e6)),
}


def figures(case, response, seed):
    scan, grid = case.through(response, seed=seed), case.grid
    ideal, fitted = pai.reconstruct(case.ideal, grid=grid), pai.reconstruct(scan, "iterative", grid)
    found, true = pai.find_detector(scan), phase_of(response, scan.sampling_rate)
    return [
        case.detail_error(pai.reconstruct(scan, grid=grid, correct_detector=False), ideal),
        case.detail_error(pai.reconstruct(scan, grid=grid), ideal),
        error(fitted, case.truth),
        fitted.settings["iterations"],
        correlation(
            *(pai.reconstruct(scan.replace(detector=one), grid=grid) for one in (found, true))
        ),
    ]


def cost(case, response):
    """Of a series with the response over one without, by turns and with the same decisions."""
    scan = case.through(response)
    series = scan.replace(signals=np.stack([scan.signals] * 32))
    plan = pai.make_plan(series, grid=case.grid)
    settings = plan.settings | {"correct_detector": False, "noise_level": None}
    plans = plan, pai.make_plan(series, plan.method, case.grid, **settings)

    def seconds(one):
        started = time.perf_counter()
        one.apply(series)
        return time.perf_counter() - started

    return statistics.median(seconds(plans[0]) / seconds(plans[1]) for _ in range(7))


def main():
    warnings.simplefilter("ignore", pai.InputWarning)
    heading("array", "left in", "undone", "`iterative`", "its steps", "phase found", "time a frame")
    for name, (make, response) in ARRAYS.items():
        found = np.array([figures(make(seed), response, seed) for seed in SEEDS])
        *errors, steps = found[:, :4].max(axis=0)
        ends = f"{steps:.0f}", f"{found[:, 4].min():.3f}", f"{cost(make(), response):.2f}"
        row(name, *(f"{one:.3f}" for one in errors), *ends)
