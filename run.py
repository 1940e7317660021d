"""From a fresh checkout, ``python run.py demo``, ``test``, or ``docs`` for the manual as a site.

The first run installs the project into .venv. Further words go to the demo, pytest or Sphinx.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = str(ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
EXTRAS = {"demo": "all", "test": "test", "docs": "docs"}


def has_pip() -> bool:
    try:
        return not subprocess.run([PYTHON, "-c", "import pip"], capture_output=True).returncode
    except OSError:
        return False


def install(extra: str) -> None:
    """Install the project with `extra`, unless that is done for the present requirements."""
    stamp = ENVIRONMENT / f"installed-{extra}"
    wanted = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into {ENVIRONMENT}. This takes a few minutes, once.", flush=True)
    # Making it again would overwrite a Python that may be running, as the demo's is.
    if not has_pip():
        venv.create(ENVIRONMENT, with_pip=True)
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--editable", f".[{extra}]"], cwd=ROOT):
        sys.exit("The installation failed; pip says why above.")
    stamp.write_text(wanted)


def main(words: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("napari-pai needs Python 3.11 or later.")
    if not words or words[0] not in EXTRAS:
        sys.exit(__doc__)
    install(EXTRAS[words[0]])
    if words[0] == "demo":
        return subprocess.call([PYTHON, "-m", "napari_pai", *words])
    if words[0] == "docs":
        sphinx = ["-m", "sphinx", "--fresh-env", "--fail-on-warning", "docs", "build/site"]
        return subprocess.call([PYTHON, *sphinx, *words[1:]], cwd=ROOT)
    # Without Qt's system libraries, pytest-qt would stop even the numerical tests.
    no_qt = subprocess.run([PYTHON, "-c", "import qtpy.QtWidgets"], capture_output=True).returncode
    without = ["-p", "no:pytest-qt"] if no_qt else []
    chosen = words[1:] or ["--numprocesses=2", "--dist=loadfile"]
    return subprocess.call([PYTHON, "-m", "pytest", *without, *chosen], cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
