"""Which files a lazy array is read from, whatever has been made of it since."""

from napari_pai.model.arrays import Array, is_lazy

# By the name of a layer in dask's graphs.
_FILES: dict[str, tuple[str, ...]] = {}


def remember(array: Array, files: tuple[str, ...]) -> None:
    if is_lazy(array):
        _FILES.update(dict.fromkeys((n for n in array.dask.layers if n.startswith("read-")), files))


def files_behind(array: Array) -> set[str]:
    layers = getattr(array.dask, "layers", ()) if is_lazy(array) else ()
    return {file for name in layers for file in _FILES.get(name, ())}
