"""Linear maps between arrays, which compose with ``@`` and have the adjoint ``.H``.

SciPy's `LinearOperator` does the same for flat vectors, but is slow to import for a short job.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from napari_pai.numerics.cache import size_of

Function = Callable[[np.ndarray], np.ndarray]


class Operator(ABC):
    """A real linear map. Neither direction changes its argument."""

    @abstractmethod
    def __call__(self, values: np.ndarray, /) -> np.ndarray: ...

    @abstractmethod
    def adjoint(self, values: np.ndarray, /) -> np.ndarray: ...

    @property
    def H(self) -> "Operator":
        return FunctionOperator(self.adjoint, self)

    def __matmul__(self, first: "Operator") -> "Operator":
        return _Product(self, first)


class _Product(Operator):
    def __init__(self, second: Operator, first: Operator) -> None:
        self._second, self._first = second, first

    @property
    def nbytes(self) -> int:
        return size_of(self._first) + size_of(self._second)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self._second(self._first(values))

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        return self._first.adjoint(self._second.adjoint(values))


class FunctionOperator(Operator):
    def __init__(self, forward: Function, adjoint: Function | None = None) -> None:
        self._forward, self._adjoint = forward, adjoint

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self._forward(values)

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        if self._adjoint is None:
            raise NotImplementedError("This operator runs only forwards.")
        return self._adjoint(values)


IDENTITY = FunctionOperator(np.asarray, np.asarray)


def diagonal(factors: np.ndarray) -> Operator:
    """Multiplies by real `factors`, which broadcast. Ones and zeros make a mask."""
    if (factors == 1).all():
        return IDENTITY
    return FunctionOperator(lambda values: values * factors, lambda values: values * factors)
