"""Write the types that let an editor see the methods, samples and options, from their tables."""

import subprocess
import sys
from pathlib import Path

from napari_pai.analysis.display import DISPLAY
from napari_pai.cleaning.steps import STEPS
from napari_pai.methods import fourier_bessel, two_stage
from napari_pai.methods.table import ALL_SETTINGS, METHODS
from napari_pai.simulation.samples import SAMPLES
from napari_pai.simulation.simulate import SETTINGS

MODULE = Path(__file__).resolve().parents[1] / "src" / "napari_pai" / "model" / "options.py"
HEAD = '''"""The public functions' names and options, as types. Written by tools/make_options.py."""

from typing import Literal, TypedDict
'''


def literal(names):
    return f"Literal[{', '.join(map(repr, names))}]"


def typed_dict(name, settings):
    def hint(setting):
        kind = literal(setting.choices) if setting.choices else setting.kind.__name__
        return kind + (" | None" if setting.default is None else "")

    fields = "".join(
        f"    {setting.name}: {hint(setting)}\n" for setting in dict.fromkeys(settings)
    )
    return f"class {name}(TypedDict, total=False):\n{fields}"


def module():
    names = {
        "MethodName": ("auto", *METHODS),
        "SampleName": SAMPLES,
        "DisplayMode": DISPLAY.choices,
        "Formula": two_stage.FORMULA.choices,
        "StageTwo": two_stage.STAGE_TWO.choices,
    }
    options = {
        "MethodOptions": ALL_SETTINGS,
        "FourierBesselOptions": fourier_bessel.SETTINGS,
        "CleaningSteps": STEPS,
        "SimulationOptions": SETTINGS,
    }
    parts = [HEAD, *(f"{name} = {literal(values)}" for name, values in names.items())]
    return "\n".join([*parts, *(typed_dict(*item) for item in options.items())])


if __name__ == "__main__":
    MODULE.write_text(module(), encoding="utf-8")
    subprocess.run([sys.executable, "-m", "ruff", "format", "--quiet", MODULE], check=True)
