"""A walk through a MAT v5 file before SciPy reads it.

SciPy trusts the sizes and types that a file states: a damaged one can make it allocate without
bound, or crash the process.
"""

import contextlib
import itertools
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from napari_pai.execution.memory import available_memory, require_memory
from napari_pai.io.contents import MOST_VARIABLES, check_limit, check_nesting
from napari_pai.io.damage import Damaged, refuse_impostor
from napari_pai.io.formats.matlab.skipping import Skipped

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_COMPLEX = 0x800
_Element = tuple[int, memoryview]
_CURE = "Save it with -v7.3, which is read in pieces."


@dataclass(frozen=True)
class Checked:
    """A variable that SciPy can be given. `holds` is the class of an object in it, if any."""

    name: str
    holds: str | None
    pieces: tuple[bytes | memoryview, ...]

    def as_file(self) -> bytes:
        return b"".join(self.pieces)


def check_elements(skipped: Skipped) -> list[Checked] | None:
    """The sound variables; None in version 4, whose matrices are checked as they are read.

    Raise `Damaged` if they cannot be told apart, and InputError for a file past the limits.
    """
    path = skipped.path
    require_memory(3 * path.stat().st_size, path.name, _CURE)
    data = memoryview(path.read_bytes())
    refuse_impostor(path)
    if 0 in data[:4]:
        return None
    if bytes(data[_HEADER - 2 : _HEADER]) not in (b"IM", b"MI"):
        raise Damaged("it has no MATLAB header")
    order = "<" if data[_HEADER - 2] == ord("I") else ">"
    room, unpacked, walk = available_memory() // 3, 0, _Walk(order)
    found = []
    for kind, body in walk.counted(_elements(data[_HEADER:], order)):
        elements, name = [(kind, body)], _name(kind, body, order)
        with skipped.attempt(name):
            if kind == _COMPRESSED:
                (stated,) = struct.unpack(order + "4xI", zlib.decompressobj().decompress(body, 8))
                unpacked += stated
                check_limit(f"The size of {path.name} once unpacked", unpacked, room)
                unpacker = zlib.decompressobj()
                elements = _elements(memoryview(unpacker.decompress(body, stated + 16)), order)
                if not unpacker.eof:
                    raise Damaged("a variable is cut off")
            kinds = [one for element in elements for one in walk.check(*element, 0)]
            tag = struct.pack(order + "II", kind, len(body))
            found.append(Checked(name, next(iter(kinds), None), (data[:_HEADER], tag, body)))
    return found


def _name(kind: int, body: memoryview, order: str) -> str:
    """From a variable's first bytes alone, since the rest may be damaged."""
    with contextlib.suppress(Damaged, struct.error, zlib.error, StopIteration):
        if kind == _COMPRESSED:
            body = memoryview(zlib.decompressobj().decompress(body[:4096], 512))[8:]
        parts = (part for _, part in _each_element(body, order))
        if struct.unpack(order + "I4x", next(parts))[0] & 0xFF != _OPAQUE:
            next(parts)  # The sizes, which an object lacks.
        return bytes(next(parts)[:64]).decode("latin-1")
    return ""


def _elements(data: memoryview, order: str) -> list[_Element]:
    # Up to eight elements are a variable's header.
    elements = list(itertools.islice(_each_element(data, order), MOST_VARIABLES + 10))
    check_limit("The number of variables", len(elements) - 9, MOST_VARIABLES)
    return elements


def _each_element(data: memoryview, order: str) -> Iterator[_Element]:
    place = 0
    while place < len(data):
        kind, size = struct.unpack_from(order + "II", data, place)
        start, end = place + 8, place + 8 + (size if kind == _COMPRESSED else -(-size // 8) * 8)
        if kind >> 16:  # Up to four bytes share the tag.
            kind, size, start, end = kind & 0xFFFF, kind >> 16, place + 4, place + 8
        if start + size > min(len(data), end):
            raise Damaged("a variable is cut off")
        yield kind, data[start : start + size]
        place = end


class _Walk:
    """Goes through a file's variables, and counts them."""

    def __init__(self, order: str) -> None:
        self._order, self._count = order, 0

    def counted(self, elements: list[_Element]) -> list[_Element]:
        self._count += len(elements)
        check_limit("The number of variables", self._count, MOST_VARIABLES)
        return elements

    def check(self, kind: int, body: memoryview, depth: int) -> list[str]:
        """Return the class of an object in the variable, if it has any."""
        check_nesting(depth)
        if kind != _MATRIX:
            raise Damaged("a variable has an unknown type")
        if not len(body):
            return []
        parts = _elements(body, self._order)
        children = self.counted([part for part in parts if part[0] not in _PLAIN_TYPES])
        if len(parts) < 3:
            raise Damaged("a variable has no header")
        (flags,) = struct.unpack(self._order + "I4x", parts[0][1])
        family = flags & 0xFF
        if family not in (_FUNCTION, _OPAQUE):
            sizes = struct.unpack(f"{self._order}{len(parts[1][1]) // 4}i", parts[1][1])
            _check_parts(flags, math.prod(sizes[:64]), parts, len(children))
        kinds = [kind for child in children for kind in self.check(*child, depth + 1)]
        if family == _OPAQUE:
            return [bytes(part[:64]).decode("latin-1") for _, part in parts[3:4]]
        return [] if family == _FUNCTION else kinds[:1]


def _check_parts(flags: int, count: int, parts: list[_Element], children: int) -> None:
    family, plain = flags & 0xFF, len(parts) - children
    if family in (_CELL, _STRUCT, _OBJECT):
        is_sound = plain == {_CELL: 3, _STRUCT: 5, _OBJECT: 6}[family]
        is_sound &= 0 <= count <= max(children, MOST_VARIABLES * (family != _CELL))
    else:
        wanted = (6 if family == _SPARSE else 4) + bool(flags & _COMPLEX)
        is_sound = 4 <= family <= 15 and not children and plain == wanted
        is_sound &= family == _SPARSE or 0 <= count <= max(len(parts[-1][1]), MOST_VARIABLES)
    if not is_sound:
        raise Damaged("a variable's parts do not match its size")
