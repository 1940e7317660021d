"""One press on ordinary set-ups. `python -m benchmarks defaults` tries many more."""

import dataclasses

import numpy as np
import pytest
from exact import error

import napari_pai as pai
from sweep.judge import judge
from sweep.setups import setup
from sweep.stability import jumps


def numbers(count, long):
    """`python -m benchmarks sweeps` runs the `long` ones: slow, and not known to have failed."""
    return [pytest.param(n, marks=[pytest.mark.long] * (n in long)) for n in range(count)]


@pytest.mark.parametrize("number", numbers(39, long={33, 38}))
def test_one_press_gives_what_an_expert_would(number):
    case = setup(0, number)
    verdict = judge(case)
    # Drift under a body that fills the record is the one thing that may only be warned of.
    assert not verdict.problems or "low_cut" in [note.setting for note in verdict.warnings], (
        case.name
    )
    if not case.faults and case.is_well_sampled:
        assert not verdict.warnings, case.name


@pytest.mark.filterwarnings("ignore::napari_pai.InputWarning")
@pytest.mark.parametrize("number", numbers(26, long={9, 10, 11, 12}))
def test_a_small_change_to_the_signals_is_a_small_change_to_the_image(number):
    case = setup(0, number)
    assert not jumps(case, pai.reconstruct(pai.preprocess(case.scan))), case.name


@pytest.mark.parametrize("number", range(39, 78))
def test_cleaning_leaves_sound_and_noise_alone(number):
    scan = setup(0, number).ideal
    hiss = np.random.default_rng(number).standard_normal(scan.signals.shape, "f4")
    for level in (0, 0.02):
        signals = scan.signals + level * np.abs(scan.signals).max() * hiss
        assert error(pai.preprocess(scan.replace(signals=signals)).signals, signals) < 0.01


def test_the_judge_fails_a_wrong_image():
    case = setup(0, 0)
    wrong = case.scan.replace(sound_speed=1350)
    assert judge(dataclasses.replace(case, scan=wrong)).problems
