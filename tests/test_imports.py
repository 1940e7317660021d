import ast
import graphlib
from pathlib import Path

import napari_pai


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and under TYPE_CHECKING count too."""
    root = Path(napari_pai.__file__).parent
    files = {path.relative_to(root.parent).with_suffix(""): path for path in root.rglob("*.py")}
    paths = {".".join(name.parts).removesuffix(".__init__"): path for name, path in files.items()}
    graph = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names} & paths.keys()
            elif isinstance(node, ast.ImportFrom):
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[module] |= {n if n in paths else node.module for n in names} & paths.keys()
    assert "napari_pai.model.grid" in graph["napari_pai.model.image"]
    graphlib.TopologicalSorter(graph).prepare()  # Raises CycleError, which lists the circle.
