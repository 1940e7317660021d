"""Zarr writes on a thread of its own, which carries on after an interrupt or a failed chunk."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

# Two waits at once would each count the other among Zarr's tasks, and never end.
_waiting = threading.Lock()


@contextmanager
def settling() -> Iterator[None]:
    """Hold back any error until those writes end, or they would remake a folder just removed."""
    from zarr.core.sync import sync

    try:
        yield
    except BaseException:
        with _waiting:
            sync(_other_tasks())
        raise


async def _other_tasks() -> None:
    import asyncio

    if others := asyncio.all_tasks() - {asyncio.current_task()}:
        await asyncio.wait(others)
