"""The manual as a site: ``python run.py docs``.

The pages are plain Markdown, so that they read as well in the repository. What only the site
needs is added here as each page is read.
"""

import inspect
import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tools"))

import make_reference  # noqa: E402

import napari_pai as pai  # noqa: E402

project, release = "napari-pai", pai.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.extlinks", "numpydoc"]
extlinks = {"doi": ("https://doi.org/%s", "DOI:%s")}
myst_heading_anchors = 3
# A name in backticks links to its description, if it has one.
default_role = "py:obj"
autodoc_typehints = "none"
numpydoc_show_class_members = numpydoc_class_members_toctree = False
# SciPy's style lists a docstring's references without citing each.
suppress_warnings = ["ref.footnote"]
toc_object_entries_show_parents = "hide"
html_theme = "furo"
html_title = project
html_show_copyright = False


def front_page() -> str:
    """The README, whose tables of pages become the sidebar."""
    text = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    for caption, rows in re.findall(r"^\| (.+) \| topic \|\n((?:\|.*\n)+)", text, re.MULTILINE):
        pages = "\n".join(re.findall(r"^\| \[.*?\]\((.*?)\.md\)", rows, re.MULTILINE))
        text += f"\n```{{toctree}}\n:hidden:\n:caption: {caption.capitalize()}\n\n{pages}\n```\n"
    return re.sub(r"\]\((LICENSE|CITATION\.cff)\)", r"](../\1)", text)


def with_docstrings(summary: str) -> str:
    """Link each name in the `summary` to its docstring, and add those."""
    text = re.sub(r"^\| `([\w.]+).*?`", r"| {py:obj}`\1 <napari_pai.\1>`", summary, flags=re.M)
    lines = [".. module:: napari_pai", ""]
    for name in sorted(pai.__all__, key=str.lower):
        value = getattr(pai, name)
        if not isinstance(value, type):
            lines += [f".. autofunction:: {name}", ""]
            continue
        lines += [f".. autoclass:: {name}{'()' * (name in make_reference.RESULTS)}", ""]
        for member in make_reference.MEMBERS.get(name, "").split():
            found = getattr(value, member, None)
            if inspect.isroutine(found) or (isinstance(found, property) and found.__doc__):
                lines += [f"   .. auto{'method' if callable(found) else 'property'}:: {member}", ""]
    return "\n".join([text, "## In full", "```{eval-rst}", *lines, "```"])


def add_to_page(app, name, source):
    if name == "index":
        source[0] = front_page()
    elif name == "api":
        source[0] = with_docstrings(source[0])


def setup(app):
    app.connect("source-read", add_to_page)
