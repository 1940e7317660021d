"""What programs may rely on. A line of surface.txt is never changed or removed."""

import inspect
from pathlib import Path

import make_reference
import numpy as np
import scans
from npe2 import PluginManifest

import napari_pai as pai
from napari_pai.cleaning.steps import STEPS
from napari_pai.cli import build_parser
from napari_pai.io.setup_file import OVERRIDES
from napari_pai.methods.table import METHODS
from napari_pai.model.light_settings import LIGHT_KEYS
from napari_pai.planning.decisions import SIGNAL_SETTINGS
from napari_pai.simulation.samples import SAMPLES
from napari_pai.simulation.simulate import SETTINGS

LIST = Path(__file__).with_name("surface.txt")


def surface():
    for text, value in make_reference.public_names():
        name, is_call, _ = text.partition("(")
        yield f"python {name}"
        # A line for each argument, so that a new one changes no old line.
        for place, one in enumerate(
            inspect.signature(value).parameters.values() if is_call else ()
        ):
            written = str(one.replace(annotation=one.empty)).partition("Metadata(")[0]
            position = f" at {place}" if one.kind == one.POSITIONAL_OR_KEYWORD else ""
            yield f"python {name}: {written}{position}"
    yield from (f"sample {name}" for name in SAMPLES)
    groups = {f"method {name}": method.settings for name, method in METHODS.items()}
    groups |= {
        "preprocess": STEPS,
        "simulate": SETTINGS,
        "set-up": (OVERRIDES | LIGHT_KEYS).values(),
    }
    groups |= {"any method": SIGNAL_SETTINGS}
    for owner, settings in groups.items():
        yield owner
        for setting in settings:
            yield f"{owner} {setting.name}={setting.default!r} {setting.unit}".strip()
            yield from (f"{owner} {setting.name} {choice}" for choice in setting.choices)
    for name, command in build_parser()._subparsers._group_actions[0].choices.items():
        yield from (
            f"flag {name} {flag}" for one in command._actions for flag in one.option_strings
        )
    offered = PluginManifest.from_distribution("napari-pai").contributions
    yield from (f"manifest {command.id}" for command in offered.commands)
    yield from (f"widget {widget.display_name}" for widget in offered.widgets)
    yield from (f"sample key {sample.key}" for sample in offered.sample_data)


def test_nothing_promised_is_gone_and_nothing_is_public_by_accident():
    promised, present = set(LIST.read_text(encoding="utf-8").splitlines()), set(surface())
    assert not promised - present
    assert not present - promised, "if these are meant to stay, add them to surface.txt"


def test_the_promised_attributes_exist():
    scan, grid, _ = scans.ring()
    examples = {
        "Scan": scan,
        "Detector": pai.Detector(),
        "Grid": grid,
        "Image": pai.reconstruct(scan, grid=grid),
        "Plan": pai.make_plan(scan, grid=grid),
        "Note": pai.Note(""),
        "Tissue": pai.Tissue(grid, np.ones(grid.shape, bool), 1550),
        "Ring": scan.geometry,
        "Profile": pai.Profile(np.zeros(1), np.zeros(1)),
        "Focus": pai.Focus("t0", 0.0, np.zeros(1), np.zeros(1)),
        "BesselCoefficients": pai.BesselCoefficients.from_scan(scan, grid),
    }
    for name, members in make_reference.MEMBERS.items():
        assert set(members.split()) <= set(dir(examples[name]))
