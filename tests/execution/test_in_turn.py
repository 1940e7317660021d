"""Pieces that are computed while the one before is written."""

import threading
import traceback

import dask.array as da
import numpy as np
import pytest

from napari_pai.execution.scheduler import compute, computed_in_turn


def pieces(work, count=9):
    blocks = (da.full(4, number, chunks=1) for number in range(count))
    return [one.map_blocks(work, meta=np.empty(0, int)) for one in blocks]


@pytest.mark.parametrize("count", [0, 1, 2, 9])
def test_they_come_in_order_and_progress_ends_at_the_total(count):
    reports = []
    stream = computed_in_turn(pieces(np.negative, count), "", lambda *one: reports.append(one[1:]))
    assert [piece[0] for piece in stream] == [-number for number in range(count)]
    assert reports == sorted(reports)
    assert not count or reports[-1][0] == reports[-1][1]


def test_the_next_is_computed_meanwhile_but_no_more_than_two():
    seen, is_ahead = set(), threading.Event()

    def work(block):
        seen.add(block.item())
        if block.item() == 2:
            is_ahead.set()
        return block

    threads, stream = threading.active_count(), computed_in_turn(pieces(work), "", None)
    next(stream)
    assert is_ahead.wait(30)
    stream.close()
    assert seen == {0, 1, 2}
    assert threading.active_count() <= threads


@pytest.mark.parametrize("culprit", ["work", "progress"])
def test_an_error_stops_the_rest(culprit):
    seen = set()

    def work(block):
        seen.add(block.item())
        if culprit == "work" and block.item() == 3:
            raise OSError("The disk is gone.")
        return block

    def progress(label, done, total):
        if culprit == "progress" and 3 in seen:
            raise OSError("The disk is gone.")

    with pytest.raises(OSError, match="gone"):
        list(computed_in_turn(pieces(work), "", progress))
    assert max(seen) <= 4


@pytest.mark.parametrize("run", [compute, computed_in_turn])
def test_progress_comes_on_the_callers_thread_and_never_inside_dask(run):
    callers = set()

    def progress(*_):
        stack = (frame.f_globals["__name__"] for frame, _ in traceback.walk_stack(None))
        callers.add((threading.current_thread(), any(name.startswith("dask") for name in stack)))

    assert len(list(run(pieces(np.negative, 3), "", progress))) == 3
    assert callers == {(threading.current_thread(), False)}
