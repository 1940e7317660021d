"""The subcommands of ``napari-pai``. Each has `add_arguments` and `run`."""
