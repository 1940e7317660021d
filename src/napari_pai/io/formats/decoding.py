"""From a text file's bytes to its characters.

UTF-8, -16 and -32 are known, and anything else is read as Windows-1252. Digits and separators are
the same in every legacy code page, so that never changes a number.
"""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_START = 4096
_OR_LEGACY = "napari_pai.cp1252"
# Spreadsheets and word processors have their own minus signs and spaces.
_PLAIN = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\ufeff": None})


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_OR_LEGACY, _as_legacy)


def _encoding(start: bytes) -> str:
    if marked := next((encoding for mark, encoding in _MARKS if start.startswith(mark)), None):
        return marked
    if start.count(0) > len(start) / 3:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8-sig"


def decode(data: bytes) -> str:
    return data.decode(_encoding(data[:_START]), _OR_LEGACY).replace("\ufeff", "")


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_START)


def is_binary(path: Path) -> bool:
    """Whether it has control codes, or is small numbers that would pass for UTF-16."""
    start = _start_of(path)
    text = decode(start)
    is_unmarked = _encoding(start) in ("utf-16-le", "utf-16-be")
    if is_unmarked and len(re.findall(r"[-\d.,;\s]", text, re.ASCII)) < len(text) / 3:
        return True
    return "\0" in text or len(re.findall(r"[\x01-\x08\x0e-\x19\x1c-\x1f]", text)) > len(text) / 50


def text_lines(path: Path) -> Iterator[str]:
    with path.open(encoding=_encoding(_start_of(path)), errors=_OR_LEGACY) as file:
        for line in file:
            yield (line if line.isascii() else line.translate(_PLAIN)).rstrip("\n\x1a")
