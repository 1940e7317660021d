"""Notes and progress, as the commands show them."""

import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from napari_pai.commands.printing import complain, say
from napari_pai.commands.stopping import stop_if_asked
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputWarning
from napari_pai.model.notes import Note
from napari_pai.model.settings import flag_of
from napari_pai.model.wording import Message


def with_flags(message: Message) -> str:
    return message.worded(flag_of)


def tell(notes: Iterable[Note]) -> None:
    for note in notes:
        if note.is_warning:
            complain(f"warning: {with_flags(note)}")
        else:
            say(with_flags(note))


@contextmanager
def collected(notes: list[Note]) -> Iterator[None]:
    """Add the library's warnings to `notes`, to be told with the others."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", InputWarning)
        yield
    texts = (one.message.args[0] for one in said if isinstance(one.message, InputWarning))
    notes += [text if isinstance(text, Note) else Note(text, "limit") for text in texts]


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar that shows only on a terminal, and only for work that takes a while."""
    from tqdm import tqdm

    lock = threading.Lock()
    layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed}"
    with tqdm(total=1, disable=None, leave=False, delay=0.5, miniters=0, bar_format=layout) as bar:

        def report(label: str, done: int, total: int) -> None:
            stop_if_asked()
            with lock:
                bar.desc, bar.total = label, total
                bar.update(done - bar.n)

        yield report
