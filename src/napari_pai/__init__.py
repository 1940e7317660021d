"""Photoacoustic image reconstruction, for scripts and for napari."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from napari_pai._api import *  # noqa: F403

__version__ = "0.1.0"


# The library is loaded at its first use, so that the command's --help need not wait for it.
def __getattr__(name: str) -> Any:
    if name == "__all__" or not name.startswith("_"):
        api = importlib.import_module("napari_pai._api")
        if name == "__all__" or name in api.__all__:
            return getattr(api, name)
    raise AttributeError(f"module 'napari_pai' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "__version__"]
