"""Each sample is computed once a process, however a test asks for it."""

import dataclasses
import functools

from napari_pai.simulation.samples import SAMPLES


def _kept(make):
    """Each caller gets its own signals and truth. The other parts cannot be written to."""

    @functools.cache
    def first():
        made = make()
        signals = functools.cache(made.signals)
        return dataclasses.replace(made, signals=lambda: signals().copy("K"))

    return lambda: dataclasses.replace(first(), truth=first().truth.copy("K"))


def keep_samples():
    SAMPLES.update({name: _kept(make) for name, make in SAMPLES.items()})
