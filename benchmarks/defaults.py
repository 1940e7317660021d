"""One press on 300 ordinary set-ups, for each seed"""

import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from sweep.judge import judge
from sweep.setups import setup
from sweep.stability import jumps

import napari_pai as pai
from benchmarks.harness import heading, row

SEEDS = [int(seed) for seed in os.environ.get("NAPARI_PAI_SEEDS", "201,202,203").split(",")]
COUNT, CHANGED = 300, 78


def outcome(seed, number):
    case = setup(seed, number)
    try:
        verdict = judge(case)
    except pai.InputError as error:
        return (False,) * 7, f"- {seed}, {number}: {case.name}: refused: {error}"
    is_sound, is_plain = (
        case.faults <= {"noise", "response"},
        not case.faults and case.is_well_sampled,
    )
    moved = jumps(case, verdict.image) if number < CHANGED else []
    counts = (
        not verdict.problems,
        bool(verdict.problems) and verdict.names_a_cure,
        is_plain,
        is_plain and bool(verdict.warnings),
        is_sound,
        is_sound and bool(verdict.image.settings["preprocessing"]),
        number < CHANGED and not moved,
    )
    if verdict.problems or counts[3] or counts[5] or moved:
        cures = [note.setting for note in verdict.warnings]
        return (
            counts,
            f"- {seed}, {number}: {case.name}: {verdict.problems + moved}; warns of {cures}",
        )
    return counts, None


def main():
    heading(
        "seed",
        "pass",
        "fail with a cure",
        "fail silently",
        "false warnings",
        "cleaned in vain",
        "stable",
    )
    misses = []
    with ProcessPoolExecutor() as pool:
        for seed in SEEDS:
            counts, lines = zip(*pool.map(partial(outcome, seed), range(COUNT)), strict=True)
            passed, cured, plain, warned, sound, cleaned, stable = np.sum(counts, axis=0)
            silent = COUNT - passed - cured
            row(
                seed,
                passed,
                cured,
                silent,
                f"{warned} of {plain}",
                f"{cleaned} of {sound}",
                f"{stable} of {CHANGED}",
            )
            misses += filter(None, lines)
    print("", *misses, sep="\n")
