"""Layers saved from napari's menu."""

from typing import Any

from napari_pai.io.write import write
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.plugin.layers import image_of, with_contrast
from napari_pai.plugin.scan_layers import scan_of
from napari_pai.plugin.text import plain, with_labels


def write_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """napari's hook. Signals are saved as a scan, and a result with its grid and settings."""
    ours = scan_of(data, attributes.get("metadata", {})) or image_of(data, attributes)
    if ours is None and path.lower().endswith((".tif", ".tiff")):
        # napari picks a writer by the extension alone, and this one was its own until we came.
        from napari_builtins.io import napari_write_image

        return [napari_write_image(path, data, attributes)]
    try:
        if ours is None:
            raise InputError(
                f"{attributes.get('name')} is neither a scan nor a reconstruction. Save it as "
                ".tif, or declare it a scan in Open scan."
            )
        if isinstance(ours, Image) and "contrast_limits" in attributes:
            ours = with_contrast(ours, attributes["contrast_limits"])
        write(ours, path)
    except InputError as error:
        raise InputError(plain(with_labels(error.message))) from None
    return [path]
