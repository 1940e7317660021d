"""Finding the tissue, on a seeded population of bodies and faulty scanners"""

import collections
import warnings

import bodies

import napari_pai as pai
from benchmarks.defaults import SEEDS
from benchmarks.harness import heading, row

_A_SEED = 42


def main():
    counts, wrong = collections.defaultdict(collections.Counter), []
    warnings.simplefilter("ignore", pai.InputWarning)
    for seed in (1000 * batch + n for batch in SEEDS for n in range(_A_SEED)):
        one = bodies.body(seed)
        found = pai.find_tissue(one.scan)
        is_warned_of = any(note.is_warning for note in found.notes)
        outcome = "right" if bodies.is_right(one, found) else "warned" if is_warned_of else "silent"
        counts["a body"][outcome] += 1
        wrong += [f"{seed}: {one.about}; found {found!r}"] * (outcome == "silent")
        if seed % 5 < 2:
            found = pai.find_tissue(bodies.body(seed, has_body=False).scan)
            is_warned_of = any(note.is_warning for note in found.notes)
            outcome = "right" if not found.mask.any() else "warned" if is_warned_of else "silent"
            counts["only vessels"][outcome] += 1
    heading("scan", "right", "wrong, with a warning", "wrong in silence")
    for name, count in counts.items():
        row(name, count["right"], count["warned"], count["silent"])
    print("", *wrong, sep="\n")
