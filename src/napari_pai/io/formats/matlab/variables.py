"""MATLAB's structs, cells and objects as one flat list of numeric arrays under dotted names."""

import collections
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy

from napari_pai.execution.memory import require_memory
from napari_pai.io.columns.table import Table
from napari_pai.io.contents import (
    MOST_VARIABLES,
    ArraySource,
    Reversed,
    Stacked,
    check_limit,
    check_nesting,
    is_numeric,
    load,
)
from napari_pai.io.formats.hdf5_tree import Tree
from napari_pai.io.formats.matlab.skipping import Skipped

Variables = dict[str, ArraySource]
_LONGEST_TEXT = 64


class Sparse:
    """A sparse matrix, which is filled in only if it is wanted."""

    def __init__(self, matrix: Any) -> None:
        self._matrix, self.shape, self.dtype = matrix.tocsc(), matrix.shape, matrix.dtype
        self._matrix.check_format()

    def whole(self) -> np.ndarray:
        return self[slice(None), slice(None)]

    def __getitem__(self, region: tuple[slice, ...]) -> np.ndarray:
        part = self._matrix[region]
        require_memory(8.0 * part.shape[0] * part.shape[1], "A sparse matrix", "Save less of it.")
        return part.toarray()


class Flattener:
    """Collects `tables` and short `texts` on the way; a struct array has a text an element."""

    def __init__(self, skipped: Skipped) -> None:
        self._skipped = skipped
        self.texts: dict[str, list[str]] = collections.defaultdict(list)
        self.tables: dict[str, Table] = {}
        self._visits = 0
        self._members: dict[str, list[str]] = collections.defaultdict(list)

    def _unless_skipped(self, name: str, flatten: Callable[[], Variables]) -> Variables:
        count = len(self.tables)
        with self._skipped.attempt(name):
            return flatten()
        self.tables = dict(list(self.tables.items())[:count])
        return {}

    def of_value(self, name: str, value: Any) -> Variables:
        """From what SciPy or mat-io has loaded."""
        return self._unless_skipped(name, partial(self._of_value, name, value, 0))

    def _of_value(self, name: str, value: Any, depth: int) -> Variables:
        self._visit(depth)
        if scipy.sparse.issparse(value):
            return {name: Sparse(value)} if is_numeric(value.dtype) else {}
        if hasattr(value, "select_dtypes"):  # A MATLAB table.
            numbers = value.select_dtypes("number")
            self.tables[name] = Table(numbers.to_numpy(float, copy=True), list(map(str, numbers)))
            return {}
        if isinstance(fields := getattr(value, "properties", None), dict):
            members = fields.items()
        elif not isinstance(value, np.ndarray) or not value.size or _is_handle(value):
            return {}
        elif value.dtype.names:
            members = {field: value[field] for field in value.dtype.names}.items()
        elif value.dtype.hasobject:
            cells = value.ravel(order="F")
            return _gather(name, [self._of_value(name, cell, depth + 1) for cell in cells])
        else:
            if value.dtype.kind == "U" and value.size == 1:
                self._text(name, value.item())
            return {name: value} if is_numeric(value.dtype) else {}
        found = (self._of_value(f"{name}.{field}", one, depth + 1) for field, one in members)
        return {key: source for variables in found for key, source in variables.items()}

    def of_tree(self, tree: Tree) -> Variables:
        """From version 7.3, where cells are references into the group #refs#."""
        for path in (*tree.variables, *tree.references):
            while "@" not in path and path and not path.startswith("#subsystem#"):
                parent = path.rpartition("/")[0]
                is_new = parent not in self._members
                self._members[parent].append(path)
                path = parent if is_new else ""
        tops = [path for path in self._members[""] if not path.startswith("#")]
        found = (
            self._unless_skipped(top, partial(self._of_node, tree, top, top, 0)) for top in tops
        )
        return {key: source for variables in found for key, source in variables.items()}

    def _of_node(self, tree: Tree, path: str, name: str, depth: int) -> Variables:
        self._visit(depth)
        if path in tree.references:
            cells = [self._of_node(tree, one, name, depth + 1) for one in tree.references[path]]
            return _gather(name, cells)
        if (rows := tree.number(f"{path}@MATLAB_sparse")) and f"{path}/data" in tree.variables:
            stored = (tree.variables.get(f"{path}/{part}") for part in ("data", "ir", "jc"))
            parts = tuple(load(one).ravel() for one in stored if one is not None)
            shape = int(rows), len(parts[-1]) - 1
            return self._of_value(name, scipy.sparse.csc_array(parts, shape), depth)
        if path not in tree.variables:
            members = {one: f"{name}.{one.rpartition('/')[2]}" for one in self._members[path]}
            found = (self._of_node(tree, *member, depth + 1) for member in members.items())
            return {key: source for variables in found for key, source in variables.items()}
        source, kind = tree.variables[path], tree.texts.get(f"{path}@MATLAB_class")
        if any(f"{path}@MATLAB_{mark}" in tree.variables for mark in ("empty", "object_decode")):
            return {}
        if kind == "char" and isinstance(source, np.ndarray):
            self._text(name, source.astype("<u2").tobytes().decode("utf-16-le", "replace"))
        if kind == "char" or (kind == "logical" and max(source.shape, default=1) == 1):
            return {}
        return {name: source.T if isinstance(source, np.ndarray) else Reversed(source)}

    def _text(self, name: str, text: str) -> None:
        if len(text) < _LONGEST_TEXT:
            self.texts[name].append(text)

    def _visit(self, depth: int) -> None:
        """References may go in circles, or lead to the same place in very many ways."""
        self._visits += 1
        check_nesting(math.ceil(depth / 2))
        check_limit("The number of variables", math.ceil(self._visits / 4), MOST_VARIABLES)


def _is_handle(value: np.ndarray) -> bool:
    """SciPy gives an object as its place in a store that it cannot read."""
    return isinstance(value, scipy.io.matlab.MatlabOpaque | scipy.io.matlab.MatlabFunction)


def _gather(name: str, cells: list[Variables]) -> Variables:
    """Stack what the cells of an array have in common, and number the rest."""
    if len(cells) == 1:
        return cells[0]
    by_key: dict[str, dict[int, ArraySource]] = collections.defaultdict(dict)
    for number, cell in enumerate(cells, 1):
        for key, source in cell.items():
            by_key[key][number] = source
    found: Variables = {}
    for key, numbered in by_key.items():
        parts = list(numbered.values())
        if len(parts) == len(cells) and len({part.shape for part in parts}) == 1:
            in_memory = all(isinstance(part, np.ndarray) for part in parts)
            found[key] = load(Stacked(parts)) if in_memory else Stacked(parts)
        else:
            found |= {f"{name}{{{n}}}{key[len(name) :]}": part for n, part in numbered.items()}
    return found
