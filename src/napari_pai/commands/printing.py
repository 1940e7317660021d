"""Printing lines. It imports nothing heavy, so that --help is quick."""

import contextlib
import sys
from typing import TextIO

# What a console in a legacy code page gets instead of a question mark.
_IN_ASCII = {"µ": "u", "μ": "u", "°": " deg", "²": "^2", "³": "^3", "×": "x", "−": "-", "π": "pi"}


def say(text: str, stream: TextIO | None = None) -> None:
    """Print one line. Text from a file cannot steer the terminal, or fail to be encoded."""
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"

    def shown(letter: str) -> str:
        if not letter.isprintable():
            return " "
        return letter if letter.encode(encoding, "ignore") else _IN_ASCII.get(letter, "?")

    # A terminal that has hung up must not keep the work from ending in order.
    with contextlib.suppress(OSError):
        print("".join(map(shown, text)), file=stream, flush=True)


def complain(text: str) -> None:
    say(f"napari-pai: {text}", sys.stderr)
