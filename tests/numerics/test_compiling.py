"""A kernel's first use, with an empty cache, in a process of its own."""

import os
import subprocess
import sys

SET_UP = """
import sys, time
import numpy as np
from napari_pai.numerics import compiling
from napari_pai.numerics.wave_solver import _leapfrog

def step():
    arrays = np.float32([[1], [2], [3], [4], [5]])
    _leapfrog(*arrays)
    assert arrays[2] == 2 * 2 - 3 + 4 * (1 + 5)
    return compiling.find_kernel("waves.leapfrog")

def in_background():
    with compiling.compiling_in_background():
        assert not step().signatures
    while compiling.is_compiling():
        time.sleep(0.01)
"""


def run(cache, code):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "NUMBA_DISABLE_JIT": "0"}
    words = [sys.executable, "-B", "-c", SET_UP + code]
    done = subprocess.run(words, env=environment, text=True, capture_output=True)
    assert done.returncode == 0, done.stderr
    return done.stderr


def test_the_twin_runs_until_another_process_has_compiled_the_kernel(tmp_path):
    code = "in_background(); assert sum(step().stats.cache_hits.values()) == 1"
    assert not run(tmp_path, code)


def test_without_another_process_it_is_compiled_here_and_the_wait_is_explained(tmp_path):
    code = """
sys.executable, compiling._PATIENCE_SECONDS = "no such program", 0
in_background()
with compiling.compiling_in_background():
    assert step().signatures and not step().stats.cache_hits
assert not compiling.is_compiling()
"""
    assert run(tmp_path, code).count("compiling its fast kernels") == 1


def test_two_listeners_leave_no_timer_behind(tmp_path):
    code = """
import threading
compiling._PATIENCE_SECONDS = 60
compiling.watch("waves.leapfrog")
step()
timers = [one for one in threading.enumerate() if isinstance(one, threading.Timer)]
left = [one for one in timers if not one.finished.is_set()]
[one.cancel() for one in left]
assert not left
"""
    assert not run(tmp_path, code)
