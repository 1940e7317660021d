"""What the model offers but leaves to the layers above it. The package's root fills it in."""

from collections.abc import Callable
from typing import Any

make_layer: Callable[..., Any]
