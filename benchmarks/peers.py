"""Against other programs, and against an FFT there and back of the same signals"""

import os
import subprocess
import venv

import napari_pai as pai
from benchmarks import works
from benchmarks.harness import ROOT, duration, heading, megabytes, row, timer

ENVIRONMENT = ROOT / ".venv-peers"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
PEERS = ("k-wave-python==0.6.2", "patato==0.7.0", "pacfish", "psutil", "tifffile")


def install():
    """They pin older NumPy and SciPy, so they get an environment of their own."""
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    subprocess.run(
        [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *PEERS],
        check=True,
    )


def report(work, program, figures, peer=None, fft=None):
    ratios = [
        f"{peer['warm'] / figures['warm']:.1f}" if peer else "",
        f"{figures['warm'] / fft['warm']:.1f}" if fft else "",
    ]
    times = duration(figures["cold"]), duration(figures["warm"])
    row(work, program, *times, megabytes(figures["memory"]), f"{figures['error']:.1g}", *ratios)


def main():
    install()
    # "Cold" is a new process that finds its kernels compiled, as all but the very first do.
    for make in (works.line, works.stack, works.ring):
        scan, grid, _ = make()
        pai.reconstruct(scan, grid=grid)
    pai.reconstruct(scan, "delay-and-sum", grid)
    heading("work", "program", "cold", "warm", "memory", "error", "times faster", "FFT round trips")
    for name, make in (("line 512 x 512", works.line), ("plane 128 x 128 x 256", works.plane)):
        with timer(*make()) as measure:
            report(name, "k-wave-python", peer := measure("kwave", PYTHON))
            report("", "`planar-fourier`", measure("ours"), peer, measure("fft"))
    with timer(*works.ring()) as measure:
        report("ring 512 x 2048 to 512²", "PATATO", peer := measure("patato", PYTHON))
        report("", "`fourier-hankel`", measure("ours"), peer, measure("fft"))
        report("", "`delay-and-sum`", measure("delay_and_sum"), peer)
        report("the same, new sound speed", "PATATO", peer := measure("patato", PYTHON, 0.7))
        report("", "`fourier-hankel`", measure("ours", speed_step=0.7), peer)
    with timer(*works.stack()) as measure:
        report(
            "circle stack 256 x 300 x 320 to 300 x 128²",
            "`two-stage`",
            measure("ours"),
            None,
            measure("fft"),
        )
