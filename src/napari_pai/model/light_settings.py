"""A `Light` as flags, set-up files and forms give it: tissue presets, and beams as text."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.light import LIGHT_SETTINGS, Beam, Light
from napari_pai.model.settings import Setting
from napari_pai.model.units import exact, parse

# Reduced scattering at 500 nm in 1/cm, and scattering power: the means in table 2 of S. L. Jacques,
# "Optical properties of biological tissues: a review", Phys. Med. Biol. 58, R37 (2013).
_JACQUES = {
    "soft-tissue": (18.9, 1.286),
    "skin": (46.0, 1.421),
    "breast": (16.8, 1.055),
    "brain": (24.2, 1.611),
    "fat": (18.4, 0.672),
}
PRESETS = {
    name: {"reduced_scattering": round(100 * a * (800 / 500) ** -b, 0), "scattering_power": b}
    for name, (a, b) in _JACQUES.items()
}
TOP = "top"

CORRECT_FLUENCE = Setting(
    "correct_fluence",
    bool,
    "Divide the image by the modelled fluence, before any unmixing. This has been checked on "
    "simulations only.",
    default=False,
)
TISSUE_OPTICS = Setting(
    "tissue_optics",
    str,
    "Take the scattering and the scattering power from the mean values for this type of tissue in "
    "Jacques (2013), table 2.",
    choices=tuple(PRESETS),
)
BEAM = Setting(
    "beam",
    str,
    f"START:DIRECTION:WIDTH in ([z,] y, x), such as -15mm,0mm:1,0:10mm. For a probe, {TOP} lights "
    f"the whole image from above, and {TOP}:10mm its middle. Join several with a semicolon. "
    "Default: light from all round.",
)
BODY = Setting(
    "body",
    str,
    "A file with a mask of the body, for a scan without a tissue. Default: the outline is found "
    "in the image.",
)
LIGHT_KEYS = {s.name: s for s in (CORRECT_FLUENCE, TISSUE_OPTICS, *LIGHT_SETTINGS, BEAM, BODY)}


def light_from(values: Mapping[str, Any], grid: Grid) -> Light:
    """`values` are some of `LIGHT_KEYS`. Numbers override the preset's."""
    numbers = {s.name: values[s.name] for s in LIGHT_SETTINGS if s.name in values}
    texts = values[BEAM.name].split(";") if BEAM.name in values else []
    preset = PRESETS.get(values.get(TISSUE_OPTICS.name, ""), {})
    return Light([_beam(text, grid) for text in texts], **(preset | numbers))


def beam_from_top(grid: Grid, width: float | None) -> Beam:
    """Along the first axis, which is a probe's depth, and through the middle of `grid`."""
    first, *others = grid.coords
    start = first[0] - grid.spacing[0], *((one[0] + one[-1]) / 2 for one in others)
    beam = Beam([round(float(at), 9) for at in start], (1, *[0] * len(others)), whole_width(grid))
    return beam if width is None else dataclasses.replace(beam, width=width)


def whole_width(grid: Grid) -> float:
    """That of a beam which covers `grid`, through whichever of its pixels it passes."""
    return round(2 * math.hypot(*(n * d for n, d in zip(grid.shape, grid.spacing, strict=True))), 6)


def beam_text(beam: Beam) -> str:
    start = ",".join(exact(at, "m") for at in beam.start)
    return f"{start}:{','.join(exact(x, '') for x in beam.direction)}:{exact(beam.width, 'm')}"


def _beam(text: str, grid: Grid) -> Beam:
    match [part.strip() for part in text.lower().split(":")]:
        case [side, *width] if side == TOP and len(width) < 2:
            return beam_from_top(grid, parse(width[0], "m") if width else None)
        case [start, direction, size]:
            return Beam(
                [parse(at, "m") for at in start.split(",")],
                [parse(part, "") for part in direction.split(",")],
                parse(size, "m"),
            )
    raise InputError(
        f"Cannot read {text!r} as a beam. Write START:DIRECTION:WIDTH, like -15mm,0mm:1,0:10mm, "
        f"or {TOP}."
    )
