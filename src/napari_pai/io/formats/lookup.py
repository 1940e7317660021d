"""Reading the few small values that a format defines, from among a file's variables."""

import numpy as np

from napari_pai.io.contents import ArraySource, load


class Lookup:
    """Numbers and short texts by name."""

    def __init__(self, variables: dict[str, ArraySource], texts: dict[str, str]) -> None:
        self.variables, self.texts = variables, texts

    def array(self, *names: str) -> np.ndarray | None:
        """The first of `names` that holds numbers."""
        found = next((self.variables[name] for name in names if name in self.variables), None)
        return None if found is None or found.dtype.kind == "c" else load(found).astype(float)

    def number(self, *names: str) -> float | None:
        """The first of `names` that is one positive number, perhaps written as text."""
        for name in names:
            values = self.array(name)
            if values is None and self.texts.get(name, "").replace(".", "", 1).isdecimal():
                values = np.array(float(self.texts[name]))
            if (
                values is not None
                and values.size
                and (values == values.flat[0]).all()
                and 0 < values.flat[0] < np.inf
            ):
                return float(values.flat[0])
        return None
