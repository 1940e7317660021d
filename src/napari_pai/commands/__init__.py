"""The subcommands of ``napari-pai``. Each has a SUMMARY, `add_arguments` and `run`."""
