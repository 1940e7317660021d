"""PATATO's side of `spectra`. It runs in the peers' environment, and prints its best time."""

import sys
import timeit
from pathlib import Path

import numpy as np
from patato import Reconstruction, SpectralUnmixer

folder = Path(sys.argv[1])
values, nanometres = np.load(folder / "images.npy"), np.load(folder / "nanometres.npy")
images = Reconstruction(values[:, :, None], nanometres)
unmixer = SpectralUnmixer(["HbO2", "Hb"], nanometres)
np.save(folder / "amounts.npy", np.asarray(unmixer.run(images, None)[0].raw_data)[:, :, 0])
print(min(timeit.repeat(lambda: unmixer.run(images, None), number=1, repeat=5)))
