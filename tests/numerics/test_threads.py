"""BLAS is serial while any of our work runs, on whichever thread, and only then."""

import subprocess
import sys

import pytest

# Each case needs a process in which no thread has set a limit yet.
SETUP = """
import os
os.environ["OPENBLAS_NUM_THREADS"] = "2"
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info
from napari_pai.numerics.threads import use_threads
import scipy.fft, scipy.linalg

def blas():
    return max([0, *(one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas")])

def work():
    with use_threads(2):
        return blas()

other, before = ThreadPoolExecutor(1), blas()
"""
CASES = {
    "on a second thread": """
work()
during = other.submit(work).result()
""",
    "ending on another thread than it began": """
with use_threads(2):
    late = use_threads(2)
    other.submit(late.__enter__).result()
during = blas()
other.submit(late.__exit__, None, None, None).result()
""",
}


@pytest.mark.parametrize("case", CASES)
def test_blas_is_serial_during_work_and_restored_after(case):
    script = f"{SETUP}{CASES[case]}print(before, during, blas())"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    before, during, after = map(int, run.stdout.split())
    if before < 2:
        pytest.skip("BLAS has no threads to limit here")
    assert (during, after) == (1, before)
