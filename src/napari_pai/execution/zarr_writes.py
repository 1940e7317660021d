"""Zarr writes on a thread of its own, which carries on after an interrupt or a failed chunk."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def settling() -> Iterator[None]:
    """Hold back any error until those writes end, or they would remake a folder just removed."""
    from zarr.core.sync import sync

    try:
        yield
    except BaseException:
        sync(_other_tasks())
        raise


async def _other_tasks() -> None:
    if others := asyncio.all_tasks() - {asyncio.current_task()}:
        await asyncio.wait(others)
