"""Speed, memory and accuracy, with ratios taken within one run: ``python -m benchmarks``."""

import sys
from pathlib import Path

# The tests' exact signals serve here too.
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
