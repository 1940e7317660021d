"""Functions that a cluster's workers must be able to import."""

import os


def note_process(block, folder):
    (folder / str(os.getpid())).touch()
    return block


def die_once(block, marker, block_id=None):
    if block_id[0] == 5 and not marker.exists():
        marker.touch()
        os._exit(1)
    return block
