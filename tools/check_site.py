"""Check that the built site describes every public name, and that its search finds them."""

import json
from pathlib import Path

import napari_pai as pai

SITE = Path(__file__).resolve().parents[1] / "build" / "site"


def main() -> None:
    script = (SITE / "searchindex.js").read_text(encoding="utf-8")
    index = json.loads(script[script.index("(") + 1 : script.rindex(")")])
    searchable = {entry[-1] for entry in index["objects"]["napari_pai"]}
    assert searchable == set(pai.__all__), searchable ^ set(pai.__all__)
    page = (SITE / "api.html").read_text(encoding="utf-8")
    assert page.count(">Examples<") >= page.count('class="py function"')


if __name__ == "__main__":
    main()
