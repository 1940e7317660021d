"""Build hook that puts the top-level ``napari.yaml`` where npe2 looks for it."""

import shutil
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class ManifestHook(BuildHookInterface):
    """Wheels get a copy inside the package, and editable installs a link."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version != "editable":
            build_data["force_include"]["napari.yaml"] = "napari_pai/napari.yaml"
            return
        inside = Path(self.root, "src", "napari_pai", "napari.yaml")
        inside.unlink(missing_ok=True)
        try:
            inside.symlink_to(Path("..", "..", "napari.yaml"))
        except OSError:  # Windows allows links only in developer mode.
            shutil.copyfile(Path(self.root, "napari.yaml"), inside)
