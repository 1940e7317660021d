"""Running the examples of a page of the manual, in a folder with the files that they name."""

import contextlib
import io
import re
import shlex
from decimal import Decimal
from pathlib import Path

import numpy as np
import scans
import scipy.io

import napari_pai as pai
from napari_pai.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")


def write_files():
    scan = scans.ring()[0]
    pai.write(scan, "scan.hdf5")
    pai.write(scans.stack()[0], "stack.zarr")
    scipy.io.savemat("lab.mat", {"rf": scan.signals.T, "fs": scan.sampling_rate})
    np.save("lab.npy", scan.signals)
    np.savetxt("positions.csv", scan.geometry.locate(scan.signals.shape[:1]), delimiter=",")


def examples(page):
    """Each example's language and code, and the text block that follows it as its output."""
    block = r"^```(python|console|toml)\n(.*?)^```\n(?:(?:(?!```).)*?^```text\n(.*?)^```)?"
    return re.findall(block, page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def agrees(printed, shown):
    """Words and integers are equal, and a decimal is within one unit of its last digit shown."""
    got, wanted = (_NUMBER.split(" ".join(text.split())) for text in (printed, shown))
    if got[::2] != wanted[::2]:
        return False
    for value, text in zip(got[1::2], wanted[1::2], strict=True):
        unit = 0 if text.lstrip("-").isdigit() else 10.0 ** Decimal(text).as_tuple().exponent
        if abs(float(value) - float(text)) > 1.001 * unit:
            return False
    return True


def pages_to_run():
    """Today's pages with examples, and each release's examples that are not among those."""
    released = sorted((ROOT / "tests" / "promises").glob("version-*/examples/*.md"))
    distinct = {tuple(examples(page)): page for page in (*released, *PAGES)}
    return [page for blocks, page in distinct.items() if blocks]


def needs_a_window(page):
    return any("viewer.open(" in code for _, code, _ in examples(page))


def _run_example(language, code, page, names):
    if language == "python":
        exec(compile(code, page.name, "exec"), names)
    elif language == "toml":
        Path("rig.toml").write_text(code)
    else:
        for line in code.splitlines():
            assert main(shlex.split(line.removeprefix("$ napari-pai"))) == 0, line


def run(page, **names):
    """Check that the examples print what the page shows, and return the names that they set."""
    write_files()
    for language, code, shown in examples(page):
        with contextlib.redirect_stdout(io.StringIO()) as output:
            _run_example(language, code, page, names)
        printed = output.getvalue()
        # Python's output is always shown today. A release's pages and the command's may omit it.
        if shown or (language == "python" and page in PAGES):
            assert agrees(printed, shown), f"{page.name} shows\n{shown}\nbut prints\n{printed}"
    return names
