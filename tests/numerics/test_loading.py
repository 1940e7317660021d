"""Kernels come from disk without numba's compiler, and still compile where they must."""

import os
import subprocess
import sys

import numba

from napari_pai.numerics.kernels.loading import _TRIED_VERSIONS

CODE = """
import sys, numpy as np
from napari_pai.numerics.kernels.cubics import gather_on_nodes
for dtype in sys.argv[1:]:
    out, weights = np.empty((4, 16), dtype), np.array([[2, 3, 0, 1]], dtype)
    gather_on_nodes(np.ones((1, 1), dtype), weights, np.arange(2, dtype="u4"), out)
    print(out.T[:1].tolist(), "numba.np.linalg" in sys.modules)
"""


def test_a_second_run_loads_and_a_new_type_compiles(tmp_path):
    def run(*dtypes):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        words = [sys.executable, "-c", CODE, *dtypes]
        return subprocess.check_output(words, env=environment, text=True).splitlines()

    is_tried = numba.version_info.short <= _TRIED_VERSIONS[1]
    assert run("f4") == ["[[2.0, 3.0, 0.0, 1.0]] True"]
    assert run("f4", "f8") == [
        f"[[2.0, 3.0, 0.0, 1.0]] {not is_tried}",
        "[[2.0, 3.0, 0.0, 1.0]] True",
    ]
