import contextlib
import threading
import time

from zarr.core.sync import sync

from napari_pai.execution.zarr_writes import settling


def test_writes_that_fail_together_do_not_wait_for_each_other():
    def fail():
        with contextlib.suppress(OSError), settling():
            raise OSError

    writers = [threading.Thread(target=fail, daemon=True) for _ in range(2)]

    async def hold_zarrs_thread_while_both_fail():
        for writer in writers:
            writer.start()
        time.sleep(0.2)

    sync(hold_zarrs_thread_while_both_fail())
    for writer in writers:
        writer.join(10)
        assert not writer.is_alive()
