"""The papers' sampling rules, applied to one scan."""

import math

import numpy as np

from napari_pai.model.grid import Grid
from napari_pai.model.scan import Scan
from napari_pai.model.units import rough, show
from napari_pai.model.wording import Message, keyword
from napari_pai.planning.field import FieldOfView, fitting_grid
from napari_pai.planning.placement import place


def advise(scan: Scan, grid: Grid | None = None, frequency: float | None = None) -> list[Message]:
    """Say what resolution to expect, and how many detectors the band and the field need."""
    placement = place(scan)
    geometry, shape = placement.acquisition.geometry, placement.acquisition.detector_shape
    field = FieldOfView.of(fitting_grid(placement, grid), placement.rotation)
    grid = field.grid
    frequency = frequency or placement.stats.top_frequency
    half_wave = scan.sound_speed / frequency / 2
    lines = [
        f"The signals reach {rough(frequency, 'Hz')}, so expect a resolution of about "
        f"{rough(half_wave, 'm')} at best."
    ]
    if max(grid.spacing[-2:]) > 1.5 * half_wave:
        lines.append(f"Pixels of {rough(half_wave, 'm')} or less would show all of that detail.")
    if views := geometry.angular_sampling(shape, field.own, math.pi / half_wave):
        line = (
            f"A field of radius {rough(views.radius, 'm')} needs {views.needed} {views.noun}; "
            f"there are {views.count}."
        )
        if views.share < 1:
            line += (
                f" They sample that band within {rough(views.radius * views.share, 'm')} of the "
                f"centre, and the whole field up to {rough(frequency * views.share, 'Hz')}. "
                f"Beyond, expect blur or streaks from aliasing; a {keyword('high_cut')} there "
                "avoids streaks."
            )
        lines.append(line)
    if pitch := max(geometry.pitches, default=0):
        line = f"That band needs a pitch of {rough(half_wave, 'm')}; it is {show(pitch, 'm')}."
        if pitch > half_wave:
            safe = rough(frequency * half_wave / pitch, "Hz")
            line += f" The array is too sparse above {safe}: expect aliasing of oblique waves."
        lines.append(line)
    if pitch and (direction := geometry.depth_direction) is not None:
        depth = abs(float((field.own.center[::-1] - geometry.middle(shape)) @ direction))
        view = math.atan2(min(np.multiply(geometry.pitches, shape)) / 2, depth)
        lines.append(
            f"At a depth of {rough(depth, 'm')} the array sees ±{math.degrees(view):.0f}° and "
            f"resolves {rough(max(half_wave / math.sin(view), pitch), 'm')} sideways. Steeper "
            "edges are lost."
        )
    return list(map(Message, lines))
