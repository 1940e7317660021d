"""The command ``napari-pai``."""

import re
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from napari_pai import __version__
from napari_pai.commands import demo, info, reconstruct, simulate
from napari_pai.commands.flags import Parser, with_flags
from napari_pai.commands.terminal import complain
from napari_pai.model.errors import InputError

_COMMANDS = (demo, info, reconstruct, simulate)


def build_parser() -> Parser:
    parser = Parser(prog="napari-pai", description="Photoacoustic signals to images and volumes.")
    parser.add_argument("--version", action="version", version=f"napari-pai {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for module in _COMMANDS:
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=module.SUMMARY, description=module.SUMMARY)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = build_parser()
    arguments = parser.parse_args(_joined_negatives(sys.argv[1:] if argv is None else argv))
    if "run" not in arguments:
        parser.print_help()
        return 2
    try:
        with _interrupt_on_termination():
            return arguments.run(arguments)
    except InputError as error:
        complain(with_flags(str(error)))
        return 1
    except KeyboardInterrupt:
        complain("Stopped. No unfinished file is left.")
        return 130


def _joined_negatives(words: Sequence[str]) -> list[str]:
    """argparse would take the value in ``--t0 -2us`` for a flag."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-\.?\d", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


@contextmanager
def _interrupt_on_termination() -> Iterator[None]:
    """A batch queue ends jobs with SIGTERM, which would leave scratch and partial files behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)
