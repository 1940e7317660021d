"""Photoacoustic image reconstruction, for scripts and for napari."""

from typing import Any

import lazy_loader

from napari_pai.model import hooks as _hooks

__version__ = "0.3.0"

# Each name in __init__.pyi is loaded at its first use, so that --help need not wait for it.
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _make_layer(image: Any, **options: Any) -> Any:
    from napari_pai.plugin.view import image_layer

    return image_layer(image, **options)


_hooks.make_layer = _make_layer
