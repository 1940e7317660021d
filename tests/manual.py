"""Running the examples of a page of the manual, in a folder with the files that they name."""

import re
import shlex
from pathlib import Path

import numpy as np
import scans
import scipy.io

import napari_pai as pai
from napari_pai.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def write_files():
    scan = scans.ring()[0]
    pai.write(scan, "scan.hdf5")
    pai.write(scans.stack()[0], "stack.zarr")
    scipy.io.savemat("lab.mat", {"rf": scan.signals.T, "fs": scan.sampling_rate})
    np.save("lab.npy", scan.signals)
    np.savetxt("positions.csv", scan.geometry.locate(scan.signals.shape[:1]), delimiter=",")


def examples(page):
    text = page.read_text(encoding="utf-8")
    return re.findall(r"^```(python|console|toml)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def pages_to_run():
    """Today's pages with examples, and each release's examples that are not among those."""
    released = sorted((ROOT / "tests" / "promises").glob("version-*/examples/*.md"))
    distinct = {tuple(examples(page)): page for page in (*released, *PAGES)}
    return [page for blocks, page in distinct.items() if blocks]


def run(page, **names):
    """Return the names that the page's Python has set."""
    write_files()
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "toml":
            Path("rig.toml").write_text(code)
        else:
            for line in code.splitlines():
                assert main(shlex.split(line.removeprefix("$ napari-pai"))) == 0, line
    return names
