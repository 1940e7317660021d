"""What was assumed, worked out or done to a scan, as data."""

import warnings
from collections.abc import Collection, Iterable
from typing import Literal, Self, get_args

from napari_pai.model.errors import InputError, InputWarning
from napari_pai.model.settings import either
from napari_pai.model.wording import Message, keyword

NoteKind = Literal[
    "guess",
    "convention",
    "likely",
    "inferred",
    "automatic",
    "requested",
    "unused",
    "limit",
    "remark",
]


class Note(Message):
    """A sentence about a scan or an image: a string with a `kind` and a related `setting`.

    Parameters
    ----------
    text : str
    kind : str
        ========== ========================================================
        guess      Assumed, on weak evidence or none
        convention Assumed as the usual value, since nothing says otherwise
        likely     Assumed, since the signals look that way
        inferred   Worked out from the file or the signals
        automatic  Done to the signals unasked
        requested  Done as asked
        unused     An option, or a value in the file, that has no effect
        limit      Something that makes the result worse
        remark     Anything else
        ========== ========================================================
    setting : str, optional
        The name of the setting that overrides it.

    Examples
    --------
    >>> note = pai.Note("1500 m/s is assumed.", "guess", "sound_speed")
    >>> note.is_guess, note.setting, note.upper()
    (True, 'sound_speed', '1500 M/S IS ASSUMED.')
    """

    kind: NoteKind
    setting: str | None

    def __new__(cls, text: str, kind: NoteKind = "remark", setting: str | None = None) -> Self:
        if kind not in get_args(NoteKind):
            raise InputError(f"kind is {kind!r}. Choose {either(get_args(NoteKind))}.")
        self = super().__new__(cls, text)
        self.kind, self.setting = kind, setting
        return self

    @property
    def is_guess(self) -> bool:
        return self.kind in ("guess", "convention", "likely")

    @property
    def is_warning(self) -> bool:
        return self.kind in ("guess", "unused", "limit")


def as_notes(texts: Iterable[str]) -> tuple[Note, ...]:
    texts = [texts] if isinstance(texts, str) else texts
    return tuple(text if isinstance(text, Note) else Note(str(text)) for text in texts)


def no_effect(setting: str, reason: str) -> Note:
    """The note on an option that was given in vain. `reason` completes the sentence."""
    return Note(f"{keyword(setting)} has no effect {reason}.", "unused", setting)


def still_standing(notes: Iterable[Note], given: Collection[str]) -> tuple[Note, ...]:
    """Leave out what was assumed or worked out about settings that have now been `given`."""
    return tuple(
        note
        for note in notes
        if note.setting not in given or not (note.is_guess or note.kind == "inferred")
    )


def warn_of(notes: Iterable[Note], prefix: str = "", depth: int = 3) -> None:
    """Raise the warnings among `notes`, on behalf of the public function that calls this."""
    for note in notes:
        if note.is_warning:
            warnings.warn(InputWarning(f"{prefix}{note}" if prefix else note), stacklevel=depth)
