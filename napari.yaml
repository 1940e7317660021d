name: napari-pai
