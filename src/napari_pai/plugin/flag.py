"""Telling the events that our own changes cause from the user's."""


class Flag:
    """True within a ``with`` block over it. Such blocks may nest."""

    _depth = 0

    def __enter__(self) -> None:
        self._depth += 1

    def __exit__(self, *_: object) -> None:
        self._depth -= 1

    def __bool__(self) -> bool:
        return self._depth > 0
