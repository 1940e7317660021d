"""The cases of the tests' sweeps that are marked as long, with the tests' own checks"""

import subprocess
import sys
from pathlib import Path


def main():
    words = [sys.executable, "-m", "pytest", "--quiet", "-m", "long"]
    if status := subprocess.call(words, cwd=Path(__file__).resolve().parents[1]):
        sys.exit(status)
