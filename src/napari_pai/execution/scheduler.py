"""Computing dask arrays with progress, on local threads or on the active cluster."""

import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from napari_pai.model.arrays import Array
from napari_pai.model.deferred import Progress
from napari_pai.numerics.threads import core_count


def active_client() -> Any:
    """The `dask.distributed` client in use, or None. There is none unless it was imported."""
    distributed = sys.modules.get("distributed")
    try:
        return distributed.default_client() if distributed else None
    except ValueError:
        return None


def compute(
    arrays: Sequence[Array], label: str, progress: Progress | None, threads: int | None = None
) -> list[np.ndarray]:
    """Compute `arrays` together. If `progress` raises, the work stops and the error passes on."""
    report = progress or (lambda label, done, total: None)
    client = active_client()
    if client is not None:
        return _on_cluster(client, arrays, label, report)
    import dask

    def after_task(key: Any, result: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
        done = len(state["finished"])
        report(
            label, done, done + sum(len(state[kind]) for kind in ("ready", "waiting", "running"))
        )

    # Leaving the pool waits for running tasks, so that none writes to files being removed.
    with ThreadPoolExecutor(threads or core_count()) as pool:
        callbacks = [(None, None, None, after_task, None)]
        return list(dask.compute(*arrays, scheduler="threads", pool=pool, callbacks=callbacks))


def _on_cluster(
    client: Any, arrays: Sequence[Array], label: str, report: Progress
) -> list[np.ndarray]:
    from distributed import futures_of

    started = client.persist(list(arrays))
    futures = futures_of(started)
    try:
        while (done := sum(future.done() for future in futures)) < len(futures):
            for future in futures:
                if future.status in ("error", "cancelled"):
                    future.result()
            report(label, done, len(futures))
            time.sleep(0.05)
        return list(client.gather(client.compute(started)))
    except BaseException:
        client.cancel(futures)
        raise
