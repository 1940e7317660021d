"""Run all benchmarks, or those named. The peers are installed into .venv-peers."""

import argparse
import importlib

PARTS = (
    "jobs",
    "peers",
    "nufft",
    "scaling",
    "series",
    "start",
    "searches",
    "tissue",
    "bodies",
    "detectors",
    "rasters",
    "spectra",
    "motion",
    "light",
    "live",
    "large",
    "projections",
    "files",
    "accuracy",
    "defaults",
    "sweeps",
)

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
for part in parser.parse_args().parts or PARTS:
    if part not in PARTS:
        parser.error(f"there is no part {part!r}")
    module = importlib.import_module(f"benchmarks.{part}")
    print(f"\n## {module.__doc__}\n", flush=True)
    module.main()
