"""How much memory work may use, and the refusal of work that cannot fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import cachetools.func

from napari_pai.execution.stage import Stage
from napari_pai.model.errors import InputError, positive
from napari_pai.model.units import parse, show
from napari_pai.numerics.machine import available_memory
from napari_pai.numerics.threads import core_count

_LARGEST_BLOCK = 64 * 2**20
_SMALL = 32 * 2**20


# Asking the system takes as long as a twentieth of a small image.
_recently_available = cachetools.func.ttl_cache(ttl=0.25)(available_memory)


def require_memory(nbytes: float, what: str, cure: str) -> None:
    """Refuse `what` before anything is allocated for it."""
    is_small = nbytes <= _SMALL or nbytes < _recently_available() / 100
    if not is_small and nbytes > (free := available_memory()):
        raise InputError(
            f"{what} needs {show(nbytes, 'B')} of memory and {show(free, 'B')} is free. {cure}"
        )


@dataclass(frozen=True)
class Budget:
    """The memory that a run may hold at once, and the threads that it can afford."""

    nbytes: int
    threads: int

    @classmethod
    def for_stages(cls, stages: Sequence[Stage], limit: float | str | None) -> "Budget":
        if limit is None:
            nbytes = _recently_available() / 2
        else:
            nbytes = positive(
                "memory_limit", parse(limit, "B") if isinstance(limit, str) else limit
            )
        working = max(stage.working_bytes for stage in stages)
        return cls(int(nbytes), max(1, min(core_count(), int(nbytes / 2 // max(working, 1)))))

    def holds(self, nbytes: int) -> bool:
        """Whether an exchange of `nbytes` fits. Regrouping it makes a second copy."""
        return nbytes <= self.nbytes / 3

    def block_length(self, stage: Stage, input_bytes: int) -> int:
        """How many of the stage's items to take at a time."""
        per_item = (stage.nbytes + (0 if stage.axis_in is None else input_bytes)) / stage.length
        # Each thread has a block at work, one being read and one being written.
        affordable = min(self.nbytes / (8 * self.threads), _LARGEST_BLOCK) // per_item
        return int(max(1, min(affordable, stage.most, stage.length // (2 * self.threads))))
