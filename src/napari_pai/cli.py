"""The command ``napari-pai``."""

import argparse
import atexit
import gc
import importlib
import re
import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from napari_pai import __version__
from napari_pai.commands.printing import complain, say

COMMANDS = {
    "demo": "Reconstruct a sample and show it in napari. With no screen, write a picture.",
    "info": "Say what a file holds, what it lacks, and what image to expect.",
    "reconstruct": "Turn scans into images or volumes.",
    "simulate": "Compute the scan that some detectors would record of a phantom or a picture.",
}
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


class Parser(argparse.ArgumentParser):
    """Complains in one line, and takes no abbreviations that a later flag could make unclear."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        complain(f"{message.rstrip('.')}. See {self.prog} --help.")
        self.exit(2)

    def print_help(self, file: Any = None) -> None:
        for line in self.format_help().splitlines():
            say(line, file)


def build_parser(loaded: Collection[str] = COMMANDS) -> Parser:
    """Only the `loaded` commands get their flags, which takes importing the library."""
    parser = Parser(prog="napari-pai", description="Photoacoustic signals to images and volumes.")
    parser.add_argument("--version", action="version", version=f"napari-pai {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name in loaded:
            module = importlib.import_module(f"napari_pai.commands.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run, parser=command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    words = _plainly(sys.argv[1:] if argv is None else argv)
    with _collecting_rarely():
        parser = build_parser(words)
        arguments, unknown = parser.parse_known_args(words)
        if unknown:  # The command's own help lists its flags, and the program's does not.
            getattr(arguments, "parser", parser).error(
                f"unrecognized arguments: {' '.join(unknown)}"
            )
        if "run" not in arguments:
            parser.print_help()
            return 2
        return _run(arguments)


@contextmanager
def _collecting_rarely() -> Iterator[None]:
    """Python would spend a quarter of a short run searching the libraries' objects for garbage."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _run(arguments: argparse.Namespace) -> int:
    from napari_pai.commands.stopping import interruptible
    from napari_pai.commands.terminal import with_flags
    from napari_pai.model.errors import InputError

    try:
        with interruptible():
            return arguments.run(arguments)
    except InputError as error:
        complain(with_flags(error.message))
        return 1
    except KeyboardInterrupt:
        complain("Stopped. No unfinished file is left.")
        return 130


def _plainly(words: Sequence[str]) -> list[str]:
    """Take ``--sound_speed`` too. And argparse would take the value in ``--t0 -2us`` for a flag."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-\.?\d", word):
            joined[-1] += f"={word}"
        elif flag := re.match(r"(--|[–—]-?)([a-z][\w-]*)(?==|$)", word):
            joined.append(f"--{flag[2].replace('_', '-')}{word[flag.end() :]}")
        else:
            joined.append(word)
    return joined
