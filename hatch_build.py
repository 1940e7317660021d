"""Build hook that lets editable installs find the top-level ``napari.yaml``."""

import shutil
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class ManifestHook(BuildHookInterface):
    """npe2 reads the manifest from inside the package, so put a link to it there."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version != "editable":
            return
        inside = Path(self.root, "src", "napari_pai", "napari.yaml")
        inside.unlink(missing_ok=True)
        try:
            inside.symlink_to(Path("..", "..", "napari.yaml"))
        except OSError:  # Windows allows links only in developer mode.
            shutil.copyfile(Path(self.root, "napari.yaml"), inside)
        # A copy in site-packages would be a second, stale napari_pai folder.
        build_data["force_include_editable"] = {"LICENSE": "napari_pai-LICENSE"}
