"""k-Wave's C++ solver: its output, and the input that has the sensors and the medium."""

import contextlib
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.io.contents import Contents, Reversed, assumption
from napari_pai.io.damage import Damaged, reading
from napari_pai.io.formats.hdf5_tree import Tree
from napari_pai.io.formats.kwave_masks import place
from napari_pai.io.lazy_arrays import as_array
from napari_pai.io.names import by_number
from napari_pai.model.errors import InputError
from napari_pai.model.wording import keyword

_OF_A_RUN = ("Nx", "Ny", "Nz", "Nt", "dt", "dx")


def from_tree(tree: Tree, positions: Any) -> Contents | None:
    """`positions` is the user's, and may name the input file."""
    step, steps = tree.number("dt"), tree.number("t_index", "Nt")
    if not (step and steps and all(tree.number(f"N{axis}") for axis in "xyz")):
        return None
    names = sorted(
        (name for name in tree.variables if re.fullmatch(r"p(/\d+)?", name)), key=by_number
    )
    if not names:
        return _as_input(tree)
    stored = [as_array(tree.variables[name]) for name in names]
    if any(one.ndim not in (3, 4) for one in stored):
        return None
    # A list of sensors is (1, time, sensor), and each cuboid of them (time, z, y, x).
    parts = [one[0].T if one.ndim == 3 else one.reshape(len(one), -1).T for one in stored]
    if len({part.shape[1] for part in parts}) > 1:
        raise Damaged("its cuboids' records differ in length")
    signals = np.concatenate(parts) if len(parts) > 1 else parts[0]
    facts: dict[str, Any] = {
        "sampling_rate": float(f"{1 / step:.7g}"),
        "first_sample": max(0, int(tree.number("Nt") or steps) - signals.shape[1]),
        "waves": f"{len(_shape(tree))}d",
        "unit": "Pa",
    }
    variables = {**tree.variables, "p": signals}
    contents = Contents("k-Wave", variables, "p", (0, 1), facts=facts, searchable=False)
    if steps < (tree.number("Nt") or 0):
        contents.note(f"The simulation stopped after {steps:g} steps; the rest is zeros.", "limit")
    if given := _input_of(tree, positions, len(signals)):
        contents.files.append(given.path)
        contents.note(f"The sensors and the medium are from {given.path.name}.", "inferred")
        facts["sound_speed"] = given.number("c0")
        variables["c0"] = Reversed(given.variables["c0"])
    else:
        facts["sound_speed"] = tree.number("c_ref")
        text = "The sound speed is c_ref, which in a medium that is not uniform is the highest."
        contents.notes += [assumption(text, "sound_speed")] if facts["sound_speed"] else []
    if not _place_sensors(contents, given or tree):
        text = (
            "The output does not say where its sensors are, and they are in the mask's "
            "column-wise order, which is not that of a ring. Give the solver's input file as "
            f"{keyword('positions')}, or run it with --copy_sensor_mask."
        )
        contents.note(text, "limit" if positions is None else "remark", "geometry")
    return contents


def _as_input(tree: Tree) -> Contents | None:
    """Its positions are a variable, since they belong to none of its own arrays."""
    contents = Contents("k-Wave", tree.variables)
    if "c0" not in tree.variables or not _place_sensors(contents, tree):
        return None
    contents = Contents("k-Wave", tree.variables | {"positions_m": contents.facts["positions"]})
    contents.note("This is the solver's input. The signals are in its output.", "limit", "geometry")
    return contents


def _input_of(output: Tree, named: Any, count: int) -> Tree | None:
    """The file that is `named`, or else the one called like the output, if it is of that run."""
    name = re.sub(
        "(?<![a-z])out(?=put|[^a-z]|$)", "in", output.path.stem.replace("Output", "Input")
    )
    paths = [Path(named)] if isinstance(named, str | Path) else []
    recorded = _recorded_points(output)
    for path in (*paths, output.path.with_stem(name)):
        with contextlib.suppress(InputError), reading(path):
            given = Tree(path)
            numbers = ([tree.number(key) or 0 for key in _OF_A_RUN] for tree in (given, output))
            if "c0" in given.variables and np.allclose(next(numbers), next(numbers), 1e-6, 0):
                points = _recorded_points(given)
                is_alike = recorded is None or np.array_equal(np.asarray(points), recorded)
                if points is not None and len(points) == count and is_alike:
                    return given
    return None


def _shape(tree: Tree) -> list[int]:
    sizes = [int(tree.number(f"N{axis}") or 0) for axis in "xyz"]
    return sizes[: 2 if sizes[2] == 1 else 3]


def _place_sensors(contents: Contents, tree: Tree) -> bool:
    shape, points = _shape(tree), _recorded_points(tree)
    spacing = [float(f"{tree.number(f'd{axis}') or 0:.7g}") for axis in "xyz"[: len(shape)]]
    if points is None or not all(spacing):
        return False
    place(contents, points, shape, spacing)
    return True


def _recorded_points(tree: Tree) -> np.ndarray | None:
    """Grid indices. The solver's files have Fortran order, whichever program wrote the input."""
    shape = _shape(tree)
    if (corners := tree.array("sensor_mask_corners")) is not None and corners.size:
        if corners.size % 6:
            raise Damaged("its cuboids lack corners")
        lows, highs = corners.reshape(-1, 2, 3).astype(int)[..., : len(shape)].swapaxes(0, 1)
        if not ((lows >= 1) & (lows <= highs) & (highs <= shape)).all():
            raise Damaged("its sensors lie outside its grid")
        return np.concatenate(
            [
                np.argwhere(np.ones((high - low + 1)[::-1], bool))[:, ::-1] + low - 1
                for low, high in zip(lows, highs, strict=True)
            ]
        )
    if (indices := tree.array("sensor_mask_index")) is None:
        return None
    if not indices.size or not 1 <= indices.min() <= indices.max() <= math.prod(shape) < 2**62:
        raise Damaged("its sensors lie outside its grid")
    return np.column_stack(np.unravel_index(indices.ravel().astype(int) - 1, shape, order="F"))
