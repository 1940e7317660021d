"""Messages that Python, the command and the viewer each word for their own user.

A message marks the settings that it names, and the passages that only Python's users need. The
marks are characters from Unicode's private area, so that no text from a file has to be escaped.
"""

import re
from collections.abc import Callable
from typing import Self

# Spells a setting's name for one kind of user.
Style = Callable[[str], str]

_SETTING = re.compile("\ue000(\\w+)\ue001")
_ASIDE = re.compile("\ue002(.*?)\ue003", re.DOTALL)
_PYTHON_NAMES = {"raw_shape": "shape"}


def keyword(name: str) -> str:
    """Mark the name of a setting. A phrase stays as it is."""
    return f"\ue000{name}\ue001" if name.isidentifier() else name


def in_python(text: str) -> str:
    """Mark a passage that the command and the viewer leave out."""
    return f"\ue002{text}\ue003"


class Message(str):
    """Reads as Python's wording of the text `marked`."""

    marked: str

    def __new__(cls, marked: str) -> Self:
        text = _SETTING.sub(lambda found: _PYTHON_NAMES.get(found[1], found[1]), marked)
        self = super().__new__(cls, _ASIDE.sub(r"\1", text))
        self.marked = getattr(marked, "marked", marked)
        return self

    def worded(self, style: Style) -> str:
        """The text for users who know the settings by their names in `style`."""
        return _SETTING.sub(lambda found: style(found[1]), _ASIDE.sub("", self.marked))
