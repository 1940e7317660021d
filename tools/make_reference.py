"""Write docs/api.md from the signatures, and docs/reference.md from the declared settings."""

import inspect
import math
import re
from pathlib import Path

import napari_pai as pai
from napari_pai.cleaning.steps import STEPS
from napari_pai.cli import build_parser
from napari_pai.io.setup_file import OVERRIDES
from napari_pai.methods.table import ALL_SETTINGS, METHODS
from napari_pai.model.light_settings import LIGHT_KEYS
from napari_pai.model.units import show
from napari_pai.planning.decisions import PLAN_SETTINGS
from napari_pai.simulation.samples import SAMPLES
from napari_pai.simulation.simulate import SETTINGS

DOCS = Path(__file__).resolve().parents[1] / "docs"
MARK = "<!-- Written by tools/make_reference.py. -->"
MEMBERS = {
    "Scan": "signals geometry sampling_rate sound_speed t0 waves metadata leading_shape "
    "axes coordinates tissue detector replace select",
    "Detector": "impulse_response response_t0 response_rate center_frequency bandwidth width "
    "focal_length aperture confidence replace",
    "Tissue": "grid mask sound_speed attenuation power confidence notes replace to_image",
    "Grid": "shape spacing origin coords bounds center ndim size centered",
    "Image": "data grid settings axes name coordinates unit notes select to_layer to_xarray",
    "Note": "kind setting is_guess is_warning",
    "Plan": "method grid settings notes apply",
    "Ring": "replace",
    "Profile": "distances values width",
    "Focus": "parameter best values scores doubt",
    "BesselCoefficients": "values modes frequencies from_scan from_spectra needed_frequencies "
    "largest to_image to_layer",
}
# These come from functions, so their constructors are not promised.
RESULTS = (
    "BesselCoefficients",
    "CircularMeans",
    "Focus",
    "InputError",
    "InputWarning",
    "Plan",
    "Profile",
)
# Each name goes under the first topic that has a start of its module's name.
TOPICS = {
    "Files": ("io",),
    "Reconstructing": (
        "workflow.reconstruction",
        "workflow.plan",
        "workflow.grids",
        "workflow.calibrating",
        "cleaning",
        "calibration",
    ),
    "Measuring and drawing": ("analysis", "workflow.oximetry", "model.spectra"),
    "Simulating": ("simulation", "workflow.simulating"),
    "Detectors": ("model.geometry", "model.detector"),
    "Scans and images": ("model",),
    "Intermediate results of the methods": ("methods",),
}


def topic_of(name):
    module = getattr(pai, re.match(r"\w+", name)[0]).__module__.removeprefix("napari_pai.")
    return next(topic for topic, starts in TOPICS.items() if module.startswith(starts))


def call(name, function):
    """The signature without annotations or `self`."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    text = str(inspect.Signature(parameters))
    return name + text.replace(repr(pai.Metadata()), "Metadata()")


def public_names():
    """Each promised name as it is written in a program, with what it stands for, if documented."""
    for name in pai.__all__:
        value = getattr(pai, name)
        yield name if name in RESULTS else call(name, value), value
        for member in MEMBERS.get(name, "").split():
            found = getattr(value, member, None)
            title = f"{name}.{member}"
            yield (call(title, found), found) if callable(found) else (title, None)


def table(heading, rows):
    lines = [heading, ["---"] * len(heading), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def settings_table(settings):
    def values(setting):
        if setting.choices or setting.kind in (bool, str):
            return ", ".join(setting.choices) or {bool: "on, off", str: "text"}[setting.kind]
        return setting.unit or ("whole number" if setting.kind is int else "number")

    def default(setting):
        if setting.kind is bool and setting.default is not None:
            return "on" if setting.default else "off"
        if isinstance(setting.default, float) and math.isfinite(setting.default):
            return show(setting.default, setting.unit)
        return "" if setting.default is None else str(setting.default)

    rows = [[f"`{s.name}`", values(s), default(s), s.help] for s in settings]
    return table(["name", "values, or unit in Python", "default", "meaning"], rows)


def api():
    parts = [
        "# Python API",
        MARK,
        "This page lists the functions and classes of the package `napari_pai`, which the manual "
        "imports as `pai`. Python's `help`, as in `help(pai.read)`, describes each in full, and "
        "so does the site that `python run.py docs` builds. Every geometry has the method "
        "`replace`, which is listed here only for `Ring`. [Conventions](conventions.md) explains "
        "the units, and terms such as *leading axis*.",
    ]
    for topic in TOPICS:
        names = [(text, value) for text, value in public_names() if topic_of(text) == topic]
        calls = [
            [f"`{text}`", inspect.getdoc(value).splitlines()[0].replace("|", "\\|")]
            for text, value in names
            if value
        ]
        parts += [f"## {topic}", table(["name", "what it is"], calls)]
        if attributes := ", ".join(f"`{text}`" for text, value in names if value is None):
            parts.append(f"Attributes: {attributes}.")
    return parts


def commands():
    """A table for each command, of the flags that no table of settings has."""
    groups = [STEPS, ALL_SETTINGS]
    for name, parser in build_parser()._subparsers._group_actions[0].choices.items():
        tables = [
            OVERRIDES.values(),
            LIGHT_KEYS.values(),
            *([SETTINGS] if name == "simulate" else groups),
        ]
        listed = {"-h", *(setting.flag for settings in tables for setting in settings)}
        rows = [
            [", ".join(f"`{word}`" for word in one.option_strings or [one.metavar]), one.help]
            for one in parser._actions
            if not listed & set(one.option_strings)
        ]
        arguments = table(["argument", "meaning"], rows)
        yield from (f"### napari-pai {name}", parser.description, arguments)


def reference():
    parts = [
        "# Settings and flags",
        MARK,
        "Each setting on this page is a keyword in Python, a control in the viewer, and a flag of "
        "the command. A flag has hyphens in place of underscores, and its value carries a unit. "
        "For example, `max_frequency=3e6` in Python is `--max-frequency 3MHz`.",
        "## Facts about a scan",
        "These settings supply what a scan's file leaves out, or override what it says. They are "
        "also the keys of a [set-up file](your-data.md#set-up-files). In Python, `read` takes the "
        "geometry as an object, such as `Ring(radius)`, and takes `raw_shape` as `shape`.",
        settings_table(OVERRIDES.values()),
        "## The light",
        "These settings control the [fluence correction](spectra.md#correcting-for-the-light). "
        "They are flags of `napari-pai reconstruct`, and keys of a set-up file. In Python, "
        "give a `Light` to `correct_fluence` instead.",
        settings_table(LIGHT_KEYS.values()),
        "## Methods",
    ]
    for method in METHODS.values():
        parts += [f"### {method.name}", method.summary]
        own = [setting for setting in method.settings if setting not in PLAN_SETTINGS]
        shared = ", ".join(f"`{one.name}`" for one in method.settings if one not in own)
        parts += [
            *([settings_table(own)] if own else []),
            *([f"This method takes {shared} from the [plan](#plan)."] if shared else []),
        ]
    return [
        *parts,
        "## Plan",
        "The plan is the set of decisions that are [taken from the signals]"
        "(defaults.md#the-reconstruction-plan) before reconstructing. Give one of these settings "
        "to override a decision. A setting that is listed under some methods above applies only "
        "to those, and the others apply to every method.",
        settings_table(PLAN_SETTINGS),
        "## Cleaning",
        "These are the [cleaning steps](defaults.md#cleaning). In Python, give them to "
        "`preprocess`.",
        settings_table(STEPS),
        "## Simulate",
        "These are the settings for [simulating a scan](methods.md#simulating).",
        settings_table(SETTINGS),
        "## Samples",
        "The samples are simulated scans that come with their true objects. Load one with "
        "`sample(NAME)` in Python, or give `sample:NAME` to the command in place of a file. "
        f"Their names are {', '.join(f'`{name}`' for name in SAMPLES)}.",
        "## Commands",
        "The commands take these arguments in addition to the settings above. The exit status is "
        "1 for bad input or a file that failed, and 2 for a wrong flag.",
        *commands(),
    ]


def pages():
    made = {"api.md": api(), "reference.md": reference()}
    return {DOCS / name: "\n\n".join(parts) + "\n" for name, parts in made.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
