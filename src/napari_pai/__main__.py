"""``python -m napari_pai`` is the command ``napari-pai``."""

import sys

from napari_pai.cli import main

if __name__ == "__main__":
    sys.exit(main())
