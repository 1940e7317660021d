"""A widget for each method. Each is an attribute here, with _ for - in the method's name."""

import functools

from napari_pai.methods.table import METHODS
from napari_pai.plugin.widgets.reconstruct import ReconstructWidget


@functools.cache
def __getattr__(attribute: str) -> type[ReconstructWidget]:
    if (name := attribute.replace("_", "-")) not in METHODS:
        raise AttributeError(attribute)
    return type(attribute, (ReconstructWidget,), {"only_method": name})
