"""What napari's one set of sliders and its camera show, among layers that do not share axes."""
