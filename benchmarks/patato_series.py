"""PATATO's job on an IPASC series, from file to file. It runs in the peers' environment."""

import sys
from pathlib import Path

import h5py
import numpy as np
import tifffile
from timed import load_facts, patato_job

# Its own PAT_MAXIMUM_BATCH_SIZE.
BATCH = 5


def main(source, target):
    facts = load_facts(Path(source).parent)
    run = patato_job(facts)
    with h5py.File(source) as file:
        frames = file["binary_time_series_data"][()][:, :, 0].transpose(2, 0, 1)
    batches = np.split(frames, len(frames) // BATCH)
    images = [run(np.ascontiguousarray(batch), facts["speed"]) for batch in batches]
    tifffile.imwrite(target, np.concatenate(images), ome=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
